#pragma once

#include "hybridpki/log/check.hpp"
#include "log/head_key.hpp"
#include "log/tile_source.hpp"

/// The part of a check that is the same for a log of any kind.
namespace hybridpki::log {

/// Throws what is wrong with a row, or returns its identity. Several threads call it.
using CheckRow = std::function<Digest(const store::StoredEntry& row, std::uint64_t index, const ct::TreeHead& head)>;

/// Checks each row, node and index row, and the head, which must not be behind the head file if one is given.
CheckReport check_tree(store::LogReader& reader, const HeadKey& key, const Path& head_file, const CheckRow& check_row,
                       const OnProgress& on_progress);

/// Adds what is wrong in a publishing folder to the report.
void check_folder(const TileSource& source, const Path& folder, CheckReport& report, const OnProgress& on_progress);

}  // namespace hybridpki::log
