#pragma once

#include <vector>

#include "hybridpki/store/ca_store.hpp"

/// @file
/// Which keys a revocation bans.

namespace hybridpki::store {

/// Whether the reason bans the certificate's keys.
constexpr bool is_compromise(RevocationReason reason) {
  return reason == RevocationReason::key_compromise || reason == RevocationReason::ca_compromise;
}

/// Whether `later` replaces the reason for which a certificate is already revoked. A compromise replaces any other
/// reason, and any other replaces a hold.
bool outranks(RevocationReason later, RevocationReason earlier);

/// The same for all public keys that one secret opens, however they are encoded. It is stored, so it must not change.
Digest key_fingerprint(const PublicKey& key);

/// What to look for among the banned keys: the key's fingerprint, and those of a composite key's halves
/// (draft-ietf-lamps-pq-composite-sigs-19 section 9.3).
std::vector<Digest> key_fingerprints(const PublicKey& key);

/// The fingerprints of those keys of a certificate that its holder proved to have. Banning the others would let one
/// applicant ban another's key. Where no request is on record, the CA's operator has vouched for the signing keys.
std::vector<Digest> proved_keys(const CertificateRecord& record);

}  // namespace hybridpki::store
