#include "fuzz/targets.hpp"
#include "hybridpki/log/list_monitor.hpp"
#include "hybridpki/net/gzip.hpp"

namespace hybridpki::fuzz {
namespace {

std::vector<Bytes> monitored_list_seeds() {
  const std::string key = to_base64(PrivateKey::generate("ecdsa-p256").public_key().der());
  return {to_bytes(bytes_of(cat(R"({"operators": [{"tiled_logs": [{"key": ")", key, R"(", "mmd": 60,)",
                                R"("monitoring_url": "https://tiles.example.com/", "state": {"readonly": {}}}]}]})")))};
}

std::vector<Target> monitor_targets() {
  return {{"monitored_logs", [](ByteView input) { invariant(!log::read_monitored_logs(input).empty()); },
           monitored_list_seeds},
          {"gunzip", [](ByteView input) { invariant(net::gunzip(input, 4096).size() <= 4096); },
           [] { return std::vector<Bytes>{net::gzip(bytes_of("a tile, a tile, a tile"))}; }}};
}

const Registration monitor_registration(monitor_targets);

}  // namespace
}  // namespace hybridpki::fuzz
