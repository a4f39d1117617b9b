#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/net/service.hpp"
#include "hybridpki/x509/tls_identity.hpp"

namespace hybridpki::net {

using hybridpki::TlsIdentity;

/// Past `connections` or `buffered_size`, the connections that have waited longest for their clients are closed. Once
/// three quarters of `connections` wait for handlers, requests other than GET get 503; at seven eighths, all do.
struct ServerLimits {
  std::uint32_t header_size = 16 << 10;               ///< Of a request's header, in bytes.
  std::size_t body_size = std::size_t{1} << 20;       ///< Of a request's body, in bytes.
  std::size_t connections = 512;                      ///< Open at once.
  std::size_t buffered_size = std::size_t{64} << 20;  ///< The bodies of all requests and replies under way.
  /// For a handshake, a whole request with the idle time before it, or a whole reply.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);
  unsigned get_workers = 16;  ///< Threads for GET handlers that may block.
  /// And for the other methods. The cores stay busy only if some are left while others wait for a commit or a log.
  unsigned other_workers = 64;
};

/// An asynchronous HTTP/1.1 server: a slow client holds up nobody. It adds the Date header, and answers
/// conditional requests from the ETag that a handler gives.
class Server {
 public:
  /// Binds HOST:PORT or [HOST]:PORT at once, so that the port is known before `start`. Port 0 takes a free one.
  explicit Server(const std::string& address, const ServerLimits& limits = {});
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  /// Stops listening, waits for the handlers that are running, and gives their replies five seconds to leave.
  ~Server();

  /// HOST:PORT, as bound.
  std::string address() const;

  /// Serves on background threads, and returns the URL, with the service's first prefix. Call it once.
  std::string start(Service service, const std::optional<TlsIdentity>& tls = std::nullopt);
  /// The same, with a second certificate for another type of key, such as an ML-DSA companion. A client that can use
  /// both gets the one whose signature algorithm it lists first.
  std::string start(Service service, const std::optional<TlsIdentity>& tls,
                    const std::optional<TlsIdentity>& companion);
  /// The same, with one handler for every GET and POST.
  std::string start(const Handler& handler, const std::optional<TlsIdentity>& tls = std::nullopt);

  /// Replaces both certificates for new connections, from any thread. Open connections go on. If it throws, the server
  /// keeps what it had. The server must have been started with TLS.
  void replace_tls(const TlsIdentity& identity, const std::optional<TlsIdentity>& companion = std::nullopt);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace hybridpki::net
