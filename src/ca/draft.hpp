#pragma once

#include "hybridpki/ca/config.hpp"
#include "hybridpki/ca/order.hpp"

namespace hybridpki::ca {

/// A certificate that is decided on, and not yet signed.
struct Draft {
  Profile contents;
  std::vector<std::string> warnings;
};

/// The alternative names that the certificate will have: the order's, and any that the profile takes from the subject.
std::vector<AltName> names_to_certify(const Order& order, const CertificateProfile& profile);

/// What the profile makes of an order. `profile` is from `Config::profile`, and `chain` starts with the issuing CA.
Draft prepare_draft(const Order& order, const CertificateProfile& profile, const std::vector<Certificate>& chain,
                    Time now);

}  // namespace hybridpki::ca
