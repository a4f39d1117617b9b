#pragma once

#include <string>

#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

struct InitOptions {
  Name subject;
  Config config;  ///< Its `key` and `alt_key` are set by `create_folder`.
  std::string key_algorithm = "ecdsa-p256";
  std::string alt_algorithm = "ml-dsa-65";
  std::string signer_algorithm = "rsa-2048";
  /// Existing keys, in place of new ones. A file is copied into the folder as it is; a store URI is kept in ca.json.
  std::string key;
  std::string alt_key;
  Path parent;                 ///< The issuing CA's folder. Empty for a root.
  Form form = Form::embedded;  ///< Of the CA's own certificate.
  Lifetime lifetime;           ///< By default 20 years for a root and 10 for an intermediate.
  Passphrase passphrase;       ///< Opens existing keys and the parent's, and encrypts new ones.
  Time now = to_seconds(system_time());
};

/// Creates a CA in a folder that holds none. It never replaces one.
Authority create_folder(const Path& folder, const InitOptions& options);

Authority open_folder(const Path& folder, const Passphrase& passphrase = {});

/// These two need no key.
Config read_config(const Path& folder);
std::shared_ptr<store::CaStore> open_records(const Path& folder);

}  // namespace hybridpki::ca
