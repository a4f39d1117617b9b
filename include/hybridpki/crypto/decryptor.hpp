#pragma once

#include <openssl/evp.h>
#include <openssl/pem.h>
#include <openssl/provider.h>
#include <openssl/x509.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"
#include "hybridpki/crypto/passphrase.hpp"

namespace hybridpki {

/// The rounds of key derivation that one file may ask for, over all its parts.
inline constexpr std::uint64_t max_derivation_rounds = 20'000'000;

namespace detail {

/// RC2, RC4, DES and PBKDF1 are in OpenSSL's legacy provider. It is loaded into a library context of our own, so that
/// the rest of the program does not gain those ciphers.
class OldCiphers {
 public:
  OSSL_LIB_CTX* context() const { return context_.get(); }
  bool installed() const { return legacy_ != nullptr; }

 private:
  using Provider = openssl::Owner<OSSL_PROVIDER, OSSL_PROVIDER_unload>;

  openssl::Owner<OSSL_LIB_CTX, OSSL_LIB_CTX_free> context_{openssl::check(OSSL_LIB_CTX_new())};
  Provider default_{OSSL_PROVIDER_load(context(), "default")};
  Provider legacy_{OSSL_PROVIDER_load(context(), "legacy")};
};

/// The dotted form where OpenSSL has no name.
inline std::string name_of(const ASN1_OBJECT* id) {
  std::array<char, 80> text{};
  OBJ_obj2txt(text.data(), text.size(), id, 0);
  return text.data();
}

inline ByteView contents_of(const ASN1_OBJECT* id) { return {OBJ_get0_data(id), OBJ_length(id)}; }

inline ByteView contents_of(const ASN1_STRING* string) {
  return {ASN1_STRING_get0_data(string), static_cast<std::size_t>(ASN1_STRING_length(string))};
}

/// A negative or huge number counts as the largest.
inline std::uint64_t count_of(const ASN1_INTEGER* number) {
  std::uint64_t count = 0;
  return ASN1_INTEGER_get_uint64(&count, number) == 1 ? std::min<std::uint64_t>(count, UINT32_MAX) : UINT32_MAX;
}

/// Null if the algorithm's parameters are not of this type.
template <class Parameters, auto Free>
openssl::Owner<Parameters, Free> parameters_of(const X509_ALGOR* algorithm, const ASN1_ITEM* type) {
  return openssl::Owner<Parameters, Free>(
      static_cast<Parameters*>(ASN1_TYPE_unpack_sequence(type, algorithm->parameter)));
}

/// What an AlgorithmIdentifier of RFC 8018 or RFC 7292 appendix C says about deriving a key from a passphrase.
struct PassphraseScheme {
  /// For PBES2 and PBMAC1, whose parameters have one shape: a derivation, then a cipher or MAC.
  openssl::Owner<PBE2PARAM, PBE2PARAM_free> parts;
  openssl::Owner<PBKDF2PARAM, PBKDF2PARAM_free> pbkdf2;
  std::string name;
  std::uint64_t rounds = 1;

  explicit PassphraseScheme(const X509_ALGOR* algorithm)
      : parts(parameters_of<PBE2PARAM, PBE2PARAM_free>(algorithm, ASN1_ITEM_rptr(PBE2PARAM))),
        name(name_of(algorithm->algorithm)) {
    if (!parts) {
      const auto simple = parameters_of<PBEPARAM, PBEPARAM_free>(algorithm, ASN1_ITEM_rptr(PBEPARAM));
      if (simple) rounds = count_of(simple->iter);
      return;
    }
    name += cat(" with ", name_of(parts->encryption->algorithm), " and ", name_of(parts->keyfunc->algorithm));
    if (OBJ_obj2nid(parts->keyfunc->algorithm) == NID_id_scrypt) {
      const auto scrypt =
          parameters_of<SCRYPT_PARAMS, SCRYPT_PARAMS_free>(parts->keyfunc, ASN1_ITEM_rptr(SCRYPT_PARAMS));
      if (!scrypt) return;
      rounds = std::min(count_of(scrypt->costParameter) * count_of(scrypt->blockSize), max_derivation_rounds + 1) *
               count_of(scrypt->parallelizationParameter);
      return;
    }
    pbkdf2 = parameters_of<PBKDF2PARAM, PBKDF2PARAM_free>(parts->keyfunc, ASN1_ITEM_rptr(PBKDF2PARAM));
    if (!pbkdf2) return;
    rounds = count_of(pbkdf2->iter);
    if (pbkdf2->prf != nullptr) name += cat(" over the PRF ", name_of(pbkdf2->prf->algorithm));
  }

  /// GM/T 0006 numbers HMAC-SM3 401.2, which no OpenSSL knows. GM/T 0091 numbers it 401.3.1, which 3.0 does not.
  bool uses_hmac_sm3() const {
    if (!pbkdf2 || pbkdf2->prf == nullptr) return false;
    const ByteView id = contents_of(pbkdf2->prf->algorithm);
    return Oid("1.2.156.10197.1.401.2") == id || Oid("1.2.156.10197.1.401.3.1") == id;
  }
};

/// Decrypts the parts of one file. It sets up a cipher before it decrypts, so that a cipher that is missing is never
/// taken for a wrong passphrase.
class Decryptor {
 public:
  /// Whether decrypted bytes have the expected shape. Padding alone passes one wrong passphrase in 256.
  using IsPlausible = bool (*)(ByteView);

  /// `what` names the encrypted thing in errors.
  Decryptor(const Passphrase& passphrase, std::string_view what)
      : what_(what), given_(passphrase != nullptr), spellings_(spellings_of(ask(passphrase))) {}

  /// A PKCS#12 file may also be under the UTF-16 spelling, or under no passphrase at all.
  void add_pkcs12_spellings() {
    const SecretText typed = spellings_.front();
    if (typed.empty()) return;
    spellings_.push_back(bmp_spelling_of(typed));
    spellings_.emplace_back();
  }

  /// Calls `attempt` with each spelling, as a pointer and a size, until it returns true. To PKCS#12's derivation an
  /// absent passphrase differs from an empty one, so both are tried.
  bool try_spellings(const std::function<bool(const char*, int)>& attempt) const {
    const bool found = std::any_of(spellings_.begin(), spellings_.end(), [&](const SecretText& spelling) {
      return attempt(spelling.data(), static_cast<int>(spelling.size())) || (spelling.empty() && attempt(nullptr, 0));
    });
    ERR_clear_error();
    return found;
  }

  /// Throws once the file has asked for too much work.
  void spend(std::uint64_t rounds) {
    // Each part also costs the setting up of a cipher.
    rounds_ += std::max<std::uint64_t>(rounds, 10'000);
    if (rounds_ <= max_derivation_rounds) return;
    ERR_clear_error();
    throw Error(Errc::malformed,
                cat(what_, " asks for over ", max_derivation_rounds, " rounds of key derivation, which is the limit"));
  }

  /// Empty if the passphrase does not fit.
  std::optional<SecretBytes> decrypt(const X509_ALGOR* algorithm, ByteView ciphertext, IsPlausible is_plausible) {
    const PassphraseScheme scheme(algorithm);
    spend(scheme.rounds);
    const auto start = [&](EVP_CIPHER_CTX* cipher, OSSL_LIB_CTX* library, const char* passphrase, int size) {
      if (scheme.uses_hmac_sm3()) return start_with_hmac_sm3(cipher, library, scheme, passphrase, size);
      return EVP_PBE_CipherInit_ex(algorithm->algorithm, passphrase, size, algorithm->parameter, cipher, 0, library,
                                   nullptr) == 1;
    };
    return decrypt_with(start, scheme.name, ciphertext, is_plausible);
  }

  /// A traditional OpenSSL key, whose DEK-Info header (RFC 1421 section 4.6.1.3) names a cipher and an IV.
  std::optional<SecretBytes> decrypt_traditional(std::string_view dek_info, ByteView ciphertext,
                                                 IsPlausible is_plausible) {
    const std::vector<std::string_view> fields = split(dek_info, ',');
    const std::string name(trim(fields.front()));
    const Bytes iv = in_context("the DEK-Info header", [&] { return from_hex(trim(fields.back())); });
    const auto start = [&](EVP_CIPHER_CTX* context, OSSL_LIB_CTX* library, const char* passphrase, int size) {
      // GmSSL 2 calls SM4 by its earlier name.
      const Cipher cipher(EVP_CIPHER_fetch(library, name == "SMS4-CBC" ? "SM4-CBC" : name.c_str(), nullptr));
      if (!takes_iv(cipher, iv) || iv.size() < PKCS5_SALT_LEN) return false;
      SecretBytes key = Bytes(EVP_MAX_KEY_LENGTH);
      const auto* text = reinterpret_cast<const std::uint8_t*>(passphrase != nullptr ? passphrase : "");
      return EVP_BytesToKey(cipher.get(), EVP_md5(), iv.data(), text, size, 1, key.data(), nullptr) > 0 &&
             EVP_DecryptInit_ex2(context, cipher.get(), key.data(), iv.data(), nullptr) == 1;
    };
    return decrypt_with(start, name, ciphertext, is_plausible);
  }

  Error wrong_passphrase() const {
    if (!given_)
      return {Errc::invalid_argument,
              cat(what_, " is encrypted, and needs a passphrase; hybridctl takes one from HYBRIDPKI_PASSPHRASE")};
    return {Errc::invalid_argument,
            is_ascii(spellings_.front())
                ? "the passphrase is wrong"
                : "the passphrase is wrong, or its non-ASCII letters were encoded in another way when the file was "
                  "made; UTF-8, Windows-1252 and GBK were tried"};
  }

 private:
  using Cipher = openssl::Owner<EVP_CIPHER, EVP_CIPHER_free>;
  using StartCipher = std::function<bool(EVP_CIPHER_CTX*, OSSL_LIB_CTX*, const char*, int)>;

  static bool takes_iv(const Cipher& cipher, ByteView iv) {
    return cipher && static_cast<std::size_t>(EVP_CIPHER_get_iv_length(cipher.get())) == iv.size();
  }

  /// RFC 8018 section 6.2.2.
  static bool start_with_hmac_sm3(EVP_CIPHER_CTX* context, OSSL_LIB_CTX* library, const PassphraseScheme& scheme,
                                  const char* passphrase, int size) {
    const X509_ALGOR* encryption = scheme.parts->encryption;
    const auto is_octets = [](const ASN1_TYPE* value) {
      return value != nullptr && ASN1_TYPE_get(value) == V_ASN1_OCTET_STRING;
    };
    if (!is_octets(encryption->parameter) || !is_octets(scheme.pbkdf2->salt)) return false;
    const ByteView iv = contents_of(encryption->parameter->value.octet_string);
    const ByteView salt = contents_of(scheme.pbkdf2->salt->value.octet_string);
    // Some tools name SM4 without a mode, and mean CBC.
    const bool plain_sm4 = Oid("1.2.156.10197.1.104") == contents_of(encryption->algorithm);
    const std::string name = plain_sm4 ? "SM4-CBC" : name_of(encryption->algorithm);
    const Cipher cipher(EVP_CIPHER_fetch(library, name.c_str(), nullptr));
    if (!takes_iv(cipher, iv)) return false;
    SecretBytes key = Bytes(EVP_MAX_KEY_LENGTH);
    return PKCS5_PBKDF2_HMAC(passphrase, size, salt.data(), static_cast<int>(salt.size()),
                             static_cast<int>(scheme.rounds), EVP_get_digestbyname("SM3"),
                             EVP_CIPHER_get_key_length(cipher.get()), key.data()) == 1 &&
           EVP_DecryptInit_ex2(context, cipher.get(), key.data(), iv.data(), nullptr) == 1;
  }

  std::optional<SecretBytes> decrypt_with(const StartCipher& start, const std::string& name, ByteView ciphertext,
                                          IsPlausible is_plausible) {
    std::optional<SecretBytes> result;
    try_spellings([&](const char* passphrase, int size) {
      const openssl::Owner<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> cipher(openssl::check(EVP_CIPHER_CTX_new()));
      if (!start(cipher.get(), nullptr, passphrase, size)) {
        if (!old_ciphers_) old_ciphers_ = std::make_unique<OldCiphers>();
        EVP_CIPHER_CTX_reset(cipher.get());
        if (!start(cipher.get(), old_ciphers_->context(), passphrase, size)) fail_unsupported(name);
      }
      if (ciphertext.size() % static_cast<std::size_t>(EVP_CIPHER_CTX_get_block_size(cipher.get())) != 0) {
        openssl::fail(Errc::malformed, cat(what_, " is damaged: its encrypted part ends in half a block"));
      }
      SecretBytes plain = Bytes(ciphertext.size() + EVP_MAX_BLOCK_LENGTH);
      int body = 0;
      int tail = 0;
      const int input = static_cast<int>(ciphertext.size());
      if (EVP_DecryptUpdate(cipher.get(), plain.data(), &body, ciphertext.data(), input) != 1) return false;
      if (EVP_DecryptFinal_ex(cipher.get(), plain.data() + body, &tail) != 1) return false;
      plain.resize(static_cast<std::size_t>(body) + static_cast<std::size_t>(tail));
      if (is_plausible(plain)) result = std::move(plain);
      return result.has_value();
    });
    return result;
  }

  [[noreturn]] void fail_unsupported(const std::string& name) const {
    ERR_clear_error();
    throw Error(Errc::unsupported,
                cat(what_, " is encrypted by ", name, ", which is not supported",
                    old_ciphers_->installed() ? "" : " (OpenSSL's legacy provider, for old ciphers, is not installed)",
                    "; export it again under AES"));
  }

  std::string what_;
  bool given_;
  std::vector<SecretText> spellings_;
  std::uint64_t rounds_ = 0;
  std::unique_ptr<OldCiphers> old_ciphers_;
};

/// PKCS#8 and the traditional forms all start with a SEQUENCE whose first field is a small version.
inline bool is_plausible_key(ByteView plain) {
  const std::optional<der::Element> key = der::peek(plain);
  if (!key || key->tag != der::sequence) return false;
  const std::optional<der::Element> version = der::peek(key->contents);
  return version && version->tag == der::integer && version->contents.size() == 1;
}

/// EncryptedPrivateKeyInfo, of RFC 5958 section 3.
inline std::optional<SecretBytes> decrypt_pkcs8(Decryptor& decryptor, const X509_SIG* sealed) {
  const X509_ALGOR* algorithm = nullptr;
  const ASN1_OCTET_STRING* ciphertext = nullptr;
  X509_SIG_get0(sealed, &algorithm, &ciphertext);
  return decryptor.decrypt(algorithm, contents_of(ciphertext), is_plausible_key);
}

}  // namespace detail
}  // namespace hybridpki
