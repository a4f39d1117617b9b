#include "hybridpki/base/version.hpp"

namespace hybridpki {

std::string_view version() { return HYBRIDPKI_VERSION; }

}  // namespace hybridpki
