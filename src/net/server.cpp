#include "hybridpki/net/server.hpp"

#include <atomic>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http.hpp>
#include <boost/beast/ssl.hpp>
#include <thread>

#include "hybridpki/base/parallel.hpp"

namespace hybridpki::net {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using asio::ip::tcp;
using TlsStream = beast::ssl_stream<beast::tcp_stream>;

struct Shared {
  ServerLimits limits;
  Handler handler;
  std::atomic<std::size_t> connections = 0;
  std::atomic<std::size_t> replying = 0;
  std::atomic<bool> stopping = false;
};

/// One connection. It lives as long as an operation on it is pending.
template <class Stream>
class Session : public std::enable_shared_from_this<Session<Stream>> {
 public:
  Session(Stream stream, Shared& shared) : stream_(std::move(stream)), shared_(shared) { ++shared_.connections; }
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { --shared_.connections; }

  void start() {
    if constexpr (std::is_same_v<Stream, TlsStream>) {
      restart_timer();
      stream_.async_handshake(asio::ssl::stream_base::server,
                              [self = this->shared_from_this()](beast::error_code error) {
                                if (!error) self->read();
                              });
    } else {
      read();
    }
  }

 private:
  void restart_timer() { beast::get_lowest_layer(stream_).expires_after(shared_.limits.timeout); }

  void read() {
    parser_.emplace();
    parser_->header_limit(shared_.limits.header_size);
    parser_->body_limit(shared_.limits.body_size);
    restart_timer();
    http::async_read(stream_, buffer_, *parser_,
                     [self = this->shared_from_this()](beast::error_code error, std::size_t /*size*/) {
                       const bool bad_http = error.category() == make_error_code(http::error::bad_target).category();
                       if (!error || (bad_http && error != http::error::end_of_stream)) self->reply(error);
                     });
  }

  Response respond(beast::error_code error) {
    if (error == http::error::body_limit) return {413, "the body is too large\n"};
    if (error == http::error::header_limit) return {431, "the header is too large\n"};
    if (error) return {400, "not an HTTP request\n"};
    auto& request = parser_->get();
    try {
      return shared_.handler({request.method() == http::verb::head ? "GET" : std::string(request.method_string()),
                              std::string(request.target()), std::move(request.body())});
    } catch (const std::exception&) {
      return {500, "internal error\n"};
    }
  }

  void reply(beast::error_code read_error) {
    ++shared_.replying;
    Response response = respond(read_error);
    reply_ = {};
    reply_.result(response.status);
    reply_.set(http::field::content_type, "text/plain; charset=utf-8");
    for (const auto& [name, value] : response.headers) reply_.set(name, value);
    reply_.keep_alive(!read_error && parser_->get().keep_alive() && !shared_.stopping);
    reply_.content_length(response.body.size());
    if (parser_->get().method() != http::verb::head) reply_.body() = std::move(response.body);
    restart_timer();
    http::async_write(stream_, reply_,
                      [self = this->shared_from_this()](beast::error_code error, std::size_t /*size*/) {
                        --self->shared_.replying;
                        if (!error && self->reply_.keep_alive()) self->read();
                      });
  }

  Stream stream_;
  Shared& shared_;
  beast::flat_buffer buffer_;
  std::optional<http::request_parser<http::string_body>> parser_;
  http::response<http::string_body> reply_;
};

asio::ssl::context tls_context(const TlsIdentity& identity) {
  asio::ssl::context context(asio::ssl::context::tls_server);
  SSL_CTX* native = context.native_handle();
  bool good = !identity.chain.empty() && SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION) == 1 &&
              SSL_CTX_use_certificate(native, identity.chain.front().handle()) == 1 &&
              SSL_CTX_use_PrivateKey(native, identity.key.handle()) == 1 && SSL_CTX_check_private_key(native) == 1;
  for (std::size_t i = 1; i < identity.chain.size(); ++i)
    good = good && SSL_CTX_add1_chain_cert(native, identity.chain[i].handle()) == 1;
  if (!good) openssl::fail(Errc::invalid_argument, "cannot use this certificate and key for TLS");
  return context;
}

}  // namespace

struct Server::State {
  Shared shared;  // Before `io`, whose end destroys the sessions.
  std::optional<asio::ssl::context> tls;
  asio::io_context io;
  tcp::acceptor acceptor{asio::make_strand(io)};
  asio::steady_timer pause{acceptor.get_executor()};
  tcp::endpoint bound;
  std::vector<std::thread> threads;

  void accept() {
    acceptor.async_accept(asio::make_strand(io), [this](beast::error_code error, tcp::socket socket) {
      if (!acceptor.is_open()) return;
      if (error) {  // Most likely out of descriptors, so trying again at once would only spin.
        pause.expires_after(std::chrono::milliseconds(100));
        pause.async_wait([this](beast::error_code /*cancelled*/) { accept(); });
        return;
      }
      accept();
      if (shared.connections >= shared.limits.connections) return;
      socket.set_option(tcp::no_delay(true), error);
      if (tls) {
        std::make_shared<Session<TlsStream>>(TlsStream(std::move(socket), *tls), shared)->start();
      } else {
        std::make_shared<Session<beast::tcp_stream>>(beast::tcp_stream(std::move(socket)), shared)->start();
      }
    });
  }
};

Server::Server(const std::string& address, const ServerLimits& limits) : state_(std::make_unique<State>()) {
  state_->shared.limits = limits;
  const std::size_t colon = address.rfind(':');
  if (colon == std::string::npos || colon == 0 || !parse_integer<std::uint16_t>(address.substr(colon + 1))) {
    throw Error(Errc::invalid_argument,
                cat("cannot listen on '", address, "'; write HOST:PORT, such as 127.0.0.1:8443"));
  }
  std::string host = address.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  try {
    const tcp::endpoint endpoint = *tcp::resolver(state_->io).resolve(host, address.substr(colon + 1)).begin();
    state_->acceptor = tcp::acceptor(state_->acceptor.get_executor(), endpoint);
    state_->bound = state_->acceptor.local_endpoint();
  } catch (const boost::system::system_error& error) {
    throw Error(Errc::io, cat("cannot listen on ", address, ": ", error.code().message()));
  }
}

Server::~Server() {
  state_->shared.stopping = true;
  asio::post(state_->acceptor.get_executor(), [this] {
    beast::error_code ignored;
    state_->acceptor.close(ignored);
  });
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  while (state_->shared.replying > 0 && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  state_->io.stop();
  for (std::thread& thread : state_->threads) thread.join();
}

std::string Server::address() const {
  const std::string host = state_->bound.address().to_string();
  return cat(state_->bound.address().is_v6() ? cat("[", host, "]") : host, ":", state_->bound.port());
}

std::string Server::start(Handler handler, const std::optional<TlsIdentity>& tls) {
  if (!state_->threads.empty()) throw Error(Errc::invalid_argument, "the server has already started");
  state_->shared.handler = std::move(handler);
  if (tls) state_->tls = tls_context(*tls);
  state_->accept();
  while (state_->threads.size() < std::max(2U, core_count()))
    state_->threads.emplace_back([this] { state_->io.run(); });
  return cat(tls ? "https://" : "http://", address());
}

}  // namespace hybridpki::net
