#pragma once

#include "ca/founding.hpp"

namespace hybridpki::ca {

/// `create_folder`, for a CA that exists already.
Authority adopt(const Path& folder, const InitOptions& options);

/// Signs a root's classical TBSCertificate as a hybrid one, and makes its folder. `finish`, if given, runs before any
/// file appears.
Authority found_root(const NewSecrets& secrets, const InitOptions& options, Tbs tbs,
                     const std::function<void(const Authority&, OutputFiles&)>& finish);

}  // namespace hybridpki::ca
