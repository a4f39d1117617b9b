#pragma once

#include "hybridpki/store/ledger.hpp"
#include "store/connection.hpp"

/// The statements on a CA's tables. Those that write need the write lock.
namespace hybridpki::store::ca_tables {

using Values = std::initializer_list<sql::Value>;

void insert_records(sql::Connection& connection, std::span<const CertificateRecord* const> records);
/// In `condition`, the table of certificates is `c`.
std::vector<CertificateRecord> records_where(sql::Connection& connection, std::string_view condition, Values values);

void insert_events(sql::Connection& connection, std::span<const AuditEvent* const> events);
std::vector<AuditEvent> events_where(sql::Connection& connection, std::string_view condition, Values values);

std::vector<Revocation> revocations(sql::Connection& connection);
std::optional<Revocation> revocation(sql::Connection& connection, std::string_view serial);
StoredCrl crl(sql::Connection& connection);
/// With `der` left empty, which can have megabytes.
StoredCrl crl_without_der(sql::Connection& connection);
void replace_crl(sql::Connection& connection, const StoredCrl& next);

/// The tables' ledger beside another.
struct LedgerDifference {
  Ledger only_stored;  ///< What the tables have and the other lacks.
  Ledger only_other;   ///< The reverse.
};

/// It decodes only the rows that differ, since a CA does this several times for each revocation.
LedgerDifference compare_ledger(sql::Connection& connection, const Ledger& other);
/// Differs whenever a revocation or a CRL has been added or lost.
std::string ledger_stamp(sql::Connection& connection);
/// Adds what the tables lack of it, and bans the keys of its compromised certificates. False if they lacked nothing.
bool merge(sql::Connection& connection, const Ledger& additions);
/// Makes the next CRL follow this one. False if it would have anyway.
bool follow(sql::Connection& connection, const EarlierCrl& earlier);

/// The migration to version 2.
void ban_keys_already_revoked(sql::Connection& connection);

}  // namespace hybridpki::store::ca_tables
