#include "hybridpki/tlog/verifier_key.hpp"

#include "hybridpki/tlog/cosignature.hpp"

namespace hybridpki::tlog {
namespace {

const KeyAlgorithm& key_algorithm_for(SignatureType type) {
  switch (type) {
    case SignatureType::ed25519:
    case SignatureType::ed25519_cosignature: return key_algorithm("ed25519");
    case SignatureType::ml_dsa_44_cosignature: return key_algorithm("ml-dsa-44");
    case SignatureType::rfc6962: break;
  }
  throw Error(Errc::unsupported,
              cat("the verifier key has type ", static_cast<unsigned>(type), "; use an Ed25519 or ML-DSA-44 key"));
}

PublicKey from_raw_key(const KeyAlgorithm& algorithm, ByteView raw) {
  if (8 * raw.size() != algorithm.bits) {
    throw Error(Errc::malformed,
                cat("an ", algorithm.name, " key has ", algorithm.bits / 8, " bytes, not ", raw.size()));
  }
  const Bytes identifier = der::encode(der::sequence, {der::encode(der::oid, {algorithm.oid})});
  return PublicKey(der::encode(der::sequence, {identifier, der::encode(der::bit_string, {Bytes{0}, raw})}));
}

std::string key_id_in_hex(std::uint32_t id) {
  Bytes bytes;
  append_big_endian(bytes, id, sizeof id);
  return to_hex(bytes);
}

}  // namespace

std::uint32_t key_id(std::string_view name, SignatureType type, ByteView key) {
  const Digest digest =
      hash(HashAlgorithm::sha256, {bytes_of(name), Bytes{'\n', static_cast<std::uint8_t>(type)}, key});
  std::uint32_t id = 0;
  for (std::size_t i = 0; i < sizeof id; ++i) id = id << 8 | digest[i];
  return id;
}

VerifierKey::VerifierKey(std::string name, SignatureType type, PublicKey key)
    : name_(std::move(name)), type_(type), key_(std::move(key)), id_(key_id(name_, type_, key_.raw())) {
  check_key_name(name_);
  const KeyAlgorithm& algorithm = key_algorithm_for(type_);
  if (key_.name() != algorithm.name) {
    throw Error(Errc::invalid_argument, cat("the key of ", name_, " must be ", algorithm.name, ", not ", key_.name()));
  }
}

VerifierKey VerifierKey::parse(std::string_view text) {
  text = trim(text);
  const std::vector<std::string_view> parts = split(text, '+');
  if (parts.size() < 3) throw Error(Errc::malformed, "not a verifier key, which is written NAME+ID+BASE64");
  // Base64 has plus signs of its own.
  const Bytes typed = from_base64(text.substr(parts[0].size() + parts[1].size() + 2));
  if (typed.empty()) throw Error(Errc::malformed, "the verifier key ends after its ID");
  const auto key_type = static_cast<SignatureType>(typed.front());
  VerifierKey key(std::string(parts[0]), key_type,
                  from_raw_key(key_algorithm_for(key_type), ByteView(typed).subspan(1)));
  if (to_lower(parts[1]) != key_id_in_hex(key.id())) {
    throw Error(Errc::malformed, "the verifier key's ID does not match its name and key; copy it again");
  }
  return key;
}

VerifierKey VerifierKey::read(ByteView file) { return parse(decode_text(file)); }

std::string VerifierKey::encode() const {
  return cat(name_, "+", key_id_in_hex(id_), "+",
             to_base64(concat({Bytes{static_cast<std::uint8_t>(type_)}, key_.raw()})));
}

bool VerifierKey::is_named_by(const NoteSignature& signature) const {
  return signature.key_id == id_ && signature.name == name_;
}

bool VerifierKey::verifies(std::string_view text, const NoteSignature& signature) const {
  if (!is_named_by(signature)) return false;
  const SignatureAlgorithm& algorithm = default_signature_algorithm(key_);
  if (type_ == SignatureType::ed25519) return verify_signature(algorithm, key_, bytes_of(text), signature.value);
  const std::optional<Cosignature> cosignature = Cosignature::decode(signature.value);
  // With a timestamp of zero, anyone could make it of a signature on the subtree [0, size), long after that size.
  if (!cosignature || cosignature->timestamp == 0) return false;
  const Bytes message = cosigned_message(*this, cosignature->timestamp, Checkpoint::parse(text));
  return verify_signature(algorithm, key_, message, cosignature->signature);
}

const NoteSignature* VerifierKey::find_signature(const Note& note) const {
  const NoteSignature* found = nullptr;
  for (const NoteSignature& signature : note.signatures) {
    if (!is_named_by(signature)) continue;
    // signed-note, "Signatures": one bad signature from a known key rejects the whole note.
    if (!verifies(note.text, signature)) throw Error(Errc::refused, cat("the signature by ", name_, " is bad"));
    found = &signature;
  }
  return found;
}

const NoteSignature& VerifierKey::require_signature(const Note& note) const {
  const NoteSignature* found = find_signature(note);
  if (found == nullptr) {
    throw Error(Errc::refused, cat("there is no signature by ", name_, " with key ID ", key_id_in_hex(id_)));
  }
  return *found;
}

}  // namespace hybridpki::tlog
