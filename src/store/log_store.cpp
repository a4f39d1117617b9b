#include "hybridpki/store/log_store.hpp"

#include "store/database.hpp"
#include "store/log_index.hpp"
#include "store/patch.hpp"

namespace hybridpki::store {
namespace {

ByteView joined(const std::vector<Digest>& digests) {
  return {reinterpret_cast<const std::uint8_t*>(digests.data()), digests.size() * sizeof(Digest)};
}

std::vector<Digest> split_digests(ByteView bytes) {
  std::vector<Digest> digests;
  for (ct::wire::Reader reader(bytes, "stored list of hashes"); !reader.empty();) digests.push_back(reader.digest());
  return digests;
}

[[noreturn]] void lacks(const std::string& what) {
  throw Error(Errc::malformed, cat("the log's database lacks ", what));
}

/// Two columns of a row of `entries`. If the first is a patch on the leaf, the patch's version follows the fingerprints
/// in the second. A reader that knows no patches then refuses the row, and never serves a patch as a precertificate.
struct ChainColumns {
  Bytes precertificate;
  Bytes issuers;
};

ChainColumns chain_columns(const StoredEntry& entry) {
  if (!entry.precertificate.empty() && entry.leaf.size() + entry.precertificate.size() <= patch::max_input_size) {
    Bytes steps = patch::make(entry.leaf, entry.precertificate);
    if (steps.size() < entry.precertificate.size()) {
      return {std::move(steps), concat({joined(entry.issuers), Bytes{patch::version}})};
    }
  }
  return {entry.precertificate, to_bytes(joined(entry.issuers))};
}

StoredEntry entry_from_columns(ByteView leaf, ByteView precertificate, ByteView issuers) {
  if (issuers.size() % sizeof(Digest) != 1) return {to_bytes(leaf), to_bytes(precertificate), split_digests(issuers)};
  if (issuers.back() != patch::version) {
    throw Error(Errc::unsupported, cat("an entry is stored in form ", issuers.back(), "; use a newer hybridpki"));
  }
  return {to_bytes(leaf), patch::apply(leaf, precertificate), split_digests(issuers.first(issuers.size() - 1))};
}

/// Ends the page with the entry that takes it past `max_bytes`, now that its precertificates have their full size.
void cut_page(std::vector<StoredEntry>& page, std::size_t max_bytes) {
  std::size_t total = 0;
  std::size_t kept = 0;
  for (; kept < page.size() && total <= max_bytes; ++kept) {
    total += page[kept].leaf.size() + page[kept].precertificate.size();
  }
  page.resize(kept);
}

/// The reads, on whatever connection `read_` supplies.
template <class Interface>
class SqlLogReader : public Interface {
 public:
  SqlLogReader(std::function<void(const sql::Database::Work&)> read, std::shared_ptr<LogIndex> index)
      : read_(std::move(read)), index_(std::move(index)) {}

  std::optional<ct::TreeHead> head() override {
    std::optional<ct::TreeHead> found;
    // A retired copy must not go on serving its last head.
    select("SELECT size, time, root, signature, state FROM head, hybridpki", {}, 0, [&](const sql::Row& row) {
      if (row.text(4) != "live") throw Error(Errc::io, "the log has moved to another database");
      found = {row.number(0), row.number(1), to_digest(row.bytes(2)), ct::DigitallySigned::decode(row.bytes(3))};
    });
    return found;
  }

  std::vector<StoredEntry> entries(std::uint64_t start, std::size_t count, std::size_t max_bytes) override {
    constexpr std::string_view range = " FROM entries WHERE position >= $1 AND position < $2 ORDER BY position";
    std::size_t fitting = 1;
    if (count > 1) {
      std::size_t total = 0;
      select(cat("SELECT length(leaf) + length(precertificate)", range),
             std::array{sql::integer(start), sql::integer(start + count - 1)}, 2, [&](const sql::Row& row) {
               total += row.number(0);
               if (total <= max_bytes) ++fitting;
             });
    }
    std::vector<StoredEntry> found;
    found.reserve(fitting);
    select(cat("SELECT position, leaf, precertificate, issuers", range),
           std::array{sql::integer(start), sql::integer(start + fitting)}, 2, [&](const sql::Row& row) {
             if (row.number(0) != start + found.size()) return;
             found.push_back(in_context(cat("entry ", row.number(0)),
                                        [&] { return entry_from_columns(row.bytes(1), row.bytes(2), row.bytes(3)); }));
           });
    if (found.size() != fitting) lacks(cat("entry ", start + found.size()));
    cut_page(found, max_bytes);
    return found;
  }

  std::vector<NodeColumn> nodes(std::span<const std::uint64_t> positions) override {
    std::vector<sql::Value> values(positions.size());
    std::transform(positions.begin(), positions.end(), values.begin(), sql::integer<std::uint64_t>);
    std::vector<NodeColumn> columns(positions.size());
    select("SELECT hashes FROM nodes WHERE position = $1", values, 1,
           [&](const sql::Row& row) { columns[row.execution] = split_digests(row.bytes(0)); });
    for (std::size_t i = 0; i < columns.size(); ++i) {
      const auto height = static_cast<std::size_t>(std::countr_one(positions[i])) + 1;
      if (columns[i].size() != height) lacks(cat("the nodes of entry ", positions[i]));
    }
    return columns;
  }

  std::vector<std::vector<std::uint64_t>> find(std::span<const Digest> keys) override {
    std::vector<std::vector<std::uint64_t>> positions;
    read_([&](sql::Connection& connection) { positions = index_->find(connection, keys); });
    return positions;
  }

  Bytes issuer(const Digest& fingerprint) override {
    Bytes found;
    select("SELECT certificate FROM issuers WHERE fingerprint = $1", std::array{sql::Value(fingerprint)}, 1,
           [&](const sql::Row& row) { found = to_bytes(row.bytes(0)); });
    if (found.empty()) lacks(cat("the CA certificate ", to_hex(fingerprint)));
    return found;
  }

  std::vector<Digest> issuer_fingerprints() override {
    std::vector<Digest> found;
    select("SELECT fingerprint FROM issuers", {}, 0,
           [&](const sql::Row& row) { found.push_back(to_digest(row.bytes(0))); });
    return found;
  }

 protected:
  const std::shared_ptr<LogIndex>& index() const { return index_; }

 private:
  void select(const std::string& statement, std::span<const sql::Value> values, std::size_t width,
              const sql::RowSink& sink) const {
    read_([&](sql::Connection& connection) { connection.run_each(statement, values, width, sink); });
  }

  std::function<void(const sql::Database::Work&)> read_;
  std::shared_ptr<LogIndex> index_;
};

void insert_batch(sql::Connection& connection, const LogBatch& batch) {
  std::vector<sql::Value> issuers;
  std::vector<sql::Value> entries;
  std::vector<sql::Value> nodes;
  for (const auto& [fingerprint, certificate] : batch.issuers)
    issuers.insert(issuers.end(), {fingerprint, certificate});
  std::vector<ChainColumns> chains;
  chains.reserve(batch.items.size());  // The values point into these.
  std::uint64_t next = batch.head.size - batch.items.size();
  for (const LogBatch::Item& item : batch.items) {
    const sql::Value position = sql::integer(next++);
    const ChainColumns& chain = chains.emplace_back(chain_columns(item.entry));
    entries.insert(entries.end(), {position, item.entry.leaf, chain.precertificate, chain.issuers});
    nodes.insert(nodes.end(), {position, joined(item.nodes)});
  }
  connection.run_each("INSERT INTO issuers (fingerprint, certificate) VALUES ($1, $2) ON CONFLICT DO NOTHING", issuers,
                      2, {});
  connection.run_each("INSERT INTO entries (position, leaf, precertificate, issuers) VALUES ($1, $2, $3, $4)", entries,
                      4, {});
  connection.run_each("INSERT INTO nodes (position, hashes) VALUES ($1, $2)", nodes, 2, {});
}

class SqlLogStore final : public SqlLogReader<LogStore> {
 public:
  SqlLogStore(const Location& location, const Digest& log_id, Open mode)
      : SqlLogReader([this](const sql::Database::Work& work) { database_.read(work); }, std::make_shared<LogIndex>()),
        database_(location, {Kind::log, log_id}) {
    database_.open(mode);
  }

  void append(const Prepare& prepare) override {
    database_.write([&](sql::Connection& connection) {
      SqlLogReader<LogReader> reader([&](const sql::Database::Work& work) { work(connection); }, index());
      const ct::TreeHead previous = reader.head().value_or(ct::TreeHead{});
      const std::optional<LogBatch> batch = prepare(reader);
      if (!batch) return;
      const ct::TreeHead& head = batch->head;
      const Bytes signature = head.signature.encode();
      const bool follows =
          head.size == previous.size + batch->items.size() && head.timestamp > previous.timestamp &&
          connection.any(
              "INSERT INTO head (id, size, time, root, signature) VALUES (1, $1, $2, $3, $4) ON CONFLICT (id) DO UPDATE"
              " SET size = $1, time = $2, root = $3, signature = $4 WHERE head.time = $5 RETURNING id",
              {sql::integer(head.size), sql::integer(head.timestamp), head.root, signature,
               sql::integer(previous.timestamp)});
      if (!follows) throw Error(Errc::refused, "the batch does not follow the stored head");
      insert_batch(connection, *batch);
      index()->add(connection, *batch);
    });
  }

 private:
  sql::Database database_;
};

}  // namespace

std::shared_ptr<LogStore> open_log_store(const Location& location, const Digest& log_id, Open mode) {
  return std::make_shared<SqlLogStore>(location, log_id, mode);
}

}  // namespace hybridpki::store
