#pragma once

#include <openssl/ocsp.h>

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/x509/crl.hpp"

/// SCTs that travel beside a certificate: in a TLS extension, or in a stapled OCSP response.
namespace hybridpki::ct {

namespace detail {
inline constexpr Oid ocsp_basic("1.3.6.1.5.5.7.48.1.1");
inline constexpr Oid sha1("1.3.14.3.2.26");

/// Clients look a response up by SHA-1 (RFC 5019). It names the issuer and protects nothing.
inline Bytes ocsp_hash(ByteView data) {
  Bytes digest(20);
  openssl::check(EVP_Digest(data.data(), data.size(), digest.data(), nullptr, EVP_sha1(), nullptr), "cannot hash");
  return der::encode(der::octet_string, {digest});
}
}  // namespace detail

/// A file for SSL_CTX_use_serverinfo_file, which sends the SCTs as a TLS 1.2 or 1.3 extension to clients that ask.
inline std::string serverinfo_pem(const std::vector<Sct>& scts) {
  constexpr std::uint32_t messages = 0x1180;  // ClientHello, TLS 1.2 ServerHello and TLS 1.3 Certificate.
  constexpr std::uint16_t extension_type = 18;
  Bytes out;
  append_big_endian(out, messages, 4);
  append_big_endian(out, extension_type, 2);
  wire::append_vector(out, encode_sct_list(scts), 2, wire::Empty::refused);
  return to_pem("SERVERINFOV2 FOR signed_certificate_timestamp", out);
}

struct OcspStatement {
  Time this_update;
  Time next_update;
  std::optional<Revocation> revocation;  ///< Empty for "good".
  std::vector<Sct> scts;
  Suite arc = Suite::rfc6962;
};

/// A DER OCSPResponse (RFC 6960 section 4.2.1) about one certificate, signed by its issuer.
inline Bytes ocsp_response(const Certificate& certificate, const Certificate& issuer, const Signer& signer,
                           const OcspStatement& statement) {
  using der::encode;
  const Bytes sha1 = encode(der::sequence, {encode(der::oid, {detail::sha1}), encode(der::null, {})});
  const Bytes key_hash = detail::ocsp_hash(issuer.public_key().raw());
  const Bytes id =
      encode(der::sequence, {sha1, detail::ocsp_hash(certificate.tbs().issuer), key_hash, certificate.tbs().serial});
  const Bytes status = statement.revocation
                           ? encode(der::context(1), {encode_generalized_time(statement.revocation->time)})
                           : encode(der::context_primitive(0), {});
  Extensions extensions;
  extensions.add(sct_list_extension(info(statement.arc).ocsp_sct_list, statement.scts));
  const Bytes now = encode_generalized_time(statement.this_update);
  const Bytes single =
      encode(der::sequence, {id, status, now, encode(der::context(0), {encode_generalized_time(statement.next_update)}),
                             extensions.encode(der::context(1))});
  const Bytes data = encode(der::sequence, {encode(der::context(2), {key_hash}), now, encode(der::sequence, {single})});
  const Bytes typed = encode(
      der::sequence, {encode(der::oid, {detail::ocsp_basic}), encode(der::octet_string, {sign_body(data, signer)})});
  return encode(der::sequence, {encode(der::enumerated, {Bytes{0}}), encode(der::context(0), {typed})});
}

/// The SCTs in a DER OCSPResponse. Its signature and status are not looked at: each SCT is signed over its certificate.
inline std::vector<Sct> scts_in_ocsp_response(ByteView response) {
  using openssl::Owner;
  const auto outer =
      openssl::decode<Owner<OCSP_RESPONSE, OCSP_RESPONSE_free>>(d2i_OCSP_RESPONSE, response, "the OCSP response");
  if (OCSP_response_status(outer.get()) != OCSP_RESPONSE_STATUS_SUCCESSFUL) return {};
  const Owner<OCSP_BASICRESP, OCSP_BASICRESP_free> basic(OCSP_response_get1_basic(outer.get()));
  if (!basic) openssl::fail(Errc::malformed, "cannot decode the OCSP response");
  std::vector<Sct> scts;
  for (int i = 0; i < OCSP_resp_count(basic.get()); ++i) {
    OCSP_SINGLERESP* single = OCSP_resp_get0(basic.get(), i);
    Bytes list;
    for (int j = 0; j < OCSP_SINGLERESP_get_ext_count(single); ++j) {
      append(list, openssl::encode(i2d_X509_EXTENSION, OCSP_SINGLERESP_get_ext(single, j)));
    }
    for (Sct& sct : scts_in(Extensions(der::encode(der::sequence, {list})), &SuiteInfo::ocsp_sct_list))
      scts.push_back(std::move(sct));
  }
  return scts;
}

}  // namespace hybridpki::ct
