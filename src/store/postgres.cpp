#include <poll.h>

#include <array>
#include <map>

#include "store/connection.hpp"
#include "store/libpq.hpp"

namespace hybridpki::store::sql {
namespace {

/// A server that says nothing for this long counts as lost.
constexpr std::chrono::milliseconds silence_limit = 2 * lock_timeout;

enum PostgresType : ::Oid { bytea = 17, int8 = 20, int4 = 23, text = 25 };

/// One execution's values, in libpq's binary format.
struct Parameters {
  explicit Parameters(std::span<const Value> values) : formats(values.size(), 1) {
    numbers.reserve(values.size() * sizeof(std::int64_t));
    for (const Value& value : values) {
      std::string_view bytes;
      if (const auto* number = std::get_if<std::int64_t>(&value)) {
        append_big_endian(numbers, static_cast<std::uint64_t>(*number), sizeof *number);
        bytes = text_of(ByteView(numbers).last(sizeof *number));
      } else {
        bytes = value.index() == 1 ? text_of(std::get<ByteView>(value)) : std::get<std::string_view>(value);
      }
      types.push_back(std::array{int8, bytea, text}.at(value.index()));
      data.push_back(bytes.empty() ? "" : bytes.data());
      sizes.push_back(static_cast<int>(bytes.size()));
    }
  }

  Bytes numbers;
  std::vector<::Oid> types;
  std::vector<const char*> data;
  std::vector<int> sizes;
  std::vector<int> formats;
};

Value field(const PGresult* result, int row, int column) {
  const std::string_view bytes(pq().PQgetvalue(result, row, column),
                               static_cast<std::size_t>(pq().PQgetlength(result, row, column)));
  const ::Oid type = pq().PQftype(result, column);
  if (type == bytea) return bytes_of(bytes);
  if (type != int8 && type != int4) return bytes;
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes_of(bytes)) number = number << 8 | byte;
  return integer(number);
}

/// All executions of a statement travel in one pipeline, so a batch costs one round trip.
class PostgresConnection final : public Connection {
 public:
  PostgresConnection(const std::string& url, const std::string& schema) : label_(postgres_label(url)) {
    // The URL overrides what comes before it. Of several hosts, a standby must never be chosen: it cannot be written,
    // and what it shows may lack a revocation.
    const std::array<const char*, 7> keys{"connect_timeout",
                                          "tcp_user_timeout",
                                          "keepalives_idle",
                                          "fallback_application_name",
                                          "dbname",
                                          "target_session_attrs",
                                          nullptr};
    const std::array<const char*, 7> values{"5", "20000", "30", "hybridpki", url.c_str(), "read-write", nullptr};
    connection_.reset(pq().PQconnectdbParams(keys.data(), values.data(), 1));
    require(pq().PQstatus(raw()) == CONNECTION_OK && pq().PQsetnonblocking(raw(), 1) == 0);
    pq().PQsetNoticeReceiver(raw(), keep_warning, &warning_);

    const auto lock_ms = std::chrono::milliseconds(lock_timeout).count();
    // A paused process loses its transaction before those that wait for it give up. Every query has an index, but a
    // plan made while a table was small would scan it for good.
    simple(cat("SET search_path = ", schema, "; SET lock_timeout = ", lock_ms,
               "; SET idle_in_transaction_session_timeout = ", lock_ms / 2,
               "; SET default_transaction_isolation = 'read committed'; SET enable_seqscan = off; SET jit = off;"
               "SET client_min_messages = warning;"
               "SELECT set_config('synchronous_commit', CASE current_setting('synchronous_commit')"
               "  WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false)"));
    // The server has no timeout for a writer that is paused part-way through sending a batch. Whoever gave up waiting
    // for its lock connects again, and ends it here.
    simple(cat(
        "SET tcp_keepalives_idle = 30; SET tcp_user_timeout = ", 2 * lock_ms,
        ";"
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN pg_locks USING (pid)"
        "  WHERE relation = to_regclass('hybridpki') AND mode = 'RowShareLock' AND state = 'active'"
        "  AND datname = current_database() AND usename = current_user AND wait_event IN ('ClientRead', 'ClientWrite')"
        "  AND query_start < now() - interval '",
        lock_ms / 2, " ms'"));
    // Unlike synchronous_commit, this is not a session's to choose.
    simple(
        "DO $$ BEGIN IF current_setting('fsync') = 'off' THEN"
        "  RAISE 'the server has fsync off, so a power cut could lose what it commits; turn it on'; END IF; END $$");
  }

  void run_each(const std::string& statement, std::span<const Value> values, std::size_t width,
                const RowSink& sink) override {
    const std::size_t executions = width == 0 ? 1 : values.size() / width;
    if (executions == 0) return;
    broken_ = true;  // Until every result has been read.
    require(pq().PQenterPipelineMode(raw()) == 1);
    const auto [known, fresh] = names_.try_emplace(statement, cat("s", names_.size()));
    const char* name = known->second.c_str();
    const int count = static_cast<int>(width);
    for (std::size_t execution = 0; execution < executions; ++execution) {
      const Parameters given(values.subspan(execution * width, width));
      if (fresh && execution == 0)
        require(pq().PQsendPrepare(raw(), name, statement.c_str(), count, given.types.data()) == 1);
      require(pq().PQsendQueryPrepared(raw(), name, count, given.data.data(), given.sizes.data(), given.formats.data(),
                                       1) == 1);
    }
    require(pq().PQpipelineSync(raw()) == 1);

    if (fresh) read_results({}, 0);
    for (std::size_t execution = 0; execution < executions; ++execution) read_results(sink, execution);
    require(pq().PQresultStatus(next_result().get()) == PGRES_PIPELINE_SYNC && pq().PQexitPipelineMode(raw()) == 1);
    broken_ = false;
  }

  void script(const std::string& statements) override { simple(statements); }

  void commit() override {
    // If the wait for a synchronous standby is cancelled, COMMIT succeeds with only a warning, and a failover may
    // still lose the transaction.
    warning_.reset();
    run("COMMIT", {});
    if (warning_) throw Error(Errc::unavailable, cat(label_, ": the outcome of a commit is unknown: ", *warning_));
  }

  bool has_table(const std::string& name) override {
    return any("SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = $1",
               {std::string_view(name)});
  }

  bool reusable() override {
    // An idle connection has something to read only when the server has ended it.
    pollfd socket{pq().PQsocket(raw()), POLLIN, 0};
    return !broken_ && pq().PQtransactionStatus(raw()) == PQTRANS_IDLE && ::poll(&socket, 1, 0) == 0;
  }

 private:
  static void keep_warning(void* warning, const PGresult* notice) {
    const char* severity = pq().PQresultErrorField(notice, PG_DIAG_SEVERITY_NONLOCALIZED);
    const char* message = pq().PQresultErrorField(notice, PG_DIAG_MESSAGE_PRIMARY);
    if (severity != nullptr && std::string_view(severity) != "WARNING") return;
    *static_cast<std::optional<std::string>*>(warning) = message != nullptr ? message : "";
  }

  PGconn* raw() const { return connection_.get(); }

  void require(bool good) const {
    if (good) return;
    const std::string_view message = pq().PQerrorMessage(raw());
    throw Error(Errc::unavailable, cat(label_, ": ", message.substr(0, message.find('\n'))));
  }

  void simple(const std::string& statements) {
    broken_ = true;
    require(pq().PQsendQuery(raw(), statements.c_str()) == 1);
    read_results({}, 0);
    broken_ = false;
  }

  /// Null at the end of a statement's results.
  PqOwner<PGresult> next_result() const {
    while (pq().PQisBusy(raw()) != 0) {
      const int unsent = pq().PQflush(raw());
      require(unsent >= 0);
      if (pq().PQisBusy(raw()) == 0) break;  // Flushing reads too.
      pollfd socket{pq().PQsocket(raw()), static_cast<short>(unsent > 0 ? POLLIN | POLLOUT : POLLIN), 0};
      if (::poll(&socket, 1, silence_limit.count()) == 0) {
        throw Error(Errc::unavailable, cat(label_, ": the server does not answer"));
      }
      require(pq().PQconsumeInput(raw()) == 1);
    }
    return {pq().PQgetResult(raw()), pq().PQclear};
  }

  void read_results(const RowSink& sink, std::size_t execution) const {
    std::vector<Value> row;
    while (const PqOwner<PGresult> result = next_result()) {
      const ExecStatusType status = pq().PQresultStatus(result.get());
      if (status != PGRES_COMMAND_OK && status != PGRES_TUPLES_OK) fail(result.get());
      for (int i = 0; sink && i < pq().PQntuples(result.get()); ++i) {
        row.clear();
        for (int column = 0; column < pq().PQnfields(result.get()); ++column)
          row.push_back(field(result.get(), i, column));
        sink({row, execution});
      }
    }
  }

  [[noreturn]] void fail(const PGresult* result) const {
    const char* state = pq().PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char* message = pq().PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (state == nullptr || message == nullptr)
      throw Error(Errc::unavailable, cat(label_, ": the connection was lost"));
    // The classes of SQLSTATE: 23 is a constraint; 08, 25, 40, 55 and 57 are connections, locks and shutdowns.
    const std::string group(state, 2);
    const bool passing = group == "08" || group == "25" || group == "40" || group == "55" || group == "57";
    throw Error(group == "23" ? Errc::refused : passing ? Errc::unavailable : Errc::io, cat(label_, ": ", message));
  }

  std::string label_;
  std::optional<std::string> warning_;  ///< The server's last.
  PqOwner<PGconn> connection_{nullptr, pq().PQfinish};
  std::map<std::string, std::string> names_;
  bool broken_ = false;
};

}  // namespace

std::unique_ptr<Connection> connect_postgres(const std::string& url, const std::string& schema) {
  return std::make_unique<PostgresConnection>(url, schema);
}

std::string postgres_label(const std::string& url) {
  const PqOwner<PQconninfoOption> options(pq().PQconninfoParse(url.c_str(), nullptr), pq().PQconninfoFree);
  std::map<std::string_view, std::string> given;
  for (const PQconninfoOption* option = options.get(); option != nullptr && option->keyword != nullptr; ++option) {
    if (option->val != nullptr) given[option->keyword] = option->val;
  }
  const std::string place = cat(given["host"], given["port"].empty() ? "" : ":", given["port"], "/", given["dbname"]);
  // An unescaped @ or /, or a missing ?, makes libpq take some of a password for the host or the database.
  if (!options || place.find_first_of("@=", 1) != std::string::npos) {
    throw Error(
        Errc::invalid_argument,
        "the PostgreSQL URL is malformed; percent-encode special characters, or keep the password in ~/.pgpass");
  }
  return cat("postgresql://", place);
}

}  // namespace hybridpki::store::sql
