#include "hybridpki/store/acme_store.hpp"

#include "store/acme_documents.hpp"
#include "store/ca_tables.hpp"
#include "store/database.hpp"
#include "store/group_commit.hpp"

namespace hybridpki::store {
namespace {

template <class Duration>
sql::Value since_epoch(std::chrono::sys_time<Duration> time) {
  return std::int64_t{time.time_since_epoch().count()};
}

/// A TEXT column holds only our own ASCII, so other text finds nothing, and must not reach PostgreSQL.
sql::Value text_key(const std::string& text) {
  return is_visible_ascii(text) ? std::string_view(text) : std::string_view("?");
}

template <class T>
std::optional<T> only_one(std::vector<T> found) {
  return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
}

class SqlAcmeReader final : public AcmeReader {
 public:
  explicit SqlAcmeReader(sql::Connection& connection) : connection_(connection) {}

  std::optional<AcmeBinding> binding(const std::string& id) override {
    return only_one(documents("acme_bindings WHERE id = $1", {text_key(id)}, acme_documents::decode_binding));
  }

  std::optional<AcmeAccount> account(const std::string& id) override {
    return only_one(accounts_where("id = $1", {text_key(id)}));
  }

  std::optional<AcmeAccount> account_with_key(const std::string& thumbprint) override {
    return only_one(accounts_where("thumbprint = $1", {text_key(thumbprint)}));
  }

  std::vector<AcmeAccount> accounts(const std::string& after, std::size_t limit) override {
    return accounts_where("id > $1 ORDER BY id LIMIT $2", {text_key(after), sql::integer(limit)});
  }

  bool is_disabled(const std::string& applicant) override {
    return connection_.any("SELECT 1 FROM acme_disabled WHERE applicant = $1", {bytes_of(applicant)});
  }

  std::vector<std::string> disabled_applicants() override {
    return texts("SELECT applicant FROM acme_disabled ORDER BY applicant", {});
  }

  std::optional<AcmeOrder> order(const std::string& account, const std::string& id) override {
    return only_one(documents("acme_orders WHERE account = $1 AND id = $2", {text_key(account), text_key(id)},
                              acme_documents::decode_order));
  }

  std::vector<AcmeOrder> orders(const std::string& account, const std::string& after, std::size_t limit) override {
    return documents("acme_orders WHERE account = $1 AND id > $2 ORDER BY id LIMIT $3",
                     {text_key(account), text_key(after), sql::integer(limit)}, acme_documents::decode_order);
  }

  std::optional<AcmeCertificate> certificate(const std::string& serial) override {
    return only_one(
        documents("acme_certificates WHERE serial = $1", {text_key(serial)}, acme_documents::decode_certificate));
  }

 private:
  std::vector<std::string> texts(const std::string& statement, ca_tables::Values values) {
    std::vector<std::string> found;
    connection_.run(statement, values, [&](const sql::Row& row) { found.push_back(row.text(0)); });
    return found;
  }

  /// They are decoded after the statement has ended, so that a damaged one leaves the connection usable.
  template <class T>
  std::vector<T> documents(std::string_view source, ca_tables::Values values, T (*decode)(std::string_view)) {
    std::vector<T> found;
    for (const std::string& document : texts(cat("SELECT document FROM ", source), values)) {
      found.push_back(in_context("a stored ACME object", [&] { return decode(document); }));
    }
    return found;
  }

  std::vector<AcmeAccount> accounts_where(std::string_view condition, ca_tables::Values values) {
    std::vector<std::pair<std::string, bool>> rows;
    connection_.run(cat("SELECT document, (SELECT COUNT(*) FROM acme_disabled d WHERE d.applicant = a.applicant) "
                        "FROM acme_accounts a WHERE ",
                        condition),
                    values, [&](const sql::Row& row) { rows.emplace_back(row.text(0), row.number(1) != 0); });
    std::vector<AcmeAccount> found;
    for (const auto& row : rows) {
      found.push_back(in_context("a stored ACME account", [&] { return acme_documents::decode_account(row.first); }));
      found.back().applicant_disabled = row.second;
    }
    return found;
  }

  sql::Connection& connection_;
};

void apply_acme_changes(sql::Connection& connection, const AcmeChanges& changes) {
  using acme_documents::encode;
  using Text = std::string_view;
  if (const auto& binding = changes.binding) {
    connection.run("INSERT INTO acme_bindings (id, expires, document) VALUES ($1, $2, $3)",
                   {Text(binding->id), since_epoch(binding->expires), bytes_of(encode(*binding))});
  }
  if (!changes.used_binding.empty()) {
    connection.run("DELETE FROM acme_bindings WHERE id = $1", {Text(changes.used_binding)});
  }
  if (const auto& account = changes.account) {
    connection.run(
        "INSERT INTO acme_accounts (id, thumbprint, applicant, document) VALUES ($1, $2, $3, $4) "
        "ON CONFLICT (id) DO UPDATE SET thumbprint = $2, document = $4",
        {Text(account->id), Text(account->thumbprint), bytes_of(account->grant.applicant), bytes_of(encode(*account))});
  }
  if (const auto& applicant = changes.disabled_applicant) {
    connection.run("INSERT INTO acme_disabled (applicant) VALUES ($1) ON CONFLICT DO NOTHING", {bytes_of(*applicant)});
  }
  if (const auto& applicant = changes.enabled_applicant) {
    connection.run("DELETE FROM acme_disabled WHERE applicant = $1", {bytes_of(*applicant)});
  }
  if (const auto& order = changes.order) {
    connection.run(
        "INSERT INTO acme_orders (account, id, created, document) VALUES ($1, $2, $3, $4) "
        "ON CONFLICT (account, id) DO UPDATE SET document = $4",
        {Text(order->account), Text(order->id), since_epoch(order->created), bytes_of(encode(*order))});
  }
  for (const AcmeCertificate& certificate : changes.certificates) {
    connection.run(
        "INSERT INTO acme_certificates (serial, expires, document) VALUES ($1, $2, $3) "
        "ON CONFLICT (serial) DO UPDATE SET document = $3",
        {Text(certificate.serial), since_epoch(certificate.expires), bytes_of(encode(certificate))});
  }
  if (changes.event) ca_tables::insert_events(connection, std::array{&*changes.event});
}

class SqlAcmeStore final : public AcmeStore {
 public:
  SqlAcmeStore(const Location& location, const Digest& ca_id, Open mode) : database_(location, {Kind::ca, ca_id}) {
    database_.open(mode);
  }

  void read(const std::function<void(AcmeReader&)>& look) override {
    database_.read([&](sql::Connection& connection) {
      SqlAcmeReader reader(connection);
      look(reader);
    });
  }

  void write(const Decision& decide) override { write_in_group({nullptr, decide}); }

  bool write_once(const AcmeNonce& nonce, const Decision& decide) override { return write_in_group({&nonce, decide}); }

  Bytes nonce_key() override {
    Bytes key;
    const auto find = [&](sql::Connection& connection) {
      connection.run("SELECT secret FROM acme_nonce_key", {},
                     [&](const sql::Row& row) { key = to_bytes(row.bytes(0)); });
    };
    database_.read(find);
    if (!key.empty()) return key;
    database_.write([&](sql::Connection& connection) {
      connection.run("INSERT INTO acme_nonce_key (id, secret) VALUES (1, $1) ON CONFLICT DO NOTHING",
                     {random_bytes(32)});
      find(connection);
    });
    return key;
  }

  std::uint64_t clear(Time expired_before, Time created_before) override {
    return delete_rows("acme_nonces", "expires, id", "expires", since_epoch(TimeMs(expired_before))) +
           delete_rows("acme_bindings", "id", "expires", since_epoch(expired_before)) +
           delete_rows("acme_certificates", "serial", "expires", since_epoch(expired_before)) +
           delete_rows("acme_orders", "account, id", "created", since_epoch(created_before));
  }

 private:
  /// One call that waits for its commit.
  struct Request {
    const AcmeNonce* nonce;
    const Decision& decide;
    bool replayed = false;
    std::exception_ptr failure;
  };

  bool write_in_group(Request request) {
    group_.join(request);
    if (request.failure) std::rethrow_exception(request.failure);
    return !request.replayed;
  }

  void commit(std::span<Request* const> group) noexcept {
    try {
      database_.write([&](sql::Connection& connection) {
        use_up_nonces(connection, group);
        for (Request* request : group) {
          if (!request->replayed && request->decide) carry_out(connection, *request);
        }
      });
    } catch (const std::exception&) {
      for (Request* request : group) request->failure = std::current_exception();
    }
  }

  static void use_up_nonces(sql::Connection& connection, std::span<Request* const> group) {
    std::vector<Request*> signed_requests;
    std::vector<sql::Value> values;
    for (Request* request : group) {
      if (request->nonce == nullptr) continue;
      request->replayed = true;
      signed_requests.push_back(request);
      values.insert(values.end(), {since_epoch(request->nonce->expires), sql::integer(request->nonce->id)});
    }
    if (signed_requests.empty()) return;
    connection.run_each("INSERT INTO acme_nonces (expires, id) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING id",
                        values, 2, [&](const sql::Row& row) { signed_requests.at(row.execution)->replayed = false; });
  }

  /// A decision that throws has written nothing, so its neighbours go on, unless the database itself has failed.
  static void carry_out(sql::Connection& connection, Request& request) {
    SqlAcmeReader reader(connection);
    AcmeChanges changes;
    try {
      request.decide(reader, changes);
    } catch (const Error& error) {
      if (error.code() == Errc::io || error.code() == Errc::unavailable) throw;
      request.failure = std::current_exception();
      return;
    }
    apply_acme_changes(connection, changes);
  }

  std::uint64_t delete_rows(std::string_view table, std::string_view key, std::string_view time, sql::Value before) {
    const std::string stale = cat("SELECT ", key, " FROM ", table, " WHERE ", time, " < $1 LIMIT 2000");
    for (std::uint64_t total = 0;;) {
      bool any_left = false;
      database_.read([&](sql::Connection& connection) { any_left = connection.any(stale, {before}); });
      if (!any_left) return total;
      database_.write([&](sql::Connection& connection) {
        connection.run(cat("DELETE FROM ", table, " WHERE (", key, ") IN (", stale, ") RETURNING 1"), {before},
                       [&](const sql::Row& /*row*/) { ++total; });
      });
    }
  }

  sql::Database database_;
  GroupCommit<Request> group_{[this](std::span<Request* const> group) { commit(group); }};
};

}  // namespace

std::shared_ptr<AcmeStore> open_acme_store(const Location& location, const Digest& ca_id, Open mode) {
  return std::make_shared<SqlAcmeStore>(location, ca_id, mode);
}

}  // namespace hybridpki::store
