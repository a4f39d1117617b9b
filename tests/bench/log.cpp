#include <latch>

#include "bench/load.hpp"
#include "bench/measure.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/log/folder.hpp"
#include "support/classical.hpp"
#include "support/nginx.hpp"
#include "support/postgres.hpp"

namespace hybridpki::bench {
namespace {

constexpr std::size_t small_log = 100'000;
constexpr std::size_t large_log = 1'000'000;
constexpr std::size_t submitters = 256;

/// Chains of a distinct leaf and one intermediate, with the suite's kind of key throughout.
struct Chains {
  explicit Chains(ct::Suite chosen) : suite(chosen), algorithm(ct::info(suite).key_algorithm) {
    issuer.subject_key = PrivateKey::generate(algorithm);
  }

  std::vector<Bytes> next() const {
    Profile profile = issuer.profile();
    if (padding > 0) profile.more_extensions.emplace_back(Oid("1.2.3"), random_bytes(padding));
    if (type == ct::EntryType::precert) profile.more_extensions.push_back(ct::poison_extension(suite));
    const Tbs tbs = build_tbs(profile, &issuer.certificate, issuer.signer->algorithm());
    return {sign_body(tbs.encode(), *issuer.signer), to_bytes(issuer.certificate.der())};
  }

  std::vector<std::string> requests(std::size_t count) const {
    std::vector<std::string> out(count);
    parallel_for(count, core_count(), [&](std::size_t i) {
      const std::vector<Bytes> chain = next();
      out[i] = http_request("/ct/v1/add-chain",
                            cat(R"({"chain":[")", to_base64(chain[0]), R"(",")", to_base64(chain[1]), R"("]})"));
    });
    return out;
  }

  /// With a publishing folder.
  void create_tiled_log(const Path& folder) const {
    const log::TileConfig tiles{.origin = "log.example.com", .publish = "public"};
    log::create_folder(folder, {.roots = {root.certificate}, .suite = suite, .config = {.tiles = tiles}});
  }

  void create_log(const Path& folder, const std::string& database = "log.db") const {
    log::create_folder(folder, {.roots = {root.certificate}, .suite = suite, .config = {.database = database}});
  }

  void fill(const Path& folder, std::size_t size) const {
    const auto log = log::Folder(folder).open();
    while (const std::size_t count = std::min<std::size_t>(size - log->head().size, 4000)) {
      std::latch done(static_cast<std::ptrdiff_t>(count));
      parallel_for(count, core_count(), [&](std::size_t /*index*/) {
        log->submit(next(), type, [&](const log::Log::Receipt& /*unsigned*/) { done.count_down(); });
      });
      done.wait();
      if (!log->status().problem.empty()) throw std::runtime_error(log->status().problem);
    }
    log->publish();
  }

  /// The leaf's signature and the SCT's.
  Rate two_core_limit() const {
    const std::size_t size = next()[0].size();
    return rate_of(Limit().check(algorithm, size).sign(algorithm, size), 2, Seconds(0.5));
  }

  ct::Suite suite;
  std::string_view algorithm;
  ct::EntryType type = ct::EntryType::x509;
  std::size_t padding = 0;
  test::ClassicalCa root{algorithm};
  test::ClassicalCa issuer{algorithm, &root};
};

struct CatchingUp {
  double rate;  ///< Entries a second.
  double megabytes;
};

/// `reading` says where and how the monitor reads the log of that folder.
CatchingUp run_monitor(const Path& folder, const test::Arguments& reading, std::size_t size) {
  const test::TempDir scratch;
  test::Arguments command = test::hybridctl(
      {"ct", "monitor", "--log-key", folder / "log.pub.pem", "--watch", "example.org", "--state", scratch / "state"});
  command.insert(command.end(), reading.begin(), reading.end());
  test::Process follower(command);
  const double taken = seconds_for([&] {
    const auto caught_up = [&] {
      return std::filesystem::exists(scratch / "state") &&
             test::read_text(scratch / "state").find(cat("\"position\": ", size, ",")) != std::string::npos;
    };
    if (!test::eventually(caught_up)) throw std::runtime_error(follower.stop().err);
  });
  return {static_cast<double>(size) / taken, peak_megabytes(follower)};
}

void report_monitor_memory(double large, double small) {
  row("Its peak memory", cat(fixed(large), " MB"), cat("100,000, ", fixed(small), " MB"), fixed(large / small, 2),
      "flat", large < 1.25 * small);
}

struct ServedLog {
  explicit ServedLog(Path path) : folder(std::move(path)) {}

  Rate add_rate(const Chains& chains, std::size_t count) const {
    return [this, &chains, count] { return send_load(url, chains.requests(count), submitters).rate; };
  }

  /// One over the median time, for leaves from all over the tree, one request at a time.
  Rate proof_rate() const {
    return [this] {
      const log::Client client(url, log::Folder(folder).key());
      const std::uint64_t size = client.head().size;
      std::vector<std::string> requests;
      while (requests.size() < 1000) {
        const std::uint64_t index = ct::wire::Reader(random_bytes(8), "index").number<std::uint64_t>() % size;
        const Digest leaf =
            merkle::Hasher(client.key().hash_algorithm()).leaf(client.entries(index, index).front().leaf_input);
        requests.push_back(
            http_request(cat("/ct/v1/get-proof-by-hash?hash=", url::escape(to_base64(leaf)), "&tree_size=", size)));
      }
      return 1 / quantile(send_load(url, requests, 1).latencies, 0.5);
    };
  }

  CatchingUp monitor(std::size_t size) const { return run_monitor(folder, {"--log", url}, size); }

  Path folder;
  test::Process server{test::hybridctl({"log", "serve", "--dir", folder, "--listen", "127.0.0.1:0"})};
  std::string url = server.await_url();
};

void measure_adding(const Chains& chains, std::size_t count, double goal) {
  const test::TempDir dir;
  chains.create_log(dir / "log");
  const ServedLog served(dir / "log");
  const std::string job = cat("add-chain, `", ct::info(chains.suite).name, "`");
  const Comparison rates = compare(served.add_rate(chains, count), chains.two_core_limit(), 5);
  row(job + ", durable", rates, "the two-core limit", goal);
  const double p99 =
      quantile(send_load(served.url, chains.requests(2 * count), submitters, rates.ours / 2).latencies, 0.99);
  row(job + ", p99 at half that rate", cat(fixed(1000 * p99, 1), " ms"), "", "", "< 100 ms", p99 < 0.1);
  chains.create_tiled_log(dir / "tiled");
  const ServedLog tiled(dir / "tiled");
  row(job + ", tiled and published", compare(tiled.add_rate(chains, count), served.add_rate(chains, count), 5),
      "without tiles", 0.85);
}

void measure_growth(const Chains& chains) {
  const test::TempDir dir;
  chains.create_log(dir / "large");
  chains.fill(dir / "large", small_log);
  std::filesystem::copy(dir / "large", dir / "small");
  chains.fill(dir / "large", large_log);
  const ServedLog small(dir / "small");
  std::optional<ServedLog> large;
  row("Starting at 1,000,000 entries", cat(fixed(1000 * seconds_for([&] { large.emplace(dir / "large"); })), " ms"), "",
      "");

  const auto [small_rate, small_memory] = small.monitor(small_log);
  const auto [large_rate, large_memory] = large->monitor(large_log);
  row("Monitor catching up on 1,000,000", cat(fixed(large_rate), "/s"), cat("100,000, ", fixed(small_rate), "/s"),
      fixed(large_rate / small_rate, 2), "≥ 50000/s", large_rate >= 50'000);
  report_monitor_memory(large_memory, small_memory);

  const Comparison proofs = compare(large->proof_rate(), small.proof_rate(), 5);
  row("Proof by hash at 1,000,000, median", cat(fixed(1000 / proofs.ours, 3), " ms"),
      cat("100,000, ", fixed(1000 / proofs.theirs, 3), " ms"), fixed(1 / proofs.ratio, 2), "< 1 ms, ≤ 1.5",
      proofs.ours > 1000 && proofs.theirs > 1000 && proofs.ratio >= 1 / 1.5);
  row("add-chain at 1,000,000", compare(large->add_rate(chains, 15'000), small.add_rate(chains, 15'000), 5), "100,000",
      1 / 1.5);
  const double memory = peak_megabytes(large->server);
  row("The log's peak memory through all that", cat(fixed(memory), " MB"), "", "", "< 200 MB", memory < 200);
}

}  // namespace

void run_add() {
  measure_adding(Chains(ct::Suite::sm), 4000, 0.6);
  measure_adding(Chains(ct::Suite::rfc6962), 15'000, 0.3);
}

void run_storage() {
  constexpr std::size_t count = 50'000;
  const test::Postgres postgres;
  const auto postgres_size = [&] { return std::stoull(postgres.execute("SELECT pg_database_size('postgres')")); };
  for (const auto& [type, padding] :
       {std::pair{ct::EntryType::x509, 0U}, {ct::EntryType::x509, 1024U}, {ct::EntryType::precert, 1000U}}) {
    Chains chains(ct::Suite::rfc6962);
    chains.type = type;
    chains.padding = padding;
    const test::TempDir dir;
    const std::uint64_t before = postgres_size();
    for (const auto& [folder, database] :
         {std::pair<std::string, std::string>{"sqlite", "log.db"}, {"postgres", postgres.url()}}) {
      chains.create_log(dir / folder, database);
      chains.fill(dir / folder, count);
    }
    const bool is_precert = type == ct::EntryType::precert;
    const std::uint64_t in_sqlite = std::filesystem::file_size(dir / "sqlite/log.db") / count;
    const std::uint64_t in_postgres = (postgres_size() - before) / count;
    row(cat("Stored for each ", chains.next()[0].size(), "-byte ", is_precert ? "precertificate" : "certificate"),
        cat("SQLite, ", in_sqlite, " bytes"), cat("PostgreSQL, ", in_postgres, " bytes"), "",
        is_precert ? "≤ 2700 bytes" : "", std::max(in_sqlite, in_postgres) <= 2700);
    if (padding > 0) continue;
    const ServedLog served(dir / "postgres");
    row("add-chain, `rfc6962`, PostgreSQL on the same cores",
        compare(served.add_rate(chains, 10'000), chains.two_core_limit(), 3), "the two-core limit", std::nullopt);
  }
}

void run_tiles() {
  const Chains chains(ct::Suite::rfc6962);
  const test::TempDir dir;
  const Path folder = dir / "log";
  chains.create_tiled_log(folder);
  const test::TileNginx nginx(folder / "public");
  const test::Arguments by_tiles{"--tiles", "--log", nginx.url(), "--log-vkey", folder / "log.vkey"};
  chains.fill(folder, small_log);
  const double small_memory = run_monitor(folder, by_tiles, small_log).megabytes;

  chains.fill(folder, large_log);
  const ServedLog served(folder);
  double large_memory = 0;
  const Rate from_nginx = [&] {
    const CatchingUp run = run_monitor(folder, by_tiles, large_log);
    large_memory = run.megabytes;
    return run.rate;
  };
  const Rate from_log = [&] { return served.monitor(large_log).rate; };
  row("Monitor reading 1,000,000 as tiles from nginx", compare(from_nginx, from_log, 3), "`get-entries`", 1.0);
  report_monitor_memory(large_memory, small_memory);
}

void run_growth() { measure_growth(Chains(ct::Suite::rfc6962)); }

}  // namespace hybridpki::bench
