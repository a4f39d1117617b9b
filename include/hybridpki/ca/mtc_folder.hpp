#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/mtc_issuer.hpp"

namespace hybridpki::ca {

/// What a check of an issuance log found.
struct MtcReport {
  log::CheckReport log;                       ///< Its damage, if any.
  std::uint64_t unrecorded = 0;               ///< How many entries have no record at the CA yet.
  std::vector<std::string> first_unrecorded;  ///< The lowest three of their serials.
};

/// The files in a CA's folder that are for Merkle Tree Certificates, and the stores of its issuance logs. Those are
/// beside the CA's records: in the same PostgreSQL database, or in the SQLite file of `log_file_beside`.
/// This is experimental.
class MtcFolder {
 public:
  /// Whether `create` has been run for this CA.
  static bool exists(const Folder& ca);
  /// Gives a CA a new key, an empty log and `mtc_profile`. It never replaces one. The passphrase must be that of the
  /// CA's other keys. The log's number is the first from `settings` whose serials the CA has not used.
  static MtcFolder create(const Folder& ca, const mtc::TrustAnchorId& id, MtcSettings settings,
                          const Passphrase& passphrase = {}, const Clock& clock = system_time);
  /// A log's SQLite file, beside that of the records or their backup: "mtc-1.ca.db" for "ca.db".
  static Path log_file_beside(const Path& records, std::uint16_t number);

  /// Throws if the CA issues no Merkle Tree Certificates.
  explicit MtcFolder(Folder ca);

  /// mtc.json, as it was when the folder was opened.
  const MtcSettings& settings() const { return settings_; }
  /// ca.mtc.pem.
  const Certificate& certificate() const { return certificate_; }
  /// Its current log.
  mtc::LogId log_id() const { return {id_, settings_.terms.number}; }
  /// Where that log is served.
  std::string log_url() const;

  /// `Folder::open` calls this.
  std::shared_ptr<const MtcIssuer> open(const Passphrase& passphrase = {}, const Clock& clock = system_time,
                                        const EventLog& events = {}) const;
  /// The current log's store.
  std::shared_ptr<store::LogStore> open_store() const;
  /// Checks the current log, and looks for each of its entries in the CA's records. The CA may be running.
  MtcReport check(const store::OnProgress& on_progress = {}) const;
  /// Whether the current log can go on. Damage to its published files alone can be repaired, and does not count.
  /// Throws `Errc::unavailable` if its store is only busy or out of reach, and `Errc::refused` if mtc.json names a log
  /// that was given up.
  bool has_sound_log(const Passphrase& passphrase = {}) const;
  /// Begins the next log, for when the current one is lost or damaged. No process of the CA may be running.
  /// It does not ask `has_sound_log`, and cannot be undone.
  void start_next_log(const Passphrase& passphrase = {});

  /// The numbers of the logs that have a store: the current one, and the others unless they were removed.
  std::vector<std::uint16_t> stored_logs() const;
  /// Where a log's store is.
  store::Location log_database(std::uint16_t number) const;

 private:
  friend class Folder;

  MtcFolder(Folder ca, MtcSettings settings, Certificate certificate);
  store::Owner owner_of(std::uint16_t number) const;
  log::IssuanceOptions options() const;
  MtcReport check_against(const log::IssuanceOptions& outside, const store::OnProgress& on_progress) const;
  void create_log(const SharedSigner& signer, const Clock& clock) const;
  void remove_new_log() const;
  std::uint64_t move_logs(const store::Location& from, const store::Location& to,
                          const store::OnProgress& on_progress) const;

  Folder ca_;
  MtcSettings settings_;
  Certificate certificate_;
  mtc::TrustAnchorId id_;
};

}  // namespace hybridpki::ca
