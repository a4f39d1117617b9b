#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "hybridpki/base/bytes.hpp"

/// @file
/// c2sp.org/tlog-tiles, "Log Entries": each entry follows its length, which has two bytes.

namespace hybridpki::tlog {

inline constexpr std::string_view entry_bundle_folder = "entries";  ///< For `Tile::bundle_path`.
inline constexpr std::size_t max_entry_size = 0xffff;               ///< In bytes.

/// Throws if the entry is too large.
void append_entry(Bytes& bundle, ByteView entry);
/// Takes `count` entries from the front of `input`. Empty, with nothing taken, if it has fewer.
std::optional<std::vector<Bytes>> take_entries(ByteView& input, std::size_t count);
/// Throws unless the file is exactly `width` entries.
std::vector<Bytes> decode_entry_bundle(ByteView file, unsigned width);

}  // namespace hybridpki::tlog
