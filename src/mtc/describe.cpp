// What `inspect` shows of a Merkle Tree Certificate and of its CA's certificate. Nothing is verified.
#include <algorithm>

#include "draft_format.hpp"
#include "hybridpki/hybrid/merkle_tree.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"

namespace hybridpki::mtc {
namespace {

void describe_proof_into(Json& out, const Certificate& certificate) {
  const LogId log = log_of(certificate);
  out["caId"] = log.ca.text();
  out["log"] = log.number;
  out["index"] = position_of(certificate).index;
  const Proof proof = proof_of(certificate);
  const bool is_standalone = std::any_of(proof.cosignatures.begin(), proof.cosignatures.end(),
                                         [&](const Cosignature& each) { return each.is_by(log.ca); });
  out["kind"] = is_standalone ? "standalone" : "landmark-relative";
  out["subtreeStart"] = proof.subtree.start;
  out["subtreeEnd"] = proof.subtree.end;
  out["proofHashes"] = proof.inclusion.size();
  out["cosigners"] = Json::array();
  for (const Cosignature& cosignature : proof.cosignatures) out["cosigners"].push_back(cosignature.cosigner_text());
}

void describe_ca_into(Json& out, const Certificate& certificate) {
  const CaParameters ca = read_ca_certificate(certificate);
  const auto in_hex = [](std::uint64_t serial) { return SerialNumber::from_der(der::encode_unsigned(serial)).hex(); };
  out["id"] = ca.cosigner.id.text();
  out["signatureAlgorithm"] = ca.cosigner.algorithm.name;
  out["minSerial"] = in_hex(ca.min_serial);
  out["maxSerial"] = in_hex(ca.max_serial);
  out["prefixUrls"] = ca.prefix_urls;
}

/// As much as can be read, and then what is wrong.
Json described_part(Draft draft, const Certificate& certificate, void (*describe_into)(Json&, const Certificate&)) {
  Json out{{"draft", to_string(draft)}};
  try {
    describe_into(out, certificate);
  } catch (const Error& error) {
    out["problem"] = error.what();
  }
  return out;
}

}  // namespace
}  // namespace hybridpki::mtc

namespace hybridpki::detail {

std::string readable(const Name& name) {
  for (const mtc::DraftFormat& format : mtc::draft_formats) {
    // Reading another name as an ID ends in an exception, which is slow.
    if (text_of(name.der()).find(text_of(ByteView(format.id_attribute))) == std::string_view::npos) continue;
    const std::optional<mtc::TrustAnchorId> id = mtc::TrustAnchorId::from_distinguished_name(name.der(), format.draft);
    if (id) return cat("Merkle Tree CA ", id->text());
  }
  return name.to_string();
}

bool has_merkle_tree_parts(const Certificate& certificate) {
  return mtc::draft_of(certificate) || mtc::ca_draft_of(certificate);
}

void describe_merkle_tree_parts(Json& out, const Certificate& certificate) {
  if (const std::optional<mtc::Draft> draft = mtc::draft_of(certificate)) {
    out["merkleTree"] = mtc::described_part(*draft, certificate, mtc::describe_proof_into);
    out["signatureAlgorithm"] = "id-alg-mtcProof";
  }
  if (const std::optional<mtc::Draft> draft = mtc::ca_draft_of(certificate)) {
    out["merkleTreeCa"] = mtc::described_part(*draft, certificate, mtc::describe_ca_into);
    if (certificate.envelope().signature.empty()) out["issuer"] = "nobody; it is unsigned";
  }
}

}  // namespace hybridpki::detail
