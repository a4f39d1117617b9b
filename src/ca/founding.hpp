#pragma once

#include "hybridpki/ca/folder.hpp"
#include "store/folder_files.hpp"

// The two halves of making a CA: its keys, and all that needs its certificate. An offline root's signing comes between.
namespace hybridpki::ca {

/// The secrets and settings of a new folder.
struct NewSecrets {
  /// Refuses a folder that is in use, and keys that are unfit. It writes nothing.
  NewSecrets(Path path, const InitOptions& options);

  IssuerKeys signers() const { return {make_signer(key.key), alt_key ? make_signer(alt_key->key) : nullptr}; }
  std::optional<PqKeys> pq_keys() const {
    return alt_key ? std::optional(PqKeys{alt_key->key.public_key()}) : std::nullopt;
  }
  PublicKey public_key() const { return in_standard_form(key.key.public_key()); }
  /// Gives the CRL a URL that no CA with another key has.
  void make_crl_name_unique();
  void add_keys(OutputFiles& files) const;
  /// The folder counts as a CA's once it has its settings, so they come last.
  void add_settings(OutputFiles& files) const;

  Path folder;
  folder_files::NewKey key;
  std::optional<folder_files::NewKey> alt_key;  ///< A CA whose key is post-quantum has none.
  folder_files::NewKey token_key;
  SecretBytes challenge_secret;
  Config config;
};

/// A CA's certificate, and what is above it.
struct Standing {
  Certificate certificate;
  std::string sidecar;
  std::vector<Certificate> issuers;
  std::vector<Certificate> cross_certificates;
  std::vector<Certificate> pq_chain;  ///< Empty unless its parent gave it a companion.
};

/// Adds the files that hold it.
void add_standing(const Standing& standing, const Path& folder, OutputFiles& files);

/// Makes a CA's records and sidecar signer. Unless `commit` succeeds, it removes a SQLite file and journal again.
class Founding {
 public:
  /// Does whatever can fail without the certificate, so that it fails before one is issued.
  Founding(Path folder, const Config& config, IssuerKeys keys, const PublicKey& key, std::string_view signer_algorithm,
           const Passphrase& passphrase);
  Founding(const Founding&) = delete;
  Founding& operator=(const Founding&) = delete;
  ~Founding();

  /// Adds the remaining files but the settings. A root's sidecar can be signed only now that the root has a signer.
  Authority start(Standing standing, std::optional<Sidecar> unsigned_sidecar, Resources resources, OutputFiles& files);
  void commit(const Authority& authority, OutputFiles& files);

 private:
  Path folder_;
  Config config_;
  IssuerKeys keys_;
  std::optional<folder_files::NewKey> signer_key_;  ///< A CA without an alternative key has no sidecars.
  store::Location location_;
  std::shared_ptr<store::CaStore> records_;
  bool made_file_ = false;
  bool committed_ = false;
};

IssuerKeys open_keys(const Path& folder, const Config& config, const Passphrase& passphrase);

/// Says what hybrid verifiers need of a CA whose certificate has no alternative key.
void warn_of_classical_certificate(const Path& folder, const EventLog& events);

/// The path from `first` to a root, where a root's own certificate goes before a cross-certificate for it.
std::vector<Certificate> path_from(const Certificate& first, std::vector<Certificate> pool);

/// Throws unless the first certificate is a CA's for this key, and it has a valid path through the others.
void require_usable_ca(const std::vector<Certificate>& chain, const PublicKey& key, Time now, const EventLog& events);

}  // namespace hybridpki::ca
