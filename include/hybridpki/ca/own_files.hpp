#pragma once

#include <vector>

#include "hybridpki/base/file.hpp"

namespace hybridpki::ca {

/// Throws if `file` exists, and is a key, a setting, a record or other state of a CA, a log or a witness. It looks in
/// each folder above the file, and in `more_folders`, whose own files may lie elsewhere.
void require_not_own_file(const Path& file, const std::vector<Path>& more_folders = {});

}  // namespace hybridpki::ca
