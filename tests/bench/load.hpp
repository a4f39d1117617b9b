#pragma once

#include <span>
#include <string>
#include <vector>

namespace hybridpki::bench {

std::string http_request(std::string_view target, std::string_view body = "");

struct LoadResult {
  double rate;
  std::vector<double> latencies;  ///< In seconds.
};

/// Sends each request once, from one thread, and throws unless each gets a 200. With a `pace`, in requests a second,
/// each is due at its own time, and its latency counts from then even if no connection was free.
LoadResult send_load(const std::string& url, std::span<const std::string> requests, std::size_t connections,
                     double pace = 0);

}  // namespace hybridpki::bench
