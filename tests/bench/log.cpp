#include "bench/log_filler.hpp"
#include "bench/served_log.hpp"
#include "hybridpki/tlog/tile.hpp"
#include "support/nginx.hpp"
#include "support/postgres.hpp"

namespace hybridpki::bench {
namespace {

constexpr std::size_t small_log = 100'000;
constexpr std::size_t large_log = 1'000'000;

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

CatchingUp run_monitor(const ServedLog& served, std::size_t size) {
  return run_monitor(served.folder, {"--log", served.url}, size);
}

void report_monitor_memory(double large, double small) {
  row("Its peak memory", cat(fixed(large), " MB"), cat("100,000, ", fixed(small), " MB"), fixed(large / small, 2),
      "flat", large < 1.25 * small);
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

  const auto [small_rate, small_memory] = run_monitor(small, small_log);
  const auto [large_rate, large_memory] = run_monitor(*large, large_log);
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

/// One over the median time, for hash tiles from all over the tree, one request at a time.
Rate hash_tile_rate(const ServedLog& served, std::uint64_t size) {
  return [&served, size] {
    std::vector<std::string> requests;
    while (requests.size() < 300) {
      const std::uint64_t index = ct::wire::Reader(random_bytes(8), "index").number<std::uint64_t>() % size;
      requests.push_back(http_request(cat("/", tlog::Tile::at(0, index / tlog::tile_width, size).path())));
    }
    return 1 / quantile(send_load(served.url, requests, 1).latencies, 0.5);
  };
}

/// A tiled log has no publishing folder here: filling one would take longer than all the rest.
void measure_large_log(const Chains& chains, const std::optional<log::TileConfig>& tiles) {
  const std::size_t size = scaled(10'000'000);
  const test::TempDir dir;
  log::create_folder(dir / "large",
                     {.roots = {chains.root.certificate}, .suite = chains.suite, .config = {.tiles = tiles}});
  LogFiller filler(dir / "large");
  filler.fill(size / 10);
  std::filesystem::copy(dir / "large", dir / "small");
  filler.fill(size);
  ::sync();

  const std::string tenth = with_commas(size / 10);
  const std::string at_size = cat(" at ", with_commas(size), tiles ? ", tiled" : "");
  const ServedLog small(dir / "small");
  const ServedLog large(dir / "large");
  time_row(cat("Proof by hash", at_size, ", median"), compare(large.proof_rate(), small.proof_rate(), 5), tenth, 1.5);
  if (tiles) {
    time_row(cat("A hash tile", at_size, ", median"),
             compare(hash_tile_rate(large, size), hash_tile_rate(small, size / 10), 5), tenth, 1.5);
  }
  // Both logs get the same chains.
  std::vector<std::string> requests;
  const Rate add_to_large = [&] {
    requests = chains.requests(scaled(30'000));
    return send_load(large.url, requests, submitters).rate;
  };
  const Rate add_to_small = [&] { return send_load(small.url, requests, submitters).rate; };
  row("add-chain" + at_size, compare(add_to_large, add_to_small, 5), tenth, 0.7);
  const double large_memory = peak_megabytes(large.server);
  const double small_memory = peak_megabytes(small.server);
  row("The log's peak memory through all that", cat(fixed(large_memory), " MB"),
      cat(tenth, ", ", fixed(small_memory), " MB"), fixed(large_memory / small_memory, 2), "flat",
      large_memory < 1.25 * small_memory);
}

}  // namespace

void run_large_log() {
  const Chains chains(ct::Suite::rfc6962);
  measure_large_log(chains, std::nullopt);
  measure_large_log(chains, log::TileConfig{.origin = "log.example.com"});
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
  const Rate from_log = [&] { return run_monitor(served, large_log).rate; };
  row("Monitor reading 1,000,000 as tiles from nginx", compare(from_nginx, from_log, 3), "`get-entries`", 1.0);
  report_monitor_memory(large_memory, small_memory);
}

void run_growth() { measure_growth(Chains(ct::Suite::rfc6962)); }

}  // namespace hybridpki::bench
