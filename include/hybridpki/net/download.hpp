#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "hybridpki/hybrid/sidecar_source.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::net {

struct DownloadOptions {
  std::vector<Certificate> tls_anchors;                          ///< Trusted besides the system's roots.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);  ///< For the whole download.
  std::size_t max_size = max_sidecar_size;
};

/// The body of a 200 reply. HTTPS only, redirects too, and three of those at most.
Bytes download(const std::string& url, const DownloadOptions& options);

/// Downloads from the URL in the certificate.
std::shared_ptr<const SidecarSource> url_source(DownloadOptions options);

/// Downloads from another server. A mirror that is only https://host is asked for the URL's whole path; one with a path
/// of its own is a folder, and is asked for the URL's file name in it.
std::shared_ptr<const SidecarSource> mirror_source(const std::string& mirror, DownloadOptions options);

}  // namespace hybridpki::net
