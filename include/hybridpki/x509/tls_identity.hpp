#pragma once

#include <vector>

#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki {

/// What one end of a TLS connection presents.
struct TlsIdentity {
  std::vector<Certificate> chain;  ///< Its own certificate first.
  PrivateKey key;                  ///< The private key of that certificate.
};

}  // namespace hybridpki
