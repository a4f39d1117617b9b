#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/private_key.hpp"
#include "support/files.hpp"

namespace hybridpki::test {

/// One of the test vectors of draft-ietf-lamps-pq-composite-sigs.
struct CompositeVector {
  std::string name;
  Bytes message, context, public_key, certificate, pkcs8, signature, signature_with_context;

  /// Start the test with REQUIRE_CORPUS().
  static std::vector<CompositeVector> all() {
    const Json file = Json::parse(read_text(corpus_file("composite/testvectors.json")));
    const auto bytes = [](const Json& text) { return from_base64(text.get<std::string>()); };
    std::vector<CompositeVector> vectors;
    for (const Json& row : file.at("tests")) {
      vectors.push_back({row.at("tcId").get<std::string>(), bytes(file.at("m")), bytes(file.at("ctx")),
                         bytes(row.at("pk")), bytes(row.at("x5c")), bytes(row.at("sk_pkcs8")), bytes(row.at("s")),
                         bytes(row.at("sWithContext"))});
    }
    return vectors;
  }
};

inline Bytes identifier_of(ByteView oid) { return der::encode(der::sequence, {der::encode(der::oid, {oid})}); }

inline PublicKey raw_public_key(std::string_view algorithm, ByteView raw) {
  return PublicKey(der::encode(der::sequence, {identifier_of(key_algorithm(algorithm).oid), der::encode_bits(raw)}));
}

/// The privateKey field of the key's PKCS#8 file.
inline Bytes private_field(const PrivateKey& key) {
  const Bytes info = read_object(ObjectKind::private_key, bytes_of(key.pem()));
  return to_bytes(detail::KeyInfo::parse(info).value().private_key);
}

/// What the specification forbids: a mldsa65-ecdsa-p256-sha512 key made of two keys that exist on their own.
inline PrivateKey composed_of(const PrivateKey& ml_dsa_65, const PrivateKey& p256) {
  const Bytes seed = private_field(ml_dsa_65);
  return PrivateKey::read(detail::encode_key_info(identifier_of(key_algorithm("composite").oid),
                                                  concat({ByteView(seed).last(32), private_field(p256)})));
}

}  // namespace hybridpki::test
