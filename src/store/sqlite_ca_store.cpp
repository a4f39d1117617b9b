#include <sqlite3.h>

#include <mutex>

#include "hybridpki/base/openssl.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::store {
namespace {

constexpr int application_id = 0x48504341;  // "HPCA"
constexpr int schema_version = 1;

class SqliteCaStore final : public CaStore {
 public:
  explicit SqliteCaStore(const Path& file) : file_(file.string()) {
    sqlite3* raw = nullptr;
    // An absolute path cannot be taken for a URI or for ":memory:".
    const int result = sqlite3_open_v2(std::filesystem::absolute(file).c_str(), &raw, SQLITE_OPEN_READWRITE, nullptr);
    database_.reset(raw);
    check(result);
    check(sqlite3_busy_timeout(raw, 30'000));
    execute("PRAGMA synchronous = FULL");
  }

  void create_schema() {
    execute(
        cat("PRAGMA journal_mode = WAL; BEGIN;"
            "CREATE TABLE certificates (serial TEXT NOT NULL UNIQUE, certificate BLOB NOT NULL, classical_csr BLOB,"
            "  pq_csr BLOB, pq_signature_key BLOB, pq_kem_key BLOB, sidecar BLOB);"
            "PRAGMA application_id = ",
            application_id, "; PRAGMA user_version = ", schema_version, "; COMMIT"));
  }

  void check_schema() {
    if (number("PRAGMA application_id") != application_id)
      throw Error(Errc::malformed, cat(file_, ": not a CA's database"));
    if (const int found = number("PRAGMA user_version"); found != schema_version) {
      throw Error(Errc::unsupported, cat(file_, ": schema version ", found, " needs a newer hybridpki"));
    }
  }

  void add(const CertificateRecord& record) override {
    const std::lock_guard lock(mutex_);
    const Statement insert = prepare("INSERT INTO certificates VALUES (?, ?, ?, ?, ?, ?, ?)");
    check(sqlite3_bind_text(insert.get(), 1, record.serial.c_str(), -1, SQLITE_STATIC));
    int column = 1;
    for (const ByteView value :
         std::initializer_list<ByteView>{record.certificate, record.classical_csr, record.pq_csr,
                                         record.pq_signature_key, record.pq_kem_key, bytes_of(record.sidecar)}) {
      check(sqlite3_bind_blob64(insert.get(), ++column, value.data(), value.size(), SQLITE_STATIC));
    }
    const int result = sqlite3_step(insert.get());
    if (result == SQLITE_CONSTRAINT)
      throw Error(Errc::refused, cat("cannot record serial ", record.serial, ": ", sqlite3_errmsg(database_.get())));
    check(result);
  }

  std::optional<CertificateRecord> find(const std::string& serial) override {
    const std::lock_guard lock(mutex_);
    const Statement select = prepare(
        "SELECT certificate, classical_csr, pq_csr, pq_signature_key, pq_kem_key, sidecar FROM certificates WHERE "
        "serial = ?");
    check(sqlite3_bind_text64(select.get(), 1, serial.data(), serial.size(), SQLITE_STATIC, SQLITE_UTF8));
    if (check(sqlite3_step(select.get())) != SQLITE_ROW) return std::nullopt;
    const auto blob = [&](int column) {
      const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(select.get(), column));
      return Bytes(data, data + sqlite3_column_bytes(select.get(), column));
    };
    return CertificateRecord{serial, blob(0), blob(1), blob(2), blob(3), blob(4), std::string(text_of(blob(5)))};
  }

 private:
  using Statement = openssl::Owner<sqlite3_stmt, sqlite3_finalize>;

  int check(int result) const {
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return result;
    throw Error(result == SQLITE_BUSY ? Errc::unavailable : Errc::io, cat(file_, ": ", sqlite3_errstr(result)));
  }

  void execute(const std::string& sql) { check(sqlite3_exec(database_.get(), sql.c_str(), nullptr, nullptr, nullptr)); }

  Statement prepare(const char* sql) {
    sqlite3_stmt* raw = nullptr;
    check(sqlite3_prepare_v2(database_.get(), sql, -1, &raw, nullptr));
    return Statement(raw);
  }

  int number(const char* sql) {
    const Statement query = prepare(sql);
    check(sqlite3_step(query.get()));
    return sqlite3_column_int(query.get(), 0);
  }

  std::string file_;
  std::mutex mutex_;
  openssl::Owner<sqlite3, sqlite3_close> database_;
};

}  // namespace

std::shared_ptr<CaStore> create_sqlite_ca_store(const Path& file) {
  write_file(file, {}, Overwrite::refuse, FileAccess::owner);
  auto store = std::make_shared<SqliteCaStore>(file);
  store->create_schema();
  return store;
}

std::shared_ptr<CaStore> open_sqlite_ca_store(const Path& file) {
  auto store = std::make_shared<SqliteCaStore>(file);
  store->check_schema();
  return store;
}

}  // namespace hybridpki::store
