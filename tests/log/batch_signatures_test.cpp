#include "log/batch_signatures.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/rand.h>
#include <pthread.h>

#include <latch>
#include <random>
#include <set>
#include <thread>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/check.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/service.hpp"
#include "hybridpki/log/signature_kernel.hpp"
#include "hybridpki/net/client.hpp"
#include "log/chain_checker.hpp"
#include "log/served_chains.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

using BigInteger = openssl::Owner<BIGNUM, BN_free>;

BigInteger big_integer(ByteView bytes) {
  return BigInteger(BN_bin2bn(bytes.data(), static_cast<int>(bytes.size()), nullptr));
}

BigInteger key_parameter(const PrivateKey& key, const char* name) {
  BIGNUM* number = nullptr;
  openssl::check(EVP_PKEY_get_bn_param(key.handle(), name, &number), name);
  return BigInteger(number);
}

Bytes magnitude_of(const BigInteger& number, std::size_t size = 33) {
  Bytes bytes(size);
  openssl::check(BN_bn2binpad(number.get(), bytes.data(), static_cast<int>(size)), "too large");
  return bytes;
}

/// `operation` is BN_add or BN_sub.
Bytes combined(int (*operation)(BIGNUM*, const BIGNUM*, const BIGNUM*), ByteView a, ByteView b) {
  const BigInteger result(BN_new());
  openssl::check(operation(result.get(), big_integer(a).get(), big_integer(b).get()), "arithmetic");
  return magnitude_of(result);
}

Bytes signature_of(ByteView r, ByteView s) {
  return der::encode(der::sequence, {der::encode_unsigned(r), der::encode_unsigned(s)});
}

struct SignedMessage {
  std::string name;
  PublicKey key;
  Bytes message;
  Bytes signature;

  bool openssl_accepts() const {
    try {
      return verify_signature(default_signature_algorithm(key), key, message, signature);
    } catch (const Error&) {
      return false;
    }
  }
};

std::vector<bool> confirm_all(const std::vector<SignedMessage>& items) {
  std::vector<log::SignatureClaim> claims;
  claims.reserve(items.size());
  for (const SignedMessage& item : items) claims.push_back({&item.key, item.message, item.signature});
  return log::confirm_signatures(claims);
}

struct BatchSignatures : testing::TestWithParam<const char*> {
  void SetUp() override {
    if (log::signature_kernel() != "crypto_mb") GTEST_SKIP() << "crypto_mb is absent, or does not suit this processor";
  }

  Bytes seeded_bytes(std::size_t size) {
    Bytes bytes(size);
    for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(random());
    return bytes;
  }

  /// An ECPrivateKey: RFC 5915 section 3.
  PrivateKey seeded_key() {
    const Bytes curve = der::encode(der::oid, {key_algorithm(GetParam()).curve});
    return PrivateKey::read(
        der::encode(der::sequence, {der::encode_unsigned(1), der::encode(der::octet_string, {seeded_bytes(32)}),
                                    der::encode(der::context(0), {curve})}));
  }

  SignedMessage good(const PrivateKey& by, std::size_t size) {
    Bytes message = seeded_bytes(size);
    return {"good", by.public_key(), message, KeySigner(by).sign(message)};
  }

  PublicKey key_with_point(ByteView point) const {
    const ByteView algorithm = der::fields(key.public_key().der(), "key").read().whole;
    return PublicKey(der::encode(der::sequence, {algorithm, der::encode_bits(point)}));
  }

  /// What is signed: for SM2, the hash of the signer's identity and the message (GB/T 32918.2 sections 5.5 and 6.1).
  Digest digest_of(ByteView message) const {
    if (!is_sm2) return sha256(message);
    Bytes generator(65);
    openssl::check(EVP_PKEY_get_octet_string_param(key.handle(), OSSL_PKEY_PARAM_EC_GENERATOR, generator.data(),
                                                   generator.size(), nullptr),
                   "generator");
    const Digest identity =
        hash(HashAlgorithm::sm3, {Bytes{0, 128}, bytes_of(standard_sm2_id), magnitude_of(key_parameter(key, "a"), 32),
                                  magnitude_of(key_parameter(key, "b"), 32), ByteView(generator).subspan(1),
                                  key.public_key().raw().subspan(1)});
    return hash(HashAlgorithm::sm3, {identity, message});
  }

  /// The verifier's sum is then the point at infinity. For SM2, r = e and s = -rd / (1 + d). For ECDSA, r = -e / d.
  Bytes signature_that_sums_to_infinity(ByteView message) const {
    const openssl::Owner<BN_CTX, BN_CTX_free> context(BN_CTX_new());
    const BigInteger n = big_integer(order);
    const BigInteger d = key_parameter(key, OSSL_PKEY_PARAM_PRIV_KEY);
    const BigInteger result = big_integer(digest_of(message));
    if (is_sm2) {
      openssl::check(BN_mod_mul(result.get(), result.get(), d.get(), n.get(), context.get()), "arithmetic");
      openssl::check(BN_add_word(d.get(), 1), "arithmetic");
    }
    const BigInteger inverse(BN_mod_inverse(nullptr, d.get(), n.get(), context.get()));
    openssl::check(BN_mod_mul(result.get(), result.get(), inverse.get(), n.get(), context.get()), "arithmetic");
    const Bytes negated = combined(BN_sub, order, magnitude_of(result));
    return is_sm2 ? signature_of(digest_of(message), negated) : signature_of(negated, Bytes{1});
  }

  std::vector<SignedMessage> bad_variants(const SignedMessage& model) const {
    der::Reader pair = der::fields(model.signature, "signature");
    const der::Element r = pair.read();
    const der::Element s = pair.read();
    const Bytes both = concat({r.whole, s.whole});
    std::vector<SignedMessage> bad;
    const auto with = [&](const char* name, const Bytes& signature) {
      bad.push_back({name, model.key, model.message, signature});
    };
    with("r = 0", signature_of({}, s.contents));
    with("s = 0", signature_of(r.contents, {}));
    with("both 0", signature_of({}, {}));
    with("r = e, s = 0", signature_of(digest_of(model.message), {}));
    with("r = n", signature_of(order, s.contents));
    with("s = n", signature_of(r.contents, order));
    with("r + n", signature_of(combined(BN_add, r.contents, order), s.contents));
    with("s + n", signature_of(r.contents, combined(BN_add, s.contents, order)));
    with("r + 2^256", signature_of(combined(BN_add, r.contents, concat({Bytes{1}, Bytes(32)})), s.contents));
    with("all ones", signature_of(Bytes(32, 0xff), Bytes(32, 0xff)));
    with("r + s = n", signature_of(r.contents, combined(BN_sub, order, r.contents)));
    with("swapped", signature_of(s.contents, r.contents));
    with("a sum at infinity", signature_that_sums_to_infinity(model.message));
    with("empty", {});
    with("cut short", Bytes(model.signature.begin(), model.signature.end() - 1));
    with("a trailing byte", concat({model.signature, Bytes{0}}));
    with("a third field", der::encode(der::sequence, {both, der::encode(der::null, {})}));
    with("a SET", der::encode(der::set, {both}));
    with("a long length", concat({Bytes{0x30, 0x81, static_cast<std::uint8_t>(both.size())}, both}));
    with("an indefinite length", concat({Bytes{0x30, 0x80}, both, Bytes{0, 0}}));
    with("a padded r", der::encode(der::sequence, {der::encode(der::integer, {Bytes{0}, r.contents}), s.whole}));
    with("a negative r", der::encode(der::sequence, {der::encode(der::integer, {Bytes{0xff}, r.contents}), s.whole}));
    with("r as octets", der::encode(der::sequence, {der::encode(der::octet_string, {r.contents}), s.whole}));
    for (const char* id : {"", "1234567812345679", "alice@example.com"}) {
      if (!is_sm2) break;
      const auto context =
          openssl::start_signature(EVP_DigestSignInit_ex, default_signature_algorithm(model.key), key.handle(), id);
      with("another ID", openssl::finish_signature(context.get(), key.handle(), model.message));
    }
    bad.push_back({"another message", model.key, concat({model.message, Bytes{0}}), model.signature});

    Bytes off_curve = to_bytes(model.key.raw());
    off_curve.back() ^= 1;
    for (const Bytes& point : {off_curve, Bytes{0}, concat({Bytes{4}, Bytes(64)}), concat({Bytes{4}, Bytes(64, 0xff)}),
                               compressed_point(/*negated=*/true)}) {
      bad.push_back({cat("the point ", to_hex(point)), key_with_point(point), model.message, model.signature});
    }
    return bad;
  }

  Bytes compressed_point(bool negated) const {
    const ByteView point = key.public_key().raw();
    const bool odd = ((point.back() & 1) != 0) != negated;
    return concat({odd ? Bytes{3} : Bytes{2}, point.subspan(1, 32)});
  }

  std::mt19937 random{18};  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases each time.
  bool is_sm2 = std::string_view(GetParam()) == "sm2";
  PrivateKey key = seeded_key();
  Bytes order = magnitude_of(key_parameter(key, OSSL_PKEY_PARAM_EC_ORDER), 32);
};
INSTANTIATE_TEST_SUITE_P(, BatchSignatures, testing::Values("sm2", "ecdsa-p256"),
                         [](const auto& each) { return each.index == 0 ? "sm2" : "p256"; });

TEST_P(BatchSignatures, AgreeWithOpensslOnRandomAndDamagedInput) {
  const std::array keys{key, seeded_key(), seeded_key(), PrivateKey::generate(is_sm2 ? "ecdsa-p256" : "sm2")};
  std::vector<SignedMessage> items;
  for (std::size_t size = 1; size <= 256; ++size) {  // Lanes of many lengths, on both sides of each hash block's end.
    SignedMessage item = good(keys.at(size % keys.size()), size % 5 == 0 ? 1 + random() % 5000 : size);
    Bytes& damaged = random() % 2 == 0 ? item.message : item.signature;
    if (random() % 3 == 0) damaged[random() % damaged.size()] ^= static_cast<std::uint8_t>(1U << (random() % 8));
    items.push_back(item);
  }
  const std::vector<bool> confirmed = confirm_all(items);
  std::size_t left_to_openssl = 0;
  for (std::size_t i = 0; i < items.size(); ++i) {
    const bool accepted = items[i].openssl_accepts();
    EXPECT_TRUE(accepted || !confirmed[i]) << i << " " << to_hex(items[i].signature);
    if (accepted && !confirmed[i] && items[i].message.size() >= 32) ++left_to_openssl;
  }
  EXPECT_LE(left_to_openssl, 1U) << "only a last P-256 signature, alone in its call";
  EXPECT_GT(std::count(confirmed.begin(), confirmed.end(), true), 120);
}

TEST_P(BatchSignatures, ABadItemInAnyLaneIsRefusedAndHarmsNoOther) {
  std::vector<SignedMessage> sound;
  while (sound.size() < log::signatures_at_once) sound.push_back(good(key, 100 + 30 * sound.size()));
  for (const SignedMessage& bad : bad_variants(sound.front())) {
    EXPECT_FALSE(bad.openssl_accepts()) << bad.name;
    for (std::size_t lane = 0; lane < sound.size(); ++lane) {
      std::vector<SignedMessage> items = sound;
      items[lane] = bad;
      std::vector<bool> expected(items.size(), true);
      expected[lane] = false;
      EXPECT_EQ(confirm_all(items), expected) << bad.name << " in lane " << lane;
    }
  }

  // What is unusual but good stays good.
  sound[1].key = key_with_point(compressed_point(/*negated=*/false));
  if (!is_sm2) {
    der::Reader pair = der::fields(sound[2].signature, "signature");
    const ByteView r = pair.read().contents;
    sound[2].signature = signature_of(r, combined(BN_sub, order, pair.read().contents));
  }
  EXPECT_TRUE(std::all_of(sound.begin(), sound.end(), std::mem_fn(&SignedMessage::openssl_accepts)));
  EXPECT_EQ(confirm_all(sound), std::vector<bool>(sound.size(), true));
  EXPECT_EQ(confirm_all({sound[0]}), std::vector{is_sm2}) << "one P-256 signature is faster with OpenSSL";
}

TEST_P(BatchSignatures, SignWhatOpensslAcceptsAndNeverRepeatANonce) {
  const auto signer = log::BatchSigner::from(KeySigner(key));
  ASSERT_TRUE(signer);
  std::set<Bytes> first_halves;
  std::size_t made = 0;
  for (const std::size_t count : {1U, 2U, 7U, 8U, 9U, 27U}) {
    // With the same message, the same nonce would give the same r.
    std::vector<Bytes> messages(count, Bytes(32, 1));
    for (std::size_t i = 0; i < count; i += 2) messages[i] = seeded_bytes(i >= 24 ? i - 24 : 32 + random() % 2000);
    const std::vector<Bytes> signatures = signer->sign_all(std::vector<ByteView>(messages.begin(), messages.end()));
    ASSERT_EQ(signatures.size(), count);
    for (std::size_t i = 0; i < count; ++i, ++made) {
      EXPECT_TRUE(verify_signature(signer->algorithm(), key.public_key(), messages[i], signatures[i])) << i;
      first_halves.insert(to_bytes(der::fields(signatures[i], "signature").read().contents));
    }
  }
  EXPECT_EQ(first_halves.size(), made);

  // Any other signer may be an HSM's, and other algorithms are OpenSSL's.
  EXPECT_FALSE(log::BatchSigner::from(*signer));
  EXPECT_FALSE(log::BatchSigner::from(KeySigner(PrivateKey::generate("ecdsa-p384"))));
}

#if OPENSSL_VERSION_PREREQ(3, 1)
/// Gives this thread a private generator that starts in the same state each time. It must end before `seed` does.
void use_cloned_generator(openssl::Owner<EVP_RAND_CTX, EVP_RAND_CTX_free>& seed) {
  const auto start = [](const char* name, EVP_RAND_CTX* parent, const OSSL_PARAM* parameters) {
    const openssl::Owner<EVP_RAND, EVP_RAND_free> kind(openssl::check(EVP_RAND_fetch(nullptr, name, nullptr)));
    EVP_RAND_CTX* generator = openssl::check(EVP_RAND_CTX_new(kind.get(), parent));
    openssl::check(EVP_RAND_instantiate(generator, 256, 0, nullptr, 0, parameters), name);
    return generator;
  };
  unsigned strength = 256;
  Bytes fixed(48, 1);
  const std::array seeding{OSSL_PARAM_construct_uint(OSSL_RAND_PARAM_STRENGTH, &strength),
                           OSSL_PARAM_construct_octet_string(OSSL_RAND_PARAM_TEST_ENTROPY, fixed.data(), fixed.size()),
                           OSSL_PARAM_construct_octet_string(OSSL_RAND_PARAM_TEST_NONCE, fixed.data(), 16),
                           OSSL_PARAM_construct_end()};
  seed.reset(start("TEST-RAND", nullptr, seeding.data()));
  std::string cipher = "AES-256-CTR";
  const std::array settings{OSSL_PARAM_construct_utf8_string(OSSL_DRBG_PARAM_CIPHER, cipher.data(), 0),
                            OSSL_PARAM_construct_end()};
  openssl::check(RAND_set0_private(nullptr, start("CTR-DRBG", seed.get(), settings.data())), "the generator");
}

TEST_P(BatchSignatures, TwoCopiesOfOneGeneratorGiveTwoMessagesTwoNonces) {
  const auto signer = log::BatchSigner::from(KeySigner(key));
  // The x of the nonce's point: r for ECDSA, and r - e for SM2.
  const auto nonce_point_for = [&](const Bytes& message) {
    Bytes signature;
    openssl::Owner<EVP_RAND_CTX, EVP_RAND_CTX_free> seed;
    std::thread([&] {
      use_cloned_generator(seed);
      signature = signer->sign_all(std::vector<ByteView>(2, message)).front();
      // OpenSSL frees only its own generators when a thread ends.
      EXPECT_EQ(RAND_set0_private(nullptr, nullptr), 1);
    }).join();
    const BigInteger x = big_integer(der::fields(signature, "signature").read().contents);
    const BigInteger e = big_integer(is_sm2 ? digest_of(message) : Digest{});
    openssl::check(BN_mod_sub_quick(x.get(), x.get(), e.get(), big_integer(order).get()), "arithmetic");
    return magnitude_of(x);
  };
  ASSERT_EQ(nonce_point_for(Bytes(40, 1)), nonce_point_for(Bytes(40, 1))) << "the generators are not copies";
  EXPECT_NE(nonce_point_for(Bytes(40, 1)), nonce_point_for(Bytes(40, 2)));
}
#endif

/// What a thread leaves on its stack.
std::vector<std::uint64_t> stack_after(std::function<void()> work) {
  std::vector<std::uint64_t> stack(std::size_t{1} << 19);
  const auto call = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  pthread_attr_t attributes{};
  pthread_t thread{};
  const bool ran = ::pthread_attr_init(&attributes) == 0 &&
                   ::pthread_attr_setstack(&attributes, stack.data(), stack.size() * sizeof stack[0]) == 0 &&
                   ::pthread_create(&thread, &attributes, call, &work) == 0 && ::pthread_join(thread, nullptr) == 0 &&
                   ::pthread_attr_destroy(&attributes) == 0;
  EXPECT_TRUE(ran);
  return stack;
}

TEST_P(BatchSignatures, SigningLeavesNoSecretOnTheStack) {
  using namespace log::crypto_mb;
  // ECDSA inverts the nonce, and SM2 one more than the key. Here both are this number.
  constexpr unsigned long long inverted = 0x1234'5678'9abc'def1;
  const Bytes message(32, 1);
  Lanes<ByteView> inputs;
  inputs.fill(message);
  Lanes<Words> nonces{};
  nonces.fill({inverted});
  const std::vector<std::uint64_t> stack = stack_after([&] {
    EXPECT_TRUE(sign(is_sm2 ? Curve::sm2 : Curve::p256, {{1}, {2}}, {inverted - 1}, inputs, nonces).front());
  });

  // The library holds it times 2^260 modulo the order, in digits of 52 bits.
  const BigInteger digit(BN_new());
  openssl::check(BN_set_word(digit.get(), inverted), "arithmetic");
  openssl::check(BN_mod_lshift_quick(digit.get(), digit.get(), 260, big_integer(order).get()), "arithmetic");
  openssl::check(BN_mask_bits(digit.get(), 52), "arithmetic");
  EXPECT_EQ(std::count(stack.begin(), stack.end(), BN_get_word(digit.get())), 0);
}

// No message is known whose SM3 hash is that large, so this asks the library itself, which takes P-256's digests.
TEST(BatchDigests, OneAboveTheOrderIsDeclinedInItsOwnLane) {
  if (log::signature_kernel() != "crypto_mb") GTEST_SKIP() << "crypto_mb is absent, or does not suit this processor";
  using namespace log::crypto_mb;
  const Bytes usual(32, 1);
  const Bytes huge(32, 0xff);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    Lanes<ByteView> digests;
    digests.fill(usual);
    digests[lane] = huge;
    Lanes<Words> nonces{};
    nonces.fill({7});
    const Lanes<std::optional<log::crypto_mb::Signature>> made = sign(Curve::p256, {}, {5}, digests, nonces);
    for (std::size_t other = 0; other < lanes; ++other) EXPECT_EQ(made[other].has_value(), other != lane);
  }
}

/// Chains that a log takes or refuses for reasons beside the signature.
struct BatchChains : testing::TestWithParam<ct::Suite> {
  std::vector<Bytes> chain_of(const Tbs& tbs, const ClassicalCa& by) const {
    return {sign_body(tbs.encode(), *by.signer), to_bytes(by.certificate.der())};
  }

  Tbs leaf_contents(const ClassicalCa& under) const {
    return build_tbs(under.profile(), &under.certificate, under.signer->algorithm());
  }

  std::vector<std::pair<std::string, std::vector<Bytes>>> odd_chains() const {
    std::vector<std::pair<std::string, std::vector<Bytes>>> chains;
    const auto edited = [&](const char* name, const std::function<void(Tbs&)>& edit) {
      Tbs tbs = leaf_contents(issuer);
      edit(tbs);
      chains.emplace_back(name, chain_of(tbs, issuer));
    };
    edited("plain", [](Tbs& /*tbs*/) {});
    edited("forged", [](Tbs& /*tbs*/) {});
    chains.back().second[0].back() ^= 1;
    edited("another issuer's name", [&](Tbs& tbs) { tbs.issuer = root.certificate.tbs().subject; });
    edited("the issuer's own name", [](Tbs& tbs) { tbs.subject = tbs.issuer; });
    edited("another algorithm inside", [](Tbs& tbs) { tbs.signature.back() ^= 1; });
    edited("a key off its curve", [](Tbs& tbs) { tbs.public_key.back() ^= 1; });
    edited("a key on an unknown curve", [](Tbs& tbs) { tbs.public_key.at(20) ^= 0x40; });
    edited("a malformed date", [](Tbs& tbs) { tbs.validity.at(6) = 'x'; });
    edited("a malformed extension", [](Tbs& tbs) { tbs.extensions.replace(oid::subject_alt_name, Bytes{5, 0}); });
    edited("another key identifier", [&](Tbs& tbs) {
      tbs.extensions.replace(oid::authority_key_id,
                             leaf_contents(root).extensions.find(oid::authority_key_id)->value());
    });
    edited("poisoned", [&](Tbs& tbs) { tbs.extensions.add(ct::poison_extension(GetParam())); });

    const auto under_edited_issuer = [&](const char* name, const std::function<void(Tbs&)>& edit) {
      Tbs tbs = issuer.certificate.tbs();
      edit(tbs);
      chains.emplace_back(name, std::vector{chain_of(leaf_contents(issuer), issuer)[0], chain_of(tbs, root)[0]});
    };
    under_edited_issuer("outside name constraints", [](Tbs& tbs) {
      const Bytes subtree =
          der::encode(der::sequence, {der::encode(der::context_primitive(2), {bytes_of("example.org")})});
      tbs.extensions.add(
          {oid::name_constraints, der::encode(der::sequence, {der::encode(der::context(0), {subtree})})});
    });
    under_edited_issuer("no keyCertSign", [](Tbs& tbs) {
      tbs.extensions.replace(oid::key_usage, Bytes{3, 2, 7, 0x80});
    });
    chains.emplace_back("under the root", ders({root.leaf()}));
    chains.emplace_back("the root", ders({root.certificate}));
    chains.emplace_back("under a root that may not sign", ders({barred.leaf()}));
    chains.emplace_back("out of order", ders({issuer.leaf(), root.certificate, issuer.certificate}));
    return chains;
  }

  std::vector<Certificate> roots() const {
    Tbs tbs = barred.certificate.tbs();
    tbs.extensions.replace(oid::key_usage, Bytes{3, 2, 7, 0x80});
    return {root.certificate, Certificate(sign_body(tbs.encode(), *barred.signer))};
  }

  std::string_view algorithm = ct::info(GetParam()).key_algorithm;
  ClassicalCa root{algorithm};
  ClassicalCa barred{algorithm};
  ClassicalCa issuer{algorithm, &root};
};
INSTANTIATE_TEST_SUITE_P(, BatchChains, testing::Values(ct::Suite::sm, ct::Suite::rfc6962),
                         [](const auto& each) { return std::string(ct::info(each.param).name); });

TEST_P(BatchChains, GetTheSameVerdictTheShortWayAndTheLong) {
  const log::ChainChecker checker(roots(), GetParam(), 10);
  std::set<std::string> accepted;
  std::set<std::string> confirmed;
  for (const auto& odd : odd_chains()) {
    const auto verdict = [&](bool batched) -> std::string {
      try {
        const log::Candidate candidate = checker.read(odd.second, ct::EntryType::x509);
        const bool is_confirmed = batched && log::confirm_signatures(std::vector(2, candidate.claim())).front();
        if (is_confirmed) confirmed.insert(odd.first);
        const log::Submission submission = checker.check(candidate, is_confirmed);
        accepted.insert(odd.first);
        return cat(to_hex(submission.identity), to_pem(submission.issuers->path));
      } catch (const Error& error) {
        return error.what();
      }
    };
    const std::string by_openssl = verdict(false);  // It also makes the issuer known.
    EXPECT_EQ(verdict(true), by_openssl) << odd.first;
  }
  EXPECT_THAT(accepted, testing::UnorderedElementsAre("plain", "the issuer's own name", "another key identifier",
                                                      "under the root", "the root", "out of order"));
  if (log::signature_kernel() != "crypto_mb") return;
  EXPECT_THAT(confirmed, testing::IsSupersetOf({"plain", "under the root", "outside name constraints",
                                                "under a root that may not sign"}));
}

TEST_P(BatchChains, AMonitorFindsAForgedLeafOrIssuerInAnyLane) {
  const log::Client client("http://127.0.0.1:1", ct::LogKey(root.signer->public_key()));  // It is never asked.
  log::ServedChains chains(client);
  const auto served = [&](std::optional<std::size_t> forged) {
    std::vector<Bytes> chain = chain_of(leaf_contents(issuer), issuer);
    if (forged) chain.at(*forged).back() ^= 1;
    return ct::LogEntry{ct::TimestampedEntry{1, {ct::EntryType::x509, chain[0]}}.encode_leaf(),
                        ct::EntryChain{{}, {chain[1], to_bytes(root.certificate.der())}}.encode()};
  };
  const ct::LogEntry sound = served(std::nullopt);
  for (const ct::LogEntry& bad : {served(0), served(1)}) {
    for (std::size_t lane = 0; lane < log::signatures_at_once; ++lane) {
      std::vector<const ct::LogEntry*> entries(log::signatures_at_once, &sound);
      std::vector<std::string> expected(entries.size());
      entries[lane] = &bad;
      expected[lane] = "a signature does not verify";
      EXPECT_EQ(chains.problems(entries), expected);
    }
  }
}

TEST_P(BatchChains, AForgeryAmongManyIsTurnedAwayAndEachOtherGetsItsOwnSct) {
  const TempDir dir;
  const ct::LogKey key = log::create_folder(dir / "log", {.roots = {root.certificate}, .suite = GetParam()});
  const auto log = log::Folder(dir / "log").open();
  log->add(ders({issuer.leaf(), issuer.certificate}), ct::EntryType::x509);

  constexpr std::size_t count = 72;
  const auto is_forged = [](std::size_t i) { return i % 9 == 0; };  // Once in each lane.
  std::vector<std::vector<Bytes>> chains;
  std::vector<log::Log::Offer> offers;
  std::vector<log::Log::Receipt> receipts(count);
  std::latch committed(count - count / 9);
  for (std::size_t i = 0; i < count; ++i) {
    chains.push_back(chain_of(leaf_contents(issuer), issuer));
    if (is_forged(i)) chains[i][0].back() ^= 1;
    offers.push_back({chains[i], ct::EntryType::x509, [&, i](log::Log::Receipt receipt) {
                        receipts[i] = std::move(receipt);
                        committed.count_down();
                      }});
  }
  const std::vector<std::optional<Error>> errors = log->submit_all(offers);
  for (std::size_t i = 0; i < count; ++i) ASSERT_EQ(errors[i].has_value(), is_forged(i)) << i;
  committed.wait();

  // The same again over HTTP, where requests that arrive together are checked together.
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service(*log)) + "/ct/v1/add-chain";
  parallel_for(count, 12, [&](std::size_t i) {
    const net::Response reply = net::Client().post(
        url, cat(R"({"chain":[")", to_base64(chains[i][0]), R"(",")", to_base64(chains[i][1]), R"("]})"));
    if (is_forged(i)) {
      EXPECT_THAT(errors[i].value().what(), HasSubstr("certificate signature failure"));
      EXPECT_EQ(reply.status, 400U);
      EXPECT_THAT(reply.body, HasSubstr("certificate signature failure"));
      return;
    }
    const ct::Entry entry{ct::EntryType::x509, chains[i][0]};
    const Json body = parse_json(reply.body);
    EXPECT_TRUE(receipts[i]().verify(key, entry)) << i;
    const ct::Sct served = ct::sct_from_json(JsonView(body));
    EXPECT_TRUE(served.verify(key, entry)) << i;
    EXPECT_EQ(reply.body, dump_json(ct::as_json(served)));
  });
  EXPECT_EQ(log->head().size, 1 + count - count / 9);
  EXPECT_THAT(log::check(*log::Folder(dir / "log").open_store(), key, {}).problems, testing::IsEmpty());
}

}  // namespace
}  // namespace hybridpki::test
