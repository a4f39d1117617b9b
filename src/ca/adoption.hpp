#pragma once

#include "ca/founding.hpp"

namespace hybridpki::ca {

/// `create_folder`, for a CA that exists already.
Authority adopt(const Path& folder, const InitOptions& options);

/// Signs a root's TBSCertificate, as a hybrid one if it has two keys, and makes its folder. `finish`, if given, runs
/// before any file appears.
Authority found_root(const NewSecrets& secrets, const InitOptions& options, const Tbs& tbs,
                     const std::function<void(const Authority&, OutputFiles&)>& finish);

}  // namespace hybridpki::ca
