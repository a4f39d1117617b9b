#pragma once

#include "hybridpki/x509/profile.hpp"

namespace hybridpki::ca {

/// Throws a Refusal if clients would reject a certificate with these contents for what the CAs above it are limited
/// to: their path lengths, name constraints and policy constraints. `chain` starts with the issuing CA. It signs
/// nothing.
void require_within_limits(const Profile& contents, const std::vector<Certificate>& chain);

/// How many more CAs may follow the first of `chain`. Empty if any number may.
std::optional<unsigned> remaining_path_length(const std::vector<Certificate>& chain);

}  // namespace hybridpki::ca
