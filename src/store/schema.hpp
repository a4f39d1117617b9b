#pragma once

#include <array>
#include <span>
#include <string_view>

#include "store/ca_tables.hpp"

namespace hybridpki::store::sql {

struct Table {
  std::string_view name;
  std::string_view columns;  ///< Each is NOT NULL.
  std::size_t key_width;     ///< The primary key is this many of the first columns.
  std::string_view index;    ///< The columns of another index, if any.
};

// `LogIndex` describes `lookup` and `recent_keys`.
inline constexpr auto log_tables_1 = std::to_array<Table>({
    {"head", "id BIGINT, size BIGINT, time BIGINT, root BYTEA, signature BYTEA", 1},
    {"entries", "position BIGINT, leaf BYTEA, precertificate BYTEA, issuers BYTEA", 1},
    {"nodes", "position BIGINT, hashes BYTEA", 1},
    {"lookup", "key BIGINT, position BIGINT", 2},
    {"issuers", "fingerprint BYTEA, certificate BYTEA", 1},
});

// In this version a precertificate may also be a patch on its leaf, which version 1 would misread.
inline constexpr auto log_tables_2 = std::to_array<Table>({
    {"recent_keys", "size BIGINT, keys BYTEA", 1},
});

inline constexpr auto ca_tables_1 = std::to_array<Table>({
    {"certificates",
     "number BIGINT, serial TEXT UNIQUE, applicant BYTEA, applicant_name BYTEA, applicant_email BYTEA, "
     "certificate BYTEA, classical_csr BYTEA, pq_csr BYTEA, pq_signature_key BYTEA, pq_kem_key BYTEA",
     1, "applicant, number"},
    {"sidecars", "number BIGINT, sidecar BYTEA", 1},
    {"revocations", "number BIGINT, serial TEXT UNIQUE, time BIGINT, reason BIGINT", 1},
    {"crl", "number BIGINT, revocations BIGINT, this_update BIGINT, next_update BIGINT, der BYTEA", 1},
    {"audit", "number BIGINT, time BIGINT, action TEXT, applicant BYTEA, serial TEXT, detail BYTEA", 1},
});

inline constexpr auto ca_tables_2 = std::to_array<Table>({
    {"banned_keys", "fingerprint BYTEA, serial TEXT", 1},
    {"crl_base", "id BIGINT, base BYTEA", 1},
    {"write_probe", "id BIGINT, filler BYTEA", 1},
    // A record without a once_key has its serial there, after a colon.
    {"particulars", "serial TEXT, companion BYTEA, once_key TEXT UNIQUE, renewed_from TEXT, terms BYTEA", 1,
     "renewed_from"},
    {"acme_nonce_key", "id BIGINT, secret BYTEA", 1},
    {"acme_nonces", "expires BIGINT, id BIGINT", 2},
    {"acme_bindings", "id TEXT, expires BIGINT, document BYTEA", 1, "expires"},
    {"acme_accounts", "id TEXT, thumbprint TEXT UNIQUE, applicant BYTEA, document BYTEA", 1},
    {"acme_disabled", "applicant BYTEA", 1},
    {"acme_orders", "account TEXT, id TEXT, created BIGINT, document BYTEA", 2, "created"},
    {"acme_certificates", "serial TEXT, expires BIGINT, document BYTEA", 1, "expires"},
});

/// What one version adds to the one before. A new store goes through them all.
struct Migration {
  std::span<const Table> tables;
  void (*fill)(Connection&) = nullptr;  ///< Runs once the tables of every version are there.
};

// A schema's version is the number of its migrations. To change a schema, append one. A released one never changes.
inline constexpr auto log_migrations = std::to_array<Migration>({
    {log_tables_1},
    {log_tables_2},
});
inline constexpr auto ca_migrations = std::to_array<Migration>({
    {ca_tables_1},
    {ca_tables_2, ca_tables::ban_keys_already_revoked},
});

inline std::span<const Migration> migrations_of(Kind kind) {
  if (kind == Kind::log) return log_migrations;
  return ca_migrations;
}

inline std::vector<Table> tables_of(Kind kind) {
  std::vector<Table> all;
  for (const Migration& migration : migrations_of(kind)) {
    all.insert(all.end(), migration.tables.begin(), migration.tables.end());
  }
  return all;
}

/// The names of a table's first columns, joined by commas.
inline std::string column_names(const Table& table, std::size_t count = SIZE_MAX) {
  std::vector<std::string_view> names;
  for (const std::string_view column : split(table.columns, ',')) {
    if (names.size() < count) names.push_back(split(trim(column), ' ').front());
  }
  return join(names, ", ");
}

}  // namespace hybridpki::store::sql
