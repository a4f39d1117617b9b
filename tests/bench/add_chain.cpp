#include "bench/served_log.hpp"

namespace hybridpki::bench {
namespace {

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

}  // namespace

void run_add() {
  measure_adding(Chains(ct::Suite::sm), 4000, 0.6);
  measure_adding(Chains(ct::Suite::rfc6962), 15'000, 0.3);
}

}  // namespace hybridpki::bench
