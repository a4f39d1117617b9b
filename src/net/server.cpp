#include "hybridpki/net/server.hpp"

#include <deque>
#include <thread>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/net/pq_tls.hpp"
#include "net/address.hpp"
#include "net/after_arrivals.hpp"
#include "net/session.hpp"

namespace hybridpki::net {
namespace {

using asio::ip::tcp;

std::shared_ptr<asio::ssl::context> tls_context(const TlsIdentity& identity,
                                                const std::optional<TlsIdentity>& companion) {
  auto context = std::make_shared<asio::ssl::context>(asio::ssl::context::tls_server);
  SSL_CTX* native = context->native_handle();
  openssl::check(SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION), "cannot require TLS 1.2");
  present_certificates(native, identity, companion);
  return context;
}

thread_local Loop* loop_of_this_thread = nullptr;

/// Beast throws at some input, such as a field of over 64 KiB. That ends the one connection, and not the server.
void run_loop(Loop& loop, const Router& router) {
  loop_of_this_thread = &loop;
  while (!loop.io.stopped()) {
    try {
      loop.io.run();
    } catch (const std::exception& failure) {
      router.log_error(cat("a connection was closed: ", failure.what()));
    }
  }
}

}  // namespace

void after_arrivals(std::function<void()> work) {
  if (loop_of_this_thread == nullptr) return work();
  asio::post(loop_of_this_thread->io, std::move(work));
}

struct Server::State {
  explicit State(const ServerLimits& limits) : usage{limits} {
    while (loops.size() < std::clamp(core_count(), 2U, 16U)) loops.emplace_back(usage);
    acceptor.emplace(loops.front().io);
    pause.emplace(loops.front().io);
  }

  State(const State&) = delete;
  State& operator=(const State&) = delete;

  /// A pending accept belongs to the first loop and holds a socket of another, so the first must end first.
  ~State() {
    acceptor.reset();
    pause.reset();
    while (!loops.empty()) loops.pop_front();
  }

  void accept() {
    Loop& loop = loops[accepted++ % loops.size()];
    acceptor->async_accept(loop.io, [this, &loop](error_code error, Socket socket) {
      if (!acceptor->is_open()) return;
      if (error) {  // Most likely out of descriptors, so trying again at once would only spin.
        pause->expires_after(std::chrono::milliseconds(100));
        pause->async_wait([this](error_code /*cancelled*/) { accept(); });
        return;
      }
      accept();
      socket.set_option(tcp::no_delay(true), error);
      asio::post(loop.io, [this, &loop, socket = std::move(socket)]() mutable {
        using TlsStream = asio::ssl::stream<Socket>;
        const std::shared_ptr<asio::ssl::context> tls = dispatch.tls.get();
        if (!tls) return std::make_shared<Session<Socket>>(std::move(socket), loop, dispatch)->start();
        std::make_shared<Session<TlsStream>>(TlsStream(std::move(socket), *tls), loop, dispatch)->start();
      });
    });
  }

  // The end of a loop destroys its sessions, which use the members before it.
  Usage usage;
  Dispatch dispatch;
  std::deque<Loop> loops;
  std::optional<tcp::acceptor> acceptor;
  std::optional<asio::steady_timer> pause;
  tcp::endpoint bound;
  std::size_t accepted = 0;
  std::vector<std::thread> threads;
};

Server::Server(const std::string& address, const ServerLimits& limits) : state_(std::make_unique<State>(limits)) {
  const Address parts = Address::parse(address);
  asio::io_context& io = state_->loops.front().io;
  try {
    state_->acceptor.emplace(io, tcp::resolver(io).resolve(parts.host, parts.port).begin()->endpoint());
    state_->bound = state_->acceptor->local_endpoint();
  } catch (const boost::system::system_error& error) {
    throw Error(Errc::io, cat("cannot listen on ", address, ": ", error.code().message()));
  }
}

Server::~Server() {
  if (state_->threads.empty()) return;
  Dispatch& dispatch = state_->dispatch;
  dispatch.stopping = true;
  asio::post(state_->loops.front().io, [this] {
    error_code ignored;
    state_->acceptor->close(ignored);
  });
  constexpr std::chrono::milliseconds poll(2);
  while (dispatch.handling > 0) std::this_thread::sleep_for(poll);
  const Instant deadline = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  while (dispatch.replying > 0 && std::chrono::steady_clock::now() < deadline) std::this_thread::sleep_for(poll);
  for (Loop& loop : state_->loops) loop.io.stop();
  for (std::thread& thread : state_->threads) thread.join();
  for (std::optional<asio::thread_pool>& pool : dispatch.workers) pool->join();
}

std::string Server::address() const {
  const std::string host = state_->bound.address().to_string();
  return cat(state_->bound.address().is_v6() ? cat("[", host, "]") : host, ":", state_->bound.port());
}

std::string Server::start(Service service, const std::optional<TlsIdentity>& tls) {
  return start(std::move(service), tls, std::nullopt);
}

std::string Server::start(Service service, const std::optional<TlsIdentity>& tls,
                          const std::optional<TlsIdentity>& companion) {
  if (companion && !tls) throw Error(Errc::invalid_argument, "a companion needs a first TLS certificate");
  if (!state_->threads.empty()) throw Error(Errc::invalid_argument, "the server has already started");
  std::string base = cat(tls ? "https://" : "http://", address(), service.prefixes.empty() ? "" : service.prefixes[0]);
  if (tls) state_->dispatch.tls.set(tls_context(*tls, companion));
  const bool others_block = std::any_of(service.routes.begin(), service.routes.end(), [](const Route& route) {
    const bool reads = route.method == "GET" || route.method == "HEAD";
    return !reads && std::holds_alternative<Handler>(route.handler);
  });
  const ServerLimits& limits = state_->usage.limits;
  state_->dispatch.workers[0].emplace(std::max(limits.get_workers, 1U));
  state_->dispatch.workers[1].emplace(std::max(others_block ? limits.other_workers : 0, 1U));
  const Router& router =
      state_->dispatch.router.emplace(std::move(service), [&usage = state_->usage](Metrics& metrics) {
        metrics.gauge("http_connections", "Open connections.", usage.connections.load());
        metrics.counter("http_dropped_total", "Connections closed to make room for others.", usage.dropped.load());
      });

  state_->accept();
  for (Loop& loop : state_->loops) state_->threads.emplace_back([&loop, &router] { run_loop(loop, router); });
  return base;
}

void Server::replace_tls(const TlsIdentity& identity, const std::optional<TlsIdentity>& companion) {
  if (!state_->dispatch.tls.get()) throw Error(Errc::invalid_argument, "the server was not started with TLS");
  state_->dispatch.tls.set(tls_context(identity, companion));
}

std::string Server::start(const Handler& handler, const std::optional<TlsIdentity>& tls) {
  return start(Service{{{"GET", "/", handler}, {"POST", "/", handler}}}, tls);
}

}  // namespace hybridpki::net
