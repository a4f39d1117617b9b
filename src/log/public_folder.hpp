#pragma once

#include <optional>

#include "hybridpki/base/file.hpp"
#include "hybridpki/tlog/note.hpp"
#include "log/lock_file.hpp"

/// A folder of tiles that a web server gives out: a log's publishing folder, or a monitor's copy.
namespace hybridpki::log {

/// Makes a folder and its parents durably. A web server, which is another user, can enter them whatever the umask.
void make_public_folder(const Path& folder);

/// The lock under which the checkpoint is replaced.
LockFile lock_public_folder(const Path& root, std::chrono::milliseconds patience);

/// Unverified. Empty if there is none.
std::optional<tlog::Note> read_public_checkpoint(const Path& root);

/// Removes the partial forms of a full tile or bundle. What cannot be removed stays, and does no harm.
void remove_partials_of(const Path& full);

/// Removes the temporary files of `OutputFiles` that are older than `age`, which a killed writer has left.
void remove_abandoned_files(const Path& folder, std::chrono::seconds age);

}  // namespace hybridpki::log
