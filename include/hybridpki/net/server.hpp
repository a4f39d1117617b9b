#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::net {

struct Request {
  std::string method;  ///< A HEAD request arrives as GET.
  std::string target;  ///< The path and query, as sent.
  std::string body;
};

struct Response {
  unsigned status = 200;
  std::string body;
  std::vector<std::pair<std::string, std::string>> headers;
};

/// Called from several threads. An exception becomes a 500 that reveals nothing.
using Handler = std::function<Response(const Request&)>;

struct TlsIdentity {
  std::vector<Certificate> chain;  ///< The server's certificate first.
  PrivateKey key;
};

struct ServerLimits {
  std::uint32_t header_size = 16 << 10;
  std::size_t body_size = std::size_t{1} << 20;
  std::size_t connections = 512;
  std::chrono::milliseconds timeout = std::chrono::seconds(30);  ///< For a handshake, a whole request or a whole reply.
};

/// An asynchronous HTTP/1.1 server: a slow client holds up nobody.
class Server {
 public:
  /// Binds HOST:PORT or [HOST]:PORT at once, so that the port is known before `start`. Port 0 takes a free one.
  explicit Server(const std::string& address, const ServerLimits& limits = {});
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  /// Stops listening, and gives replies under way five seconds to finish.
  ~Server();

  /// HOST:PORT, as bound.
  std::string address() const;

  /// Serves on background threads, and returns the base URL. Call it once.
  std::string start(Handler handler, const std::optional<TlsIdentity>& tls = std::nullopt);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace hybridpki::net
