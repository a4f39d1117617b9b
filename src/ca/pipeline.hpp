#pragma once

#include "ca/draft.hpp"
#include "ca/issuer_files.hpp"
#include "ca/scheme.hpp"
#include "ca/signer_check.hpp"
#include "ca/twin_crl.hpp"
#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

/// A profile with nothing left unset, and clients of its policy's logs.
struct Authority::Offer {
  CertificateProfile profile;
  std::vector<log::Client> logs;
};

/// What issuing needs that does not depend on the order. Copies of an authority share it.
struct Authority::Setup {
  explicit Setup(const Authority& authority);

  std::map<std::string, Offer> offers;  ///< By the profile's name.
  SignerCheck signers;
  InstalledCrls installed_crls;
  std::vector<Name> issuer_names;  ///< Those of the CA and its issuers, and of their alternative keys.
  mutable std::mutex pq_mutex;
  mutable std::vector<Certificate> pq_chain;  ///< Empty until it is first needed.
  mutable Memo<Digest, Crl> pq_crls{1};       ///< By the hash of the CA's own CRL.
  mutable Memo<Digest, Crl> mtc_crls{1};      ///< Likewise.
  /// Apart, so that strangers cannot crowd applicants' refusals out of the audit record.
  mutable net::RecordThrottle anonymous_refusals;
  mutable net::RecordThrottle applicants_refusals;
};

/// One certificate that has passed every check. All that is left is to sign.
struct Authority::Signing {
  Profile contents;
  std::unique_ptr<const Scheme> scheme;
  Logging logging;
  std::vector<Certificate> chain_to_send;

  Issued sign(Time now) const {
    Issued issued = scheme->sign(contents, now, logging);
    issued.chain = chain_to_send;
    return issued;
  }
};

/// All that an order will be answered with.
struct Authority::Plan {
  Time now;
  Signing certificate;
  std::optional<Signing> companion;
  std::vector<std::string> warnings;
};

/// The PQ keys that the certificate will have. A CA has no use for a KEM key.
inline std::optional<PqKeys> pq_keys_to_certify(const Order& order, const CertificateProfile& profile) {
  if (!order.pq_keys || profile.role == Role::end_entity) return order.pq_keys;
  return PqKeys{order.pq_keys->signature};
}

inline bool wants_mtc(const Order& order, const CertificateProfile& profile) {
  return order.options.mtc || profile.mtc;
}

inline std::string profile_named_in(const IssueOptions& options) {
  if (!options.profile.empty()) return options.profile;
  const bool granted_some = options.granted_profiles && !options.granted_profiles->empty();
  return granted_some ? options.granted_profiles->front() : options.mtc ? mtc_profile : default_profile;
}

}  // namespace hybridpki::ca
