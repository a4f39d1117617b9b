#pragma once

#include "hybridpki/base/bytes.hpp"

namespace hybridpki::net {

/// One gzip member (RFC 1952), with no name or time in it.
Bytes gzip(ByteView data);

/// Whether `data` starts as a gzip member does.
bool is_gzip(ByteView data);

/// What a series of gzip members holds. Throws `Errc::malformed` if they are damaged, cut short or followed by anything
/// else, and as soon as they have given more than `limit` bytes.
Bytes gunzip(ByteView compressed, std::size_t limit);

}  // namespace hybridpki::net
