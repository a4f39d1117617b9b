#pragma once

#include <boost/asio/post.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>

#include "net/loop.hpp"
#include "net/router.hpp"
#include "net/rules.hpp"

namespace hybridpki::net {

namespace http = boost::beast::http;
using boost::system::error_code;

/// The context for new connections. Each connection keeps its own reference to the one that it began with.
class CurrentTls {
 public:
  /// Null for a server without TLS.
  std::shared_ptr<asio::ssl::context> get() const {
    const std::lock_guard lock(mutex_);
    return context_;
  }

  void set(std::shared_ptr<asio::ssl::context> context) {
    const std::lock_guard lock(mutex_);
    context_.swap(context);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<asio::ssl::context> context_;
};

/// What a server's sessions share.
struct Dispatch {
  std::optional<Router> router;
  CurrentTls tls;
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
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() override { notify_close_now(); }

  void start() {
    peer_ = peer_address();
    await_client();
    loop_.make_room(this);
    if constexpr (!tls) {
      read_header();
    } else {
      stream_.async_handshake(asio::ssl::stream_base::server, [self = this->shared_from_this()](error_code error) {
        if (!error) self->read_header();
      });
    }
  }

 private:
  static constexpr bool tls = !std::is_same_v<Stream, Socket>;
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
    if constexpr (!tls) {
      return stream_;
    } else {
      return stream_.next_layer();
    }
  }

  /// An IPv4 client of an IPv6 socket is named as IPv4. Empty if the client has already gone.
  std::string peer_address() {
    error_code error;
    const asio::ip::address address = socket().remote_endpoint(error).address();
    if (error) return {};
    if (address.is_v4()) return address.to_string();
    const asio::ip::address_v6 unscoped(address.to_v6().to_bytes());
    return unscoped.is_v4_mapped() ? make_address_v4(asio::ip::v4_mapped, unscoped).to_string() : unscoped.to_string();
  }

  void close() override {
    notify_close_now();
    error_code ignored;
    socket().close(ignored);
  }

  void read_header() {
    request_ = {};
    route_ = nullptr;
    repairs_ = 0;
    buffer_.reserve(read_size);
    await_client();
    parse_header();
  }

  void parse_header() {
    parser_.emplace();
    parser_->header_limit(loop_.usage.limits.header_size);
    parser_->body_limit(loop_.usage.limits.body_size);
    http::async_read_header(stream_, buffer_, *parser_, then(&Session::on_header));
  }

  /// What has arrived, and the parser has not taken.
  std::string_view unparsed() const { return {static_cast<const char*>(buffer_.data().data()), buffer_.size()}; }

  /// Mends a request line that a server should take, and Beast does not. False if it is not one of those.
  bool repair_request_line(error_code error) {
    if (++repairs_ > most_repairs) return false;
    if (error == http::error::bad_method && unparsed().starts_with("\r\n")) {  // RFC 9112 2.2: an empty line before it.
      buffer_.consume(2);
      return true;
    }
    const std::string_view version = rules::version_in(unparsed());
    if (error == http::error::bad_version && version.starts_with("1.")) {  // RFC 9110 2.5: 1.2 is read as 1.1.
      static_cast<char*>(buffer_.data().data())[&version.back() - unparsed().data()] = '1';
      return true;
    }
    return false;
  }

  void on_header(error_code error) {
    if (error && repair_request_line(error)) return parse_header();
    // Even a refused request may have a request line, which chooses the error's format.
    const auto& head = parser_->get();
    request_.head = head.method() == http::verb::head;
    request_.method = request_.head ? "GET" : std::string(head.method_string());
    request_.target = std::string(head.target());
    request_.client = peer_;
    request_.tls = tls;
    if (error) return on_read_error(error);
    for (const auto& field : head) request_.headers.emplace_back(field.name_string(), field.value());
    const rules::Arrival arrival{head.version() == 10, parser_->chunked(), tls, dispatch_.router->host_required()};
    if (const auto objection = rules::admit(request_, arrival)) return refuse(objection->status, objection->message);
    // Asked now, since the parser lets a trailer change its answer.
    keep_alive_ = parser_->keep_alive() && !rules::lists(request_.headers, "Connection", "close");
    if (parser_->is_done()) return on_request({});
    if (!hold(parser_->content_length().value_or(loop_.usage.limits.body_size)))
      return refuse(503, "the server is busy");
    // RFC 9110 10.1.1: an HTTP/1.0 client's expectation is ignored.
    if (arrival.http_1_0 || !rules::lists(request_.headers, "Expect", "100-continue")) return read_body({});
    constexpr std::string_view go_on = "HTTP/1.1 100 Continue\r\n\r\n";
    asio::async_write(stream_, asio::buffer(go_on), then(&Session::read_body));
  }

  void read_body(error_code error) {
    if (!error) http::async_read(stream_, buffer_, *parser_, then(&Session::on_request));
  }

  void on_read_error(error_code error) {
    if (error == http::error::body_limit) {
      return refuse(413, cat("the body is over the limit of ", loop_.usage.limits.body_size, " bytes"));
    }
    if (error == http::error::header_limit) {
      const std::size_t limit = loop_.usage.limits.header_size;
      const bool in_request_line = parser_->get().target().empty() && unparsed().find('\n') >= limit;  // RFC 9112 3.
      if (in_request_line) return refuse(414, cat("the target is over the limit of ", limit, " bytes"));
      return refuse(431, cat("the header is over the limit of ", limit, " bytes"));
    }
    if (error == http::error::bad_version && !rules::version_in(unparsed()).empty()) {
      return refuse(505, "only HTTP/1.0 and HTTP/1.1 are served");
    }
    const bool bad_http = error.category() == make_error_code(http::error::bad_target).category();
    if (bad_http && error != http::error::end_of_stream) refuse(400, "not an HTTP request");
  }

  void on_request(error_code error) {
    if (error) return on_read_error(error);
    begin_reply();
    request_.body = std::move(parser_->get().body());
    route_ = dispatch_.router->find(request_);
    if (auto too_many = dispatch_.router->limit_client(request_)) return write(*std::move(too_many));
    if (route_ == nullptr) {
      return write(dispatch_.router->not_routed(request_, parser_->get().method() != http::verb::unknown));
    }
    if (!dispatch_.router->bind_parameters(*route_, request_)) {
      return write(dispatch_.router->refuse(request_, 400, "the path has a broken percent escape"));
    }
    // RFC 9110 13.1.1: only what a GET serves has a representation to match.
    if (request_.method != "GET" && rules::unmet_precondition(request_.headers, std::nullopt)) {
      return write(dispatch_.router->refuse(request_, 412, "nothing here matches If-Match"));
    }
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

  /// For a request that was not read to its end, so that the connection cannot be used again.
  void refuse(unsigned status, std::string_view message) {
    keep_alive_ = false;
    begin_reply();
    write(dispatch_.router->refuse(request_, status, message));
  }

  void set_headers(const Response& response, bool has_content) {
    for (const auto& [name, value] : response.headers) {
      // RFC 9110 5.5: a line end in a value would start another header.
      const bool breaks = cat(name, value).find_first_of(std::string_view("\r\n\0", 3)) != std::string::npos;
      if (!breaks) reply_.insert(name, value);
    }
    const auto by_default = [&](std::string_view name, const std::string& value) {
      if (header(response.headers, name).empty()) reply_.set({name.data(), name.size()}, value);
    };
    by_default("Date", rules::format_date(to_seconds(system_time())));  // RFC 9110 6.6.1.
    by_default("X-Content-Type-Options", "nosniff");
    if (response.status == 503) by_default("Retry-After", "1");
    if (has_content) {
      by_default("Content-Type", "text/plain; charset=utf-8");
      reply_.content_length(response.body.size());
    } else {
      reply_.erase(http::field::content_type);
      reply_.content_length(boost::none);
    }
    reply_.keep_alive(keep_alive_);
    // RFC 9112 C.2.2: an HTTP/1.0 client waits for the close, unless it is told otherwise.
    if (keep_alive_ && parser_->get().version() == 10) reply_.set(http::field::connection, "keep-alive");
  }

  void write(Response response) {
    if (request_.method == "GET") response = dispatch_.router->conditional(request_, std::move(response));
    dispatch_.router->count(route_, response.status, std::chrono::steady_clock::now() - received_);
    request_ = {};
    keep_alive_ = keep_alive_ && !dispatch_.stopping;
    const bool has_content = response.status != 204 && response.status != 304;  // RFC 9110 6.4.1 and 8.6.
    reply_.result(response.status);
    set_headers(response, has_content);
    if (has_content && parser_->get().method() != http::verb::head) reply_.body() = std::move(response.body);
    await_client();
    hold(reply_.body().size());
    writing_ = true;
    http::async_write(stream_, reply_, then(&Session::on_written));
  }

  void on_written(error_code error) {
    --dispatch_.replying;
    reply_ = {};
    hold(0);
    if (error) return;
    writing_ = false;
    if (keep_alive_) return read_header();
    if constexpr (tls) {
      if (prepare_close_notify()) {
        return stream_.async_shutdown([self = this->shared_from_this()](error_code /*error*/) { self->linger(); });
      }
    }
    linger();
  }

  /// RFC 9112 9.8 and RFC 8446 6.1. False if no alert is due. The client's own alert is not waited for.
  bool prepare_close_notify() {
    SSL* ssl = stream_.native_handle();
    const bool sent = (SSL_get_shutdown(ssl) & SSL_SENT_SHUTDOWN) != 0;
    if (sent || SSL_is_init_finished(ssl) != 1) return false;
    SSL_set_shutdown(ssl, SSL_RECEIVED_SHUTDOWN);
    return true;
  }

  /// For a connection that cannot wait. A reply that is cut short gets no alert, so that it does not look whole.
  void notify_close_now() {
    if constexpr (tls) {
      error_code error;
      socket().non_blocking(true, error);
      if (error || writing_) return;
      if (prepare_close_notify()) stream_.shutdown(error);
    }
  }

  /// RFC 9112 9.6.
  void linger() {
    error_code error;
    socket().shutdown(Socket::shutdown_send, error);
    buffer_.clear();
    discard(error);
  }

  /// Closing with unread input would reset the connection, and the client could lose the reply.
  void discard(error_code error) {
    if (!error) socket().async_read_some(buffer_.prepare(read_size), then(&Session::discard));
  }

  static constexpr std::size_t read_size = 16 << 10;
  static constexpr unsigned most_repairs = 8;

  Stream stream_;
  Dispatch& dispatch_;
  /// Its limit is also that of a chunk's extensions and of the trailer.
  boost::beast::flat_buffer buffer_{loop_.usage.limits.header_size + 2 * read_size};
  std::optional<http::request_parser<http::string_body>> parser_;
  std::string peer_;
  Request request_;
  const Route* route_ = nullptr;
  unsigned repairs_ = 0;
  bool keep_alive_ = false;
  bool writing_ = false;  ///< Whether a reply has been begun and not sent whole.
  Instant received_;
  http::response<http::string_body> reply_;
};

}  // namespace hybridpki::net
