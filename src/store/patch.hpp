#pragma once

#include "hybridpki/ct/wire.hpp"

/// A precertificate repeats nearly all of its leaf, so it is stored as a patch on that leaf. A patch is a series of
///     struct { opaque literal<0..2^24-1>; uint24 skip; uint24 copy; }
/// Each gives its literal, passes over `skip` bytes of the base, and gives the next `copy` bytes of the base.
namespace hybridpki::store::patch {

inline constexpr std::uint8_t version = 1;
inline constexpr std::size_t field_width = 3;
inline constexpr std::size_t max_input_size = (std::size_t{1} << (8 * field_width)) - 1;

/// Neither input may be over `max_input_size`. The time is linear in their size.
inline Bytes make(ByteView base, ByteView target) {
  constexpr std::size_t shortest_copy = 16;
  constexpr std::size_t longest_skip = 1024;
  Bytes out;
  const auto add_step = [&](std::size_t literal, std::size_t skip, std::size_t copy) {
    ct::wire::append_vector(out, target.first(literal), field_width, ct::wire::Empty::allowed);
    append_big_endian(out, skip, field_width);
    append_big_endian(out, copy, field_width);
    target = target.subspan(literal + copy);
    base = base.subspan(skip + copy);
  };
  for (std::size_t literal = 0; literal + shortest_copy <= target.size();) {
    const ByteView rest = target.subspan(literal);
    const std::size_t skip = text_of(base).substr(0, longest_skip).find(text_of(rest.first(shortest_copy)));
    if (skip == std::string_view::npos) {
      literal += shortest_copy;
      continue;
    }
    const ByteView source = base.subspan(skip);
    const auto end = std::mismatch(rest.begin(), rest.end(), source.begin(), source.end()).first;
    add_step(literal, skip, static_cast<std::size_t>(end - rest.begin()));
    literal = 0;
  }
  if (!target.empty()) add_step(target.size(), 0, 0);
  return out;
}

/// The result is never longer than the two inputs together.
inline Bytes apply(ByteView base, ByteView steps) {
  constexpr std::string_view what = "stored precertificate";
  Bytes out;
  ct::wire::Reader source(base, what);
  for (ct::wire::Reader reader(steps, what); !reader.empty();) {
    append(out, reader.vector(field_width, ct::wire::Empty::allowed));
    source.bytes(reader.number<std::size_t>(field_width));
    append(out, source.bytes(reader.number<std::size_t>(field_width)));
  }
  return out;
}

}  // namespace hybridpki::store::patch
