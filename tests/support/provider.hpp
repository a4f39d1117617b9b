#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/base/time.hpp"
#include "hybridpki/crypto/signer.hpp"

namespace hybridpki::test {

inline std::string jwt_part(const Json& object) { return to_base64url(bytes_of(dump_json(object))); }

/// An OpenID provider's RS256 key. Its tokens are put together here, without the JOSE library that checks them.
struct ProviderKey {
  std::string id;
  PrivateKey key = PrivateKey::generate("rsa-2048");

  Json jwk() const {
    // RSAPublicKey ::= SEQUENCE { modulus INTEGER, publicExponent INTEGER }
    der::Reader fields = der::fields(key.public_key().raw(), "key");
    const ByteView modulus = fields.read(der::integer).contents.subspan(1);
    return {{"kty", "RSA"},
            {"kid", id},
            {"use", "sig"},
            {"n", to_base64url(modulus)},
            {"e", to_base64url(fields.read(der::integer).contents)}};
  }

  static Json claims(const Json& changes = Json::object()) {
    Json all{{"iss", "https://id.example.com"},
             {"aud", "pki"},
             {"sub", "ann"},
             {"exp", to_seconds(system_time()).time_since_epoch().count() + 3600}};
    all.merge_patch(changes);
    return all;
  }

  std::string token(const Json& changes = Json::object(), const Json& header_changes = Json::object()) const {
    Json header{{"alg", "RS256"}, {"kid", id}};
    header.merge_patch(header_changes);
    const std::string signed_part = cat(jwt_part(header), ".", jwt_part(claims(changes)));
    return cat(signed_part, ".", to_base64url(KeySigner(key).sign(bytes_of(signed_part))));
  }
};

}  // namespace hybridpki::test
