#pragma once

#include <openssl/pkcs12.h>

#include <string>
#include <vector>

#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/x509/certificate_file.hpp"

namespace hybridpki {

/// A key, its certificate and that certificate's issuers.
struct Credential {
  PrivateKey key;                  ///< The private key of the first certificate.
  std::vector<Certificate> chain;  ///< Its own certificate first.

  /// Reads P.key and P.pem. The issuers come from P.fullchain.pem, or else from P.chain.pem if there is one.
  static Credential open(const std::string& prefix, const Passphrase& passphrase = {}) {
    const std::string certificate_file = prefix + ".pem";
    const std::string key_file = prefix + ".key";
    std::vector<Certificate> own = load(certificate_file, Certificate::read_chain);
    const PrivateKey key = load(key_file, [&](ByteView file) { return PrivateKey::read(file, passphrase); });
    if (key.public_key() != own.front().public_key()) {
      throw Error(Errc::invalid_argument, cat(key_file, " is not the key of ", certificate_file));
    }
    for (const char* suffix : {".fullchain.pem", ".chain.pem"}) {
      const std::string chain_file = prefix + suffix;
      if (::access(chain_file.c_str(), F_OK) != 0) continue;
      std::vector<Certificate> issuers = load(chain_file, Certificate::read_all);
      std::erase(issuers, own.front());
      if (issuers.empty()) break;
      std::vector<Certificate> chain = issuing_order(own.front(), issuers);
      if (chain.size() == 1) {
        throw Error(Errc::invalid_argument,
                    cat(chain_file, " does not hold the issuer of ", certificate_file, "; replace or remove it"));
      }
      return {key, std::move(chain)};
    }
    return {key, issuing_order(own.front(), own)};
  }

  /// RFC 7292, under PBKDF2 and AES-256 with a SHA-256 MAC. `alias` is the name that a key store shows.
  Bytes pkcs12(const std::string& alias, const Passphrase& passphrase) const {
    const SecretText secret = ask(passphrase);
    if (secret.empty()) throw Error(Errc::invalid_argument, "a PKCS#12 file needs a passphrase");
    if (chain.empty()) throw Error(Errc::invalid_argument, "a PKCS#12 file needs the key's certificate");
    const openssl::Owner<STACK_OF(X509), free_list> issuers(openssl::check(sk_X509_new_null()));
    for (std::size_t i = 1; i < chain.size(); ++i) {
      openssl::check(sk_X509_push(issuers.get(), chain[i].handle()), "cannot list the issuers");
    }
    const openssl::Owner<PKCS12, PKCS12_free> file(
        PKCS12_create(secret.c_str(), alias.c_str(), key.handle(), chain.front().handle(), issuers.get(),
                      NID_aes_256_cbc, NID_aes_256_cbc, derivation_rounds, derivation_rounds, 0));
    return openssl::encode(i2d_PKCS12, openssl::check(file.get(), "cannot make the PKCS#12 file"));
  }

 private:
  static void free_list(STACK_OF(X509) * list) { sk_X509_free(list); }
};

}  // namespace hybridpki
