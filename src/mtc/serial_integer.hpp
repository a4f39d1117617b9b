#pragma once

#include <cstdint>
#include <optional>

#include "hybridpki/base/der.hpp"

namespace hybridpki::mtc {

/// The value of a whole DER INTEGER. Empty unless it is from 0 to 2^64 - 1, and in its shortest form.
inline std::optional<std::uint64_t> serial_integer(ByteView integer) {
  std::uint64_t value = 0;
  for (const std::uint8_t byte : der::contents(integer, der::integer, "serial number")) value = value << 8 | byte;
  if (!equal(der::encode_unsigned(value), integer)) return std::nullopt;
  return value;
}

}  // namespace hybridpki::mtc
