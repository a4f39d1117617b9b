#include "hybridpki/acme/validation.hpp"

#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/net/address_guard.hpp"
#include "hybridpki/x509/certificate.hpp"
#include "net/ip.hpp"
#include "net/probe.hpp"
#include "net/resolver.hpp"

namespace hybridpki::acme {
namespace validation {
namespace {

namespace probe = net::probe;

constexpr unsigned most_redirects = 10;
constexpr std::size_t most_addresses_of_a_family = 2;
constexpr std::size_t longest_token = 256;
constexpr std::string_view alpn_protocol = "acme-tls/1";
constexpr Oid acme_identifier("1.3.6.1.5.5.7.1.31");  // RFC 8737 6.1.

/// Ends a validation whose challenge is not met.
struct Unmet : std::runtime_error {
  Unmet(const char* problem, const std::string& detail) : std::runtime_error(detail), type(problem) {}
  const char* type;
};

/// A host to connect to, and what the applicant is told of it. Only the identifier itself is named, since the target
/// of a redirect is something that a server sent.
struct Host {
  std::string name;
  std::string shown;
};

bool is_host_name(std::string_view name) { return is_dns_name(name) && !name.starts_with('*'); }

void require_well_formed(const ChallengeClaim& claim) {
  const bool is_address = !parse_ip_address(claim.identifier).empty();
  if (!is_address && !is_host_name(claim.identifier)) {
    throw Unmet("malformed", "the identifier is neither a host name nor an IP address");
  }
  if (is_address && claim.type == ChallengeType::dns_01) {  // RFC 8738 7.
    throw Unmet("malformed", "dns-01 cannot validate an IP address");
  }
  // RFC 8555 8.3: the token goes into a path.
  constexpr std::string_view alphabet = "abcdefghijklmnopqrstuvwxyz0123456789-_";
  const bool is_base64url = to_lower(claim.token).find_first_not_of(alphabet) == std::string::npos;
  const bool has_good_length = !claim.token.empty() && claim.token.size() <= longest_token;
  if (!is_base64url || !has_good_length) {
    throw Unmet("malformed", cat("the token is not 1 to ", longest_token, " base64url characters"));
  }
  if (!claim.key_authorization.starts_with(cat(claim.token, "."))) {  // RFC 8555 8.1.
    throw Unmet("malformed", "the key authorization is not for this token");
  }
}

/// RFC 8738 6: SNI cannot hold an address, so it holds the address's name in the reverse zone.
std::string reverse_name(ByteView address) {
  std::string name = address.size() == 4 ? "in-addr.arpa" : "ip6.arpa";
  if (address.size() == 4) {
    for (const std::uint8_t byte : address) name.insert(0, cat(byte, "."));
  } else {
    for (const char digit : to_lower(to_hex(address))) name.insert(0, cat(digit, "."));
  }
  return name;
}

/// RFC 8737 3, step 4, and RFC 8738 6.
void check_alpn_certificate(const Certificate& certificate, const ChallengeClaim& claim) {
  const Bytes address = parse_ip_address(claim.identifier);
  const auto is_identifier = [&](const AltName& name) {
    if (!address.empty()) return name.kind == AltName::Kind::ip && parse_ip_address(name.value) == address;
    return name.kind == AltName::Kind::dns && to_lower(name.value) == to_lower(claim.identifier);
  };
  const std::vector<AltName> names = certificate.alt_names();
  if (names.size() != 1 || !is_identifier(names.front())) {
    throw Unmet("incorrectResponse",
                cat("the certificate must have ", claim.identifier, " as its only alternative name"));
  }
  const Extension* extension = certificate.extensions().find(acme_identifier);
  if (extension == nullptr || !extension->critical()) {
    throw Unmet("incorrectResponse", "the certificate has no critical acmeIdentifier extension");
  }
  if (!equal(extension->value(), der::encode(der::octet_string, {sha256(bytes_of(claim.key_authorization))}))) {
    throw Unmet("incorrectResponse", "the certificate's acmeIdentifier is not the digest of the key authorization");
  }
}

/// RFC 8555 8.3, steps 4 and 5.
void check_http_reply(const probe::HttpReply& reply, const Host& host, const ChallengeClaim& claim) {
  if (reply.status != 200) throw Unmet("unauthorized", cat(host.shown, " answered with status ", reply.status));
  if (reply.too_large) {
    throw Unmet("incorrectResponse", cat("the reply of ", host.shown, " is over ", probe::max_reply_size, " bytes"));
  }
  const std::string_view content = std::string_view(reply.body).substr(0, reply.body.find_last_not_of(" \t\r\n") + 1);
  if (content != claim.key_authorization) {
    throw Unmet("incorrectResponse", cat("the reply of ", host.shown, " is not the key authorization"));
  }
}

/// One validation.
struct Attempt {
  const ValidationSettings& settings;
  const net::Resolver& resolver;
  const net::AddressGuard& guard;
  const ChallengeClaim& claim;
  net::Patience patience;

  void run() const {
    require_well_formed(claim);
    switch (claim.type) {
      case ChallengeType::http_01: return http_01();
      case ChallengeType::dns_01: return dns_01();
      case ChallengeType::tls_alpn_01: return tls_alpn_01();
    }
    throw Unmet("malformed", "the type of challenge is not known");
  }

  /// RFC 8555 8.3 and RFC 8738 5.
  void http_01() const {
    const Bytes address = parse_ip_address(claim.identifier);
    const std::string authority = address.empty() ? claim.identifier : net::ip::to_host(address);
    std::optional<probe::Target> target = probe::Target::parse(
        cat("http://", authority, ":", settings.http_port, "/.well-known/acme-challenge/", claim.token));
    if (!target) throw Unmet("malformed", "the identifier cannot be the host of a URL");
    Host host{claim.identifier, claim.identifier};
    for (unsigned redirects = 0; redirects <= most_redirects; ++redirects) {
      const probe::HttpReply reply =
          at_first_reachable(host, target->port, [&](const Bytes& at) { return probe::get(*target, at, patience); });
      if (reply.redirect.empty()) return check_http_reply(reply, host, claim);
      target = redirect_target(reply.redirect);
      host = {target->host, cat("the target of a redirect from ", claim.identifier)};
    }
    throw Unmet("connection", cat(claim.identifier, " redirects over ", most_redirects, " times"));
  }

  /// RFC 8555 10.4: a redirect must not turn the CA against other services.
  probe::Target redirect_target(const std::string& url) const {
    std::optional<probe::Target> target = probe::Target::parse(url);
    const bool has_host = target && (is_host_name(target->host) || !parse_ip_address(target->host).empty());
    if (!has_host || target->port != (target->https ? settings.tls_port : settings.http_port)) {
      throw Unmet("connection", cat("a redirect from ", claim.identifier, " may lead only to HTTP on port ",
                                    settings.http_port, " or HTTPS on port ", settings.tls_port));
    }
    return *std::move(target);
  }

  /// RFC 8555 8.4.
  void dns_01() const {
    const std::string name = cat("_acme-challenge.", claim.identifier);
    std::vector<std::string> records;
    try {
      records = resolver.texts(name, patience);
    } catch (const net::DnsFailure& failure) {
      throw Unmet("dns", cat("no TXT record was found for ", name, ": ", failure.what()));
    }
    const std::string expected = to_base64url(sha256(bytes_of(claim.key_authorization)));
    if (std::find(records.begin(), records.end(), expected) == records.end()) {
      throw Unmet("incorrectResponse", cat("no TXT record of ", name, " is the digest of the key authorization"));
    }
  }

  /// RFC 8737 3.
  void tls_alpn_01() const {
    const Bytes address = parse_ip_address(claim.identifier);
    const std::string server_name = address.empty() ? claim.identifier : reverse_name(address);
    const probe::Handshake handshake =
        at_first_reachable({claim.identifier, claim.identifier}, settings.tls_port, [&](const Bytes& at) {
          return probe::handshake({at, settings.tls_port}, server_name, alpn_protocol, patience);
        });
    if (handshake.protocol != alpn_protocol) {
      throw Unmet("tls", cat(claim.identifier, " did not choose the protocol ", alpn_protocol));
    }
    try {
      check_alpn_certificate(Certificate(handshake.certificate), claim);
    } catch (const Error&) {  // Its message could quote the certificate.
      throw Unmet("incorrectResponse", "the certificate is malformed, or repeats an extension");
    }
  }

  /// The host is resolved once, so the addresses that the guard saw are the ones that are connected to.
  std::vector<Bytes> allowed_addresses(const Host& host) const {
    std::vector<Bytes> found{parse_ip_address(host.name)};
    try {
      if (found.front().empty()) found = resolver.addresses(host.name, patience);
    } catch (const net::DnsFailure& failure) {
      throw Unmet("dns", cat("no address was found for ", host.shown, ": ", failure.what()));
    }
    std::vector<Bytes> allowed;
    for (const Bytes& each : found) {
      Bytes address = net::ip::unmapped(each);
      const auto alike = std::count_if(allowed.begin(), allowed.end(),
                                       [&](const Bytes& other) { return other.size() == address.size(); });
      const bool has_room = static_cast<std::size_t>(alike) < most_addresses_of_a_family;
      if (has_room && guard.allows(address)) allowed.push_back(std::move(address));
    }
    if (allowed.empty()) {
      throw Unmet(
          "connection",
          cat(host.shown,
              settings.networks.empty()
                  ? " has only loopback, link-local or reserved addresses, which the CA's setting 'networks' must list"
                  : " has no address within the CA's setting 'networks'"));
    }
    return allowed;
  }

  /// Goes on to the next address only if no connection was made: the first server that is reached decides.
  template <class Exchange>
  std::invoke_result_t<Exchange, Bytes> at_first_reachable(const Host& host, std::uint16_t port,
                                                           const Exchange& exchange) const {
    using Stage = probe::Failure::Stage;
    const std::vector<Bytes> addresses = allowed_addresses(host);
    for (std::size_t next = 0;;) {
      try {
        return exchange(addresses.at(next++));
      } catch (const probe::Failure& failure) {
        const bool can_go_on = failure.stage == Stage::connect && next < addresses.size() && !patience.ended();
        if (can_go_on) continue;
        throw Unmet(failure.stage == Stage::tls ? "tls" : "connection",
                    cat(host.shown, ", port ", port, ": ", failure.what()));
      }
    }
  }
};

}  // namespace
}  // namespace validation

struct Validator::State {
  ValidationSettings settings;
  net::Resolver resolver;
  net::AddressGuard guard;
};

Validator::Validator(const ValidationSettings& settings) {
  if (settings.http_port == 0 || settings.tls_port == 0) {
    throw Error(Errc::invalid_argument, "httpPort and tlsPort must be from 1 to 65535");
  }
  const net::Resolver resolver = in_context("resolver", [&] { return net::Resolver(settings.resolver); });
  const net::AddressGuard guard = in_context("networks", [&] { return net::AddressGuard(settings.networks); });
  state_ = std::make_shared<const State>(State{settings, resolver, guard});
}

std::optional<ValidationProblem> Validator::validate(const ChallengeClaim& claim, const std::stop_token& stop) const {
  const net::Patience patience{std::chrono::steady_clock::now() + state_->settings.timeout, stop};
  try {
    validation::Attempt{state_->settings, state_->resolver, state_->guard, claim, patience}.run();
    return std::nullopt;
  } catch (const validation::Unmet& unmet) {
    if (stop.stop_requested()) throw Error(Errc::unavailable, "the validation was stopped");
    return ValidationProblem{unmet.type, unmet.what()};
  }
}

}  // namespace hybridpki::acme
