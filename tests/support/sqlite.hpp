#pragma once

#include <sqlite3.h>

#include "hybridpki/base/encoding.hpp"
#include "hybridpki/base/file.hpp"
#include "hybridpki/base/openssl.hpp"

namespace hybridpki::test {

/// Reaches into a database behind its owner's back. Returns the first value of the last row, if there is one.
inline std::string execute_sqlite(const Path& file, const std::string& sql) {
  sqlite3* raw = nullptr;
  sqlite3_open(file.c_str(), &raw);
  const openssl::Owner<sqlite3, sqlite3_close> database(raw);
  sqlite3_busy_timeout(raw, 10'000);
  std::string last;
  const auto keep = [](void* out, int /*columns*/, char** values, char** /*names*/) {
    *static_cast<std::string*>(out) = values[0] != nullptr ? values[0] : "";
    return 0;
  };
  if (sqlite3_exec(raw, sql.c_str(), keep, &last, nullptr) != SQLITE_OK) throw std::runtime_error(sqlite3_errmsg(raw));
  return last;
}

/// Changes the low bit of one byte of a BLOB, in the one row that `where` selects.
inline void flip_bit(const Path& file, const std::string& table, const std::string& column, const std::string& where,
                     std::size_t byte) {
  Bytes value = from_hex(execute_sqlite(file, cat("SELECT hex(", column, ") FROM ", table, " WHERE ", where)));
  value.at(byte) ^= 1;
  execute_sqlite(file, cat("UPDATE ", table, " SET ", column, " = x'", to_hex(value), "' WHERE ", where));
}

}  // namespace hybridpki::test
