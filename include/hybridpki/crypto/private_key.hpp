#pragma once

#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include <string>

#include "hybridpki/crypto/key_encoding.hpp"

namespace hybridpki {

/// Of PBKDF2 with HMAC-SHA256, in the files that we encrypt.
inline constexpr int derivation_rounds = 600'000;

/// A handle to a key that OpenSSL holds. Constant and cheap to copy.
class PrivateKey {
 public:
  /// Takes over an OpenSSL key.
  explicit PrivateKey(openssl::Key key)
      : public_key_(openssl::encode(i2d_PUBKEY, key.get())), key_(key.release(), EVP_PKEY_free) {}

  /// `name` is any that `key_algorithm` takes.
  static PrivateKey generate(std::string_view name) {
    const KeyAlgorithm& algorithm = key_algorithm(name);
    openssl::require(algorithm);
    const bool ecdsa = algorithm.family == KeyFamily::ecdsa;
    const openssl::KeyContext owner(
        EVP_PKEY_CTX_new_from_name(nullptr, ecdsa ? "EC" : algorithm.openssl_name, nullptr));
    const std::string failure = cat("cannot generate an ", algorithm.name, " key");
    EVP_PKEY_CTX* context = openssl::check(owner.get(), failure);
    openssl::check(EVP_PKEY_keygen_init(context), failure);
    if (ecdsa) openssl::check(EVP_PKEY_CTX_set_group_name(context, algorithm.openssl_name), failure);
    if (algorithm.family == KeyFamily::rsa) {
      openssl::check(EVP_PKEY_CTX_set_rsa_keygen_bits(context, static_cast<int>(algorithm.bits)), failure);
    }
    EVP_PKEY* key = nullptr;
    openssl::check(EVP_PKEY_generate(context, &key), failure);
    return PrivateKey(openssl::Key(key));
  }

  /// PKCS#8, a traditional key or the first key of a PKCS#12 file, in any form that `read_blocks` takes. ML-DSA and
  /// ML-KEM keys may hold the seed, the expanded key or both.
  static PrivateKey read(ByteView file, const Passphrase& passphrase = {}) {
    const std::vector<PemBlock> blocks = read_blocks(file);
    const auto holds_key = [](const PemBlock& block) {
      return kind_of(block) == ObjectKind::private_key || kind_of(block) == ObjectKind::pkcs12;
    };
    const auto count = std::count_if(blocks.begin(), blocks.end(), holds_key);
    if (count == 0) throw wrong_kind(ObjectKind::private_key, kind_of(blocks.front()));
    if (count > 1) throw Error(Errc::malformed, cat("expected a private key, but found ", count, "; give only one"));
    return PrivateKey(detail::decode_key(*std::find_if(blocks.begin(), blocks.end(), holds_key), passphrase));
  }

  /// From a file, or from any OpenSSL store URI. The passphrase also serves as a token's PIN.
  static PrivateKey open(const std::string& location, const Passphrase& passphrase = {}) {
    const auto read_key = [&](ByteView file) { return read(file, passphrase); };
    if (!is_store_uri(location)) return load(location, read_key);
    return in_context(detail::uri_label(location), [&] {
      const std::optional<Path> path = detail::path_in_file_uri(location);
      if (!path) return from_store(location, passphrase);
      try {
        return load(*path, read_key);
      } catch (const Error& error) {
        // OpenSSL takes the first of several keys, and a provider may know forms of its own.
        openssl::Key key =
            error.code() == Errc::malformed ? detail::KeyStore(location, passphrase).next_key() : nullptr;
        if (!key) throw;
        return PrivateKey(std::move(key));
      }
    });
  }

  /// Its public half.
  const PublicKey& public_key() const { return public_key_; }
  /// For OpenSSL calls. This object still owns it.
  EVP_PKEY* handle() const { return key_.get(); }

  /// Whether a provider other than OpenSSL's default one and ours holds it, as for a key in an HSM.
  bool is_external() const {
    const OSSL_PROVIDER* provider = EVP_PKEY_get0_provider(handle());
    if (provider == nullptr) return false;
    const std::string_view name = OSSL_PROVIDER_get0_name(provider);
    return name != "default" && name != composite::provider_name;
  }

  /// PKCS#8, under PBKDF2 and AES-256 unless the passphrase is empty. ML-DSA and ML-KEM keys are written as their seed
  /// where that is known, since every implementation reads that form. Keep the result in a `SecretText`.
  std::string pem(std::string_view passphrase = {}) const {
    const Pkcs8 info = pkcs8();
    return openssl::capture([&](BIO* out) {
      if (passphrase.empty())
        return openssl::check(PEM_write_bio_PKCS8_PRIV_KEY_INFO(out, info.get()), "cannot write the key");
      const openssl::Owner<X509_SIG, X509_SIG_free> sealed(PKCS8_encrypt(-1, EVP_aes_256_cbc(), passphrase.data(),
                                                                         static_cast<int>(passphrase.size()), nullptr,
                                                                         16, derivation_rounds, info.get()));
      openssl::check(sealed ? PEM_write_bio_PKCS8(out, sealed.get()) : 0, "cannot encrypt the key");
    });
  }

 private:
  using Pkcs8 = openssl::Owner<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free>;

  static PrivateKey from_store(const std::string& uri, const Passphrase& passphrase) {
    detail::KeyStore store(uri, passphrase);
    openssl::Key key = store.next_key();
    if (!key) store.fail_missing("private key");
    if (i2d_PUBKEY(key.get(), nullptr) <= 0) {
      openssl::fail(Errc::io, "the private key has no public key beside it; store one under the same ID");
    }
    return PrivateKey(std::move(key));
  }

  Pkcs8 pkcs8() const {
    const KeyAlgorithm* algorithm = public_key_.algorithm();
    SecretBytes seed = Bytes(64);
    std::size_t size = 0;
    if (algorithm == nullptr || !detail::has_seed(*algorithm) ||
        EVP_PKEY_get_octet_string_param(handle(), "seed", seed.data(), seed.size(), &size) != 1) {
      ERR_clear_error();
      return Pkcs8(openssl::check(EVP_PKEY2PKCS8(handle()), "the key cannot be exported"));
    }
    // OpenSSL offers the seed form only as a process-wide setting.
    const SecretBytes info = detail::encode_lattice_key(*algorithm, ByteView(seed).first(size), {});
    return openssl::decode<Pkcs8>(d2i_PKCS8_PRIV_KEY_INFO, info, "the seed");
  }

  PublicKey public_key_;
  std::shared_ptr<EVP_PKEY> key_;
};

}  // namespace hybridpki
