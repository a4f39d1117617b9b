#pragma once

#include "hybridpki/ca/folder.hpp"

// Certifying a CA from another machine. Only public files pass between the two:
//
//     create_request  ->  ca.csr, ca.pq.csr  ->  the parent issues  ->  Handover  ->  install
namespace hybridpki::ca {

/// What a parent gives to a CA that it has certified.
struct Handover {
  std::vector<Certificate> certificates;    ///< The new one first, then its issuers. None for news of those alone.
  std::vector<std::string> sidecars;        ///< Of any of them.
  std::vector<Crl> crls;                    ///< Of the issuers.
  std::vector<Certificate> companion_path;  ///< The new one's companion, if it has one, then its issuers.

  /// Gathers all that goes with a certificate that `parent` has just issued.
  static Handover of(const Authority& parent, const Issued& issued);
  /// From P.pem and whichever exist of P.fullchain.pem, P.pq.fullchain.pem, P.sidecar, P.issuer-N.sidecar and P.crl. If
  /// P is a file, it holds the certificates.
  static Handover read(const std::string& prefix);
  /// Adds those files, but for P.pem, P.pq.pem and P.sidecar, which any certificate has.
  void add_to(OutputFiles& files, const std::string& prefix) const;
  /// Throws if they could not be written. Call it before issuing.
  static void check_files(const OutputFiles& files, const std::string& prefix);
};

/// What a CA sends to its parent.
struct CaRequest {
  Csr csr;                    ///< For its own key.
  std::optional<Csr> pq_csr;  ///< A plain post-quantum CA has none.

  /// As ca.csr and ca.pq.csr.
  void add_to(OutputFiles& files, const Path& folder) const;
};

/// Makes the folder of a CA that has no certificate yet, with its keys and its two CSRs. These ask for
/// `options.constraints`. Returns its settings.
Config create_request(const Path& folder, const InitOptions& options);

/// The CSRs of a CA that has a certificate already, for the same name, keys, key identifier and constraints. With them
/// a parent issues its certificate again, or an old root cross-certifies a new one.
CaRequest request_again(const Authority& authority);

/// What `install` needs besides the handover.
struct InstallOptions {
  Passphrase passphrase;                                          ///< Opens the CA's keys, and encrypts a new signer's.
  std::string signer_algorithm = InitOptions().signer_algorithm;  ///< For a CA that has no signer yet.
  Clock clock = system_time;                                      ///< Replace it to set the time in tests.
  EventLog events;                                                ///< For warnings.
};

/// What `install` did.
enum class Installed {
  first_certificate,  ///< The CA can now issue.
  new_certificate,    ///< The last one is kept, as ca.SERIAL.pem.
  cross_certificate,  ///< For its root. Servers are now given it too.
  issuer_files,       ///< Only CRLs or sidecars.
};

/// Checks what a parent handed over, and puts it in the folder. If any of it is wrong, nothing changes.
Installed install(const Path& folder, const Handover& handover, const InstallOptions& options = {});

}  // namespace hybridpki::ca
