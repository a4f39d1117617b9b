#pragma once

#include <string>

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/ca/identity.hpp"

namespace hybridpki::ca {

/// How to make a new CA.
struct InitOptions {
  Name subject;                               ///< The CA's own name.
  Config config;                              ///< Its `key` and `alt_key` are set by `create_folder`.
  std::string key_algorithm = "ecdsa-p256";   ///< Of a new classical key. A post-quantum one makes a plain CA.
  std::string alt_algorithm = "ml-dsa-65";    ///< Of a new alternative key.
  std::string signer_algorithm = "rsa-2048";  ///< Of the sidecar signer's key.
  /// Existing keys, in place of new ones. A key from a file is stored in the folder; a store URI is kept in ca.json.
  std::string key;
  std::string alt_key;           ///< Likewise, for the alternative key.
  Path parent;                   ///< The issuing CA's folder. Empty for a root.
  Form form = Form::embedded;    ///< Of the CA's own certificate.
  Lifetime lifetime;             ///< By default 20 years for a root and 10 for an intermediate.
  Passphrase passphrase;         ///< Opens existing keys, and encrypts all that the folder holds.
  Clock clock = system_time;     ///< Replace it to set the time in tests.
  Passphrase parent_passphrase;  ///< Opens the parent's keys. By default, `passphrase` does.
  CaConstraints constraints;     ///< The limits that go into its certificate.
  /// To adopt a CA: its certificate and its issuers, in any order. `key` is then its key.
  std::vector<Certificate> existing;
  std::optional<Crl> existing_crl;  ///< Its latest complete CRL, whose entries and number carry on.
  EventLog events;                  ///< For warnings.
};

/// Creates a CA in a folder that holds none. It never replaces one, and if it fails the parent has issued nothing
/// that is valid.
Authority create_folder(const Path& folder, const InitOptions& options);

/// Takes over the entries and number of a complete CRL that the CA signed before it was adopted, and refuses any other.
/// Nothing is un-revoked.
void import_crl(const Authority& authority, const Crl& old, const EventLog& warnings = {});

/// Whether OpenSSL would pass over `issuer`, since the authority key identifier names the serial of an earlier
/// certificate of that CA (RFC 5280 section 4.2.1.1).
bool names_another_issuer_serial(const Certificate& certificate, const Certificate& issuer);

/// A CA's folder. Only the functions that take a passphrase read private keys.
class Folder {
 public:
  /// Unless it is empty, `database` is used in place of the one in ca.json.
  explicit Folder(Path path, const std::string& database = "");

  /// As it was given.
  const Path& path() const { return path_; }
  /// ca.json, as it was when the folder was opened.
  const Config& config() const { return config_; }
  /// The CA's own certificate.
  const Certificate& certificate() const { return certificate_; }
  /// The CA's own certificate, then its issuers.
  std::vector<Certificate> chain() const;
  /// What an older root issued for this CA's root, then that one's issuers. Often none.
  std::vector<Certificate> cross_certificates() const;
  /// Where its records are.
  const store::Location& database() const { return location_; }
  /// The SQLite file that ca.json names, if another database was given while that file is still in use.
  std::optional<store::Location> bypassed_database() const;
  /// Opens its records. It needs no key.
  std::shared_ptr<store::CaStore> open_records() const;

  /// It notices when the folder's sidecar signer is replaced.
  Authority open(const Passphrase& passphrase = {}, Clock clock = system_time, EventLog events = {}) const;
  /// It needs only the CA's two keys and its records, whatever else is lost, and its policy allows nothing.
  Authority open_to_revoke(const Passphrase& passphrase = {}) const;
  /// What makes and checks its tokens.
  Identity identity(const Passphrase& passphrase = {}, Clock clock = system_time) const;

  /// Whether the signer that is in use has this serial. False if its certificate cannot be read.
  bool is_sidecar_signer(const SerialNumber& serial) const;
  /// Puts a new key and certificate in the old signer's place, records both, then calls `resign_sidecars`.
  std::uint64_t replace_signer(std::string_view algorithm, const Passphrase& passphrase = {}) const;
  /// As `Authority::resign_sidecars`, and it brings the folder's copies up to date.
  std::uint64_t resign_sidecars(const Passphrase& passphrase = {}) const;

  /// Moves the records and any issuance logs as `store::move_state` does, and names the new database in ca.json.
  /// Returns the number of rows.
  std::uint64_t move_to(const std::string& database, const store::OnProgress& on_progress = {});
  /// Does that if the database given is PostgreSQL and the records are still in the folder's SQLite file. Starting
  /// afresh there would split them, and lose the revocations. Empty if there was nothing to move.
  std::optional<std::uint64_t> move_in();

 private:
  Issuer issuer(const Passphrase& passphrase, std::optional<SidecarSigner> signer) const;
  store::Location own_database() const { return store::Location::parse(config_.database, path_); }
  bool is_live(const store::Location& location) const;
  std::uint64_t move(const store::Location& from, const store::Location& to, const store::OnProgress& on_progress = {});

  Path path_;
  Config config_;
  Certificate certificate_;
  store::Location location_;
};

}  // namespace hybridpki::ca
