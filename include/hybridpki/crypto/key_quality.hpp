#pragma once

#include <openssl/bn.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>

#include <bitset>
#include <string>

#include "hybridpki/crypto/public_key.hpp"

// Whether a public key is fit to be certified or relied on. Nothing here touches a secret.
namespace hybridpki {

/// The least for the key of a CA, a sidecar signer or a log.
inline constexpr unsigned least_rsa_bits = 2048;
/// Java refuses more.
inline constexpr unsigned most_rsa_bits = 16384;

/// The ML-DSA half of a composite key, then its traditional half. Empty for any other key. They are for examining.
inline std::vector<PublicKey> halves_of(const PublicKey& key) {
  if (key.algorithm() == nullptr || key.family() != KeyFamily::composite) return {};
  const composite::PublicHalves halves = composite::split_public_key(*key.algorithm(), key.raw());
  return {PublicKey(halves.ml_dsa), PublicKey(halves.traditional)};
}

/// Whether a half of one key is the other key, or a half of it. Composite ML-DSA forbids that, in its section 3.1.
inline bool shares_a_half(const PublicKey& a, const PublicKey& b) {
  if (equal(a.der(), b.der())) return false;
  const auto reuses = [](const PublicKey& composite_key, const PublicKey& other) {
    const std::vector<PublicKey> halves = halves_of(composite_key);
    std::vector<PublicKey> others = halves_of(other);
    others.push_back(other);
    return std::find_first_of(halves.begin(), halves.end(), others.begin(), others.end()) != halves.end();
  };
  return reuses(a, b) || reuses(b, a);
}

namespace detail::key_quality {

using Number = openssl::Owner<BIGNUM, BN_free>;
using Scratch = openssl::Owner<BN_CTX, BN_CTX_free>;

inline constexpr std::string_view check_failed = "cannot examine the key";

inline Number new_number() { return Number(openssl::check(BN_new())); }

inline Number parameter(const PublicKey& key, const char* name) {
  BIGNUM* value = nullptr;
  openssl::check(EVP_PKEY_get_bn_param(key.handle(), name, &value), check_failed);
  return Number(value);
}

/// CVE-2017-15361: modulo each of these primes, a modulus from the flawed generator is a power of 65537.
inline bool has_roca_fingerprint(const BIGNUM* modulus) {
  constexpr auto primes = std::to_array<BN_ULONG>({11,  13,  17,  19,  37,  53,  61,  71,  73,  79,  97,  103, 107,
                                                   109, 127, 151, 157, 181, 191, 193, 197, 199, 227, 229, 233, 239,
                                                   241, 257, 263, 269, 277, 281, 283, 293, 307, 317, 331, 337, 349});
  return std::all_of(primes.begin(), primes.end(), [&](BN_ULONG prime) {
    const BN_ULONG residue = BN_mod_word(modulus, prime);
    for (BN_ULONG power = 65537 % prime; power != residue; power = power * 65537 % prime) {
      if (power == 1) return false;
    }
    return true;
  });
}

/// Rounded down, by Newton's method from above.
inline Number square_root(const BIGNUM* value, BN_CTX* scratch) {
  Number root = new_number();
  Number next = new_number();
  openssl::check(BN_set_bit(next.get(), BN_num_bits(value) / 2 + 1), check_failed);
  do {
    std::swap(root, next);
    openssl::check(BN_div(next.get(), nullptr, value, root.get(), scratch), check_failed);
    openssl::check(BN_add(next.get(), next.get(), root.get()), check_failed);
    openssl::check(BN_rshift1(next.get(), next.get()), check_failed);
  } while (BN_cmp(next.get(), root.get()) < 0);
  return root;
}

/// CA/Browser Forum Baseline Requirements 6.1.1.3: whether a hundred rounds of Fermat's method factor the modulus.
inline bool has_close_primes(const BIGNUM* modulus) {
  const Scratch scratch(openssl::check(BN_CTX_new()));
  const Number middle = square_root(modulus, scratch.get());
  const Number excess = new_number();
  const Number square = new_number();
  for (int round = 0; round < 100; ++round) {
    openssl::check(BN_add_word(middle.get(), 1), check_failed);
    openssl::check(BN_sqr(excess.get(), middle.get(), scratch.get()), check_failed);
    openssl::check(BN_sub(excess.get(), excess.get(), modulus), check_failed);
    openssl::check(BN_sqr(square.get(), square_root(excess.get(), scratch.get()).get(), scratch.get()), check_failed);
    if (BN_cmp(square.get(), excess.get()) == 0) return true;
  }
  return false;
}

inline std::string rsa_flaw(const PublicKey& key, unsigned least_bits) {
  if (key.bits() < least_bits) return cat("it needs ", least_bits, " bits or more");
  if (key.bits() > most_rsa_bits) return cat("it has over ", most_rsa_bits, " bits");
  const Number exponent = parameter(key, OSSL_PKEY_PARAM_RSA_E);
  const int exponent_bits = BN_num_bits(exponent.get());
  // Go holds the exponent in 31 bits.
  const bool usable_exponent = BN_is_odd(exponent.get()) != 0 && exponent_bits >= 2 && exponent_bits <= 31;
  if (!usable_exponent) return "its exponent must be odd, at least 3 and below 2^31";
  // NIST SP 800-56B section 6.4.2.2.
  const openssl::KeyContext context(openssl::check(EVP_PKEY_CTX_new_from_pkey(nullptr, key.handle(), nullptr)));
  if (EVP_PKEY_public_check(context.get()) != 1) {
    ERR_clear_error();
    return "its modulus has a small factor, or is a prime or a power of one";
  }
  const Number modulus = parameter(key, OSSL_PKEY_PARAM_RSA_N);
  if (has_roca_fingerprint(modulus.get())) return "it is from the flawed generator known as ROCA";
  return has_close_primes(modulus.get()) ? "its primes are close enough to be found" : "";
}

/// The x coordinate of the curve's base point, whose private key is 1.
inline Bytes base_point_x(const Oid& curve, unsigned bits) {
  const openssl::Owner<EC_GROUP, EC_GROUP_free> group(
      openssl::check(EC_GROUP_new_by_curve_name(OBJ_txt2nid(oid_text(curve).c_str())), check_failed));
  Bytes point(1 + (bits + 7) / 8);
  const std::size_t size = EC_POINT_point2oct(group.get(), EC_GROUP_get0_generator(group.get()),
                                              POINT_CONVERSION_COMPRESSED, point.data(), point.size(), nullptr);
  openssl::check(static_cast<long>(size), check_failed);
  return {point.begin() + 1, point.end()};
}

inline bool is_base_point(ByteView point) {
  static const std::vector<Bytes> known = [] {
    std::vector<Bytes> coordinates;
    for (const KeyAlgorithm& row : key_algorithms) {
      if (row.oid == oid::ec) coordinates.push_back(base_point_x(row.curve, row.bits));
    }
    return coordinates;
  }();
  const ByteView x = point.subspan(1, point.size() / 2);
  return std::any_of(known.begin(), known.end(), [&](const Bytes& base) { return equal(base, x); });
}

inline bool has_explicit_curve(const PublicKey& key) {
  der::Reader identifier = der::fields(key.der(), "public key").enter(der::sequence);
  identifier.read(der::oid);
  return !identifier.read_optional(der::sequence).whole.empty();
}

inline constexpr const char* base_point_flaw = "it is the curve's base point, so its private key is known";

/// RFC 5480 sections 2.1.1 and 2.2.
inline std::string curve_flaw(const PublicKey& key) {
  if (has_explicit_curve(key)) {
    return "it has explicit parameters in place of a named curve; convert it with 'openssl ec -param_enc named_curve'";
  }
  if (key.family() == KeyFamily::ecdsa && key.algorithm() == nullptr) return "use P-256, P-384, P-521 or SM2";
  constexpr std::uint8_t uncompressed = 4;
  if (key.raw().empty() || key.raw()[0] != uncompressed) {
    return "its point is compressed, which Go and Java refuse; convert it with 'openssl ec -conv_form uncompressed'";
  }
  key.handle();  // OpenSSL refuses a point that is off the curve.
  return is_base_point(key.raw()) ? base_point_flaw : "";
}

inline constexpr const char* small_order_flaw =
    "its point has a small order or is out of range, so anyone can sign for it";

/// The y coordinate of an EdDSA key, in hex.
inline std::string edwards_y(const PublicKey& key) {
  key.handle();
  Bytes y(key.raw().rbegin(), key.raw().rend());
  y.at(0) &= 0x7f;  // The sign of x.
  return to_hex(y);
}

/// RFC 8032 section 5.1.3. Every message has a signature under a point of small order that anyone can find.
inline std::string ed25519_flaw(const PublicKey& key) {
  const std::string digits = edwards_y(key);
  const std::string minus_one = cat("7f", std::string(60, 'f'), "ec");
  const bool small_order = digits >= minus_one || digits <= cat(std::string(63, '0'), "1") ||
                           digits == "05fc536d880238b13933c6d305acdfd5f098eff289f4c345b027b2c28f95e826" ||
                           digits == "7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7";
  return small_order ? small_order_flaw : "";
}

/// RFC 8032 section 5.2.3. The four points of small order have a y of 0, 1 or -1.
inline std::string ed448_flaw(const PublicKey& key) {
  const std::string digits = edwards_y(key);
  const std::string minus_one = cat("00", std::string(55, 'f'), "e", std::string(55, 'f'), "e");
  return digits >= minus_one || digits <= cat(std::string(113, '0'), "1") ? small_order_flaw : "";
}

/// A real key's polynomials look uniform, and show some 240 of the 256 byte values. Zeros would give the secret away.
inline std::string lattice_flaw(const PublicKey& key) {
  constexpr std::size_t seed_size = 32;  // First in FIPS 204's encoding, and last in FIPS 203's.
  const std::size_t start = key.family() == KeyFamily::ml_dsa ? seed_size : 0;
  std::bitset<256> seen;
  for (const std::uint8_t byte : key.raw().subspan(start, key.raw().size() - seed_size)) seen.set(byte);
  return seen.count() < 128 ? "its coefficients are not those of a generated key" : "";
}

/// The algorithm has already fixed the size and encoding of `key`.
inline std::string traditional_flaw(const composite::TraditionalHalf& half, const PublicKey& key, unsigned rsa_bits) {
  if (half.is_rsa()) return rsa_flaw(key, rsa_bits);
  if (half.scheme == composite::Scheme::eddsa) return half.oid == oid::ed25519 ? ed25519_flaw(key) : ed448_flaw(key);
  key.handle();
  const Bytes base = base_point_x(half.curve, half.bits);
  return equal(key.raw().subspan(1, base.size()), base) ? base_point_flaw : "";
}

inline std::string composite_flaw(const PublicKey& key, unsigned rsa_bits) {
  const std::vector<PublicKey> halves = halves_of(key);
  if (const std::string flaw = lattice_flaw(halves.at(0)); !flaw.empty()) return cat("in its ML-DSA half, ", flaw);
  const std::string flaw =
      traditional_flaw(composite::parameters_of(*key.algorithm()).traditional, halves.at(1), rsa_bits);
  return flaw.empty() ? "" : cat("in its traditional half, ", flaw);
}

}  // namespace detail::key_quality

/// Why a key is weak, degenerate, or written in a way that common clients refuse. Empty if it is none of those.
inline std::string key_flaw(const PublicKey& key, unsigned rsa_bits = least_rsa_bits) {
  namespace checks = detail::key_quality;
  switch (key.family()) {
    case KeyFamily::rsa: return checks::rsa_flaw(key, rsa_bits);
    case KeyFamily::ecdsa:
    case KeyFamily::sm2: return checks::curve_flaw(key);
    case KeyFamily::eddsa: return checks::ed25519_flaw(key);
    case KeyFamily::ml_dsa:
    case KeyFamily::ml_kem: return checks::lattice_flaw(key);
    case KeyFamily::slh_dsa: return "";
    case KeyFamily::composite: return checks::composite_flaw(key, rsa_bits);
    case KeyFamily::other: break;
  }
  return "use RSA, P-256, P-384, P-521, Ed25519 or SM2";
}

/// Throws `Errc::refused` for a key that has a flaw. `whose` is such as "the CA's".
inline void require_sound_key(const PublicKey& key, std::string_view whose, unsigned rsa_bits = least_rsa_bits) {
  if (const std::string flaw = key_flaw(key, rsa_bits); !flaw.empty()) {
    throw Error(Errc::refused, cat(whose, " ", key.name(), " key is not accepted: ", flaw));
  }
}

/// The same key as every client reads it: RSA in DER with NULL parameters (RFC 3279 section 2.3.1), and a point
/// uncompressed, under id-ecPublicKey and its curve's name (RFC 5480 section 2).
inline PublicKey in_standard_form(const PublicKey& key) {
  if (key.family() == KeyFamily::rsa) return PublicKey(openssl::encode(i2d_PUBKEY, key.handle()));
  if (key.family() != KeyFamily::ecdsa && key.family() != KeyFamily::sm2) return key;
  if (key.algorithm() != nullptr && key.raw().size() == 1 + (key.bits() + 7) / 8 * 2 && key.raw()[0] == 4) return key;

  std::array<char, 64> curve_name{};
  const bool named = EVP_PKEY_get_group_name(key.handle(), curve_name.data(), curve_name.size(), nullptr) == 1;
  ERR_clear_error();
  const KeyAlgorithm* algorithm = named ? find_key_algorithm(curve_name.data()) : nullptr;
  if (algorithm == nullptr) return key;
  Bytes point{4};
  for (const char* name : {OSSL_PKEY_PARAM_EC_PUB_X, OSSL_PKEY_PARAM_EC_PUB_Y}) {
    Bytes coordinate((algorithm->bits + 7) / 8);
    openssl::check(BN_bn2binpad(detail::key_quality::parameter(key, name).get(), coordinate.data(),
                                static_cast<int>(coordinate.size())),
                   "cannot encode the key");
    append(point, coordinate);
  }
  const Bytes identifier =
      der::encode(der::sequence, {der::encode(der::oid, {oid::ec}), der::encode(der::oid, {algorithm->curve})});
  return PublicKey(der::encode(der::sequence, {identifier, der::encode_bits(point)}));
}

}  // namespace hybridpki
