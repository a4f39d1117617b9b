#include "fuzz/targets.hpp"
#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/crypto/signer.hpp"

namespace hybridpki::fuzz {
namespace {

const std::vector<PrivateKey>& composite_keys() {
  static const std::vector<PrivateKey> keys{PrivateKey::generate("mldsa44-rsa2048-pss-sha256"),
                                            PrivateKey::generate("mldsa44-ecdsa-p256-sha256"),
                                            PrivateKey::generate("mldsa44-ed25519-sha512")};
  return keys;
}

template <class Seed>
std::vector<Bytes> from_each_composite_key(const Seed& seed) {
  std::vector<Bytes> seeds;
  for (const PrivateKey& key : composite_keys()) seeds.push_back(seed(key));
  return seeds;
}

std::vector<Target> composite_targets() {
  return {
      {"composite-public-key",
       [](ByteView input) {
         // The provider's decoder must take every key that the library takes.
         composite::load_provider();
         const std::uint8_t* cursor = input.data();
         const openssl::Key decoded(input.empty() ? nullptr
                                                  : d2i_PUBKEY(nullptr, &cursor, static_cast<long>(input.size())));
         ERR_clear_error();
         const PublicKey key(input);
         if (key.family() != KeyFamily::composite) return;
         EVP_PKEY* imported = key.handle();
         invariant(decoded && EVP_PKEY_eq(decoded.get(), imported) == 1);
         key_flaw(key);
       },
       [] { return from_each_composite_key([](const PrivateKey& key) { return to_bytes(key.public_key().der()); }); }},
      {"composite-private-key",
       [](ByteView input) {
         const PrivateKey key(detail::decode_clear_key(input));
         if (key.public_key().family() != KeyFamily::composite) return;
         invariant(PrivateKey::read(bytes_of(key.pem())).public_key() == key.public_key());
       },
       [] {
         return from_each_composite_key(
             [](const PrivateKey& key) { return read_object(ObjectKind::private_key, bytes_of(key.pem())); });
       }},
      {"composite-signature",
       [](ByteView input) {
         for (const PrivateKey& key : composite_keys()) {
           const PublicKey& public_key = key.public_key();
           invariant(
               !verify_signature(default_signature_algorithm(public_key), public_key, bytes_of("never signed"), input));
         }
       },
       [] { return from_each_composite_key([](const PrivateKey& key) { return KeySigner(key).sign({}); }); }},
  };
}

const Registration composite_registration(composite_targets);

}  // namespace
}  // namespace hybridpki::fuzz
