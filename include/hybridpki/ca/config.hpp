#pragma once

#include <string>

#include "hybridpki/base/file.hpp"
#include "hybridpki/hybrid/form.hpp"

namespace hybridpki::ca {

/// ca.json. Relative paths start at the CA's folder.
struct Config {
  std::string name = "root-ca";
  std::string base_url;
  Form form = Form::sidecar;   ///< Of the certificates it issues, unless told otherwise.
  unsigned days = 365;         ///< Likewise.
  Path publish_dir;            ///< Unless empty, sidecars are also written to sidecar/<serial>.json under it.
  std::string key = "ca.key";  ///< A file or an OpenSSL store URI.
  std::string alt_key = "ca.alt.key";

  /// Refuses unknown keys and newer versions.
  static Config read(ByteView file);
  std::string to_json() const;

  /// Throws if the name or URL could not go into a certificate.
  void validate() const;
  std::string crl_url() const;
};

}  // namespace hybridpki::ca
