#include "hybridpki/mtc/policy.hpp"

#include <algorithm>
#include <limits>

#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/verifier_key.hpp"
#include "same_cosigner.hpp"

namespace hybridpki::mtc {
namespace {

/// The entries that CA:LOG:START-END names.
struct TypedEntries {
  LogId log;
  std::uint64_t start = 0;
  std::optional<std::uint64_t> end;
};

std::uint64_t typed_number(std::string_view text, std::string_view what, std::uint64_t least, std::uint64_t most) {
  const std::optional<std::uint64_t> number = tlog::parse_decimal(text);
  if (number && *number >= least && *number <= most) return *number;
  throw Error(Errc::invalid_argument, cat(what, " must be a number from ", least, " to ", most, ", not '", text, "'"));
}

TypedEntries typed_entries(std::span<const std::string_view> parts) {
  const std::vector<std::string_view> ends = split(parts[2], '-');
  if (ends.size() != 2) throw Error(Errc::invalid_argument, cat("'", parts[2], "' is not START-END"));
  TypedEntries entries{
      {TrustAnchorId::parse(parts[0]), static_cast<std::uint16_t>(typed_number(parts[1], "LOG", 1, 65535))},
      typed_number(ends[0], "START", 0, max_log_size - 1)};
  if (!ends[1].empty()) entries.end = typed_number(ends[1], "END", entries.start + 1, max_log_size);
  return entries;
}

}  // namespace

CosignerKey read_cosigner(ByteView file) {
  if (text_of(file).starts_with("\x30\x82") || text_of(file).find("-----BEGIN ") != std::string_view::npos) {
    throw Error(Errc::invalid_argument, "it is PEM or DER, not a verifier key; give the cosigner's witness.vkey");
  }
  const tlog::VerifierKey key = tlog::VerifierKey::read(file);
  if (key.type() == tlog::SignatureType::ed25519) {
    throw Error(Errc::invalid_argument, cat("the key of ", key.name(), " is a log's, not a cosigner's"));
  }
  const std::optional<TrustAnchorId> id = TrustAnchorId::from_note_name(key.name());
  if (!id) {
    throw Error(Errc::invalid_argument,
                cat("the name '", key.name(), "' is not a cosigner's ID, such as oid/1.3.6.1.4.1.32473.2"));
  }
  return {*id, key.public_key()};
}

CosignerPolicy::CosignerPolicy(std::vector<CosignerKey> cosigners, std::optional<std::size_t> quorum)
    : cosigners_(std::move(cosigners)), quorum_(quorum.value_or(cosigners_.size())) {
  if (quorum_ > cosigners_.size()) {
    throw Error(Errc::invalid_argument,
                cat("a quorum of ", quorum_, " needs as many cosigners, but there are ", cosigners_.size()));
  }
  if (quorum == 0U) throw Error(Errc::invalid_argument, "the quorum must be at least 1");
  for (auto cosigner = cosigners_.begin(); cosigner != cosigners_.end(); ++cosigner) {
    const auto is_same = [&](const CosignerKey& other) { return is_same_cosigner(other, *cosigner); };
    if (std::any_of(cosigners_.begin(), cosigner, is_same)) {
      throw Error(Errc::invalid_argument, cat("the cosigner ", cosigner->id.text(), ", or its key, is given twice"));
    }
    if (key_strength(cosigner->key) != Strength::sound) {
      throw Error(Errc::invalid_argument,
                  cat("the cosigner ", cosigner->id.text(), " has a weak key, ", cosigner->key.name()));
    }
  }
  std::stable_partition(cosigners_.begin(), cosigners_.end(),
                        [](const CosignerKey& cosigner) { return is_post_quantum(cosigner.algorithm.family); });
}

TrustedSubtree TrustedSubtree::parse(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() != 4) throw Error(Errc::invalid_argument, cat("'", text, "' is not CA:LOG:START-END:HASH"));
  const TypedEntries entries = typed_entries(parts);
  const Subtree range{entries.start, entries.end.value_or(entries.start)};
  if (!entries.end || !range.is_valid()) throw Error(Errc::invalid_argument, cat("'", parts[2], "' is not a subtree"));
  const bool is_hex = parts[3].size() == 2 * sizeof(Digest);
  return {entries.log, range, to_digest(is_hex ? from_hex(parts[3]) : from_base64(parts[3]))};
}

RevokedRange RevokedRange::parse(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() != 3) throw Error(Errc::invalid_argument, cat("'", text, "' is not CA:LOG:START-END"));
  const auto [log, start, end] = typed_entries(parts);
  return {log.ca, Position{log.number, start}.number(),
          end ? Position{log.number, *end - 1}.number() : std::numeric_limits<std::uint64_t>::max()};
}

void RevokedRange::require_ca_among(const std::vector<Certificate>& certificates) const {
  for (const Certificate& certificate : certificates) {
    const std::optional<Draft> draft = ca_draft_of(certificate);
    if (draft && certificate.tbs().subject == ca.distinguished_name(*draft)) return;
  }
  throw Error(Errc::invalid_argument, cat("no Merkle Tree CA that was given has the ID ", ca.text()));
}

}  // namespace hybridpki::mtc
