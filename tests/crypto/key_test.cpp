#include "hybridpki/crypto/kem.hpp"
#include "hybridpki/crypto/signer.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(Keys, EveryAlgorithmWorksAfterAPemRoundTrip) {
  for (const KeyAlgorithm& row : key_algorithms) {
    SCOPED_TRACE(row.name);
    const PrivateKey made = PrivateKey::generate(row.name);
    const PrivateKey key = PrivateKey::read(bytes_of(made.pem()));
    const PublicKey pub = PublicKey::read(bytes_of(made.public_key().pem()));
    EXPECT_EQ(pub.name(), row.name);
    EXPECT_EQ(pub.family(), row.family);
    EXPECT_TRUE(key.public_key() == pub);
    if (row.family == KeyFamily::ml_kem) {
      const Encapsulation sealed = encapsulate(pub);
      EXPECT_EQ(decapsulate(key, sealed.ciphertext).bytes, sealed.secret.bytes);
      EXPECT_ERROR(make_signer(key), invalid_argument, "cannot sign");
      continue;
    }
    const KeySigner signer(key);
    EXPECT_EQ(signer.algorithm().name, row.signature);
    EXPECT_EQ(identify_signature_algorithm(signer.algorithm().identifier()), find_signature_algorithm(row.signature));
    if (row.name.ends_with('s')) continue;  // These take seconds to sign.
    const Bytes signature = signer.sign(bytes_of("message"));
    EXPECT_TRUE(verify_signature(signer.algorithm(), pub, bytes_of("message"), signature));
    EXPECT_FALSE(verify_signature(signer.algorithm(), pub, bytes_of("massage"), signature));
    EXPECT_FALSE(verify_signature(signer.algorithm(), pub, bytes_of("message"), {}));
  }
}

TEST(Keys, NamesHaveManySpellings) {
  EXPECT_EQ(key_algorithm("ML_DSA_65").name, "ml-dsa-65");
  EXPECT_EQ(key_algorithm("prime256v1").name, "ecdsa-p256");
  EXPECT_EQ(key_algorithm("P-384").name, "ecdsa-p384");
  EXPECT_EQ(key_algorithm("SHA256withRSA").name, "rsa-2048");
  EXPECT_EQ(key_algorithm("SM3withSM2").name, "sm2");
  EXPECT_ERROR(key_algorithm(""), invalid_argument, "use one of");
}

TEST(Keys, Sm2SignsWithTheStandardId) {
  const KeySigner signer(PrivateKey::generate("sm2"));
  const Bytes signature = signer.sign(bytes_of("m"));
  EXPECT_TRUE(verify_signature(signer.algorithm(), signer.public_key(), bytes_of("m"), signature, "1234567812345678"));
  EXPECT_FALSE(verify_signature(signer.algorithm(), signer.public_key(), bytes_of("m"), signature, ""));
}

TEST(Keys, AnEncryptedKeyNeedsItsPassphrase) {
  const PrivateKey key = PrivateKey::generate("ml-dsa-44");
  const std::string pem = key.pem("right");
  EXPECT_THAT(pem, HasSubstr("ENCRYPTED PRIVATE KEY"));
  EXPECT_TRUE(PrivateKey::read(bytes_of(pem), [] { return "right"; }).public_key() == key.public_key());
  EXPECT_ERROR(PrivateKey::read(bytes_of(pem), [] { return "other"; }), invalid_argument, "passphrase is wrong");
  EXPECT_ERROR(PrivateKey::read(bytes_of(pem)), invalid_argument, "needs a passphrase");
}

TEST(Keys, OpenByPathOrUri) {
  const TempDir dir;
  const PrivateKey key = PrivateKey::generate("p256");
  write_text(dir / "key.pem", key.pem());
  EXPECT_TRUE(PrivateKey::open(dir / "key.pem").public_key() == key.public_key());
  EXPECT_TRUE(PrivateKey::open("file:" + dir / "key.pem").public_key() == key.public_key());
  EXPECT_ERROR(PrivateKey::open("file:" + dir / "absent.pem"), io, "the file URI");
}

TEST(Keys, LatticeKeysAreWrittenAsSeeds) {
  EXPECT_EQ(read_blocks(bytes_of(PrivateKey::generate("ml-dsa-65").pem())).at(0).der.size(), 54U);
  EXPECT_EQ(read_blocks(bytes_of(PrivateKey::generate("ml-kem-768").pem())).at(0).der.size(), 86U);
}

TEST(Keys, PreStandardAlgorithmsAreNamed) {
  for (const Oid& id : {Oid("1.3.6.1.4.1.2.267.7.6.5"), Oid("1.3.6.1.4.1.22554.5.6.2")}) {
    const Bytes algorithm = der::encode(der::sequence, {der::encode(der::oid, {id})});
    const Bytes body(32, 1);
    EXPECT_ERROR(PublicKey(der::encode(der::sequence, {algorithm, der::encode_bits(body)})).handle(), unsupported,
                 "pre-standard");
    const Bytes info =
        der::encode(der::sequence, {der::encode_unsigned(0), algorithm, der::encode(der::octet_string, {body})});
    EXPECT_ERROR(PrivateKey::read(info), unsupported, "pre-standard");
  }
}

TEST(Keys, BouncyCastleKeysAreReadInEveryEncoding) {
  REQUIRE_CORPUS();
  const auto file = [](const std::string& name) { return read_file(corpus_file("pq-keys/bc/" + name)); };
  for (const char* encoding : {"seed", "expandedkey", "both"}) {
    SCOPED_TRACE(encoding);
    const PrivateKey dsa = PrivateKey::read(file(cat("ml-dsa-65_", encoding, "_priv.der")));
    EXPECT_TRUE(dsa.public_key() == PublicKey::read(file("ml-dsa-65_pub.der")));
    EXPECT_TRUE(PrivateKey::read(bytes_of(dsa.pem())).public_key() == dsa.public_key());
    const PrivateKey kem = PrivateKey::read(file(cat("ml-kem-768_", encoding, "_priv.der")));
    EXPECT_TRUE(kem.public_key() == PublicKey::read(file("ml-kem-768_pub.der")));
    EXPECT_TRUE(equal(decapsulate(kem, file("ml-kem-768_ciphertext.bin")).bytes, file("ml-kem-768_ss.bin")));
  }
}

}  // namespace
}  // namespace hybridpki::test
