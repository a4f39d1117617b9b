#include "hybridpki/store/ca_store.hpp"

#include <utility>

#include "store/database.hpp"

namespace hybridpki::store {
namespace {

sql::Value seconds_of(Time time) { return std::int64_t{time.time_since_epoch().count()}; }

Time time_in(const sql::Row& row, std::size_t column) {
  return Time(std::chrono::seconds(static_cast<std::int64_t>(row.number(column))));
}

sql::Value number_after(Page page) { return sql::integer(std::min<std::uint64_t>(page.after, INT64_MAX)); }
sql::Value limit_of(Page page) { return sql::integer(std::min<std::uint64_t>(page.limit, INT64_MAX)); }

/// Under the write lock, this gives numbers without gaps, and in the order that readers see them appear.
std::string insert_numbered(std::string_view table, std::string_view values) {
  return cat("INSERT INTO ", table, " VALUES ((SELECT COALESCE(MAX(number), 0) + 1 FROM ", table, "), ", values, ")");
}

/// An event, with or without a certificate, that waits for its commit.
struct Write {
  const CertificateRecord* record;
  const AuditEvent& event;
  bool done = false;
  std::exception_ptr failure;
  std::condition_variable woken;  ///< When it is done, or its thread is to commit the next group.
};

void insert_writes(sql::Connection& connection, std::span<Write* const> writes) {
  std::vector<sql::Value> certificates;
  std::vector<sql::Value> sidecars;
  std::vector<sql::Value> events;
  for (const Write* write : writes) {
    const AuditEvent& event = write->event;
    events.insert(events.end(), {seconds_of(event.time), std::string_view(event.action), bytes_of(event.applicant),
                                 std::string_view(event.serial), bytes_of(event.detail)});
    if (write->record == nullptr) continue;
    const CertificateRecord& record = *write->record;
    const std::string_view serial = record.serial;
    certificates.insert(certificates.end(), {serial, bytes_of(record.applicant.id), bytes_of(record.applicant.name),
                                             bytes_of(record.applicant.email), record.certificate, record.classical_csr,
                                             record.pq_csr, record.pq_signature_key, record.pq_kem_key});
    sidecars.insert(sidecars.end(), {serial, bytes_of(record.sidecar)});
  }
  connection.run_each(insert_numbered("certificates", "$1, $2, $3, $4, $5, $6, $7, $8, $9"), certificates, 9, {});
  connection.run_each("INSERT INTO sidecars SELECT number, $2 FROM certificates WHERE serial = $1", sidecars, 2, {});
  connection.run_each(insert_numbered("audit", "$1, $2, $3, $4, $5"), events, 5, {});
}

class SqlCaStore final : public CaStore {
 public:
  SqlCaStore(const Location& location, const Digest& ca_id, Open mode) : database_(location, {Kind::ca, ca_id}) {
    database_.open(mode);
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
    bool added = false;
    database_.write([&](sql::Connection& connection) {
      added =
          connection.any(cat(insert_numbered("revocations", "$1, $2, $3"), " ON CONFLICT DO NOTHING RETURNING number"),
                         {std::string_view(serial), seconds_of(revocation.time), sql::integer(revocation.reason)});
      Write write{nullptr, event};
      if (added) insert_writes(connection, std::array{&write});
    });
    return added;
  }

  std::vector<Revocation> revocations() override {
    std::vector<Revocation> all;
    select("SELECT serial, time, reason FROM revocations ORDER BY number", {}, [&](const sql::Row& row) {
      all.push_back(
          {SerialNumber::from_hex(row.text(0)), time_in(row, 1), static_cast<RevocationReason>(row.number(2))});
    });
    return all;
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
    StoredCrl found;
    select("SELECT * FROM crl", {}, [&](const sql::Row& row) {
      found = {row.number(0), row.number(1), time_in(row, 2), time_in(row, 3), to_bytes(row.bytes(4))};
    });
    return found;
  }

  bool replace_crl(const StoredCrl& crl) override {
    bool next = false;
    database_.write([&](sql::Connection& connection) {
      connection.run("SELECT COALESCE(MAX(number), 0) FROM crl", {},
                     [&](const sql::Row& row) { next = crl.number == row.number(0) + 1; });
      if (!next) return;
      connection.run("DELETE FROM crl", {});
      connection.run("INSERT INTO crl VALUES ($1, $2, $3, $4, $5)",
                     {sql::integer(crl.number), sql::integer(crl.revocations), seconds_of(crl.this_update),
                      seconds_of(crl.next_update), crl.der});
    });
    return next;
  }

  void audit(const AuditEvent& event) override { write_in_group({nullptr, event}); }

  std::vector<AuditEvent> events(Page page) override {
    return events_where("number > $1 ORDER BY number LIMIT $2", {number_after(page), limit_of(page)});
  }

  std::vector<AuditEvent> events_of(const std::string& serial) override {
    return events_where("serial = $1 ORDER BY number", {std::string_view(serial)});
  }

 private:
  void select(const std::string& statement, std::initializer_list<sql::Value> values, const sql::RowSink& sink) {
    database_.read([&](sql::Connection& connection) { connection.run(statement, values, sink); });
  }

  std::vector<CertificateRecord> records(std::string_view condition, std::initializer_list<sql::Value> values) {
    std::vector<CertificateRecord> found;
    select(cat("SELECT c.*, s.sidecar, COALESCE(r.reason, -1), COALESCE(r.time, 0) FROM certificates c"
               " JOIN sidecars s ON s.number = c.number LEFT JOIN revocations r ON r.serial = c.serial WHERE ",
               condition),
           values, [&](const sql::Row& row) {
             const auto der = [&](std::size_t column) { return to_bytes(row.bytes(column)); };
             CertificateRecord record{row.text(1),  {row.text(2), row.text(3), row.text(4)},
                                      der(5),       der(6),
                                      der(7),       der(8),
                                      der(9),       row.text(10),
                                      row.number(0)};
             if (row.number(11) != UINT64_MAX) {
               record.revocation = Revocation{SerialNumber::from_hex(record.serial), time_in(row, 12),
                                              static_cast<RevocationReason>(row.number(11))};
             }
             found.push_back(std::move(record));
           });
    return found;
  }

  std::vector<AuditEvent> events_where(std::string_view condition, std::initializer_list<sql::Value> values) {
    std::vector<AuditEvent> found;
    select(cat("SELECT * FROM audit WHERE ", condition), values, [&](const sql::Row& row) {
      found.push_back({time_in(row, 1), row.text(2), row.text(3), row.text(4), row.text(5), row.number(0)});
    });
    return found;
  }

  /// Whoever finds no commit under way commits for all who are waiting, so that they share one sync.
  void write_in_group(Write own) {
    std::unique_lock lock(mutex_);
    waiting_.push_back(&own);
    own.woken.wait(lock, [&] { return own.done || !committing_; });
    if (!own.done) {
      const std::vector<Write*> group = std::exchange(waiting_, {});
      committing_ = true;
      lock.unlock();
      commit(group);
      lock.lock();
      for (Write* write : group) {
        write->done = true;
        write->woken.notify_one();
      }
      committing_ = false;
      if (!waiting_.empty()) waiting_.front()->woken.notify_one();
    }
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
  std::mutex mutex_;

  std::vector<Write*> waiting_;
  bool committing_ = false;
};

}  // namespace

std::shared_ptr<CaStore> open_ca_store(const Location& location, const Digest& ca_id, Open mode) {
  return std::make_shared<SqlCaStore>(location, ca_id, mode);
}

}  // namespace hybridpki::store
