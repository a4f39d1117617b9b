#include "hybridpki/tlog/cosignature.hpp"

namespace hybridpki::tlog {
namespace {

constexpr std::size_t cosignature_time_size = 8;

/// opaque name<1..2^8-1>
void append_cosigned_name(Bytes& out, std::string_view name) {
  if (name.empty() || name.size() > max_name_size) {
    throw Error(Errc::malformed, cat("a cosigned name has 1 to ", max_name_size, " bytes, not ", name.size()));
  }
  append_big_endian(out, name.size(), 1);
  append(out, bytes_of(name));
}

SignatureType cosignature_type_for(const PublicKey& key) {
  if (key.name() == "ml-dsa-44") return SignatureType::ml_dsa_44_cosignature;
  if (key.name() == "ed25519") return SignatureType::ed25519_cosignature;
  throw Error(Errc::unsupported, cat("a cosigner's key is ml-dsa-44 or ed25519, not ", key.name()));
}

}  // namespace

std::optional<Cosignature> Cosignature::decode(ByteView value) {
  if (value.size() <= cosignature_time_size || value.front() >= 0x80) return std::nullopt;
  Cosignature out{0, to_bytes(value.subspan(cosignature_time_size))};
  for (const std::uint8_t byte : value.first(cosignature_time_size)) out.timestamp = out.timestamp << 8 | byte;
  return out;
}

Bytes Cosignature::encode() const {
  Bytes out;
  append_big_endian(out, timestamp, cosignature_time_size);
  append(out, signature);
  return out;
}

// tlog-cosignature, "ML-DSA-44 signed message".
Bytes subtree_message(std::string_view cosigner, std::uint64_t timestamp, std::string_view origin, std::uint64_t start,
                      std::uint64_t end, const Digest& root) {
  Bytes out = concat({bytes_of("subtree/v1\n"), Bytes{0}});
  append_cosigned_name(out, cosigner);
  append_big_endian(out, timestamp, 8);
  append_cosigned_name(out, origin);
  append_big_endian(out, start, 8);
  append_big_endian(out, end, 8);
  append(out, root);
  return out;
}

Bytes cosigned_message(const VerifierKey& key, std::uint64_t timestamp, const Checkpoint& checkpoint) {
  if (key.type() == SignatureType::ml_dsa_44_cosignature) {
    return subtree_message(key.name(), timestamp, checkpoint.origin, 0, checkpoint.size, checkpoint.root);
  }
  // tlog-cosignature, "Ed25519 signed message".
  return to_bytes(bytes_of(cat("cosignature/v1\ntime ", timestamp, "\n", checkpoint.text())));
}

Cosigner::Cosigner(std::string name, SharedSigner signer)
    : signer_(std::move(signer)),
      key_(std::move(name), cosignature_type_for(signer_->public_key()), signer_->public_key()) {}

NoteSignature Cosigner::sign(const Checkpoint& checkpoint, Time now) const {
  const auto seconds = now.time_since_epoch().count();
  if (seconds <= 0) throw Error(Errc::invalid_argument, "a checkpoint is cosigned at a time after 1970; set the clock");
  const auto timestamp = static_cast<std::uint64_t>(seconds);
  const Cosignature cosignature{timestamp, signer_->sign_checked(cosigned_message(key_, timestamp, checkpoint))};
  return {key_.name(), key_.id(), cosignature.encode()};
}

Bytes Cosigner::sign_subtree(std::string_view origin, std::uint64_t start, std::uint64_t end,
                             const Digest& hash) const {
  if (key_.type() != SignatureType::ml_dsa_44_cosignature) {
    throw Error(Errc::unsupported, "only an ml-dsa-44 key signs subtrees");
  }
  return signer_->sign_checked(subtree_message(key_.name(), 0, origin, start, end, hash));
}

}  // namespace hybridpki::tlog
