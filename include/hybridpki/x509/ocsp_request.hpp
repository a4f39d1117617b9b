#pragma once

#include <optional>
#include <vector>

#include "hybridpki/x509/ocsp.hpp"

namespace hybridpki {

/// A CertID (RFC 6960 section 4.1.1): a serial under an issuer that is named by two hashes.
struct OcspCertId {
  Bytes der;                 ///< As it came, for the response to repeat.
  int hash_nid = NID_undef;  ///< OpenSSL's NID for the algorithm of both hashes.
  Bytes issuer_name_hash;    ///< Of the issuer's name.
  Bytes issuer_key_hash;     ///< Of the issuer's public key.
  SerialNumber serial;       ///< Of the certificate.

  /// False too if OpenSSL lacks the hash.
  bool is_under(const Name& issuer, const PublicKey& key) const {
    const EVP_MD* algorithm = EVP_get_digestbynid(hash_nid);
    const auto hashes_to = [&](ByteView data, ByteView stated) {
      Bytes digest(EVP_MAX_MD_SIZE);
      unsigned size = 0;
      const bool hashed = EVP_Digest(data.data(), data.size(), digest.data(), &size, algorithm, nullptr) == 1;
      ERR_clear_error();
      return hashed && size > 0 && equal(ByteView(digest).first(size), stated);
    };
    return algorithm != nullptr && hashes_to(issuer.der(), issuer_name_hash) && hashes_to(key.raw(), issuer_key_hash);
  }
};

/// An OCSPRequest (RFC 6960 section 4.1.1). Its signature, if it has one, is not looked at.
struct OcspRequest {
  static constexpr std::size_t max_size = std::size_t{64} << 10;  ///< In bytes of DER.
  static constexpr std::size_t max_certificates = 16;             ///< In one request.
  static constexpr std::size_t max_nonce_size = 32;               ///< RFC 8954 section 2.1.

  std::vector<OcspCertId> certificates;  ///< At least one.
  std::optional<Extension> nonce;        ///< For the response to repeat: RFC 8954.

  /// From DER. Throws if it is malformed, or over the limits.
  static OcspRequest parse(ByteView input) {
    der::Reader request = der::fields(input, what);
    if (input.size() > max_size) request.fail(cat("it is over the limit of ", max_size, " bytes"));
    // TBSRequest ::= SEQUENCE { version [0] DEFAULT v1, requestorName [1] OPTIONAL, requestList, extensions [2] }
    der::Reader tbs = request.enter(der::sequence);
    request.read_optional(der::context(0));
    request.finish();
    const ByteView version = tbs.read_optional(der::context(0)).contents;
    if (!version.empty() && !equal(version, der::encode_unsigned(0))) tbs.fail("its version is not 1");
    tbs.read_optional(der::context(1));
    OcspRequest out;
    for (der::Reader list = tbs.enter(der::sequence); !list.empty();) {
      if (out.certificates.size() == max_certificates) list.fail(cat("it asks about over ", max_certificates));
      der::Reader one = list.enter(der::sequence);
      out.certificates.push_back(read_id(one.read(der::sequence).whole));
      read_extensions(one, der::context(0));
    }
    if (out.certificates.empty()) tbs.fail("it asks about no certificate");
    const Extensions extensions = read_extensions(tbs, der::context(2));
    if (const Extension* found = extensions.find(nonce_id)) {
      const std::size_t size = der::contents(found->value(), der::octet_string, "OCSP nonce").size();
      if (size == 0 || size > max_nonce_size) tbs.fail(cat("its nonce is not of 1 to ", max_nonce_size, " bytes"));
      out.nonce = Extension(nonce_id, found->value());
    }
    return out;
  }

 private:
  static constexpr std::string_view what = "OCSP request";
  static constexpr Oid nonce_id{"1.3.6.1.5.5.7.48.1.2"};

  static OcspCertId read_id(ByteView whole) {
    der::Reader fields = der::fields(whole, what);
    const auto algorithm = openssl::decode<openssl::Owner<X509_ALGOR, X509_ALGOR_free>>(
        d2i_X509_ALGOR, fields.read(der::sequence).whole, "the hash algorithm");
    OcspCertId id{to_bytes(whole), OBJ_obj2nid(algorithm->algorithm), to_bytes(fields.read(der::octet_string).contents),
                  to_bytes(fields.read(der::octet_string).contents),
                  SerialNumber::from_der(fields.read(der::integer).whole)};
    fields.finish();
    // Each CertID is signed over, so none gets much room for bytes of the requester's choosing.
    constexpr std::size_t longest = 256;
    if (whole.size() > longest) fields.fail(cat("a CertID is over the limit of ", longest, " bytes"));
    return id;
  }

  /// The last field of a structure. RFC 6960 section 4.1.2: only an extension that is not critical may be ignored.
  static Extensions read_extensions(der::Reader& fields, der::Tag tag) {
    Extensions extensions(fields.read_optional(tag).contents);
    fields.finish();
    for (const Extension& extension : extensions) {
      if (extension.critical() && !equal(extension.id(), nonce_id)) fields.fail("it has an unknown critical extension");
    }
    return extensions;
  }
};

}  // namespace hybridpki
