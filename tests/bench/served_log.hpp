#pragma once

#include <latch>

#include "bench/load.hpp"
#include "bench/measure.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/log/folder.hpp"
#include "support/classical.hpp"

namespace hybridpki::bench {

inline constexpr std::size_t submitters = 256;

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

  Path folder;
  test::Process server{test::hybridctl({"log", "serve", "--dir", folder, "--listen", "127.0.0.1:0"})};
  std::string url = server.await_url();
};

}  // namespace hybridpki::bench
