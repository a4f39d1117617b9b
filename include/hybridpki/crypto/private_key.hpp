#pragma once

#include <openssl/pem.h>
#include <openssl/pkcs12.h>
#include <openssl/store.h>
#include <openssl/ui.h>

#include <functional>
#include <optional>
#include <string>

#include "hybridpki/base/file.hpp"
#include "hybridpki/crypto/public_key.hpp"

namespace hybridpki {

/// Asked only when a key turns out to be encrypted.
using Passphrase = std::function<std::string()>;

/// True for "pkcs11:…", "file:…" and the like, unless a file has that very name.
inline bool is_store_uri(std::string_view location) {
  const std::size_t colon = location.find(':');
  std::error_code ignored;
  return colon != std::string_view::npos && colon > 1 && colon < location.find('/') &&
         !std::filesystem::exists(location, ignored);
}

/// A handle to a key that OpenSSL holds. Constant and cheap to copy.
class PrivateKey {
 public:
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

  /// PKCS#8, PKCS#12 or a traditional key, in any form that `read_blocks` takes. ML-DSA and ML-KEM keys may hold the
  /// seed, the expanded key or both.
  static PrivateKey read(ByteView file, const Passphrase& passphrase = {}) {
    // The headers of a traditional encrypted key are needed to decrypt it.
    const bool has_headers = text_of(file).find("DEK-Info:") != std::string_view::npos;
    const Bytes input =
        has_headers ? to_bytes(bytes_of(decode_text(file))) : read_object(ObjectKind::private_key, file);
    if (!has_headers) require_algorithm_of(input);
    const openssl::Bio bio(openssl::check(BIO_new_mem_buf(input.data(), static_cast<int>(input.size()))));
    return from_store(passphrase, [&](const UI_METHOD* ui, void* data) {
      return OSSL_STORE_attach(bio.get(), "file", nullptr, nullptr, ui, data, nullptr, nullptr, nullptr);
    });
  }

  /// From a file, or from any OpenSSL store URI.
  static PrivateKey open(const std::string& location, const Passphrase& passphrase = {}) {
    if (!is_store_uri(location)) return load(location, [&](ByteView file) { return read(file, passphrase); });
    // The rest of a URI may hold a PIN.
    return in_context(cat("the ", location.substr(0, location.find(':')), " URI"), [&] {
      return from_store(passphrase, [&](const UI_METHOD* ui, void* data) {
        return OSSL_STORE_open(location.c_str(), ui, data, nullptr, nullptr);
      });
    });
  }

  const PublicKey& public_key() const { return public_key_; }
  EVP_PKEY* handle() const { return key_.get(); }

  /// PKCS#8, under PBKDF2 and AES-256 unless the passphrase is empty. ML-DSA and ML-KEM keys are written as their seed
  /// where that is known, since every implementation reads that form.
  std::string pem(std::string_view passphrase = {}) const {
    const Pkcs8 info = pkcs8();
    return openssl::capture([&](BIO* out) {
      if (passphrase.empty())
        return openssl::check(PEM_write_bio_PKCS8_PRIV_KEY_INFO(out, info.get()), "cannot write the key");
      constexpr int iterations = 600'000;
      const openssl::Owner<X509_SIG, X509_SIG_free> sealed(PKCS8_encrypt(-1, EVP_aes_256_cbc(), passphrase.data(),
                                                                         static_cast<int>(passphrase.size()), nullptr,
                                                                         16, iterations, info.get()));
      openssl::check(sealed ? PEM_write_bio_PKCS8(out, sealed.get()) : 0, "cannot encrypt the key");
    });
  }

 private:
  using Pkcs8 = openssl::Owner<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free>;

  struct Prompt {
    const Passphrase& source;
    bool asked = false;
    std::exception_ptr failure;

    static int answer(char* buffer, int capacity, int /*writing*/, void* data) {
      Prompt& prompt = *static_cast<Prompt*>(data);
      prompt.asked = true;
      try {
        return prompt.source ? static_cast<int>(prompt.source().copy(buffer, static_cast<std::size_t>(capacity))) : -1;
      } catch (...) {
        prompt.failure = std::current_exception();
        return -1;
      }
    }
  };

  /// Gives a missing or pre-standard algorithm its own message, where OpenSSL would only fail to decode.
  static void require_algorithm_of(ByteView key) {
    // PrivateKeyInfo ::= SEQUENCE { version INTEGER, privateKeyAlgorithm AlgorithmIdentifier, privateKey OCTET STRING
    // …}
    der::Reader fields = der::fields(key, "private key");
    if (fields.read_optional(der::integer).whole.empty()) return;
    der::Reader identifier(fields.read_optional(der::sequence).contents, "private key");
    if (identifier.empty() || fields.read_optional(der::octet_string).whole.empty()) return;
    const ByteView id = identifier.read(der::oid).contents;
    for (const KeyAlgorithm& row : key_algorithms) {
      if (row.oid == id) return openssl::require(row);
    }
    if (OBJ_txt2nid(oid_text(id).c_str()) == NID_undef) throw unknown_algorithm(id);
  }

  template <class Open>
  static PrivateKey from_store(const Passphrase& passphrase, const Open& open_store) {
    Prompt prompt{passphrase};
    const openssl::Owner<UI_METHOD, UI_destroy_method> ui(
        openssl::check(UI_UTIL_wrap_read_pem_callback(Prompt::answer, 0)));
    const openssl::Owner<OSSL_STORE_CTX, OSSL_STORE_close> store(open_store(ui.get(), &prompt));
    if (!store) openssl::fail(Errc::io, "cannot open the key store");
    while (OSSL_STORE_eof(store.get()) == 0) {
      const openssl::Owner<OSSL_STORE_INFO, OSSL_STORE_INFO_free> item(OSSL_STORE_load(store.get()));
      if (!item) break;
      if (OSSL_STORE_INFO_get_type(item.get()) == OSSL_STORE_INFO_PKEY) {
        ERR_clear_error();
        return PrivateKey(openssl::Key(openssl::check(OSSL_STORE_INFO_get1_PKEY(item.get()))));
      }
    }
    if (!prompt.asked) openssl::fail(Errc::malformed, "cannot decode a private key");
    ERR_clear_error();
    if (prompt.failure) std::rethrow_exception(prompt.failure);
    throw Error(Errc::invalid_argument,
                passphrase ? "the passphrase is wrong" : "the key is encrypted, and needs a passphrase");
  }

  Pkcs8 pkcs8() const {
    const KeyAlgorithm* algorithm = public_key_.algorithm();
    std::array<std::uint8_t, 64> seed{};
    std::size_t size = 0;
    if (algorithm == nullptr || (algorithm->family != KeyFamily::ml_dsa && algorithm->family != KeyFamily::ml_kem) ||
        EVP_PKEY_get_octet_string_param(handle(), "seed", seed.data(), seed.size(), &size) != 1) {
      ERR_clear_error();
      return Pkcs8(openssl::check(EVP_PKEY2PKCS8(handle()), "the key cannot be exported"));
    }
    // privateKey holds CHOICE { seed [0] IMPLICIT OCTET STRING, … }. OpenSSL offers it only as a process-wide setting.
    const Bytes choice = der::encode(der::context_primitive(0), {ByteView(seed).first(size)});
    const Bytes info = der::encode(
        der::sequence, {der::encode_unsigned(0), der::encode(der::sequence, {der::encode(der::oid, {algorithm->oid})}),
                        der::encode(der::octet_string, {choice})});
    return openssl::decode<Pkcs8>(d2i_PKCS8_PRIV_KEY_INFO, info, "the seed");
  }

  PublicKey public_key_;
  std::shared_ptr<EVP_PKEY> key_;
};

}  // namespace hybridpki
