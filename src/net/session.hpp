#pragma once

#include <boost/asio/post.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>

#include "net/loop.hpp"
#include "net/router.hpp"

namespace hybridpki::net {

namespace http = boost::beast::http;
using boost::system::error_code;

/// What a server's sessions share.
struct Dispatch {
  std::optional<Router> router;
  std::optional<asio::ssl::context> tls;
  /// For GET and for the rest, so that requests that wait on others do not keep files from being served.
  std::array<std::optional<asio::thread_pool>, 2> workers;
  std::atomic<std::size_t> handling = 0;  ///< Requests that a handler has yet to answer.
  std::atomic<std::size_t> replying = 0;  ///< Those, and the replies being sent.
  std::atomic<bool> stopping = false;
};

/// The HTTP of one connection. It lives as long as an operation on it is pending.
template <class Stream>
class Session final : public Connection, public std::enable_shared_from_this<Session<Stream>> {
 public:
  Session(Stream stream, Loop& loop, Dispatch& dispatch)
      : Connection(loop), stream_(std::move(stream)), dispatch_(dispatch) {}

  void start() {
    await_client();
    loop_.make_room(this);
    if constexpr (std::is_same_v<Stream, Socket>) {
      read_header();
    } else {
      stream_.async_handshake(asio::ssl::stream_base::server, [self = this->shared_from_this()](error_code error) {
        if (!error) self->read_header();
      });
    }
  }

 private:
  using Step = void (Session::*)(error_code);

  /// One type for every completion, so that each of Beast's operations is compiled once.
  struct Then {
    std::shared_ptr<Session> self;
    Step step;
    void operator()(error_code error, std::size_t /*size*/) const { (*self.*step)(error); }
  };

  /// A request in the hands of a handler. Dropped unanswered, it answers 500.
  class Pending {
   public:
    explicit Pending(std::shared_ptr<Session> session) : session_(std::move(session)) {}
    Pending(const Pending&) = delete;
    Pending& operator=(const Pending&) = delete;
    ~Pending() {
      complete([]() -> Response { throw std::logic_error("the handler did not reply"); });
    }

    void complete(std::function<Response()> make) {
      if (completed_.exchange(true)) return;
      Dispatch& dispatch = session_->dispatch_;
      asio::io_context& io = session_->loop_.io;
      asio::post(io, [self = std::move(session_), make = std::move(make)] { self->write(self->guarded(make)); });
      --dispatch.handling;
    }

   private:
    std::shared_ptr<Session> session_;
    std::atomic<bool> completed_ = false;
  };

  Then then(Step step) { return {this->shared_from_this(), step}; }
  Socket& socket() {
    if constexpr (std::is_same_v<Stream, Socket>) {
      return stream_;
    } else {
      return stream_.next_layer();
    }
  }

  void close() override {
    error_code ignored;
    socket().close(ignored);
  }

  void read_header() {
    request_ = {};
    route_ = nullptr;
    parser_.emplace();
    parser_->header_limit(loop_.usage.limits.header_size);
    parser_->body_limit(loop_.usage.limits.body_size);
    buffer_.reserve(read_size);
    await_client();
    http::async_read_header(stream_, buffer_, *parser_, then(&Session::on_header));
  }

  void on_header(error_code error) {
    if (error) return on_request(error);
    const auto& head = parser_->get();
    request_.method = head.method() == http::verb::head ? "GET" : std::string(head.method_string());
    request_.target = std::string(head.target());
    for (const auto& field : head) request_.headers.emplace_back(field.name_string(), field.value());
    if (parser_->is_done()) return on_request({});
    if (!hold(parser_->content_length().value_or(loop_.usage.limits.body_size)))
      return refuse(503, "the server is busy");
    if (!boost::beast::iequals(head[http::field::expect], "100-continue")) return read_body({});
    constexpr std::string_view go_on = "HTTP/1.1 100 Continue\r\n\r\n";
    asio::async_write(stream_, asio::buffer(go_on), then(&Session::read_body));
  }

  void read_body(error_code error) {
    if (!error) http::async_read(stream_, buffer_, *parser_, then(&Session::on_request));
  }

  void on_request(error_code error) {
    if (error == http::error::body_limit) {
      return refuse(413, cat("the body is over the limit of ", loop_.usage.limits.body_size, " bytes"));
    }
    if (error == http::error::header_limit) {
      return refuse(431, cat("the header is over the limit of ", loop_.usage.limits.header_size, " bytes"));
    }
    const bool bad_http = error.category() == make_error_code(http::error::bad_target).category();
    if (bad_http && error != http::error::end_of_stream) return refuse(400, "not an HTTP request");
    if (error) return;

    begin_reply();
    request_.body = std::move(parser_->get().body());
    route_ = dispatch_.router->find(request_);
    if (route_ == nullptr) return write(dispatch_.router->not_routed(request_));
    // Requests that wait for a handler cannot be closed to make room, so they must not take every connection. Writes
    // get a smaller share, which leaves some for health checks and reads.
    const std::size_t share = loop_.usage.limits.connections * (request_.method == "GET" ? 7 : 6) / 8;
    if (dispatch_.handling >= std::max<std::size_t>(share, 1))
      return write(dispatch_.router->refuse(request_, 503, "the server is busy"));
    // Counted before `stopping` is read, so that the server's destructor either waits for this request or is seen.
    ++dispatch_.handling;
    const auto pending = std::make_shared<Pending>(this->shared_from_this());
    const auto answer = [pending](Response response) {
      pending->complete([response = std::move(response)]() mutable { return std::move(response); });
    };
    if (dispatch_.stopping) return answer(dispatch_.router->refuse(request_, 503, "the server is stopping"));
    if (const auto* handler = std::get_if<Handler>(&route_->handler)) {
      return asio::post(*dispatch_.workers.at(request_.method == "GET" ? 0 : 1),
                        [this, handler, answer] { answer(guarded([&] { return (*handler)(request_); })); });
    }
    try {
      std::get<DeferredHandler>(route_->handler)(
          request_, [pending](std::function<Response()> make) { pending->complete(std::move(make)); });
    } catch (const std::exception&) {
      answer(dispatch_.router->failure(request_));
    }
  }

  Response guarded(const std::function<Response()>& make) const {
    try {
      return make();
    } catch (const std::exception&) {
      return dispatch_.router->failure(request_);
    }
  }

  void begin_reply() {
    stop_waiting();
    ++dispatch_.replying;
    received_ = std::chrono::steady_clock::now();
  }

  void refuse(unsigned status, std::string_view message) {
    begin_reply();
    write(dispatch_.router->refuse(request_, status, message));
  }

  void write(Response response) {
    dispatch_.router->count(route_, response.status, std::chrono::steady_clock::now() - received_);
    request_ = {};
    reply_.result(response.status);
    reply_.set(http::field::content_type, "text/plain; charset=utf-8");
    reply_.set("X-Content-Type-Options", "nosniff");
    if (response.status == 503) reply_.set(http::field::retry_after, "1");
    for (const auto& [name, value] : response.headers) reply_.set(name, value);
    reply_.keep_alive(parser_->is_done() && parser_->keep_alive() && !dispatch_.stopping);
    if (response.status != 304) reply_.content_length(response.body.size());
    if (parser_->get().method() != http::verb::head) reply_.body() = std::move(response.body);
    await_client();
    hold(reply_.body().size());
    http::async_write(stream_, reply_, then(&Session::on_written));
  }

  void on_written(error_code error) {
    --dispatch_.replying;
    const bool keep_alive = std::exchange(reply_, {}).keep_alive();
    hold(0);
    if (error) return;
    if (keep_alive) return read_header();
    socket().shutdown(Socket::shutdown_send, error);
    discard(error);
  }

  /// Closing with unread input would reset the connection, and the client could lose the reply.
  void discard(error_code error) {
    if (!error) socket().async_read_some(buffer_.prepare(read_size), then(&Session::discard));
  }

  static constexpr std::size_t read_size = 16 << 10;

  Stream stream_;
  Dispatch& dispatch_;
  boost::beast::flat_buffer buffer_{4 * (loop_.usage.limits.header_size + read_size)};
  std::optional<http::request_parser<http::string_body>> parser_;
  Request request_;
  const Route* route_ = nullptr;
  Instant received_;
  http::response<http::string_body> reply_;
};

}  // namespace hybridpki::net
