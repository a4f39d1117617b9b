#pragma once

#include <set>
#include <string>
#include <vector>

#include "hybridpki/crypto/signature_memory.hpp"
#include "hybridpki/ct/delivery.hpp"

namespace hybridpki::ct {

/// How an SCT reached the client.
enum class SctOrigin {
  certificate,    ///< Embedded in the certificate.
  tls_extension,  ///< In the handshake's signed_certificate_timestamp.
  ocsp_response,  ///< In the stapled response.
};

/// "certificate", "tls" or "ocsp".
constexpr std::string_view to_string(SctOrigin origin) {
  return origin == SctOrigin::certificate ? "certificate" : origin == SctOrigin::tls_extension ? "tls" : "ocsp";
}

/// What arrived beside a certificate, undecoded. Either part may be empty.
struct DeliveredScts {
  Bytes tls_extension;  ///< A SignedCertificateTimestampList.
  Bytes ocsp_response;  ///< A DER OCSPResponse.
};

/// What checking one SCT found.
enum class SctStatus {
  valid,            ///< A trusted log signed it.
  unknown_version,  ///< It is not v1, so it cannot be read.
  unknown_log,      ///< Its log is not among the trusted ones.
  bad_signature,    ///< Its signature does not verify for this certificate.
  future,           ///< It is dated after the time of the check.
  retired_log,      ///< Its log has retired, and it is not an embedded SCT from before that.
};

/// As the JSON reports spell it.
constexpr std::string_view to_string(SctStatus status) {
  switch (status) {
    case SctStatus::valid: return "valid";
    case SctStatus::unknown_version: return "unknown-version";
    case SctStatus::unknown_log: return "unknown-log";
    case SctStatus::bad_signature: return "bad-signature";
    case SctStatus::future: return "future";
    case SctStatus::retired_log: break;
  }
  return "retired-log";
}

/// An SCT, and what came of checking it.
struct CheckedSct {
  Sct sct;                                    ///< The SCT itself.
  SctOrigin origin;                           ///< Where it was found.
  SctStatus status = SctStatus::unknown_log;  ///< Only `valid` counts.
  std::string log;                            ///< Its label, if it is known.
  bool log_has_retired = false;               ///< At the time of the check.
};

namespace detail {

/// Chrome's CT policy counts a retired log's SCT only if it is embedded, and is from before the log retired.
inline SctStatus status_of_signed_sct(const CheckedSct& found, const TrustedLog& log, Time now) {
  const Time issued = to_time(found.sct.timestamp);
  if (issued > now) return SctStatus::future;
  if (!log.retired || !found.log_has_retired) return SctStatus::valid;
  return found.origin == SctOrigin::certificate && issued < *log.retired ? SctStatus::valid : SctStatus::retired_log;
}

/// `check_scts`, which verifies no signature that `memory` knows.
inline std::vector<CheckedSct> check_scts_with(const hybridpki::detail::SignatureMemory& memory,
                                               const Certificate& certificate, const Certificate* issuer,
                                               const DeliveredScts& delivered, const std::vector<TrustedLog>& logs,
                                               Time now) {
  std::vector<CheckedSct> results;
  const auto signed_by = [&](const LogKey& log, const CheckedSct& found) {
    const Sct& sct = found.sct;
    std::vector inputs{sha256(sct.encode()), log.public_key().digest(), certificate.digest()};
    if (found.origin != SctOrigin::certificate) {
      return memory.passes("delivered SCT", inputs, [&] { return sct.verify(log, certificate_entry(certificate)); });
    }
    if (issuer == nullptr) return false;
    inputs.push_back(issuer->digest());
    return memory.passes("embedded SCT", inputs,
                         [&] { return sct.verify(log, embedded_entry(certificate, *issuer, log.suite())); });
  };
  const auto check = [&](const std::vector<Sct>& scts, SctOrigin origin) {
    for (const Sct& sct : scts) {
      CheckedSct& found = results.emplace_back(CheckedSct{sct, origin});
      if (sct.version != v1) found.status = SctStatus::unknown_version;
      const auto log =
          std::find_if(logs.begin(), logs.end(), [&](const TrustedLog& known) { return sct.is_from(known.key); });
      if (log == logs.end()) continue;
      found.log = log->key.label();
      found.log_has_retired = log->retired && *log->retired <= now;
      found.status = signed_by(log->key, found) ? status_of_signed_sct(found, *log, now) : SctStatus::bad_signature;
    }
  };
  check(embedded_scts(certificate), SctOrigin::certificate);
  if (!delivered.tls_extension.empty()) check(decode_sct_list(delivered.tls_extension), SctOrigin::tls_extension);
  if (!delivered.ocsp_response.empty()) check(scts_in_ocsp_response(delivered.ocsp_response), SctOrigin::ocsp_response);
  return results;
}

}  // namespace detail

/// Checks the SCTs from all three places. `issuer` may be null, and embedded SCTs then cannot verify.
inline std::vector<CheckedSct> check_scts(const Certificate& certificate, const Certificate* issuer,
                                          const DeliveredScts& delivered, const std::vector<TrustedLog>& logs,
                                          Time now) {
  return detail::check_scts_with({}, certificate, issuer, delivered, logs, now);
}

/// How many distinct logs gave a valid SCT. As in Chrome's CT policy, retired logs count only beside an embedded SCT
/// from a log that has not retired.
inline std::size_t count_logs(const std::vector<CheckedSct>& results) {
  const bool retired_logs_count = std::any_of(results.begin(), results.end(), [](const CheckedSct& result) {
    const bool from_running_log = result.status == SctStatus::valid && !result.log_has_retired;
    return from_running_log && result.origin == SctOrigin::certificate;
  });
  std::set<Digest> logs;
  for (const CheckedSct& result : results) {
    if (result.log_has_retired && !retired_logs_count) continue;
    if (result.status == SctStatus::valid) logs.insert(result.sct.log_id);
  }
  return logs.size();
}

}  // namespace hybridpki::ct
