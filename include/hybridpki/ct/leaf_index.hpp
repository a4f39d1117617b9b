#pragma once

#include <bitset>
#include <optional>

#include "hybridpki/ct/wire.hpp"

/// @file
/// The place of an entry, in its SCT: c2sp.org/static-ct-api, "SCT Extension".

namespace hybridpki::ct {

inline constexpr std::uint8_t leaf_index_type = 0;  ///< Its ExtensionType.
inline constexpr std::size_t leaf_index_width = 5;  ///< The index has this many bytes.

/// An `extensions` field with nothing but leaf_index.
inline Bytes leaf_index_extensions(std::uint64_t index) {
  if (index >> (8 * leaf_index_width) != 0) throw Error(Errc::refused, "a tiled log holds at most 2^40 entries");
  Bytes out{leaf_index_type};
  append_big_endian(out, leaf_index_width, 2);
  append_big_endian(out, index, leaf_index_width);
  return out;
}

/// Empty if the field has no leaf_index. Throws if it is not a list of extensions of different types.
inline std::optional<std::uint64_t> find_leaf_index(ByteView extensions) {
  std::optional<std::uint64_t> index;
  std::bitset<256> seen;
  for (wire::Reader list(extensions, "SCT extensions"); !list.empty();) {
    const auto type = list.number<std::uint8_t>();
    wire::Reader data(list.vector(2, wire::Empty::allowed), "leaf_index extension");
    if (seen.test(type)) throw Error(Errc::malformed, cat("the SCT has two extensions of type ", type));
    seen.set(type);
    if (type != leaf_index_type) continue;
    index = data.number<std::uint64_t>(leaf_index_width);
    data.finish();
  }
  return index;
}

}  // namespace hybridpki::ct
