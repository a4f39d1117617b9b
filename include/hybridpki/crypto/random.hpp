#pragma once

#include <openssl/rand.h>

#include "hybridpki/base/openssl.hpp"

namespace hybridpki {

/// From OpenSSL's generator, so fit for secrets.
inline Bytes random_bytes(std::size_t count) {
  Bytes out(count);
  openssl::check(RAND_bytes_ex(nullptr, out.data(), count, 0), "the random generator failed");
  return out;
}

}  // namespace hybridpki
