#include <thread>

#include "bench/served_log.hpp"
#include "hybridpki/log/signature_kernel.hpp"
#include "log/batch_signatures.hpp"

namespace hybridpki::bench {
namespace {

/// A publisher that is still catching up would slow whatever is timed next.
void await_publishing(const ServedLog& served) {
  const log::Folder folder(served.folder);
  if (!folder.config().tiles) return;
  const std::uint64_t size = folder.open_store()->head().value().size;
  for (int tries = 0; folder.published_size() != size; ++tries) {
    if (tries == 6000) throw std::runtime_error("the log has not published its entries in a minute");
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

/// The limit is always OpenSSL's, so that figures compare whichever kernel the log uses.
void measure_served(const std::string& job, const ServedLog& served, const Chains& chains, double goal) {
  // A turn spans several rounds of publishing, since the last one falls outside it.
  constexpr std::size_t count = 30'000;
  const Rate limit = [&served, measure = chains.two_core_limit()] {
    await_publishing(served);
    return measure();
  };
  const Comparison rates = compare(served.add_rate(chains, count), limit, 5);
  row(cat(job, ", durable, with ", log::signature_kernel()), rates, "the two-core limit", goal);
  const double p99 =
      quantile(send_load(served.url, chains.requests(count), submitters, rates.ours / 2).latencies, 0.99);
  row(job + ", p99 at half that rate", cat(fixed(1000 * p99, 1), " ms"), "", "", "< 30 ms", p99 < 0.03);
}

void measure_adding(ct::Suite suite, double goal) {
  Chains chains(suite);
  // Only to make the chains sooner.
  if (SharedSigner faster = log::BatchSigner::from(*chains.issuer.signer)) chains.issuer.signer = std::move(faster);
  const test::TempDir dir;
  const std::string job = cat("add-chain, `", ct::info(suite).name, "`");
  chains.create_log(dir / "log");
  measure_served(job, ServedLog(dir / "log"), chains, goal);
  chains.create_tiled_log(dir / "tiled");
  measure_served(job + ", tiled and published", ServedLog(dir / "tiled"), chains, goal);
}

}  // namespace

void run_add() {
  measure_adding(ct::Suite::sm, 3);
  measure_adding(ct::Suite::rfc6962, 0.55);
}

}  // namespace hybridpki::bench
