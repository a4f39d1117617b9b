#include "log/batch_signatures.hpp"

#include <openssl/bn.h>
#include <openssl/core_names.h>
#include <openssl/provider.h>
#include <openssl/rand.h>

#include <algorithm>
#include <optional>

#include "hybridpki/base/memo.hpp"

namespace hybridpki::log {
namespace {

using crypto_mb::Curve;
using crypto_mb::Lanes;
using crypto_mb::Words;
using BigNumber = openssl::Owner<BIGNUM, BN_clear_free>;

bool suits_a_lane(Curve curve, ByteView message) {
  return curve == Curve::p256 || crypto_mb::takes_sm2_message(message.size());
}

/// A call costs about as much as two of OpenSSL's P-256 operations, and less than one of its SM2 operations.
constexpr std::size_t fewest_worth_a_call(Curve curve) { return curve == Curve::sm2 ? 1 : 2; }

/// Numbers that are wiped at their end.
template <class Numbers>
struct SecretNumbers {
  SecretNumbers() = default;
  SecretNumbers(const SecretNumbers&) = delete;
  SecretNumbers& operator=(const SecretNumbers&) = delete;
  ~SecretNumbers() { OPENSSL_cleanse(&value, sizeof value); }

  Numbers value{};
};

BigNumber key_number(const EVP_PKEY* key, const char* name) {
  BIGNUM* number = nullptr;
  openssl::check(EVP_PKEY_get_bn_param(key, name, &number), "cannot read the key's numbers");
  return BigNumber(number);
}

Digest big_endian(const BigNumber& number) {
  Digest bytes{};
  openssl::check(BN_bn2binpad(number.get(), bytes.data(), sizeof bytes), "a number has over 256 bits");
  return bytes;
}

/// crypto_mb runs only on x86-64, whose words are little-endian.
void copy_to_words(const BigNumber& number, Words& words) {
  openssl::check(BN_bn2lebinpad(number.get(), reinterpret_cast<std::uint8_t*>(words.data()), sizeof words),
                 "a number has over 256 bits");
}

std::optional<Curve> batched_curve(const PublicKey& key) {
  const KeyAlgorithm* algorithm = key.algorithm();
  if (algorithm == nullptr) return std::nullopt;
  if (algorithm->name == "sm2") return Curve::sm2;
  return algorithm->name == "ecdsa-p256" ? std::optional(Curve::p256) : std::nullopt;
}

/// Whoever has configured another provider, such as the FIPS one, wants that to do the work.
bool is_in_default_provider(const EVP_PKEY* key) {
  const OSSL_PROVIDER* provider = EVP_PKEY_get0_provider(key);
  return provider != nullptr && std::string_view(OSSL_PROVIDER_get0_name(provider)) == "default";
}

/// Z = SM3(ENTL || ID || a || b || xG || yG || xA || yA): GB/T 32918.2 section 5.5.
Digest sm2_identity_hash(const EVP_PKEY* key) {
  std::array<std::uint8_t, 65> generator{};  // 04 || xG || yG
  std::size_t size = 0;
  openssl::check(
      EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_EC_GENERATOR, generator.data(), generator.size(), &size),
      "cannot read the curve's generator");
  if (size != generator.size()) throw Error(Errc::unsupported, "the curve's generator is compressed");
  Bytes id_bits;
  append_big_endian(id_bits, 8 * standard_sm2_id.size(), 2);
  const auto number = [&](const char* name) { return big_endian(key_number(key, name)); };
  return hash(HashAlgorithm::sm3,
              {id_bits, bytes_of(standard_sm2_id), number(OSSL_PKEY_PARAM_EC_A), number(OSSL_PKEY_PARAM_EC_B),
               ByteView(generator).subspan(1), number(OSSL_PKEY_PARAM_EC_PUB_X), number(OSSL_PKEY_PARAM_EC_PUB_Y)});
}

/// A public key as crypto_mb takes it. That does not ask whether a point is on the curve, so the coordinates are those
/// of a key that OpenSSL has accepted. The point at infinity has none.
struct LaneKey {
  LaneKey(Curve its_curve, const EVP_PKEY* key)
      : curve(its_curve), order(big_endian(key_number(key, OSSL_PKEY_PARAM_EC_ORDER))) {
    copy_to_words(key_number(key, OSSL_PKEY_PARAM_EC_PUB_X), point.x);
    copy_to_words(key_number(key, OSSL_PKEY_PARAM_EC_PUB_Y), point.y);
    if (curve == Curve::sm2) identity_hash = sm2_identity_hash(key);
  }

  /// Whether a big-endian number is from 1 to n - 1.
  bool is_scalar(const Digest& number) const { return number != Digest{} && number < order; }

  Curve curve;
  Digest order;
  crypto_mb::Point point;
  Digest identity_hash{};
};

/// Null for a key that is left to OpenSSL.
std::shared_ptr<const LaneKey> lane_key(const PublicKey& key) {
  const std::optional<Curve> curve = batched_curve(key);
  if (!curve) return nullptr;
  static Memo<Digest, std::shared_ptr<const LaneKey>> known(1024);
  return known.get(key.digest(), [&]() -> std::shared_ptr<const LaneKey> {
    try {
      if (!is_in_default_provider(key.handle())) return nullptr;
      return std::make_shared<const LaneKey>(*curve, key.handle());
    } catch (const Error&) {
      return nullptr;
    }
  });
}

/// SEQUENCE { r INTEGER, s INTEGER }: RFC 3279 section 2.2.3, and GM/T 0009 section 7.3.
Bytes encode_signature(const crypto_mb::Signature& signature) {
  return der::encode(der::sequence, {der::encode_unsigned(signature.r), der::encode_unsigned(signature.s)});
}

/// Empty unless it is the one DER encoding of two numbers of up to 256 bits, which is OpenSSL's rule too.
std::optional<crypto_mb::Signature> decode_signature(ByteView encoded) {
  const std::optional<der::Element> pair = der::peek(encoded);
  if (!pair) return std::nullopt;
  crypto_mb::Signature signature;
  ByteView rest = pair->contents;
  for (Digest* number : {&signature.r, &signature.s}) {
    const std::optional<der::Element> integer = der::peek(rest);
    if (!integer) return std::nullopt;
    const ByteView low = integer->contents.last(std::min(integer->contents.size(), number->size()));
    std::copy_backward(low.begin(), low.end(), number->end());
    rest = rest.subspan(integer->whole.size());
  }
  return equal(encode_signature(signature), encoded) ? std::optional(signature) : std::nullopt;
}

/// A claim on which crypto_mb's yes is OpenSSL's too.
struct OrdinaryClaim {
  std::size_t place = 0;  ///< Among the claims.
  Curve curve{};
  crypto_mb::Point key;
  ByteView message;
  Digest digest{};
  crypto_mb::Signature signature;
};

std::optional<OrdinaryClaim> as_ordinary(const SignatureClaim& claim, std::size_t place) {
  const std::shared_ptr<const LaneKey> key = claim.key != nullptr ? lane_key(*claim.key) : nullptr;
  if (!key || !suits_a_lane(key->curve, claim.message)) return std::nullopt;
  const std::optional<crypto_mb::Signature> signature = decode_signature(claim.signature);
  // FIPS 186-5 section 6.4.2 step 1, and GB/T 32918.2 section 7.1 steps B1 and B2.
  if (!signature || !key->is_scalar(signature->r) || !key->is_scalar(signature->s)) return std::nullopt;
  const bool sm2 = key->curve == Curve::sm2;
  const Digest digest = sm2 ? hash(HashAlgorithm::sm3, {key->identity_hash, claim.message}) : sha256(claim.message);
  // In SM2's step B6, crypto_mb takes the point at infinity to have x = 0, and then accepts r = e mod n. The key's
  // holder can make such a signature, which OpenSSL refuses.
  if (!key->is_scalar(digest) || (sm2 && signature->r == digest)) return std::nullopt;
  return OrdinaryClaim{place, key->curve, key->point, claim.message, digest, *signature};
}

/// From one to eight claims on one curve. Spare lanes repeat the last.
void confirm_in_one_call(std::span<const OrdinaryClaim> claims, std::vector<bool>& confirmed) {
  const Curve curve = claims.front().curve;
  if (claims.size() < fewest_worth_a_call(curve)) return;
  Lanes<crypto_mb::Point> keys;
  Lanes<ByteView> inputs;
  Lanes<crypto_mb::Signature> signatures;
  for (std::size_t lane = 0; lane < crypto_mb::lanes; ++lane) {
    const OrdinaryClaim& claim = claims[std::min(lane, claims.size() - 1)];
    keys[lane] = claim.key;
    inputs[lane] = curve == Curve::sm2 ? claim.message : ByteView(claim.digest);
    signatures[lane] = claim.signature;
  }
  const std::bitset<crypto_mb::lanes> good = crypto_mb::verify(curve, keys, inputs, signatures);
  for (std::size_t lane = 0; lane < claims.size(); ++lane) confirmed[claims[lane].place] = good[lane];
}

/// Each is uniform below the order, by rejection (FIPS 186-5 appendix A.3.2). crypto_mb declines zero. They are drawn
/// together, since a call to the generator costs more than its bytes.
///
/// `purpose` is the generator's additional input (SP 800-90A section 8.7.2). So two copies of one generator, as in a
/// virtual machine that was cloned, do not give one nonce for two messages, which would give the key away.
void draw_nonces(const Words& order, const Digest& purpose, Lanes<Words>& nonces) {
  constexpr unsigned strength = 128;
  // All but once in 2^64 the first word decides, so the time that this takes says nothing about a nonce.
  const auto is_below_order = [&](const Words& nonce) {
    return std::lexicographical_compare(nonce.rbegin(), nonce.rend(), order.rbegin(), order.rend());
  };
  EVP_RAND_CTX* generator = openssl::check(RAND_get0_private(nullptr));
  do {
    openssl::check(EVP_RAND_generate(generator, reinterpret_cast<std::uint8_t*>(nonces.data()), sizeof nonces, strength,
                                     /*prediction_resistance=*/0, purpose.data(), purpose.size()),
                   "cannot draw nonces");
  } while (!std::all_of(nonces.begin(), nonces.end(), is_below_order));
}

template <class Item, class Work>
void for_each_eight(std::span<const Item> items, const Work& work) {
  for (std::size_t first = 0; first < items.size(); first += crypto_mb::lanes) {
    work(items.subspan(first, std::min(crypto_mb::lanes, items.size() - first)));
  }
}

}  // namespace

std::vector<bool> confirm_signatures(std::span<const SignatureClaim> claims) {
  std::vector<bool> confirmed(claims.size());
  if (!crypto_mb::is_in_use()) return confirmed;
  std::vector<OrdinaryClaim> on_p256;
  std::vector<OrdinaryClaim> on_sm2;
  for (std::size_t place = 0; place < claims.size(); ++place) {
    if (const std::optional<OrdinaryClaim> claim = as_ordinary(claims[place], place)) {
      (claim->curve == Curve::sm2 ? on_sm2 : on_p256).push_back(*claim);
    }
  }
  for (const std::vector<OrdinaryClaim>* group : {&on_p256, &on_sm2}) {
    for_each_eight(std::span(*group), [&](std::span<const OrdinaryClaim> few) { confirm_in_one_call(few, confirmed); });
  }
  return confirmed;
}

struct BatchSigner::State {
  explicit State(const KeySigner& signer)
      : one_by_one(signer), key(batched_curve(signer.public_key()).value(), signer.public_key().handle()) {
    copy_to_words(key_number(signer.private_key().handle(), OSSL_PKEY_PARAM_EC_ORDER), order);
    copy_to_words(key_number(signer.private_key().handle(), OSSL_PKEY_PARAM_PRIV_KEY), private_key.value);
  }

  /// From one to eight messages. Spare lanes sign the last again, with nonces of their own, and are thrown away.
  Lanes<std::optional<crypto_mb::Signature>> sign_in_one_call(std::span<const ByteView> messages) const {
    const auto suits = [&](ByteView message) { return suits_a_lane(key.curve, message); };
    if (!std::all_of(messages.begin(), messages.end(), suits)) return {};
    Lanes<Digest> digests{};
    Lanes<ByteView> inputs;
    for (std::size_t lane = 0; lane < messages.size(); ++lane) {
      digests[lane] = sha256(messages[lane]);
      inputs[lane] = key.curve == Curve::sm2 ? messages[lane] : ByteView(digests[lane]);
    }
    for (std::size_t lane = messages.size(); lane < crypto_mb::lanes; ++lane) inputs[lane] = inputs[lane - 1];

    const ByteView all_digests(reinterpret_cast<const std::uint8_t*>(digests.data()), sizeof digests);
    SecretNumbers<Lanes<Words>> nonces;
    draw_nonces(order, sha256(all_digests), nonces.value);
    return crypto_mb::sign(key.curve, key.point, private_key.value, inputs, nonces.value);
  }

  KeySigner one_by_one;
  LaneKey key;
  Words order{};
  SecretNumbers<Words> private_key;
};

std::shared_ptr<const BatchSigner> BatchSigner::from(const Signer& signer) {
  const auto* holder = dynamic_cast<const KeySigner*>(&signer);
  if (!crypto_mb::is_in_use() || holder == nullptr) return nullptr;
  const bool suits = is_in_default_provider(holder->private_key().handle()) && lane_key(signer.public_key()) &&
                     signer.algorithm().name == default_signature_algorithm(signer.public_key()).name;
  return suits ? std::make_shared<const BatchSigner>(*holder) : nullptr;
}

BatchSigner::BatchSigner(const KeySigner& signer) : state_(std::make_unique<const State>(signer)) {
  // A library that does not work as we expect must not sign a log's promises.
  const ByteView message = bytes_of("hybridpki: a trial of crypto_mb, which promises nothing");
  const std::optional<crypto_mb::Signature> trial = state_->sign_in_one_call({&message, 1}).front();
  if (!trial || !verify_signature(signer.algorithm(), signer.public_key(), message, encode_signature(*trial))) {
    throw Error(Errc::crypto, "OpenSSL refuses a signature by crypto_mb; set HYBRIDPKI_SIGNATURE_KERNEL=openssl");
  }
}

BatchSigner::~BatchSigner() = default;

const PublicKey& BatchSigner::public_key() const { return state_->one_by_one.public_key(); }

Bytes BatchSigner::sign(ByteView message) const { return std::move(sign_all({&message, 1}).front()); }

std::vector<Bytes> BatchSigner::sign_all(std::span<const ByteView> messages) const {
  std::vector<Bytes> signatures;
  signatures.reserve(messages.size());
  for_each_eight(messages, [&](std::span<const ByteView> few) {
    Lanes<std::optional<crypto_mb::Signature>> made;
    if (few.size() >= fewest_worth_a_call(state_->key.curve)) made = state_->sign_in_one_call(few);
    for (std::size_t lane = 0; lane < few.size(); ++lane) {
      const std::optional<crypto_mb::Signature>& signature = made[lane];
      signatures.push_back(signature ? encode_signature(*signature) : state_->one_by_one.sign(few[lane]));
    }
  });
  return signatures;
}

}  // namespace hybridpki::log
