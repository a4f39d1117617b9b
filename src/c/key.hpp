#pragma once

#include <optional>
#include <string>

#include "c/boundary.hpp"
#include "hybridpki/crypto/signer.hpp"

/// It has either a private key or the caller's signer.
struct hybridpki_key {
  std::optional<hybridpki::PrivateKey> private_key;
  hybridpki::SharedSigner callers_signer;
  std::string public_pem = public_key().pem();

  const hybridpki::PublicKey& public_key() const {
    return private_key ? private_key->public_key() : callers_signer->public_key();
  }

  /// Throws for a KEM key.
  hybridpki::SharedSigner signer() const { return private_key ? hybridpki::make_signer(*private_key) : callers_signer; }
};
