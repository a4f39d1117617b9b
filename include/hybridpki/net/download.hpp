#pragma once

#include <string>

#include "hybridpki/hybrid/trust.hpp"
#include "hybridpki/net/client.hpp"

namespace hybridpki::net {

/// The body of a 200 reply. HTTPS only, redirects too, and three of those at most.
Bytes download(const std::string& url, const Client& client);

/// Downloads from the URL in the certificate.
std::shared_ptr<const SidecarSource> url_source(ClientOptions options = {});

/// Downloads from another server. A mirror that is only https://host is asked for the URL's whole path; one with a path
/// of its own is a folder, and is asked for the URL's file name in it.
std::shared_ptr<const SidecarSource> mirror_source(const std::string& mirror, ClientOptions options = {});

/// Downloads from a certificate's distribution points, up to `max_file_size`. It keeps each CRL for a minute.
CrlSource crl_source(ClientOptions options = {});

}  // namespace hybridpki::net
