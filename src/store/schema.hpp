#pragma once

#include <array>
#include <span>
#include <string_view>

#include "hybridpki/store/location.hpp"

namespace hybridpki::store::sql {

inline constexpr std::uint64_t schema_version = 1;

struct Table {
  std::string_view name;
  std::string_view columns;  ///< Each is NOT NULL.
  std::size_t key_width;     ///< The primary key is this many of the first columns.
  std::string_view index;    ///< The columns of another index, if any.
};

// A key in `lookup` is the first eight bytes of a leaf hash or an identity, which keeps the index small.
inline constexpr auto log_tables = std::to_array<Table>({
    {"head", "id BIGINT, size BIGINT, time BIGINT, root BYTEA, signature BYTEA", 1},
    {"entries", "position BIGINT, leaf BYTEA, precertificate BYTEA, issuers BYTEA", 1},
    {"nodes", "position BIGINT, hashes BYTEA", 1},
    {"lookup", "key BIGINT, position BIGINT", 2},
    {"issuers", "fingerprint BYTEA, certificate BYTEA", 1},
});

inline constexpr auto ca_tables = std::to_array<Table>({
    {"certificates",
     "number BIGINT, serial TEXT UNIQUE, applicant BYTEA, applicant_name BYTEA, applicant_email BYTEA, "
     "certificate BYTEA, classical_csr BYTEA, pq_csr BYTEA, pq_signature_key BYTEA, pq_kem_key BYTEA",
     1, "applicant, number"},
    {"sidecars", "number BIGINT, sidecar BYTEA", 1},
    {"revocations", "number BIGINT, serial TEXT UNIQUE, time BIGINT, reason BIGINT", 1},
    {"crl", "number BIGINT, revocations BIGINT, this_update BIGINT, next_update BIGINT, der BYTEA", 1},
    {"audit", "number BIGINT, time BIGINT, action TEXT, applicant BYTEA, serial TEXT, detail BYTEA", 1},
});

inline std::span<const Table> tables_of(Kind kind) { return kind == Kind::log ? log_tables : ca_tables; }

/// The names of a table's first columns, joined by commas.
inline std::string column_names(const Table& table, std::size_t count) {
  std::vector<std::string_view> names;
  for (const std::string_view column : split(table.columns, ',')) {
    if (names.size() < count) names.push_back(split(trim(column), ' ').front());
  }
  return join(names, ", ");
}

}  // namespace hybridpki::store::sql
