#pragma once

#include <optional>
#include <stdexcept>
#include <string>

#include "hybridpki/base/bytes.hpp"
#include "net/patience.hpp"

/// Single exchanges with a server that a stranger chose. Each goes to the very address that it is given: nothing here
/// resolves a name, uses a proxy, follows a redirect or keeps a connection.
namespace hybridpki::net::probe {

inline constexpr std::chrono::seconds connect_timeout{4};
inline constexpr std::size_t max_reply_size = 64 << 10;  ///< For the header and the body together.

struct Endpoint {
  Bytes address;  ///< Four or sixteen bytes.
  std::uint16_t port = 0;
};

/// Its message quotes nothing that the server sent.
struct Failure : std::runtime_error {
  enum class Stage { connect, tls, exchange };

  Failure(Stage failed, const std::string& message) : std::runtime_error(message), stage(failed) {}

  Stage stage;
};

/// The parts of an HTTP or HTTPS URL that say where it leads.
struct Target {
  std::string url;  ///< Without a user name or password.
  bool https = false;
  std::string host;  ///< In lower case, without brackets or a final dot.
  std::uint16_t port = 0;

  /// Nothing for any other text.
  static std::optional<Target> parse(const std::string& url);
};

struct HttpReply {
  unsigned status = 0;
  std::string body;
  std::string redirect;    ///< The absolute URL that a redirect leads to. Empty for any other reply.
  bool too_large = false;  ///< If so, only the status is known.
};

/// An HTTPS server's certificate is not checked.
HttpReply get(const Target& target, ByteView address, const Patience& patience);

struct Handshake {
  std::string protocol;  ///< As ALPN chose it. Empty if the server chose none.
  Bytes certificate;     ///< Unverified, but the server proved that it holds the key.
};

/// Offers one protocol over TLS 1.2 or later, and hangs up after the handshake.
Handshake handshake(const Endpoint& endpoint, const std::string& server_name, std::string_view protocol,
                    const Patience& patience);

}  // namespace hybridpki::net::probe
