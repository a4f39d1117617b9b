#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ca/client.hpp"

// The holder's side of renewal, for a certificate in the files that `request` and `issue` or `apply` write.
namespace hybridpki::ca {

/// Which files to renew, and how.
struct RenewOptions {
  Path prefix;                ///< P, for P.pem, P.key and the rest.
  std::string key{};          ///< A file or store URI, in place of P.key.
  std::string pq_key{};       ///< The same for P.pq.key.
  std::string kem_key{};      ///< The same for P.kem.key.
  Passphrase passphrase{};    ///< Opens the keys, and encrypts new ones.
  bool rekey = false;         ///< New keys, of the same algorithms.
  bool force = false;         ///< Even before the `renewal_time`.
  std::string command{};      ///< For /bin/sh, after a renewal. Until it has succeeded, each call runs it again.
  Clock clock = system_time;  ///< Replace it to set the time in tests.
};

/// What `renew_files` found and did.
struct RenewOutcome {
  Certificate certificate;              ///< The one that is now in P.pem.
  std::vector<Path> files{};            ///< Those replaced. None if it was not due.
  std::vector<std::string> warnings{};  ///< For the operator. None of them stopped it.
};

/// Renews the certificate if it is due, and replaces its files as one `FileSet`. Until then it checks the keys, and
/// throws if the CA says that it would not renew the certificate.
RenewOutcome renew_files(const RenewOptions& options, const Client& service, const Verifier& verifier,
                         const VerifyOptions& checks = {});

/// How long a process that keeps a certificate renewed sleeps. The waits are random within their bounds, so that
/// machines that started together do not come back together. None is over an hour, in case the clock jumps.
class RenewalPace {
 public:
  /// Until a little after the `renewal_time`. If even that has passed, for two thirds of the time that is left.
  std::chrono::milliseconds after_success(const Validity& validity, Time now);
  /// Up to 5 seconds at first, and twice as long after each further failure, up to 15 minutes.
  std::chrono::milliseconds after_failure();

 private:
  unsigned failures_ = 0;
};

}  // namespace hybridpki::ca
