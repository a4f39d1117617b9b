#pragma once

#include <openssl/pkcs7.h>

#include "hybridpki/x509/crl.hpp"
#include "support/files.hpp"

// NIST's Public Key Interoperability Test Suite, from Debian's python3-cryptography-vectors.
namespace hybridpki::test {

inline Path pkits_folder() { return "/usr/lib/python3/dist-packages/cryptography_vectors/x509/PKITS_data"; }
inline Path pkits_anchor_file() { return pkits_folder() / "certs/TrustAnchorRootCertificate.crt"; }
inline constexpr std::string_view pkits_time = "2020-01-01T00:00:00Z";

/// Each test is a signed message that carries its certificates and CRLs. They stay DER, as some cannot be parsed.
struct PkitsCase {
  std::string name;
  Bytes target;
  std::vector<Bytes> certificates;
  std::vector<Bytes> crls;

  static PkitsCase read(const std::string& name) {
    const std::string text = read_text(pkits_folder() / "smime" / cat("Signed", name, ".eml"));
    const openssl::Bio input(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
    BIO* content = nullptr;
    const openssl::Owner<PKCS7, PKCS7_free> message(openssl::check(SMIME_read_PKCS7(input.get(), &content)));
    BIO_free(content);
    const PKCS7_SIGNED& bundle = *message->d.sign;
    const PKCS7_ISSUER_AND_SERIAL& signer = *sk_PKCS7_SIGNER_INFO_value(bundle.signer_info, 0)->issuer_and_serial;
    PkitsCase found{
        name, openssl::encode(i2d_X509, X509_find_by_issuer_and_serial(bundle.cert, signer.issuer, signer.serial))};
    for (int i = 0; i < sk_X509_num(bundle.cert); ++i) {
      found.certificates.push_back(openssl::encode(i2d_X509, sk_X509_value(bundle.cert, i)));
    }
    for (int i = 0; i < sk_X509_CRL_num(bundle.crl); ++i) {
      found.crls.push_back(openssl::encode(i2d_X509_CRL, sk_X509_CRL_value(bundle.crl, i)));
    }
    return found;
  }

  /// The names that start with "Valid" or with "Invalid". The other tests depend on settings for policies.
  static std::vector<std::string> names(std::string_view verdict) {
    std::vector<std::string> all;
    for (const auto& entry : std::filesystem::directory_iterator(pkits_folder() / "smime")) {
      const std::string name = entry.path().stem().string().substr(std::string_view("Signed").size());
      if (name.starts_with(verdict)) all.push_back(name);
    }
    std::sort(all.begin(), all.end());
    return all;
  }
};

}  // namespace hybridpki::test

#define REQUIRE_PKITS() \
  REQUIRE_TOOL(std::filesystem::exists(::hybridpki::test::pkits_folder()), "python3-cryptography-vectors")
