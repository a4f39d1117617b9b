#include "support/composite.hpp"

#include "hybridpki/crypto/context_signature.hpp"
#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/x509/csr.hpp"
#include "hybridpki/x509/path.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

Bytes with_bit_flipped(ByteView bytes, std::size_t at) {
  Bytes changed = to_bytes(bytes);
  changed.at(at) ^= 1;
  return changed;
}

TEST(Composite, EveryVectorOfTheDraftPasses) {
  REQUIRE_CORPUS();
  const std::vector<CompositeVector> vectors = CompositeVector::all();
  ASSERT_EQ(vectors.size(), 21U);
  for (const CompositeVector& vector : vectors) {
    SCOPED_TRACE(vector.name);
    const Certificate certificate(vector.certificate);
    const PublicKey key = raw_public_key(vector.name, vector.public_key);
    EXPECT_TRUE(certificate.public_key() == key);
    EXPECT_EQ(key.bits(), 8 * vector.public_key.size());
    EXPECT_EQ(key_flaw(key), "");
    EXPECT_EQ(certificate.check_signature(key), SignatureStatus::good);
    EXPECT_EQ(X509_self_signed(certificate.handle(), 1), 1);
    EXPECT_TRUE(verify_signature(default_signature_algorithm(key), key, vector.message, vector.signature));
    EXPECT_TRUE(verify_with_context(key, vector.message, vector.signature_with_context, vector.context));

    const PrivateKey secret = PrivateKey::read(vector.pkcs8);
    EXPECT_TRUE(secret.public_key() == key);
    EXPECT_EQ(read_object(ObjectKind::private_key, bytes_of(secret.pem())), vector.pkcs8);
    EXPECT_TRUE(verify_with_context(key, vector.message, KeySigner(secret).sign(vector.message), {}));
    EXPECT_TRUE(verify_with_context(key, vector.message, sign_with_context(secret, vector.message, vector.context),
                                    vector.context));
  }
}

/// `signature` is good for `message` in `context`, which is not empty.
void expect_every_change_to_fail(const PublicKey& key, ByteView message, ByteView context, ByteView signature) {
  ASSERT_TRUE(verify_with_context(key, message, signature, context));
  const std::size_t split = composite::parameters_of(*key.algorithm()).ml_dsa.signature_size;
  const ByteView ml_dsa = signature.first(split);
  const ByteView traditional = signature.subspan(split);
  const std::vector<std::pair<const char*, Bytes>> changes{
      {"first byte of ML-DSA", with_bit_flipped(signature, 0)},
      {"last byte of ML-DSA", with_bit_flipped(signature, split - 1)},
      {"first traditional byte", with_bit_flipped(signature, split)},
      {"last traditional byte", with_bit_flipped(signature, signature.size() - 1)},
      {"only ML-DSA", to_bytes(ml_dsa)},
      {"only traditional", to_bytes(traditional)},
      {"halves swapped", concat({traditional, ml_dsa})},
      {"a byte between the halves", concat({ml_dsa, Bytes{0}, traditional})},
      {"a byte less of ML-DSA", concat({ml_dsa.first(split - 1), traditional})},
      {"a traditional byte less", concat({ml_dsa, traditional.subspan(1)})},
      {"a byte after", concat({signature, Bytes{0}})},
      {"nothing", {}}};
  for (const auto& change : changes)
    EXPECT_FALSE(verify_with_context(key, message, change.second, context)) << change.first;
  EXPECT_FALSE(verify_with_context(key, with_bit_flipped(message, 0), signature, context));
  EXPECT_FALSE(verify_with_context(key, message, signature, with_bit_flipped(context, 0)));
  EXPECT_FALSE(verify_with_context(key, message, signature, {}));
  EXPECT_FALSE(
      verify_with_context(raw_public_key(key.name(), with_bit_flipped(key.raw(), 40)), message, signature, context));
  EXPECT_EQ(ERR_peek_error(), 0U);
}

TEST(Composite, AChangeToAnyVectorFails) {
  REQUIRE_CORPUS();
  for (const CompositeVector& vector : CompositeVector::all()) {
    SCOPED_TRACE(vector.name);
    const PublicKey key = raw_public_key(vector.name, vector.public_key);
    if (key.family() != KeyFamily::composite) continue;
    expect_every_change_to_fail(key, vector.message, vector.context, vector.signature_with_context);
    // Each half is good here, but for a context of its own.
    const std::size_t split = composite::parameters_of(*key.algorithm()).ml_dsa.signature_size;
    const Bytes mixed =
        concat({ByteView(vector.signature).first(split), ByteView(vector.signature_with_context).subspan(split)});
    EXPECT_FALSE(verify_with_context(key, vector.message, mixed, {}));
    EXPECT_FALSE(verify_with_context(key, vector.message, mixed, vector.context));
    for (const std::size_t from_end : {std::size_t{1}, std::size_t{1500}}) {
      const Certificate forged(with_bit_flipped(vector.certificate, vector.certificate.size() - from_end));
      EXPECT_EQ(forged.check_signature(key), SignatureStatus::bad);
      EXPECT_EQ(X509_self_signed(forged.handle(), 1), 0);
      ERR_clear_error();
    }
  }
}

TEST(Composite, AChangeToOurOwnSignaturesFails) {
  for (const char* name : {"mldsa44-rsa2048-pss-sha256", "mldsa65-ecdsa-p256-sha512", "mldsa87-ed448-shake256"}) {
    SCOPED_TRACE(name);
    const PrivateKey key = PrivateKey::generate(name);
    EXPECT_FALSE(key.is_external());
    const Bytes context(255, 'c');
    expect_every_change_to_fail(key.public_key(), bytes_of("m"), context,
                                sign_with_context(key, bytes_of("m"), context));
    EXPECT_ERROR(sign_with_context(key, bytes_of("m"), Bytes(256)), invalid_argument, "limit of 255 bytes");
  }
  EXPECT_ERROR(sign_with_context(PrivateKey::generate("ed25519"), {}, {}), invalid_argument, "takes no context");
}

TEST(Composite, TheSameKeyUnderAnotherAlgorithmVerifiesNothing) {
  const PrivateKey key = PrivateKey::generate("mldsa44-rsa2048-pss-sha256");
  const PublicKey renamed = raw_public_key("mldsa44-rsa2048-pkcs15-sha256", key.public_key().raw());
  EXPECT_FALSE(renamed == key.public_key());
  EXPECT_FALSE(verify_with_context(renamed, {}, KeySigner(key).sign({}), {}));
}

TEST(Composite, HasManySpellings) {
  EXPECT_EQ(key_algorithm("id-MLDSA65-ECDSA-brainpoolP256r1-SHA512").name, "mldsa65-ecdsa-brainpoolp256r1-sha512");
  EXPECT_EQ(key_algorithm("composite").name, "mldsa65-ecdsa-p256-sha512");
}

TEST(Composite, RefusesMisshapenPublicKeys) {
  const PublicKey key = PrivateKey::generate("composite").public_key();
  const ByteView raw = key.raw();
  const std::string shape = "1952 bytes of ML-DSA and then an uncompressed point of 65 bytes";
  EXPECT_ERROR(raw_public_key("composite", {}), malformed, shape);
  EXPECT_ERROR(raw_public_key("composite", raw.first(1952)), malformed, shape);
  EXPECT_ERROR(raw_public_key("composite", concat({raw, Bytes{0}})), malformed, shape);
  EXPECT_ERROR(raw_public_key("composite", concat({raw.first(1952), Bytes{2}, raw.subspan(1953, 32)})), malformed,
               shape);
  EXPECT_ERROR(raw_public_key("composite", with_bit_flipped(raw, raw.size() - 1)).handle(), malformed,
               "the traditional half of the mldsa65-ecdsa-p256-sha512 key is not valid");
  const Bytes with_null =
      der::encode(der::sequence, {der::encode(der::oid, {key.algorithm()->oid}), der::encode(der::null, {})});
  EXPECT_ERROR(PublicKey(der::encode(der::sequence, {with_null, der::encode_bits(raw)})), malformed, "size and shape");

  const PublicKey rsa = PrivateKey::generate("rsa-2048").public_key();
  EXPECT_ERROR(raw_public_key("mldsa65-rsa3072-pss-sha512", concat({raw.first(1952), rsa.raw()})), malformed,
               "an RSA key of 3072 bits");
  EXPECT_ERROR(raw_public_key("mldsa44-rsa2048-pss-sha256", concat({raw.first(1312), rsa.raw(), Bytes{0}})), malformed,
               "an RSA key of 2048 bits in DER");
}

TEST(Composite, ReadsPrivateKeysOnlyIfTheirPartsAgree) {
  const PrivateKey key = PrivateKey::generate("composite");
  const Bytes identifier = identifier_of(key_algorithm("composite").oid);
  const Bytes raw = private_field(key);
  const ByteView seed = ByteView(raw).first(32);
  const auto version2 = [&](const PublicKey& stated) {
    return PrivateKey::read(
        der::encode(der::sequence, {der::encode_unsigned(1), identifier, der::encode(der::octet_string, {raw}),
                                    der::encode(der::context_primitive(1), {Bytes{0}, stated.raw()})}));
  };
  EXPECT_TRUE(version2(key.public_key()).public_key() == key.public_key());
  EXPECT_ERROR(version2(PrivateKey::generate("composite").public_key()), malformed, "its parts do not agree");

  // This form has the public point and no curve.
  const Bytes other = private_field(PrivateKey::generate("ecdsa-p256"));
  const Bytes wrong_point = concat({ByteView(other).first(other.size() - 65), key.public_key().raw().last(65)});
  for (const Bytes& damaged :
       {to_bytes(seed), concat({raw, Bytes{0}}), to_bytes(ByteView(raw).subspan(1)),
        concat({seed, private_field(PrivateKey::generate("ecdsa-p384"))}), concat({seed, wrong_point})}) {
    EXPECT_ERROR(PrivateKey::read(detail::encode_key_info(identifier, damaged)), malformed,
                 "it is not a seed of 32 bytes");
  }
  EXPECT_EQ(private_field(PrivateKey::read(detail::encode_key_info(identifier, concat({seed, other})))).size(), 83U);
}

TEST(Composite, EachHalfIsExaminedLikeAnyKey) {
  const PublicKey key = PrivateKey::generate("mldsa44-ed25519-sha512").public_key();
  EXPECT_EQ(key_flaw(key), "");
  EXPECT_THAT(key_flaw(raw_public_key(key.name(), concat({Bytes(1312), key.raw().last(32)}))),
              HasSubstr("in its ML-DSA half, its coefficients"));
  EXPECT_THAT(key_flaw(raw_public_key(key.name(), concat({key.raw().first(1312), Bytes(32)}))),
              HasSubstr("in its traditional half, its point has a small order"));
  const Bytes p256_base = from_hex(
      "046b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
      "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5");
  EXPECT_THAT(key_flaw(raw_public_key("mldsa44-ecdsa-p256-sha256", concat({key.raw().first(1312), p256_base}))),
              HasSubstr("in its traditional half, it is the curve's base point"));
  const PublicKey ed448 = PrivateKey::generate("mldsa87-ed448-shake256").public_key();
  EXPECT_EQ(key_flaw(ed448), "");
  EXPECT_THAT(key_flaw(raw_public_key(ed448.name(), concat({ed448.raw().first(2592), Bytes{1}, Bytes(56)}))),
              HasSubstr("small order"));
  const PublicKey rsa = PrivateKey::generate("mldsa44-rsa2048-pss-sha256").public_key();
  EXPECT_THAT(key_flaw(rsa, 3072), HasSubstr("in its traditional half, it needs 3072 bits"));
  EXPECT_THAT(key_flaw(raw_public_key(rsa.name(), with_bit_flipped(rsa.raw(), rsa.raw().size() - 1))),
              HasSubstr("exponent must be odd"));
}

TEST(Composite, AReusedHalfIsNoticed) {
  const PrivateKey ml_dsa = PrivateKey::generate("ml-dsa-65");
  const PrivateKey p256 = PrivateKey::generate("ecdsa-p256");
  const PublicKey key = composed_of(ml_dsa, p256).public_key();
  EXPECT_TRUE(shares_a_half(key, p256.public_key()));
  EXPECT_TRUE(shares_a_half(ml_dsa.public_key(), key));
  EXPECT_TRUE(shares_a_half(key, composed_of(ml_dsa, PrivateKey::generate("ecdsa-p256")).public_key()));
  EXPECT_FALSE(shares_a_half(key, key));
  EXPECT_FALSE(shares_a_half(key, PrivateKey::generate("composite").public_key()));
}

TEST(Composite, EarlierDraftsAreRefusedByName) {
  for (const auto& earlier : {std::pair{Oid("2.16.840.1.114027.80.8.1.4"), "composite signature, from drafts 00 to 05"},
                              {Oid("2.16.840.1.114027.80.9.1.28"), "composite signature, from drafts 06 to 12"},
                              {Oid("2.16.840.1.114027.80.4.1"), "composite signature, from the individual drafts"}}) {
    const Bytes identifier = identifier_of(earlier.first);
    EXPECT_ERROR(PrivateKey::read(detail::encode_key_info(identifier, Bytes(83))), unsupported, earlier.second);
    EXPECT_ERROR(PublicKey(der::encode(der::sequence, {identifier, der::encode_bits(Bytes(2017))})).name(), unsupported,
                 earlier.second);
  }
}

TEST(Composite, SignsRequestsCertificatesAndCrlsThatOpensslValidates) {
  const KeySigner ca(PrivateKey::generate("mldsa87-ecdsa-p384-sha512"));
  const Csr csr(Csr::create(Name::parse("CN=leaf"), {}, {}, KeySigner(PrivateKey::generate("composite"))).der());
  EXPECT_EQ(csr.check_signature(), SignatureStatus::good);
  EXPECT_EQ(csr.envelope().algorithm_name(), "MLDSA65-ECDSA-P256-SHA512");

  const Time now = to_seconds(system_time());
  const Validity validity{now, now + std::chrono::days(1)};
  const Certificate root = issue_classical(
      {.subject = Name::parse("CN=Root"), .key = ca.public_key(), .validity = validity, .role = Role::ca}, nullptr, ca);
  const Certificate leaf = issue_classical({csr.subject(), csr.public_key(), validity}, &root, ca);
  const PathValidator validator({root});
  EXPECT_EQ(validator.validate(leaf, {}, {now}).code, X509_V_OK);
  const Certificate forged(with_bit_flipped(leaf.der(), leaf.der().size() - 1));
  EXPECT_EQ(validator.validate(forged, {}, {now}).code, X509_V_ERR_CERT_SIGNATURE_FAILURE);

  const Crl crl(sign_body(
      build_tbs_crl({1, now, validity.not_after, {{leaf.serial(), now}}}, root, ca.algorithm()).encode(), ca));
  EXPECT_EQ(validator.validate(leaf, {}, {.at = now, .crl = &crl}).code, X509_V_ERR_CERT_REVOKED);
}

}  // namespace
}  // namespace hybridpki::test
