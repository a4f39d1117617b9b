#pragma once

#include "hybridpki/ca/offline.hpp"

// The CRLs and sidecars that a CA serves for its issuers, which may be offline. Each has the name that its URL ends in.
namespace hybridpki::ca {

/// Adds those of `handover`, each checked against its certificates. One whose URL is under the CA's own base URL also
/// goes into `publish_dir`. Throws for one that is not theirs, and for a CRL that is older than the one in place.
void add_issuer_files(const Handover& handover, const Path& folder, const Config& config, OutputFiles& files,
                      const EventLog& events);

/// `kind` is "crl" or "sidecar", and `name` may be anyone's text. Empty if there is no such file.
std::string issuer_file(const Resources& resources, std::string_view kind, std::string_view name);

/// The URLs of the CRLs and sidecars that a verifier of these certificates asks for.
std::vector<std::string> urls_named_by(const std::vector<Certificate>& certificates);

}  // namespace hybridpki::ca
