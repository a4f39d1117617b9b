#pragma once

#include <tuple>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/ca/offline.hpp"
#include "hybridpki/x509/certificate_file.hpp"

// The CRLs and sidecars that a CA serves for its issuers, which may be offline. Each has the name that its URL ends in.
namespace hybridpki::ca {

/// Adds those of `handover`, each checked against its certificates. One whose URL is under the CA's own base URL also
/// goes into `publish_dir`. Throws for one that is not theirs, and for a CRL that is older than the one in place.
void add_issuer_files(const Handover& handover, const Path& folder, const Config& config, OutputFiles& files,
                      const EventLog& events);

/// `kind` is "crl" or "sidecar", and `name` may be anyone's text. Empty if there is no such file.
std::string issuer_file(const Resources& resources, std::string_view kind, std::string_view name);

/// Of two copies of one such file, the CRL that came later, or the sidecar whose signer did. Either may be empty.
const std::string& newer_issuer_file(std::string_view kind, const std::string& one, const std::string& other);

/// Looks for a CA and its issuers in the CRLs that are installed, reading each again when its file changes.
class InstalledCrls {
 public:
  /// Throws `Errc::refused` if one lists a certificate of `chain`.
  void require_none_revoked(const std::vector<Certificate>& chain, const Resources& resources) const;

 private:
  using Stamp = std::tuple<ino_t, time_t, long>;
  mutable Memo<Stamp, Crl> crls_{max_bundle_size};
};

/// The URLs of the CRLs and sidecars that a verifier of these certificates asks for.
std::vector<std::string> urls_named_by(const std::vector<Certificate>& certificates);

}  // namespace hybridpki::ca
