#pragma once

#include "hybridpki/mtc/cosignature.hpp"

namespace hybridpki::mtc {

/// Whether they share an ID or a key, so that counting both would count one cosigner twice (section 7.3).
inline bool is_same_cosigner(const CosignerKey& a, const CosignerKey& b) { return a.id == b.id || a.key == b.key; }

}  // namespace hybridpki::mtc
