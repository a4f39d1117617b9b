#include "store/ca_tables.hpp"

#include <algorithm>
#include <tuple>

#include "hybridpki/store/compromise.hpp"
#include "store/big_number.hpp"

namespace hybridpki::store::ca_tables {
namespace {

sql::Value seconds_of(Time time) { return std::int64_t{time.time_since_epoch().count()}; }

Time time_in(const sql::Row& row, std::size_t column) {
  return Time(std::chrono::seconds(static_cast<std::int64_t>(row.number(column))));
}

/// From the columns serial, time and reason.
Revocation revocation_in(const sql::Row& row, std::size_t first) {
  return {read_stored_serial(row.text(first)), time_in(row, first + 1),
          static_cast<RevocationReason>(row.number(first + 2))};
}

/// Under the write lock, this gives numbers without gaps, and in the order that readers see them appear.
void insert_numbered(sql::Connection& connection, std::string_view table, std::string_view columns,
                     std::span<const sql::Value> values) {
  const std::size_t width = split(columns, ',').size();
  connection.run_each(
      cat("INSERT INTO ", table, " (number, ", columns, ") VALUES ((SELECT COALESCE(MAX(number), 0) + 1 FROM ", table,
          "), ", sql::placeholders(width), ")"),
      values, width, {});
}

/// `der` is that column, or $1 for an empty BYTEA in both dialects.
StoredCrl read_crl(sql::Connection& connection, std::string_view der) {
  StoredCrl found;
  connection.run(cat("SELECT number, revocations, this_update, next_update, ", der,
                     ", COALESCE(base, $1) FROM crl LEFT JOIN crl_base ON id = 1"),
                 {ByteView()}, [&](const sql::Row& row) {
                   found = {row.number(0),   row.number(1),          time_in(row, 2),
                            time_in(row, 3), to_bytes(row.bytes(4)), to_bytes(row.bytes(5))};
                 });
  return found;
}

/// The whole of it, decoded.
Ledger stored_ledger(sql::Connection& connection) {
  const StoredCrl stored = crl_without_der(connection);
  Ledger all{.crl_number = stored.number, .crl_number_base = stored.number_base};
  for (const Revocation& revocation : revocations(connection)) all.add(revocation);
  connection.run("SELECT fingerprint, serial FROM banned_keys", {},
                 [&](const sql::Row& row) { all.banned_keys.emplace(to_digest(row.bytes(0)), row.text(1)); });
  return all;
}

/// Leaves a CRL that cannot be served, and after whose number the next one comes.
void withdraw_crl(sql::Connection& connection, std::uint64_t number, Time this_update) {
  replace_crl(connection, {.number = number, .this_update = this_update, .next_update = this_update});
}

/// For a change that the count of revocations does not show. It uses up a number, so that a CRL that is being signed
/// just now, without the change, is not stored.
void outdate_crl(sql::Connection& connection) {
  const StoredCrl stored = crl_without_der(connection);
  withdraw_crl(connection, stored.number + 1, stored.this_update);
}

void set_crl_number_base(sql::Connection& connection, ByteView base) {
  connection.run("INSERT INTO crl_base (id, base) VALUES (1, $1) ON CONFLICT (id) DO UPDATE SET base = $1", {base});
  outdate_crl(connection);
}

bool merge_revocations(sql::Connection& connection, const Ledger& additions) {
  std::vector<sql::Value> serials;
  for (const auto& entry : additions.revocations) serials.emplace_back(std::string_view(entry.first));
  Ledger known;
  connection.run_each("SELECT serial, time, reason FROM revocations WHERE serial = $1", serials, 1,
                      [&](const sql::Row& row) { known.add(revocation_in(row, 0)); });

  const Ledger lacking = additions.beyond(known);
  std::vector<sql::Value> added;
  std::vector<sql::Value> changed;
  for (const auto& [serial, revocation] : lacking.revocations) {
    if (known.revocations.contains(serial)) {
      changed.insert(changed.end(), {std::string_view(serial), sql::integer(revocation.reason)});
    } else {
      added.insert(added.end(),
                   {std::string_view(serial), seconds_of(revocation.time), sql::integer(revocation.reason)});
    }
  }
  insert_numbered(connection, "revocations", "serial, time, reason", added);
  connection.run_each("UPDATE revocations SET reason = $2 WHERE serial = $1", changed, 2, {});
  if (!changed.empty()) outdate_crl(connection);
  return !lacking.revocations.empty();
}

bool merge_bans(sql::Connection& connection, const Ledger& additions) {
  std::map<Digest, std::string> bans = additions.banned_keys;
  for (const auto& [serial, revocation] : additions.revocations) {
    if (!is_compromise(revocation.reason)) continue;
    for (const CertificateRecord& record : records_where(connection, "c.serial = $1", {std::string_view(serial)})) {
      for (const Digest& fingerprint : proved_keys(record)) bans.emplace(fingerprint, serial);
    }
  }
  std::vector<sql::Value> values;
  for (const auto& [fingerprint, serial] : bans) values.insert(values.end(), {fingerprint, std::string_view(serial)});
  bool added = false;
  connection.run_each(
      "INSERT INTO banned_keys (fingerprint, serial) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING serial", values,
      2, [&](const sql::Row& /*row*/) { added = true; });
  return added;
}

bool merge_crl_number(sql::Connection& connection, const Ledger& additions) {
  const StoredCrl stored = crl_without_der(connection);
  const bool higher_number = additions.crl_number > stored.number;
  const bool higher_base = is_less(stored.number_base, additions.crl_number_base);
  if (higher_number) withdraw_crl(connection, additions.crl_number, stored.this_update);
  if (higher_base) set_crl_number_base(connection, additions.crl_number_base);
  return higher_number || higher_base;
}

}  // namespace

void insert_records(sql::Connection& connection, std::span<const CertificateRecord* const> records) {
  std::vector<sql::Value> certificates;
  std::vector<sql::Value> sidecars;
  std::vector<sql::Value> particulars;
  for (const CertificateRecord* record : records) {
    const std::string_view serial = record->serial;
    const Applicant& applicant = record->applicant;
    certificates.insert(certificates.end(), {serial, bytes_of(applicant.id), bytes_of(applicant.name),
                                             bytes_of(applicant.email), record->certificate, record->classical_csr,
                                             record->pq_csr, record->pq_signature_key, record->pq_kem_key});
    sidecars.insert(sidecars.end(), {serial, bytes_of(record->sidecar)});
    const Origin& origin = record->origin;
    particulars.insert(particulars.end(), {serial, record->companion, std::string_view(origin.once_key),
                                           std::string_view(origin.renewed_from), bytes_of(origin.terms)});
  }
  insert_numbered(connection, "certificates",
                  "serial, applicant, applicant_name, applicant_email, certificate, classical_csr, pq_csr, "
                  "pq_signature_key, pq_kem_key",
                  certificates);
  connection.run_each("INSERT INTO sidecars (number, sidecar) SELECT number, $2 FROM certificates WHERE serial = $1",
                      sidecars, 2, {});
  connection.run_each(
      "INSERT INTO particulars (serial, companion, once_key, renewed_from, terms)"
      " VALUES ($1, $2, CASE $3 WHEN '' THEN ':' || $1 ELSE $3 END, $4, $5)",
      particulars, 5, {});
}

std::vector<CertificateRecord> records_where(sql::Connection& connection, std::string_view condition, Values values) {
  std::vector<CertificateRecord> found;
  connection.run(
      cat("SELECT c.number, c.applicant, c.applicant_name, c.applicant_email, c.certificate, c.classical_csr, c.pq_csr,"
          " c.pq_signature_key, c.pq_kem_key, s.sidecar, c.serial, COALESCE(r.time, 0), COALESCE(r.reason, -1),"
          " COALESCE(p.companion, ''), COALESCE(p.once_key, ':'), COALESCE(p.renewed_from, ''),"
          " COALESCE(p.terms, '')"
          " FROM certificates c JOIN sidecars s ON s.number = c.number LEFT JOIN revocations r ON r.serial = c.serial"
          " LEFT JOIN particulars p ON p.serial = c.serial WHERE ",
          condition),
      values, [&](const sql::Row& row) {
        const bool revoked = row.number(12) != UINT64_MAX;
        found.push_back({.serial = row.text(10),
                         .applicant = {row.text(1), row.text(2), row.text(3)},
                         .certificate = to_bytes(row.bytes(4)),
                         .classical_csr = to_bytes(row.bytes(5)),
                         .pq_csr = to_bytes(row.bytes(6)),
                         .pq_signature_key = to_bytes(row.bytes(7)),
                         .pq_kem_key = to_bytes(row.bytes(8)),
                         .sidecar = row.text(9),
                         .number = row.number(0),
                         .revocation = revoked ? std::optional(revocation_in(row, 10)) : std::nullopt,
                         .companion = to_bytes(bytes_of(row.text(13))),
                         .origin = {row.text(14).starts_with(':') ? "" : row.text(14), row.text(15), row.text(16)}});
      });
  return found;
}

void insert_events(sql::Connection& connection, std::span<const AuditEvent* const> events) {
  std::vector<sql::Value> values;
  for (const AuditEvent* event : events) {
    values.insert(values.end(), {seconds_of(event->time), std::string_view(event->action), bytes_of(event->applicant),
                                 std::string_view(event->serial), bytes_of(event->detail)});
  }
  insert_numbered(connection, "audit", "time, action, applicant, serial, detail", values);
}

std::vector<AuditEvent> events_where(sql::Connection& connection, std::string_view condition, Values values) {
  std::vector<AuditEvent> found;
  connection.run(
      cat("SELECT time, action, applicant, serial, detail, number FROM audit WHERE ", condition), values,
      [&](const sql::Row& row) {
        found.push_back({time_in(row, 0), row.text(1), row.text(2), row.text(3), row.text(4), row.number(5)});
      });
  return found;
}

std::optional<Revocation> revocation(sql::Connection& connection, std::string_view serial) {
  std::optional<Revocation> found;
  connection.run("SELECT serial, time, reason FROM revocations WHERE serial = $1", {serial},
                 [&](const sql::Row& row) { found = revocation_in(row, 0); });
  return found;
}

std::vector<Revocation> revocations(sql::Connection& connection) {
  std::vector<Revocation> all;
  connection.run("SELECT serial, time, reason FROM revocations ORDER BY number", {},
                 [&](const sql::Row& row) { all.push_back(revocation_in(row, 0)); });
  return all;
}

StoredCrl crl(sql::Connection& connection) { return read_crl(connection, "der"); }

StoredCrl crl_without_der(sql::Connection& connection) { return read_crl(connection, "$1"); }

void replace_crl(sql::Connection& connection, const StoredCrl& next) {
  connection.run("DELETE FROM crl", {});
  connection.run("INSERT INTO crl (number, revocations, this_update, next_update, der) VALUES ($1, $2, $3, $4, $5)",
                 {sql::integer(next.number), sql::integer(next.revocations), seconds_of(next.this_update),
                  seconds_of(next.next_update), next.der});
}

LedgerDifference compare_ledger(sql::Connection& connection, const Ledger& other) {
  // The CRL is read first, so that the ledger has every revocation that it lists.
  const StoredCrl stored = crl_without_der(connection);
  const Ledger numbers{.crl_number = stored.number, .crl_number_base = stored.number_base};
  const Ledger other_numbers{.crl_number = other.crl_number, .crl_number_base = other.crl_number_base};
  Ledger only_stored = numbers.beyond(other_numbers);

  std::vector<std::tuple<std::string, Time, RevocationReason>> rows;
  rows.reserve(other.revocations.size() + 1);
  connection.run("SELECT serial, time, reason FROM revocations ORDER BY number", {}, [&](const sql::Row& row) {
    rows.emplace_back(row.text(0), time_in(row, 1), static_cast<RevocationReason>(row.number(2)));
  });
  // Searching a large map at random would miss the processor's cache at each step.
  std::sort(rows.begin(), rows.end(), [](const auto& a, const auto& b) { return std::get<0>(a) < std::get<0>(b); });

  std::size_t covered = 0;  // Of the other's revocations and bans.
  auto next = other.revocations.begin();
  for (const auto& [serial, time, reason] : rows) {
    while (next != other.revocations.end() && next->first < serial) ++next;
    const bool is_known = next != other.revocations.end() && next->first == serial;
    if (!is_known || outranks(reason, next->second.reason)) only_stored.add({read_stored_serial(serial), time, reason});
    if (is_known && !outranks(next->second.reason, reason)) ++covered;
  }
  connection.run("SELECT fingerprint, serial FROM banned_keys", {}, [&](const sql::Row& row) {
    const Digest fingerprint = to_digest(row.bytes(0));
    if (other.banned_keys.contains(fingerprint)) {
      ++covered;
    } else {
      only_stored.banned_keys.emplace(fingerprint, row.text(1));
    }
  });
  const bool covers_all = covered == other.revocations.size() + other.banned_keys.size();
  return {std::move(only_stored), covers_all ? other_numbers.beyond(numbers) : other.beyond(stored_ledger(connection))};
}

std::string ledger_stamp(sql::Connection& connection) {
  std::string stamp;
  connection.run(
      "SELECT COALESCE((SELECT number || ' ' || serial FROM revocations ORDER BY number DESC LIMIT 1), ''),"
      " COALESCE((SELECT number || ' ' || this_update FROM crl), '')",
      {}, [&](const sql::Row& row) { stamp = cat(row.text(0), ", ", row.text(1)); });
  return stamp;
}

bool merge(sql::Connection& connection, const Ledger& additions) {
  const bool crl_changed = merge_crl_number(connection, additions);
  const bool revocations_changed = merge_revocations(connection, additions);
  const bool bans_changed = merge_bans(connection, additions);
  return crl_changed || revocations_changed || bans_changed;
}

bool follow(sql::Connection& connection, const EarlierCrl& earlier) {
  const StoredCrl stored = crl(connection);
  const Bytes current = full_number(stored);
  // Two CRLs with one number must not both be served.
  const bool is_ahead = stored.der.empty() ? is_less(current, earlier.number) : !is_less(earlier.number, current);
  if (!is_ahead) return false;

  constexpr int counter_bits = 62;  // Which leaves a BIGINT room to count on.
  const BigNumber number = big_number(earlier.number);
  openssl::check(BN_sub(number.get(), number.get(), big_number(stored.number_base).get()), "comparing CRL numbers");
  const bool fits = BN_num_bits(number.get()) <= counter_bits;
  withdraw_crl(connection, fits ? BN_get_word(number.get()) : stored.number,
               std::max(stored.this_update, earlier.this_update));
  if (!fits) set_crl_number_base(connection, earlier.number);
  return true;
}

void ban_keys_already_revoked(sql::Connection& connection) {
  Ledger revoked;
  for (const Revocation& revocation : revocations(connection)) revoked.add(revocation);
  merge_bans(connection, revoked);
}

}  // namespace hybridpki::store::ca_tables
