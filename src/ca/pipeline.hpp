#pragma once

#include "ca/draft.hpp"
#include "ca/scheme.hpp"
#include "ca/signer_check.hpp"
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
};

/// An order that has passed every check. All that is left is to sign.
struct Authority::Plan {
  Draft draft;
  std::unique_ptr<const Scheme> scheme;
  Logging logging;
  Time now;
};

}  // namespace hybridpki::ca
