#pragma once

#include <optional>
#include <stdexcept>
#include <vector>

#include "hybridpki/base/bytes.hpp"
#include "net/address.hpp"
#include "net/patience.hpp"

namespace hybridpki::net {

/// Its message quotes neither the name nor the answer.
struct DnsFailure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Asks a recursive DNS server, through c-ares. Names are taken as absolute, CNAMEs are followed, and nothing is
/// cached. A look-up finds something or throws DnsFailure. Threads can share one.
class Resolver {
 public:
  static constexpr unsigned most_aliases = 8;

  /// HOST:PORT, or empty for the system's servers and hosts file.
  explicit Resolver(const std::string& server);

  /// The IPv6 addresses, then the IPv4 ones.
  std::vector<Bytes> addresses(const std::string& name, const Patience& patience) const;
  /// The strings of each record are joined.
  std::vector<std::string> texts(const std::string& name, const Patience& patience) const;

 private:
  std::string server_list(const Patience& patience) const;

  std::optional<Address> server_;
};

}  // namespace hybridpki::net
