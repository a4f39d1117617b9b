#include "store/journal.hpp"

#include "store/ca_tables.hpp"

namespace hybridpki::store {

std::uint64_t Journal::replay() {
  const std::string seen = database_stamp();
  const std::lock_guard lock(mutex_);
  const JournalFile::Stamp file_stamp = file_.refresh();
  const std::uint64_t crl_number = file_.ledger().crl_number;
  if (in_step_at_ == std::pair(file_stamp, seen)) return crl_number;

  // Read again, since `seen` may be from before the file last changed.
  std::pair stamps(file_stamp, database_stamp());
  const Ledger unjournalled = restore_database();
  try {
    file_.extend(unjournalled);
    in_step_at_ = std::move(stamps);
  } catch (const Error&) {  // `record` and `require_writable` report it. What is stored can still be read.
    in_step_at_.reset();
  }
  return crl_number;
}

void Journal::record() {
  const std::lock_guard lock(mutex_);
  in_step_at_.reset();
  file_.refresh();
  file_.extend(restore_database());
}

std::optional<std::string> Journal::banned_by(std::span<const Digest> fingerprints) {
  const std::lock_guard lock(mutex_);
  file_.refresh();
  const std::map<Digest, std::string>& bans = file_.ledger().banned_keys;
  for (const Digest& fingerprint : fingerprints) {
    if (const auto found = bans.find(fingerprint); found != bans.end()) return found->second;
  }
  return std::nullopt;
}

void Journal::require_writable() {
  replay();
  const std::lock_guard lock(mutex_);
  file_.require_writable();
  if (in_step_at_) return;
  file_.refresh();
  file_.extend(restore_database());
}

std::string Journal::last_replay() {
  const std::lock_guard lock(mutex_);
  return last_replay_;
}

std::string Journal::database_stamp() {
  std::string stamp;
  database_.read([&](sql::Connection& connection) { stamp = ca_tables::ledger_stamp(connection); });
  return stamp;
}

Ledger Journal::restore_database() {
  ca_tables::LedgerDifference difference;
  const auto compare = [&](sql::Connection& connection) {
    difference = ca_tables::compare_ledger(connection, file_.ledger());
  };
  database_.read(compare);
  const Ledger lost = std::move(difference.only_other);
  if (lost.empty()) return std::move(difference.only_stored);
  database_.write([&](sql::Connection& connection) {
    const std::uint64_t crl_number = ca_tables::crl_without_der(connection).number;
    if (ca_tables::merge(connection, lost)) {
      const std::string detail =
          cat("the database had lost ", lost.revocations.size(), " revocations, ", lost.banned_keys.size(),
              " bans and ", std::max(lost.crl_number, crl_number) - crl_number, " CRL numbers");
      const AuditEvent event{to_seconds(system_time()), "replay", "", "", detail};
      ca_tables::insert_events(connection, std::array{&event});
      last_replay_ = detail;
    }
    compare(connection);
  });
  return std::move(difference.only_stored);
}

}  // namespace hybridpki::store
