#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/private_key.hpp"

/// The only code that touches cjose.
namespace hybridpki::ca::jose {

/// A compact JWS whose header and payload are JSON objects. Nothing in it is verified.
struct Token {
  std::string text;
  Json header;
  Json claims;

  static Token parse(std::string_view text);
  /// Empty if it has none.
  std::string key_id() const;
  /// Whether `typ` is absent, or says no more than that this is a signed JWT.
  bool has_generic_type() const;
};

/// A signing key, with the algorithms that it may be used with.
class Key {
 public:
  /// From a P-256 key, for ES256.
  explicit Key(const PrivateKey& key);
  /// Empty unless the JWK is an RSA key of 2048 bits or more, or a NIST curve's, and may be used to verify.
  static std::optional<Key> from_public_jwk(const Json& jwk);
  /// For HS256, HS384 and HS512.
  static Key from_shared_secret(ByteView secret);
  /// The public signing keys of a JWK Set. It leaves out the others, symmetric keys and RSA under 2048 bits among them.
  static std::vector<Key> read_set(ByteView file);

  const std::string& id() const { return id_; }
  std::string sign(const Json& claims) const;
  /// The key decides which algorithms are possible; the token only chooses among those.
  bool verifies(const Token& token) const;
  /// The same for any compact JWS, whose header names `algorithm`.
  bool verifies(const std::string& algorithm, std::string_view compact) const;

 private:
  Key() = default;

  std::shared_ptr<void> jwk_;
  std::string id_;
  std::vector<std::string> algorithms_;
};

}  // namespace hybridpki::ca::jose
