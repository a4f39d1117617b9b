#include "hybridpki/net/gzip.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <array>
#include <limits>
#include <memory>
#include <new>

#include "hybridpki/base/error.hpp"
#include "hybridpki/base/text.hpp"

namespace hybridpki::net {
namespace {

/// zlib's way to ask for the largest window with a gzip header.
constexpr int gzip_window_bits = MAX_WBITS + 16;
constexpr int zlib_default_memory_level = 8;

using ZlibEnd = std::unique_ptr<z_stream, int (*)(z_stream*)>;

z_stream zlib_stream_over(ByteView input) {
  if (input.size() > std::size_t{std::numeric_limits<int>::max()}) {
    throw Error(Errc::malformed, "gzip: larger than the limit of 2 GiB");
  }
  z_stream stream{};
  stream.next_in = input.data();
  stream.avail_in = static_cast<uInt>(input.size());
  return stream;
}

}  // namespace

Bytes gzip(ByteView data) {
  z_stream stream = zlib_stream_over(data);
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, gzip_window_bits, zlib_default_memory_level,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  const ZlibEnd end(&stream, deflateEnd);
  Bytes out(deflateBound(&stream, stream.avail_in));
  stream.next_out = out.data();
  stream.avail_out = static_cast<uInt>(out.size());
  if (deflate(&stream, Z_FINISH) != Z_STREAM_END) throw Error(Errc::io, "gzip: zlib could not compress the data");
  out.resize(stream.total_out);
  return out;
}

// RFC 1952 2.3.1: ID1, ID2, and the only compression method.
bool is_gzip(ByteView data) { return text_of(data).starts_with("\x1f\x8b\x08"); }

Bytes gunzip(ByteView compressed, std::size_t limit) {
  z_stream stream = zlib_stream_over(compressed);
  if (inflateInit2(&stream, gzip_window_bits) != Z_OK) throw std::bad_alloc();
  const ZlibEnd end(&stream, inflateEnd);
  Bytes out;
  std::array<std::uint8_t, 32768> piece{};
  while (true) {
    stream.next_out = piece.data();
    stream.avail_out = static_cast<uInt>(piece.size());
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status == Z_BUF_ERROR) throw Error(Errc::malformed, "the gzip data is cut short");
    if (status != Z_OK && status != Z_STREAM_END) throw Error(Errc::malformed, "the gzip data is damaged");
    const std::size_t size = piece.size() - stream.avail_out;
    if (size > limit - out.size()) {
      throw Error(Errc::malformed, cat("the gzip data expands past the limit of ", limit, " bytes"));
    }
    append(out, ByteView(piece).first(size));
    if (status == Z_STREAM_END) {
      if (stream.avail_in == 0) return out;
      inflateReset(&stream);  // RFC 1952 2.2: another member may follow.
    }
  }
}

}  // namespace hybridpki::net
