#include <boost/asio/connect.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>

#include "hybridpki/net/tls.hpp"
#include "net/address.hpp"
#include "net/handshake.hpp"

namespace hybridpki::net {
namespace {

enum class OfferedSchemes { classical, ml_dsa };

/// Two connections to one server, which may each fail.
class ServerVisitor {
 public:
  ServerVisitor(std::string address, std::string server_name, std::chrono::milliseconds timeout)
      : address_(std::move(address)), server_name_(std::move(server_name)), timeout_(timeout) {}

  std::optional<TlsVisit> visit(OfferedSchemes offered) {
    using boost::asio::ip::tcp;
    const bool offers_ml_dsa = offered == OfferedSchemes::ml_dsa;
    if (offers_ml_dsa && (!has_pq_tls || is_unreachable_)) return std::nullopt;
    const Address parts = Address::parse(address_);
    TlsPeer peer;
    boost::asio::ssl::context context(boost::asio::ssl::context::tls_client);
    SSL_CTX* native = context.native_handle();
    openssl::check(SSL_CTX_set_min_proto_version(native, offers_ml_dsa ? TLS1_3_VERSION : TLS1_2_VERSION),
                   "cannot set the lowest version of TLS");
    const auto remember = [&](const TlsPeer& seen) {
      peer = seen;
      return true;
    };
    check_servers(native, remember, offers_ml_dsa ? PqSchemes::offered : PqSchemes::withheld);
    if (offers_ml_dsa) openssl::check(SSL_CTX_set1_sigalgs_list(native, ml_dsa_schemes), "cannot offer ML-DSA");
    boost::asio::io_context io;
    boost::asio::ssl::stream<tcp::socket> stream(io, context);
    SSL* ssl = stream.native_handle();
    if (parse_ip_address(server_name_).empty()) {
      openssl::check(SSL_set_tlsext_host_name(ssl, server_name_.c_str()), "cannot send the server's name");
    }

    boost::system::error_code outcome;
    bool connected = false;
    const auto endpoints = tcp::resolver(io).resolve(parts.host, parts.port, outcome);
    if (!outcome) {
      outcome = boost::asio::error::timed_out;
      boost::asio::async_connect(stream.next_layer(), endpoints, [&](auto error, const tcp::endpoint& /*chosen*/) {
        if (error) {
          outcome = error;
          return;
        }
        connected = true;
        stream.async_handshake(boost::asio::ssl::stream_base::client, [&](auto result) { outcome = result; });
      });
      io.run_for(timeout_);
    }
    ERR_clear_error();
    if (outcome || peer.chain.empty()) {
      if (first_problem_.empty()) first_problem_ = outcome.message();
      is_unreachable_ = !connected || outcome == boost::asio::error::timed_out;
      return std::nullopt;
    }
    Handshake handshake{group_name_of(ssl), peer_signature_of(ssl), peer.chain.front().public_key(), peer.chain};
    return TlsVisit{std::move(peer), std::move(handshake)};
  }

  Error failure() const { return {Errc::unavailable, cat("no TLS handshake with ", address_, ": ", first_problem_)}; }

 private:
  std::string address_;
  std::string server_name_;
  std::chrono::milliseconds timeout_;
  std::string first_problem_;
  bool is_unreachable_ = false;
};

}  // namespace

std::string host_of(const std::string& address) { return Address::parse(address).host; }

TlsPeer fetch_peer(const std::string& address, const std::string& server_name, std::chrono::milliseconds timeout) {
  ServerVisitor visitor(address, server_name, timeout);
  std::optional<TlsVisit> visit = visitor.visit(OfferedSchemes::classical);
  if (!visit) visit = visitor.visit(OfferedSchemes::ml_dsa);
  if (!visit) throw visitor.failure();
  return std::move(visit->peer);
}

TlsSurvey survey_server(const std::string& address, const std::string& server_name, std::chrono::milliseconds timeout) {
  ServerVisitor visitor(address, server_name, timeout);
  TlsSurvey survey{visitor.visit(OfferedSchemes::classical), visitor.visit(OfferedSchemes::ml_dsa)};
  if (!survey.old_client && !survey.new_client) throw visitor.failure();
  return survey;
}

}  // namespace hybridpki::net
