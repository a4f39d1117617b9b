#include "hybridpki/crypto/key_quality.hpp"

#include "hybridpki/crypto/signer.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

struct KeyQuality : testing::Test {
  using Number = detail::key_quality::Number;

  const detail::key_quality::Scratch scratch{BN_CTX_new()};

  static Number number(BN_ULONG value) {
    Number out(BN_new());
    BN_set_word(out.get(), value);
    return out;
  }

  /// The first prime after `start` in steps of `step`.
  Number prime_after(const Number& start, const Number& step = number(2)) const {
    Number candidate(BN_dup(start.get()));
    do {
      BN_add(candidate.get(), candidate.get(), step.get());
    } while (BN_check_prime(candidate.get(), scratch.get(), nullptr) != 1);
    return candidate;
  }

  Number product(const Number& a, const Number& b) const {
    Number out(BN_new());
    BN_mul(out.get(), a.get(), b.get(), scratch.get());
    return out;
  }

  static Number odd_number(int bits) {
    Number out(BN_new());
    BN_rand(out.get(), bits, BN_RAND_TOP_TWO, BN_RAND_BOTTOM_ODD);
    return out;
  }

  static PublicKey with_bits(const PublicKey& model, ByteView bits) {
    const ByteView identifier = der::fields(model.der(), "key").read().whole;
    return PublicKey(der::encode(der::sequence, {identifier, der::encode_bits(bits)}));
  }

  static const PublicKey& sound_rsa() {
    static const PublicKey key = PrivateKey::generate("rsa-2048").public_key();
    return key;
  }

  static PublicKey rsa(const Number& modulus, std::uint64_t exponent = 65537) {
    Bytes digits(static_cast<std::size_t>(BN_num_bits(modulus.get()) / 8 + 1));
    BN_bn2binpad(modulus.get(), digits.data(), static_cast<int>(digits.size()));
    return with_bits(sound_rsa(),
                     der::encode(der::sequence, {der::encode(der::integer, {digits}), der::encode_unsigned(exponent)}));
  }
};

TEST_F(KeyQuality, GeneratedKeysHaveNoFlaw) {
  EXPECT_EQ(key_flaw(sound_rsa()), "");
  for (const char* name : {"ecdsa-p256", "ecdsa-p384", "ecdsa-p521", "sm2", "ed25519", "ml-dsa-44", "ml-kem-512"}) {
    const PublicKey key = PrivateKey::generate(name).public_key();
    EXPECT_EQ(key_flaw(key), "") << name;
    EXPECT_TRUE(equal(in_standard_form(key).der(), key.der())) << name;
  }
}

TEST_F(KeyQuality, RsaNeedsAUsableSizeAndExponent) {
  EXPECT_ERROR(require_sound_key(sound_rsa(), "the log's", 3072), refused, "it needs 3072 bits or more");
  EXPECT_EQ(key_flaw(rsa(odd_number(16385))), "it has over 16384 bits");
  const Number modulus = detail::key_quality::parameter(sound_rsa(), OSSL_PKEY_PARAM_RSA_N);
  for (const std::uint64_t exponent : {1ULL, 2ULL, 65536ULL, (1ULL << 31) + 1}) {
    EXPECT_EQ(key_flaw(rsa(modulus, exponent)), "its exponent must be odd, at least 3 and below 2^31") << exponent;
  }
  EXPECT_EQ(key_flaw(rsa(modulus, 3)), "");
}

TEST_F(KeyQuality, AnRsaModulusThatCanBeFactoredIsRefused) {
  const Number prime = prime_after(odd_number(512));
  const auto flaw_of = [](const Number& modulus) { return key_flaw(rsa(modulus), 512); };
  const std::string easy = "its modulus has a small factor, or is a prime or a power of one";
  EXPECT_EQ(flaw_of(product(prime, number(3))), easy);
  EXPECT_EQ(flaw_of(prime), easy);
  EXPECT_EQ(flaw_of(product(prime, prime)), easy);
  EXPECT_EQ(flaw_of(product(prime, prime_after(prime))), "its primes are close enough to be found");
}

TEST_F(KeyQuality, TheRocaFingerprintIsRefused) {
  // That generator's primes are a power of 65537 modulo the product of the first primes.
  Number primorial = number(2);
  for (BN_ULONG small = 3; small <= 353; small += 2) {
    if (BN_check_prime(number(small).get(), scratch.get(), nullptr) == 1) BN_mul_word(primorial.get(), small);
  }
  const auto flawed_prime = [&](BN_ULONG power) {
    const Number start = product(primorial, odd_number(64));
    BN_add_word(start.get(), power);
    return prime_after(start, primorial);
  };
  EXPECT_EQ(key_flaw(rsa(product(flawed_prime(65537), flawed_prime(1))), 1024),
            "it is from the flawed generator known as ROCA");
}

TEST_F(KeyQuality, ACurveMustBeNamedAndItsPointUncompressedAndNotTheBase) {
  const PublicKey key = PrivateKey::generate("ecdsa-p256").public_key();
  Bytes point = to_bytes(key.raw().first(33));
  point[0] = (key.raw().back() & 1) != 0 ? 3 : 2;
  const PublicKey compressed = with_bits(key, point);
  EXPECT_THAT(key_flaw(compressed), HasSubstr("its point is compressed"));
  EXPECT_TRUE(equal(in_standard_form(compressed).der(), key.der()));

  const openssl::Owner<EVP_PKEY, EVP_PKEY_free> copy(EVP_PKEY_dup(key.handle()));
  ASSERT_EQ(EVP_PKEY_set_utf8_string_param(copy.get(), OSSL_PKEY_PARAM_EC_ENCODING, "explicit"), 1);
  EXPECT_THAT(key_flaw(PublicKey(openssl::encode(i2d_PUBKEY, copy.get()))), HasSubstr("explicit parameters"));

  const Bytes base =
      concat({Bytes{3}, detail::key_quality::base_point_x(key.algorithm()->curve, key.algorithm()->bits)});
  EXPECT_THAT(key_flaw(in_standard_form(with_bits(key, base))), HasSubstr("the curve's base point"));
}

TEST_F(KeyQuality, Ed25519PointsOfSmallOrderAreRefusedWithEitherSign) {
  const PublicKey model = PrivateKey::generate("ed25519").public_key();
  for (const std::string& digits : {std::string(64, '0'), "01" + std::string(62, '0'),
                                    "ec" + std::string(60, 'f') + "7f", "ee" + std::string(60, 'f') + "7f",
                                    std::string("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"),
                                    std::string("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a")}) {
    Bytes point = from_hex(digits);
    EXPECT_THAT(key_flaw(with_bits(model, point)), HasSubstr("small order")) << digits;
    point.back() |= 0x80;
    EXPECT_THAT(key_flaw(with_bits(model, point)), HasSubstr("small order")) << digits;
  }
}

TEST_F(KeyQuality, LatticeKeysOfZerosAreRefused) {
  for (const char* name : {"ml-dsa-65", "ml-kem-768"}) {
    const PublicKey model = PrivateKey::generate(name).public_key();
    EXPECT_EQ(key_flaw(with_bits(model, Bytes(model.raw().size()))),
              "its coefficients are not those of a generated key");
  }
}

}  // namespace
}  // namespace hybridpki::test
