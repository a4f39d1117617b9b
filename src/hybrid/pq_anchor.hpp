#pragma once

#include <algorithm>
#include <vector>

#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/hybrid/form.hpp"

namespace hybridpki::detail {

/// An anchor's alternative key, as the anchor of the plain certificates that it signs.
struct PqAnchor {
  Certificate stand_in;  ///< For path validation only. Nobody signed it.
  Certificate anchor;
};

/// The anchor with another name and key. Its validity and its other extensions stay, so all that limits the anchor
/// limits its alternative key (RFC 5937 section 2).
inline Certificate stand_in_for(const Certificate& anchor, const PublicKey& alt_key) {
  Tbs tbs = anchor.tbs();
  tbs.subject = to_bytes(pq_name_of(anchor.subject()).der());
  tbs.issuer = tbs.subject;
  tbs.public_key = to_bytes(alt_key.der());
  tbs.signature = default_signature_algorithm(alt_key).identifier();
  tbs.extensions.remove(oid::subject_key_id);
  tbs.extensions.remove(oid::authority_key_id);
  for (const Oid& id : oid::hybrid_extensions) tbs.extensions.remove(id);
  return Certificate(SignedView{tbs.encode(), tbs.signature, Bytes{0}}.encode());
}

/// Whether the target or a possible intermediate says that the anchor's alternative key issued it.
inline bool is_alt_key_named(const Certificate& anchor, const Certificate& target,
                             const std::vector<Certificate>& untrusted) {
  const Name name = pq_name_of(anchor.subject());
  const auto names_it = [&](const Certificate& certificate) { return equal(certificate.tbs().issuer, name.der()); };
  return names_it(target) || std::any_of(untrusted.begin(), untrusted.end(), names_it);
}

}  // namespace hybridpki::detail
