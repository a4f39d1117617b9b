#pragma once

#include <string_view>

#include "hybridpki/crypto/hash.hpp"

/// The presentation language of RFC 5246 section 4: big-endian numbers, and vectors that start with their length.
namespace hybridpki::ct::wire {

/// The lower bound of a vector, as in opaque x<1..2^24-1>.
enum class Empty {
  allowed,  ///< The bound is 0.
  refused,  ///< The bound is 1.
};

/// Both arguments must outlive the reader.
class Reader {
 public:
  /// Starts at the first byte of `input`.
  Reader(ByteView input, std::string_view what) : rest_(input), what_(what) {}

  /// Whether all has been read.
  bool empty() const { return rest_.empty(); }

  /// The next `count` bytes. Throws if there are fewer.
  ByteView bytes(std::size_t count) {
    if (count > rest_.size()) fail("it is cut short");
    const ByteView taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  /// All that is left.
  ByteView rest() { return bytes(rest_.size()); }
  /// The next 32 bytes.
  Digest digest() { return to_digest(bytes(sizeof(Digest))); }

  /// A big-endian number of `width` bytes.
  template <class Unsigned>
  Unsigned number(std::size_t width = sizeof(Unsigned)) {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : bytes(width)) value = value << 8 | byte;
    return static_cast<Unsigned>(value);
  }

  /// The contents of a vector whose length has `width` bytes.
  ByteView vector(std::size_t width, Empty empty) {
    const ByteView contents = bytes(number<std::size_t>(width));
    if (contents.empty() && empty == Empty::refused) fail("a field is empty");
    return contents;
  }

  /// Throws if any bytes are left.
  void finish() const {
    if (!empty()) fail("it has leftover bytes");
  }

 private:
  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(Errc::malformed, cat("malformed ", what_, ": ", cause));
  }

  ByteView rest_;
  std::string_view what_;
};

/// Appends a length of `width` bytes, and the contents. Throws if they do not fit the bounds.
inline void append_vector(Bytes& out, ByteView contents, std::size_t width, Empty empty) {
  if (contents.size() >> (8 * width) != 0 || (contents.empty() && empty == Empty::refused)) {
    throw Error(Errc::invalid_argument,
                cat("a field with a length of ", width, " bytes cannot hold ", contents.size(), " bytes"));
  }
  append_big_endian(out, contents.size(), width);
  append(out, contents);
}

}  // namespace hybridpki::ct::wire
