#pragma once

#include <string_view>

namespace hybridpki {

/// The version of the library that was linked, as major.minor.patch.
std::string_view version();

}  // namespace hybridpki
