#include "hybridpki/mtc/cosignature.hpp"

#include <algorithm>

#include "draft_format.hpp"
#include "hybridpki/ct/wire.hpp"
#include "hybridpki/tlog/cosignature.hpp"

namespace hybridpki::mtc {
namespace {

// Sections 5.3.1 and 6.2: a signature that goes in a certificate has a timestamp of zero.
Bytes cosigned_subtree(const TrustAnchorId& cosigner, const LogId& log, const Subtree& subtree, const Digest& hash) {
  return tlog::subtree_message(cosigner.note_name(), 0, log.origin(), subtree.start, subtree.end, hash);
}

// Section 6.2: shorter IDs first, and those of one length byte by byte.
bool comes_before(const Cosignature& a, const Cosignature& b) {
  if (a.cosigner_id.size() != b.cosigner_id.size()) return a.cosigner_id.size() < b.cosigner_id.size();
  return text_of(a.cosigner_id) < text_of(b.cosigner_id);
}

void require_strict_order(const std::vector<Cosignature>& list, Errc code) {
  if (list.size() > max_cosignatures) throw Error(code, cat("there are over ", max_cosignatures, " cosignatures"));
  for (std::size_t i = 1; i < list.size(); ++i) {
    if (comes_before(list[i - 1], list[i])) continue;
    const bool repeated = list[i - 1].cosigner_id == list[i].cosigner_id;
    throw Error(code, cat("the cosigner ", list[i].cosigner_text(), repeated ? " is repeated" : " is out of order"));
  }
}

}  // namespace

std::string Cosignature::cosigner_text() const {
  try {
    return TrustAnchorId::from_binary(cosigner_id).text();
  } catch (const Error&) {
    return cat("#", to_hex(cosigner_id));
  }
}

CosignerKey::CosignerKey(TrustAnchorId cosigner, PublicKey public_key)
    : id(std::move(cosigner)), key(std::move(public_key)), algorithm(default_signature_algorithm(key)) {}

CosignerKey::CosignerKey(TrustAnchorId cosigner, PublicKey public_key, const SignatureAlgorithm& signs_with)
    : id(std::move(cosigner)), key(std::move(public_key)), algorithm(signs_with) {
  if (!suits(algorithm, key)) {
    throw Error(Errc::malformed, cat("the ", key.name(), " key of ", id.text(), " cannot sign with ", algorithm.name));
  }
}

bool CosignerKey::verifies(const Cosignature& cosignature, const LogId& log, const Subtree& subtree,
                           const Digest& hash) const {
  return cosignature.is_by(id) && subtree.is_valid() &&
         verify_signature(algorithm, key, cosigned_subtree(id, log, subtree, hash), cosignature.signature);
}

Cosignature cosign(const TrustAnchorId& cosigner, const Signer& signer, const LogId& log, const Subtree& subtree,
                   const Digest& hash) {
  subtree.require_valid();
  return {to_bytes(cosigner.binary()), signer.sign_checked(cosigned_subtree(cosigner, log, subtree, hash))};
}

Bytes encode_cosignatures(const std::vector<Cosignature>& cosignatures, Draft draft) {
  using ct::wire::Empty;
  std::vector<Cosignature> sorted = cosignatures;
  std::sort(sorted.begin(), sorted.end(), comes_before);
  require_strict_order(sorted, Errc::invalid_argument);
  Bytes list;
  for (const auto& [cosigner_id, signature] : sorted) {
    ct::wire::append_vector(list, cosigner_id, 1, Empty::refused);
    ct::wire::append_vector(list, signature, 2, Empty::allowed);
  }
  Bytes field;
  ct::wire::append_vector(field, list, format_of(draft).signatures_width, Empty::allowed);
  return field;
}

std::vector<Cosignature> decode_cosignatures(ByteView field, Draft draft) {
  using ct::wire::Empty;
  constexpr std::string_view what = "list of cosignatures";
  ct::wire::Reader outer(field, what);
  ct::wire::Reader list(outer.vector(format_of(draft).signatures_width, Empty::allowed), what);
  outer.finish();
  std::vector<Cosignature> cosignatures;
  while (!list.empty() && cosignatures.size() <= max_cosignatures) {
    cosignatures.push_back({to_bytes(list.vector(1, Empty::refused)), to_bytes(list.vector(2, Empty::allowed))});
  }
  require_strict_order(cosignatures, Errc::malformed);
  return cosignatures;
}

}  // namespace hybridpki::mtc
