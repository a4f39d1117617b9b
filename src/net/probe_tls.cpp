#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>

#include "hybridpki/base/openssl.hpp"
#include "net/ip.hpp"
#include "net/probe.hpp"

namespace hybridpki::net::probe {
namespace {

/// Runs the operation that `begin` starts. If patience ends first, the operation is left for `io` to destroy.
template <class Begin>
boost::system::error_code await(boost::asio::io_context& io, const Patience& patience, const Begin& begin) {
  const auto outcome = std::make_shared<std::optional<boost::system::error_code>>();
  begin([outcome](boost::system::error_code error) { *outcome = error; });
  io.restart();
  while (!outcome->has_value() && !patience.ended()) io.run_for(Patience::step);
  ERR_clear_error();
  return outcome->value_or(boost::asio::error::timed_out);
}

}  // namespace

Handshake handshake(const Endpoint& endpoint, const std::string& server_name, std::string_view protocol,
                    const Patience& patience) {
  using boost::asio::ip::tcp;
  constexpr std::string_view failure = "cannot set up the TLS client";
  boost::asio::ssl::context context(boost::asio::ssl::context::tls_client);
  openssl::check(SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION), failure);
  boost::asio::io_context io;
  boost::asio::ssl::stream<tcp::socket> stream(io, context);
  SSL* ssl = stream.native_handle();
  openssl::check(SSL_set_tlsext_host_name(ssl, server_name.c_str()), failure);
  const Bytes offer = concat({Bytes{static_cast<std::uint8_t>(protocol.size())}, bytes_of(protocol)});  // RFC 7301 3.1.
  if (SSL_set_alpn_protos(ssl, offer.data(), static_cast<unsigned>(offer.size())) != 0) {
    openssl::fail(Errc::crypto, failure);
  }

  const tcp::endpoint peer(boost::asio::ip::make_address(ip::to_text(endpoint.address)), endpoint.port);
  const auto connect = [&](const auto& done) { stream.next_layer().async_connect(peer, done); };
  if (const auto error = await(io, patience.at_most(connect_timeout), connect)) {
    throw Failure(Failure::Stage::connect, cat("the connection failed (", error.message(), ")"));
  }
  const auto shake = [&](const auto& done) { stream.async_handshake(boost::asio::ssl::stream_base::client, done); };
  if (const auto error = await(io, patience, shake)) {
    throw Failure(Failure::Stage::tls, cat("the TLS handshake failed (", error.message(), ")"));
  }

  const X509* certificate = SSL_get0_peer_certificate(ssl);
  if (certificate == nullptr) throw Failure(Failure::Stage::tls, "the server sent no certificate");
  const std::uint8_t* chosen = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl, &chosen, &size);
  Handshake result{std::string(text_of(ByteView(chosen, size))), openssl::encode(i2d_X509, certificate)};
  // RFC 8446 6.1: close_notify is sent, but the server's own is not waited for.
  SSL_set_shutdown(ssl, SSL_RECEIVED_SHUTDOWN);
  await(io, patience, [&](const auto& done) { stream.async_shutdown(done); });
  return result;
}

}  // namespace hybridpki::net::probe
