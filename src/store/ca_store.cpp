#include "hybridpki/store/ca_store.hpp"

#include <utility>

#include "store/ban_screen.hpp"
#include "store/ca_tables.hpp"
#include "store/group_commit.hpp"
#include "store/journal.hpp"

namespace hybridpki::store {
namespace {

sql::Value number_after(Page page) { return sql::integer(std::min<std::uint64_t>(page.after, INT64_MAX)); }
sql::Value limit_of(Page page) { return sql::integer(std::min<std::uint64_t>(page.limit, INT64_MAX)); }

/// An event, with or without a certificate, that waits for its commit.
struct Write {
  const CertificateRecord* record;
  const AuditEvent& event;
  std::exception_ptr failure;
};

void insert_writes(sql::Connection& connection, std::span<Write* const> writes) {
  std::vector<const CertificateRecord*> records;
  std::vector<const AuditEvent*> events;
  for (const Write* write : writes) {
    events.push_back(&write->event);
    if (write->record != nullptr) records.push_back(write->record);
  }
  ca_tables::insert_records(connection, records);
  ca_tables::insert_events(connection, events);
}

/// Refuses a serial that could not be read back.
Ledger ledger_of(const std::vector<Revocation>& entries) {
  Ledger ledger;
  for (const Revocation& entry : entries)
    ledger.add({read_stored_serial(entry.serial.hex()), entry.time, entry.reason});
  return ledger;
}

class SqlCaStore final : public CaStore,
                         public RevocationMerger,
                         public BanScreen,
                         public OriginIndex,
                         public RevocationIndex,
                         public DisabledApplicants,
                         public WriteProbe,
                         public LossReport {
 public:
  SqlCaStore(const Location& location, const Digest& ca_id, const std::optional<Path>& journal, Open mode)
      : database_(location, {Kind::ca, ca_id}) {
    database_.open(mode);
    if (journal) journal_.emplace(database_, *journal, ca_id);
    replay_journal();
  }

  void add(const CertificateRecord& record, const AuditEvent& event) override { write_in_group({&record, event}); }

  std::optional<CertificateRecord> find(const std::string& serial) override {
    if (!is_visible_ascii(serial)) return std::nullopt;
    std::vector<CertificateRecord> found = records("c.serial = $1", {std::string_view(serial)});
    return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
  }

  std::vector<CertificateRecord> list(const std::optional<std::string>& applicant, Page page) override {
    constexpr std::string_view paged = "c.number > $1 ORDER BY c.number LIMIT $2";
    if (!applicant) return records(paged, {number_after(page), limit_of(page)});
    return records(cat("c.applicant = $3 AND ", paged), {number_after(page), limit_of(page), bytes_of(*applicant)});
  }

  std::string sidecar(const std::string& serial) override {
    std::string found;
    if (!is_visible_ascii(serial)) return found;
    select("SELECT sidecar FROM certificates JOIN sidecars USING (number) WHERE serial = $1",
           {std::string_view(serial)}, [&](const sql::Row& row) { found = row.text(0); });
    return found;
  }

  void replace_sidecars(const std::map<std::string, std::string>& sidecars) override {
    std::vector<sql::Value> values;
    for (const auto& [serial, text] : sidecars) values.insert(values.end(), {std::string_view(serial), bytes_of(text)});
    database_.write([&](sql::Connection& connection) {
      connection.run_each(
          "UPDATE sidecars SET sidecar = $2 WHERE number = (SELECT number FROM certificates WHERE serial = $1)", values,
          2, {});
    });
  }

  bool revoke(const Revocation& revocation, const AuditEvent& event) override {
    const std::string serial = revocation.serial.hex();
    return change_ledger([&](sql::Connection& connection) {
      if (connection.any("SELECT 1 FROM revocations WHERE serial = $1", {std::string_view(serial)})) return false;
      ca_tables::merge(connection, ledger_of({revocation}));
      ca_tables::insert_events(connection, std::array{&event});
      return true;
    });
  }

  bool merge(const std::vector<Revocation>& entries, const std::optional<EarlierCrl>& earlier,
             const AuditEvent& event) override {
    const Ledger additions = ledger_of(entries);
    return change_ledger([&](sql::Connection& connection) {
      const bool renumbered = earlier && ca_tables::follow(connection, *earlier);
      if (!ca_tables::merge(connection, additions) && !renumbered) return false;
      ca_tables::insert_events(connection, std::array{&event});
      return true;
    });
  }

  void ban(const std::vector<Digest>& fingerprints, const AuditEvent& event) override {
    Ledger additions;
    for (const Digest& fingerprint : fingerprints) {
      additions.banned_keys.emplace(fingerprint, read_stored_serial(event.serial).hex());
    }
    change_ledger([&](sql::Connection& connection) {
      if (!ca_tables::merge(connection, additions)) return false;
      ca_tables::insert_events(connection, std::array{&event});
      return true;
    });
  }

  std::optional<std::string> banned_by(const Digest& fingerprint) override {
    std::optional<std::string> serial;
    select("SELECT serial FROM banned_keys WHERE fingerprint = $1", {fingerprint},
           [&](const sql::Row& row) { serial = row.text(0); });
    return serial || !journal_ ? serial : journal_->banned_by({&fingerprint, 1});
  }

  bool any_banned(std::span<const Digest> fingerprints) override {
    if (fingerprints.empty()) return false;
    const std::vector<sql::Value> values(fingerprints.begin(), fingerprints.end());
    bool found = false;
    database_.read([&](sql::Connection& connection) {
      connection.run_each(
          cat("SELECT 1 FROM banned_keys WHERE fingerprint IN (", sql::placeholders(values.size()), ")"), values,
          values.size(), [&](const sql::Row& /*row*/) { found = true; });
    });
    return found || (journal_ && journal_->banned_by(fingerprints));
  }

  std::optional<std::string> serial_for(const std::string& once_key) override {
    std::optional<std::string> serial;
    if (!is_visible_ascii(once_key) || once_key.starts_with(':')) return serial;
    select("SELECT serial FROM particulars WHERE once_key = $1", {std::string_view(once_key)},
           [&](const sql::Row& row) { serial = row.text(0); });
    return serial;
  }

  std::vector<std::string> renewals_of(const std::string& serial) override {
    std::vector<std::string> serials;
    if (serial.empty() || !is_visible_ascii(serial)) return serials;
    select("SELECT serial FROM particulars WHERE renewed_from = $1", {std::string_view(serial)},
           [&](const sql::Row& row) { serials.push_back(row.text(0)); });
    return serials;
  }

  bool is_disabled(const std::string& applicant) override {
    bool found = false;
    select("SELECT 1 FROM acme_disabled WHERE applicant = $1", {bytes_of(applicant)},
           [&](const sql::Row& /*row*/) { found = true; });
    return found;
  }

  std::vector<Revocation> revocations() override {
    replay_journal();
    std::vector<Revocation> all;
    database_.read([&](sql::Connection& connection) { all = ca_tables::revocations(connection); });
    return all;
  }

  std::optional<Revocation> revocation(const std::string& serial) override {
    std::optional<Revocation> found;
    if (!is_visible_ascii(serial)) return found;
    replay_journal();
    database_.read([&](sql::Connection& connection) { found = ca_tables::revocation(connection, serial); });
    return found;
  }

  std::uint64_t revocation_count() override {
    std::optional<std::uint64_t> count;
    // A retired copy must not vouch for its last CRL.
    select("SELECT (SELECT COALESCE(MAX(number), 0) FROM revocations) FROM hybridpki WHERE state = 'live'", {},
           [&](const sql::Row& row) { count = row.number(0); });
    if (!count) throw Error(Errc::io, "the CA has moved to another database");
    return *count;
  }

  StoredCrl crl() override {
    // It is read first, so that its number is in the journal before anyone sees it. If the journal then turns out to
    // be ahead, the database has been brought up to it.
    for (;;) {
      StoredCrl found;
      database_.read([&](sql::Connection& connection) { found = ca_tables::crl(connection); });
      if (!journal_ || journal_->replay() <= found.number) return found;
    }
  }

  bool replace_crl(const StoredCrl& crl) override {
    return change_ledger([&](sql::Connection& connection) {
      const bool is_next = crl.number == ca_tables::crl_without_der(connection).number + 1;
      if (is_next) ca_tables::replace_crl(connection, crl);
      return is_next;
    });
  }

  void audit(const AuditEvent& event) override { write_in_group({nullptr, event}); }

  std::vector<AuditEvent> events(Page page) override {
    return events_where("number > $1 ORDER BY number LIMIT $2", {number_after(page), limit_of(page)});
  }

  std::vector<AuditEvent> events_of(const std::string& serial) override {
    return events_where("serial = $1 ORDER BY number", {std::string_view(serial)});
  }

  std::string last_replay() override { return journal_ ? journal_->last_replay() : ""; }

  std::uint64_t revoked_without_record() override {
    std::uint64_t count = 0;
    select(
        "SELECT COUNT(*) FROM revocations r WHERE NOT EXISTS (SELECT 1 FROM certificates c WHERE c.serial = r.serial)",
        {}, [&](const sql::Row& row) { count = row.number(0); });
    return count;
  }

  void require_writable() override {
    const std::lock_guard lock(probe_mutex_);
    if (journal_) journal_->require_writable();
    const std::uint64_t failures = database_.failed_writes();
    const bool recovering = failures != failures_overcome_;
    if (!recovering && database_.has_just_committed()) return;
    // A nearly full disk may take a small write, and still refuse every certificate.
    constexpr std::size_t more_than_a_record = std::size_t{256} << 10;
    const Bytes filler = random_bytes(recovering ? more_than_a_record : 8);
    database_.write([&](sql::Connection& connection) {
      connection.run("INSERT INTO write_probe (id, filler) VALUES (1, $1) ON CONFLICT (id) DO UPDATE SET filler = $1",
                     {filler});
    });
    failures_overcome_ = failures;
  }

 private:
  void replay_journal() {
    if (journal_) journal_->replay();
  }

  /// Runs one transaction, and returns what it does. Even one that changes nothing may be the repeat of one whose
  /// journalling failed.
  bool change_ledger(const std::function<bool(sql::Connection&)>& change) {
    replay_journal();
    bool changed = false;
    database_.write([&](sql::Connection& connection) { changed = change(connection); });
    // A crash here leaves the journal behind, with nothing promised. The next reader brings it up to date.
    if (journal_) journal_->record();
    return changed;
  }

  void select(const std::string& statement, ca_tables::Values values, const sql::RowSink& sink) {
    database_.read([&](sql::Connection& connection) { connection.run(statement, values, sink); });
  }

  std::vector<CertificateRecord> records(std::string_view condition, ca_tables::Values values) {
    replay_journal();
    std::vector<CertificateRecord> found;
    database_.read(
        [&](sql::Connection& connection) { found = ca_tables::records_where(connection, condition, values); });
    return found;
  }

  std::vector<AuditEvent> events_where(std::string_view condition, ca_tables::Values values) {
    std::vector<AuditEvent> found;
    database_.read(
        [&](sql::Connection& connection) { found = ca_tables::events_where(connection, condition, values); });
    return found;
  }

  void write_in_group(Write own) {
    group_.join(own);
    if (own.failure) std::rethrow_exception(own.failure);
  }

  void commit(std::span<Write* const> group) noexcept {
    try {
      database_.write([&](sql::Connection& connection) { insert_writes(connection, group); });
    } catch (const std::exception& failure) {
      // One repeated serial must not fail its neighbours.
      const auto* error = dynamic_cast<const Error*>(&failure);
      const bool separate = group.size() > 1 && error != nullptr && error->code() == Errc::refused;
      for (Write* const& write : group) {
        if (separate) {
          commit({&write, 1});
        } else {
          write->failure = std::current_exception();
        }
      }
    }
  }

  sql::Database database_;
  std::optional<Journal> journal_;
  GroupCommit<Write> group_{[this](std::span<Write* const> group) { commit(group); }};

  std::mutex probe_mutex_;
  std::uint64_t failures_overcome_ = 0;
};

}  // namespace

std::shared_ptr<CaStore> open_ca_store(const Location& location, const Digest& ca_id, Open mode) {
  return std::make_shared<SqlCaStore>(location, ca_id, std::nullopt, mode);
}

std::shared_ptr<CaStore> open_journalled_ca_store(const Location& location, const Digest& ca_id, const Path& journal,
                                                  Open mode) {
  return std::make_shared<SqlCaStore>(location, ca_id, journal, mode);
}

}  // namespace hybridpki::store
