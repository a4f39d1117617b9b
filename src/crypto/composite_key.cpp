// Making, reading and writing composite keys.
#include "crypto/composite_key.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/rand.h>
#include <openssl/rsa.h>

namespace hybridpki::composite {
namespace {

constexpr std::size_t seed_size = 32;
constexpr std::string_view generation_failed = "cannot generate a composite key";
constexpr std::string_view encoding_failed = "cannot encode a composite key";

openssl::KeyContext start_generating(OSSL_LIB_CTX* library, const char* type) {
  openssl::KeyContext context(openssl::check(EVP_PKEY_CTX_new_from_name(library, type, nullptr), generation_failed));
  openssl::check(EVP_PKEY_keygen_init(context.get()), generation_failed);
  return context;
}

openssl::Key finish_generating(const openssl::KeyContext& context) {
  EVP_PKEY* key = nullptr;
  openssl::check(EVP_PKEY_generate(context.get(), &key), generation_failed);
  return openssl::Key(key);
}

int curve_nid(const TraditionalHalf& half) { return OBJ_txt2nid(oid_text(half.curve).c_str()); }

openssl::Key generate_traditional(OSSL_LIB_CTX* library, const TraditionalHalf& half) {
  const openssl::KeyContext context = start_generating(library, half.type);
  if (half.is_rsa()) {
    openssl::check(EVP_PKEY_CTX_set_rsa_keygen_bits(context.get(), static_cast<int>(half.bits)), generation_failed);
  } else if (half.scheme == Scheme::ecdsa) {
    openssl::check(EVP_PKEY_CTX_set_group_name(context.get(), OBJ_nid2sn(curve_nid(half))), generation_failed);
  }
  return finish_generating(context);
}

/// FIPS 204 algorithm 6.
openssl::Key expand_seed(OSSL_LIB_CTX* library, const MlDsaHalf& half, ByteView seed) {
  SecretBytes copy = to_bytes(seed);
  const std::array parameters{OSSL_PARAM_construct_octet_string("seed", copy.data(), copy.size()),
                              OSSL_PARAM_construct_end()};
  const openssl::KeyContext context = start_generating(library, half.name);
  openssl::check(EVP_PKEY_CTX_set_params(context.get(), parameters.data()), generation_failed);
  return finish_generating(context);
}

SecretBytes private_key_info(ByteView identifier, ByteView private_key) {
  const SecretBytes wrapped = der::encode(der::octet_string, {private_key});
  return der::encode(der::sequence, {der::encode_unsigned(0), identifier, wrapped});
}

/// `check` is one of OpenSSL's EVP_PKEY_*check functions.
bool passes(int (*check)(EVP_PKEY_CTX*), OSSL_LIB_CTX* library, EVP_PKEY* key) {
  const openssl::KeyContext context(openssl::check(EVP_PKEY_CTX_new_from_pkey(library, key, nullptr)));
  return check(context.get()) == 1;
}

/// An ECPrivateKey may name a curve and a public key of its own, which OpenSSL takes on trust.
bool is_consistent_ec_key(OSSL_LIB_CTX* library, const TraditionalHalf& half, EVP_PKEY* key) {
  std::array<char, 64> curve{};
  return EVP_PKEY_get_group_name(key, curve.data(), curve.size(), nullptr) == 1 &&
         OBJ_sn2nid(curve.data()) == curve_nid(half) && passes(EVP_PKEY_check, library, key);
}

/// Null unless `encoded` is a private key of this kind and size, and nothing more.
openssl::Key decode_traditional(OSSL_LIB_CTX* library, const TraditionalHalf& half, ByteView encoded) {
  const SecretBytes field =
      half.scheme == Scheme::eddsa ? der::encode(der::octet_string, {encoded}) : to_bytes(encoded);
  const std::optional<der::Element> element = der::peek(field);
  if (!element || element->whole.size() != field.size()) return nullptr;
  const auto info = openssl::decode<openssl::Owner<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free>>(
      d2i_PKCS8_PRIV_KEY_INFO, private_key_info(half.identifier(), field), "a composite key");
  openssl::Key key(EVP_PKCS82PKEY_ex(info.get(), library, nullptr));
  if (!key) return nullptr;
  if (half.is_rsa()) {
    // Version 0 has two primes.
    const bool two_primes = text_of(element->contents).starts_with(text_of(der::encode_unsigned(0)));
    if (!two_primes || EVP_PKEY_get_bits(key.get()) != static_cast<int>(half.bits)) return nullptr;
  }
  if (half.scheme == Scheme::ecdsa && !is_consistent_ec_key(library, half, key.get())) return nullptr;
  return key;
}

/// Section 4: RSAPrivateKey, the raw EdDSA key, or ECPrivateKey with its curve and without its public key.
SecretBytes encode_traditional(const TraditionalHalf& half, const EVP_PKEY* key) {
  if (half.is_rsa()) return openssl::encode(i2d_PrivateKey, key);
  SecretBytes secret = Bytes((half.bits + 7) / 8);
  if (half.scheme == Scheme::eddsa) {
    std::size_t size = secret.size();
    openssl::check(EVP_PKEY_get_raw_private_key(key, secret.data(), &size), encoding_failed);
    return secret;
  }
  BIGNUM* raw = nullptr;
  openssl::check(EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_PRIV_KEY, &raw), encoding_failed);
  const openssl::Owner<BIGNUM, BN_clear_free> scalar(raw);
  openssl::check(BN_bn2binpad(scalar.get(), secret.data(), static_cast<int>(secret.size())), encoding_failed);
  const SecretBytes wrapped = der::encode(der::octet_string, {secret});
  return der::encode(der::sequence, {der::encode_unsigned(1), wrapped,
                                     der::encode(der::context(0), {der::encode(der::oid, {half.curve})})});
}

/// The contents of the BIT STRING in the key's SubjectPublicKeyInfo.
Bytes public_bits(const EVP_PKEY* key) {
  const Bytes spki = openssl::encode(i2d_PUBKEY, key);
  der::Reader fields = der::fields(spki, "public key");
  fields.read(der::sequence);
  return to_bytes(fields.read_bits());
}

}  // namespace

Key::Key(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm)
    : library_(library), algorithm_(&algorithm), parameters_(&parameters_of(algorithm)) {}

Key Key::generate(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm) {
  Key key(library, algorithm);
  SecretBytes seed = Bytes(seed_size);
  const auto strength = static_cast<unsigned>(key.parameters().ml_dsa.security_bits);
  openssl::check(RAND_priv_bytes_ex(library, seed.data(), seed.size(), strength), generation_failed);
  key.take_private_halves(seed, generate_traditional(library, key.parameters().traditional));
  return key;
}

Key Key::from_public(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView raw) {
  const Bytes traditional = split_public_key(algorithm, raw).traditional;
  Key key(library, algorithm);
  const MlDsaHalf& ml_dsa = key.parameters().ml_dsa;
  key.ml_dsa_.reset(EVP_PKEY_new_raw_public_key_ex(library, ml_dsa.name, nullptr, raw.data(), ml_dsa.key_size));
  if (!key.ml_dsa_) openssl::fail(Errc::malformed, cat("cannot load the ML-DSA half of the ", algorithm.name, " key"));
  const std::uint8_t* cursor = traditional.data();
  key.traditional_.reset(d2i_PUBKEY_ex(nullptr, &cursor, static_cast<long>(traditional.size()), library, nullptr));
  if (!key.traditional_) {
    openssl::fail(Errc::malformed, cat("the traditional half of the ", algorithm.name, " key is not valid"));
  }
  key.public_ = to_bytes(raw);
  return key;
}

Key Key::from_private(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView raw, ByteView stated_public) {
  Key key(library, algorithm);
  openssl::Key traditional = raw.size() > seed_size
                                 ? decode_traditional(library, key.parameters().traditional, raw.subspan(seed_size))
                                 : nullptr;
  if (!traditional) {
    openssl::fail(Errc::malformed, cat("the ", algorithm.name, " key is damaged: it is not a seed of ", seed_size,
                                       " bytes and then the traditional key that its name gives"));
  }
  key.take_private_halves(raw.first(seed_size), std::move(traditional));
  if (!stated_public.empty() && !equal(stated_public, key.public_)) {
    throw Error(Errc::malformed, cat("the ", algorithm.name, " key is damaged: its parts do not agree"));
  }
  return key;
}

Key Key::from_pkcs8(OSSL_LIB_CTX* library, const KeyAlgorithm& algorithm, ByteView der) {
  // OneAsymmetricKey ::= SEQUENCE { version INTEGER, privateKeyAlgorithm AlgorithmIdentifier, privateKey OCTET STRING,
  //                                 attributes [0] OPTIONAL, publicKey [1] IMPLICIT BIT STRING OPTIONAL }
  der::Reader fields = der::fields(der, "private key");
  const ByteView version = fields.read(der::integer).contents;
  if (version.size() != 1 || version[0] > 1) fields.fail("its version is neither 1 nor 2");
  if (!equal(fields.read(der::sequence).contents, der::encode(der::oid, {algorithm.oid}))) {
    fields.fail(cat("its algorithm must be ", algorithm.name, " with no parameters"));
  }
  const ByteView raw = fields.read(der::octet_string).contents;
  fields.read_optional(der::context(0));
  const ByteView bits = fields.read_optional(der::context_primitive(1)).contents;
  fields.finish();
  return from_private(library, algorithm, raw, bits.empty() ? bits : bits.subspan(1));
}

void Key::take_private_halves(ByteView seed, openssl::Key traditional) {
  const TraditionalHalf& half = parameters_->traditional;
  if (half.scheme == Scheme::ecdsa) {
    openssl::check(EVP_PKEY_set_utf8_string_param(traditional.get(), OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT,
                                                  OSSL_PKEY_EC_POINT_CONVERSION_FORMAT_UNCOMPRESSED),
                   encoding_failed);
  }
  ml_dsa_ = expand_seed(library_, parameters_->ml_dsa, seed);
  traditional_ = std::move(traditional);
  public_ = concat({public_bits(ml_dsa_.get()), public_bits(traditional_.get())});
  private_ = concat({seed, encode_traditional(half, traditional_.get())});
}

Bytes Key::identifier() const { return der::encode(der::sequence, {der::encode(der::oid, {algorithm_->oid})}); }

Bytes Key::spki() const { return der::encode(der::sequence, {identifier(), der::encode_bits(public_)}); }

SecretBytes Key::pkcs8() const {
  if (private_.empty()) throw Error(Errc::invalid_argument, "this is only a public key");
  return private_key_info(identifier(), private_);
}

bool Key::is_valid() const {
  const auto check = private_.empty() ? EVP_PKEY_public_check : EVP_PKEY_check;
  return passes(check, library_, ml_dsa_.get()) && passes(check, library_, traditional_.get());
}

}  // namespace hybridpki::composite
