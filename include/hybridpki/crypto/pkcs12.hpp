#pragma once

#include <openssl/pkcs12.h>

#include <vector>

#include "hybridpki/crypto/decryptor.hpp"

namespace hybridpki::detail {

/// A PKCS#12 file (RFC 7292) in BER or DER. OpenSSL parses it. The bags are walked here because PKCS12_parse can use
/// neither a library context of ours nor the SM3 derivation, and does not say why it failed.
class Pkcs12Reader {
 public:
  /// Checks the MAC, and decrypts all but the keys.
  Pkcs12Reader(ByteView file, const Passphrase& passphrase) : decryptor_(passphrase, "the PKCS#12 file") {
    decryptor_.add_pkcs12_spellings();
    const auto pfx = openssl::decode<openssl::Owner<PKCS12, PKCS12_free>>(d2i_PKCS12, file, "the PKCS#12 file");
    const openssl::Owner<STACK_OF(PKCS7), free_safes> safes(PKCS12_unpack_authsafes(pfx.get()));
    if (!safes) openssl::fail(Errc::unsupported, "the PKCS#12 file is damaged, or its content type is not supported");
    if (PKCS12_mac_present(pfx.get()) == 1) check_mac(pfx.get());
    for (int i = 0; i < sk_PKCS7_num(safes.get()); ++i) {
      safes_.push_back(open_safe(sk_PKCS7_value(safes.get(), i)));
      collect(safes_.back().get());
    }
  }

  /// In DER, in the file's order. Never empty.
  std::vector<Bytes> certificates() const {
    std::vector<Bytes> found;
    for (const PKCS12_SAFEBAG* bag : bags_) {
      if (PKCS12_SAFEBAG_get_nid(bag) != NID_certBag) continue;
      const openssl::Owner<X509, X509_free> certificate(PKCS12_SAFEBAG_get1_cert(bag));
      if (!certificate) openssl::fail(Errc::malformed, "cannot decode a certificate in the PKCS#12 file");
      found.push_back(openssl::encode(i2d_X509, certificate.get()));
    }
    ERR_clear_error();
    if (found.empty()) throw Error(Errc::malformed, "the PKCS#12 file holds no certificate");
    return found;
  }

  bool has_key() const { return first_key_bag() != nullptr; }
  bool has_certificate() const {
    return std::any_of(bags_.begin(), bags_.end(),
                       [](const PKCS12_SAFEBAG* bag) { return PKCS12_SAFEBAG_get_nid(bag) == NID_certBag; });
  }

  /// The first key, as PKCS#8 in clear.
  SecretBytes key() {
    const PKCS12_SAFEBAG* bag = first_key_bag();
    if (bag == nullptr) throw Error(Errc::malformed, "the PKCS#12 file holds no private key");
    if (const PKCS8_PRIV_KEY_INFO* clear = PKCS12_SAFEBAG_get0_p8inf(bag)) {
      return openssl::encode(i2d_PKCS8_PRIV_KEY_INFO, clear);
    }
    return decrypted(decrypt_pkcs8(decryptor_, PKCS12_SAFEBAG_get0_pkcs8(bag)));
  }

 private:
  static void free_safes(STACK_OF(PKCS7) * safes) { sk_PKCS7_pop_free(safes, PKCS7_free); }
  static void free_bags(STACK_OF(PKCS12_SAFEBAG) * bags) { sk_PKCS12_SAFEBAG_pop_free(bags, PKCS12_SAFEBAG_free); }
  using Bags = openssl::Owner<STACK_OF(PKCS12_SAFEBAG), free_bags>;

  /// Null unless the bytes are a SafeContents.
  static Bags parse_bags(ByteView plain) {
    const std::uint8_t* cursor = plain.data();
    return Bags(reinterpret_cast<STACK_OF(PKCS12_SAFEBAG)*>(
        ASN1_item_d2i(nullptr, &cursor, static_cast<long>(plain.size()), ASN1_ITEM_rptr(PKCS12_SAFEBAGS))));
  }

  /// Section 5.2, and RFC 9579 for PBMAC1.
  void check_mac(PKCS12* pfx) {
    const X509_ALGOR* algorithm = nullptr;
    const ASN1_INTEGER* iterations = nullptr;
    PKCS12_get0_mac(nullptr, &algorithm, nullptr, &iterations, pfx);
    const PassphraseScheme scheme(algorithm);
    decryptor_.spend(std::max<std::uint64_t>(scheme.rounds, iterations != nullptr ? count_of(iterations) : 1));
    authentic_ = decryptor_.try_spellings([&](const char* passphrase, int size) {
      ERR_clear_error();
      if (PKCS12_verify_mac(pfx, passphrase, size) == 1) return true;
      if (ERR_GET_REASON(ERR_peek_last_error()) != PKCS12_R_MAC_GENERATION_ERROR) return false;
      ERR_clear_error();
      throw Error(Errc::unsupported, cat("the PKCS#12 file's MAC uses ", scheme.name,
                                         ", which is not supported; export it again with SHA-256"));
    });
    if (authentic_) return;
    const Error error = decryptor_.wrong_passphrase();
    throw Error(error.code(), cat(error.what(), " (the PKCS#12 MAC does not match)"));
  }

  /// Section 4.1.
  Bags open_safe(PKCS7* safe) {
    if (PKCS7_type_is_data(safe) && safe->d.data != nullptr) {
      Bags bags = parse_bags(contents_of(safe->d.data));
      if (!bags) openssl::fail(Errc::malformed, "cannot decode a part of the PKCS#12 file");
      return bags;
    }
    const PKCS7_ENC_CONTENT* content =
        PKCS7_type_is_encrypted(safe) && safe->d.encrypted != nullptr ? safe->d.encrypted->enc_data : nullptr;
    if (content == nullptr || content->enc_data == nullptr) {
      throw Error(Errc::unsupported,
                  cat("the PKCS#12 file has a part that is empty, or of the unsupported type ", name_of(safe->type)));
    }
    return parse_bags(decrypted(decryptor_.decrypt(content->algorithm, contents_of(content->enc_data),
                                                   [](ByteView plain) { return parse_bags(plain) != nullptr; })));
  }

  /// OpenSSL's parser bounds the nesting.
  void collect(const STACK_OF(PKCS12_SAFEBAG) * bags) {
    for (int i = 0; i < sk_PKCS12_SAFEBAG_num(bags); ++i) {
      const PKCS12_SAFEBAG* bag = sk_PKCS12_SAFEBAG_value(bags, i);
      bags_.push_back(bag);
      if (PKCS12_SAFEBAG_get_nid(bag) == NID_safeContentsBag) collect(PKCS12_SAFEBAG_get0_safes(bag));
    }
  }

  const PKCS12_SAFEBAG* first_key_bag() const {
    const auto found = std::find_if(bags_.begin(), bags_.end(), [](const PKCS12_SAFEBAG* bag) {
      const int type = PKCS12_SAFEBAG_get_nid(bag);
      return type == NID_keyBag || type == NID_pkcs8ShroudedKeyBag;
    });
    return found != bags_.end() ? *found : nullptr;
  }

  SecretBytes decrypted(std::optional<SecretBytes> plain) const {
    if (plain) return std::move(*plain);
    if (!authentic_) throw decryptor_.wrong_passphrase();
    throw Error(Errc::unsupported,
                "the passphrase fits the PKCS#12 file's MAC, but its contents are under another; export it again with "
                "one passphrase");
  }

  Decryptor decryptor_;
  bool authentic_ = false;
  std::vector<Bags> safes_;
  std::vector<const PKCS12_SAFEBAG*> bags_;  ///< Owned by `safes_`.
};

}  // namespace hybridpki::detail
