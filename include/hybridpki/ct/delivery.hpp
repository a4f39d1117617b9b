#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/x509/ocsp.hpp"

/// @file
/// SCTs that travel beside a certificate: in a TLS extension, or in a stapled OCSP response.

namespace hybridpki::ct {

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

/// What a stapled response is to say of one certificate.
struct OcspStatement {
  Time this_update;                      ///< When the status was known to be right.
  Time next_update;                      ///< When the response ends.
  std::optional<Revocation> revocation;  ///< Empty for "good".
  std::vector<Sct> scts;                 ///< The SCTs to carry.
  Suite arc = Suite::rfc6962;            ///< Whose OID the SCTs go under.
};

/// A DER OCSPResponse (RFC 6960 section 4.2.1) about one certificate, signed by its issuer.
inline Bytes ocsp_response(const Certificate& certificate, const Certificate& issuer, const Signer& signer,
                           const OcspStatement& statement) {
  Extensions extensions;
  extensions.add(sct_list_extension(info(statement.arc).ocsp_sct_list, statement.scts));
  return sign_ocsp_response(certificate, issuer, signer,
                            {statement.this_update, statement.next_update, statement.revocation, extensions});
}

/// The SCTs in a DER OCSPResponse. Its signature and status are not looked at: each SCT is signed over its certificate.
inline std::vector<Sct> scts_in_ocsp_response(ByteView response) {
  std::vector<Sct> scts;
  for (const Extensions& extensions : OcspResponse(response).single_extensions()) {
    for (Sct& sct : scts_in(extensions, &SuiteInfo::ocsp_sct_list)) scts.push_back(std::move(sct));
  }
  return scts;
}

}  // namespace hybridpki::ct
