#pragma once

#include <set>
#include <string>
#include <vector>

#include "hybridpki/ct/delivery.hpp"

namespace hybridpki::ct {

enum class SctOrigin { certificate, tls_extension, ocsp_response };

constexpr std::string_view to_string(SctOrigin origin) {
  return origin == SctOrigin::certificate ? "certificate" : origin == SctOrigin::tls_extension ? "tls" : "ocsp";
}

/// What arrived beside a certificate, undecoded. Either part may be empty.
struct DeliveredScts {
  Bytes tls_extension;  ///< A SignedCertificateTimestampList.
  Bytes ocsp_response;
};

enum class SctStatus { valid, unknown_version, unknown_log, bad_signature, future, retired_log };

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

struct CheckedSct {
  Sct sct;
  SctOrigin origin;
  SctStatus status = SctStatus::unknown_log;
  std::string log;  ///< Its label, if it is known.
  bool log_has_retired = false;
};

namespace detail {

/// Chrome's CT policy counts a retired log's SCT only if it is embedded, and is from before the log retired.
inline SctStatus status_of_signed_sct(const CheckedSct& found, const TrustedLog& log, Time now) {
  const Time issued = to_time(found.sct.timestamp);
  if (issued > now) return SctStatus::future;
  if (!log.retired || !found.log_has_retired) return SctStatus::valid;
  return found.origin == SctOrigin::certificate && issued < *log.retired ? SctStatus::valid : SctStatus::retired_log;
}

}  // namespace detail

/// Checks the SCTs from all three places. `issuer` may be null, and embedded SCTs then cannot verify.
inline std::vector<CheckedSct> check_scts(const Certificate& certificate, const Certificate* issuer,
                                          const DeliveredScts& delivered, const std::vector<TrustedLog>& logs,
                                          Time now) {
  std::vector<CheckedSct> results;
  const auto signed_by = [&](const LogKey& log, const CheckedSct& found) {
    if (found.origin != SctOrigin::certificate) return found.sct.verify(log, certificate_entry(certificate));
    return issuer != nullptr && found.sct.verify(log, embedded_entry(certificate, *issuer, log.suite()));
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
      found.status =
          signed_by(log->key, found) ? detail::status_of_signed_sct(found, *log, now) : SctStatus::bad_signature;
    }
  };
  check(embedded_scts(certificate), SctOrigin::certificate);
  if (!delivered.tls_extension.empty()) check(decode_sct_list(delivered.tls_extension), SctOrigin::tls_extension);
  if (!delivered.ocsp_response.empty()) check(scts_in_ocsp_response(delivered.ocsp_response), SctOrigin::ocsp_response);
  return results;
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
