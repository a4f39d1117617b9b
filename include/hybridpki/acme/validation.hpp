#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

namespace hybridpki::acme {

/// How an applicant shows that it controls a name.
enum class ChallengeType {
  http_01,      ///< A file over HTTP: RFC 8555 section 8.3.
  dns_01,       ///< A TXT record: RFC 8555 section 8.4.
  tls_alpn_01,  ///< A certificate in a TLS handshake: RFC 8737.
};

/// Such as "http-01".
inline std::string_view name_of(ChallengeType type) {
  if (type == ChallengeType::http_01) return "http-01";
  return type == ChallengeType::dns_01 ? "dns-01" : "tls-alpn-01";
}

/// Where validation looks, and where it may connect.
struct ValidationSettings {
  std::string resolver;          ///< A DNS server's HOST:PORT, or empty for the system's.
  std::uint16_t http_port = 80;  ///< Where http-01 connects.
  std::uint16_t tls_port = 443;  ///< Where tls-alpn-01 connects.
  /// The CIDR ranges that may be connected to. Empty means any unicast address but loopback and link-local ones.
  std::vector<std::string> networks;
  std::chrono::milliseconds timeout = std::chrono::seconds(20);  ///< For one whole validation.
};

/// What an applicant says it has provisioned.
struct ChallengeClaim {
  ChallengeType type = ChallengeType::http_01;  ///< Where to look for it.
  std::string identifier;         ///< An IP address, or a DNS name. A wildcard's name is given without its "*.".
  std::string token;              ///< The challenge's token, as the server gave it out.
  std::string key_authorization;  ///< RFC 8555 8.1: the token, a dot, and the account key's thumbprint.
};

/// Why a challenge failed (RFC 8555 6.7).
struct ValidationProblem {
  /// What follows "urn:ietf:params:acme:error:": connection, dns, incorrectResponse, malformed, tls or unauthorized.
  std::string type;
  std::string detail;  ///< For the applicant. It holds no body, record or header that a server sent.
};

/// Checks challenges by RFC 8555 section 8, RFC 8737 and RFC 8738. Copies and threads may share one.
class Validator {
 public:
  /// Throws `Errc::invalid_argument` at a bad resolver, port or range. It does not use the network.
  explicit Validator(const ValidationSettings& settings = {});

  /// Nothing if the challenge is met. It blocks for at most the timeout. It throws only for a fault of the CA's own,
  /// and `Errc::unavailable` within a second of `stop`; the challenge is then undecided.
  [[nodiscard]] std::optional<ValidationProblem> validate(const ChallengeClaim& claim,
                                                          const std::stop_token& stop = {}) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace hybridpki::acme
