#include <boost/asio/connect.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>

#include "hybridpki/net/tls.hpp"
#include "net/address.hpp"

namespace hybridpki::net {

std::string host_of(const std::string& address) { return Address::parse(address).host; }

TlsPeer fetch_peer(const std::string& address, const std::string& server_name, std::chrono::milliseconds timeout) {
  using boost::asio::ip::tcp;
  const Address parts = Address::parse(address);
  TlsPeer peer;
  boost::asio::ssl::context context(boost::asio::ssl::context::tls_client);
  openssl::check(SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION), "cannot require TLS 1.2");
  check_servers(context.native_handle(), [&](const TlsPeer& seen) {
    peer = seen;
    return true;
  });
  boost::asio::io_context io;
  boost::asio::ssl::stream<tcp::socket> stream(io, context);
  if (parse_ip_address(server_name).empty()) {
    openssl::check(SSL_set_tlsext_host_name(stream.native_handle(), server_name.c_str()),
                   "cannot send the server's name");
  }

  boost::system::error_code outcome;
  const auto endpoints = tcp::resolver(io).resolve(parts.host, parts.port, outcome);
  if (!outcome) {
    outcome = boost::asio::error::timed_out;
    boost::asio::async_connect(stream.next_layer(), endpoints, [&](auto error, const tcp::endpoint& /*chosen*/) {
      if (error) {
        outcome = error;
        return;
      }
      stream.async_handshake(boost::asio::ssl::stream_base::client, [&](auto result) { outcome = result; });
    });
    io.run_for(timeout);
  }
  ERR_clear_error();
  if (outcome || peer.chain.empty()) {
    throw Error(Errc::unavailable, cat("no TLS handshake with ", address, ": ", outcome.message()));
  }
  return peer;
}

}  // namespace hybridpki::net
