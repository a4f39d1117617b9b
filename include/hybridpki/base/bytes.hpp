#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string_view>
#include <vector>

namespace hybridpki {

/// Bytes that are owned.
using Bytes = std::vector<std::uint8_t>;
/// Does not own its bytes.
using ByteView = std::span<const std::uint8_t>;

/// Views a text as bytes, without copying.
inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

/// Views bytes as a text, without copying or checking them.
inline std::string_view text_of(ByteView bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

/// Copies what a view shows.
inline Bytes to_bytes(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

/// Not constant-time: for public data.
inline bool equal(ByteView a, ByteView b) { return std::equal(a.begin(), a.end(), b.begin(), b.end()); }

/// `tail` must not point into `out`.
inline void append(Bytes& out, ByteView tail) {
  const std::size_t start = out.size();
  out.resize(start + tail.size());
  std::copy(tail.begin(), tail.end(), out.data() + start);
}

/// Appends the low `width` bytes of `value`, the most significant first.
inline void append_big_endian(Bytes& out, std::uint64_t value, std::size_t width) {
  while (width-- > 0) out.push_back(static_cast<std::uint8_t>(value >> (8 * width)));
}

/// The parts, one after another.
inline Bytes concat(std::initializer_list<ByteView> parts) {
  std::size_t size = 0;
  for (const ByteView part : parts) size += part.size();
  Bytes out;
  out.reserve(size);
  for (const ByteView part : parts) append(out, part);
  return out;
}

}  // namespace hybridpki
