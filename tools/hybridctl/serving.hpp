#pragma once

#include <csignal>
#include <thread>

#include "hybridpki/base/sleep.hpp"
#include "hybridpki/net/server.hpp"
#include "options.hpp"
#include "terminal.hpp"

namespace hybridctl {

/// Turns SIGTERM and SIGINT into a stop request. Make it before any thread, since threads inherit the signal mask.
class StopSignals {
 public:
  StopSignals() {
    sigemptyset(&signals_);
    sigaddset(&signals_, SIGTERM);
    sigaddset(&signals_, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
    waiter_ = std::jthread([this] {
      int received = 0;
      sigwait(&signals_, &received);
      source_.request_stop();
    });
  }
  StopSignals(const StopSignals&) = delete;
  StopSignals& operator=(const StopSignals&) = delete;
  ~StopSignals() { pthread_kill(waiter_.native_handle(), SIGINT); }

  std::stop_token token() const { return source_.get_token(); }

 private:
  sigset_t signals_{};
  std::stop_source source_;
  std::jthread waiter_;
};

struct ServerOptions {
  std::string listen, tls_cert, tls_key, tls_pq_cert, tls_pq_key;

  void declare(const Command& command, const char* usual_address) {
    listen = usual_address;
    command.option("--listen", listen, "HOST:PORT; port 0 takes a free one")
        .option("--tls-cert", tls_cert, "The server's certificate and its issuers. With no certificate, plain HTTP")
        .option("--tls-key", tls_key, "The server's key")
        .option("--tls-pq-cert", tls_pq_cert, "Its companion and that one's issuers, for clients that speak ML-DSA")
        .option("--tls-pq-key", tls_pq_key, "The companion's key");
  }

  static std::optional<TlsIdentity> load_identity(std::string_view prefix, const std::string& chain,
                                                  const std::string& key, const Passphrase& passphrase) {
    if (chain.empty() != key.empty())
      throw Error(Errc::invalid_argument, cat("give both ", prefix, "-cert and ", prefix, "-key, or neither"));
    if (chain.empty()) return std::nullopt;
    return TlsIdentity{load_chain(chain, {}, passphrase), PrivateKey::open(key, passphrase)};
  }

  /// Serves until a signal comes.
  Result serve(net::Service service, const Passphrase& passphrase, const StopSignals& signals,
               const net::ServerLimits& limits = {}) const {
    const std::optional<TlsIdentity> tls = load_identity("--tls", tls_cert, tls_key, passphrase);
    const std::optional<TlsIdentity> companion = load_identity("--tls-pq", tls_pq_cert, tls_pq_key, passphrase);
    net::Server server(listen, limits);
    const std::string url = server.start(std::move(service), tls, companion);
    print(cat("listening on ", url, "\n"));
    while (sleep_unless_stopped(std::chrono::hours(1), signals.token())) continue;
    return {{{"stopped", url}}};
  }
};

}  // namespace hybridctl
