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

/// Where to look for sidecars.
struct SidecarPlaces {
  std::vector<Bytes> given;          ///< Sidecars that the caller has. They are tried first.
  Path cache;                        ///< The folder of a SidecarCache, unless empty.
  bool offline = false;              ///< Leaves out the certificate's URL and the mirrors.
  std::vector<std::string> mirrors;  ///< HTTPS URLs, tried after the certificate's own.
};

/// The usual order: what was given, the cache, the certificate's URL, and then each mirror.
SidecarSources sidecar_sources(SidecarPlaces places, const ClientOptions& options = {});

inline constexpr std::size_t max_crl_downloads = 8;  ///< For one certificate.

/// Downloads over HTTP or HTTPS from each of a certificate's distribution points, and from where it or those CRLs say
/// that delta CRLs are. It throws if it gets no CRL. Each may have `max_file_size` bytes, and is kept for a minute.
CrlSource crl_source(ClientOptions options = {});

}  // namespace hybridpki::net
