#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/text.hpp"
#include "hybridpki/crypto/public_key.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki {

/// What a TLS peer did in a handshake that was completed.
struct Handshake {
  std::string key_exchange;        ///< The group, such as X25519MLKEM768. Empty if it used none.
  std::string signature;           ///< The scheme, such as mldsa65. Empty if it signed nothing.
  std::optional<PublicKey> key;    ///< The key that it proved to hold.
  std::vector<Certificate> chain;  ///< What it sent with that key, if known. A companion's is validated too.

  /// Whether the group has ML-KEM in it, so that a recording stays secret.
  bool has_pq_key_exchange() const { return to_lower(key_exchange).find("mlkem") != std::string::npos; }
};

}  // namespace hybridpki
