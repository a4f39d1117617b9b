#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/crl.hpp"
#include "hybridpki/x509/path.hpp"

namespace hybridpki {

/// Throws unless one of the CRLs is current and covers the certificate, and no such CRL lists it. If the issuer has an
/// alternative key, a CRL counts only with a good signature from that key too.
inline void require_not_revoked(const Certificate& certificate, const Certificate& issuer,
                                const std::optional<PublicKey>& issuer_alt_key, const std::vector<Crl>& crls, Time at) {
  const PathValidator link({issuer});
  std::vector<std::string> problems;
  bool covered = false;
  for (const Crl& crl : crls) {
    if (!crl.is_for(certificate)) continue;
    if (!crl.next_update()) {
      problems.emplace_back("one has no next update");
    } else if (issuer_alt_key && !has_alt_signature_of(crl, *issuer_alt_key)) {
      problems.emplace_back("one lacks a good alternative signature");
    } else if (const PathResult result =
                   link.validate(certificate, {}, {.at = at, .understood = oid::hybrid_extensions, .crl = &crl});
               result.ok()) {
      covered = true;
    } else if (result.code != X509_V_ERR_CERT_REVOKED) {
      problems.emplace_back(X509_verify_cert_error_string(result.code));
    } else {
      std::string when;
      for (const Revocation& entry : crl.revoked()) {
        if (entry.serial == certificate.serial())
          when = cat(" at ", format_time(entry.time), " (", to_string(entry.reason), ")");
      }
      throw Error(Errc::refused, cat("it was revoked", when));
    }
  }
  if (!covered)
    throw Error(Errc::refused,
                cat("no usable CRL from ", issuer.label(), problems.empty() ? "" : ": ", join(problems, "; ")));
}

}  // namespace hybridpki
