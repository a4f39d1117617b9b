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
  std::string listen, tls_cert, tls_key;

  void declare(const Command& command, const char* usual_address) {
    listen = usual_address;
    command.option("--listen", listen, "HOST:PORT; port 0 takes a free one")
        .option("--tls-cert", tls_cert, "The server's certificate and its issuers. Without it, plain HTTP for a proxy")
        .option("--tls-key", tls_key, "The server's key");
  }

  /// Serves until a signal comes.
  Result serve(net::Service service, const Passphrase& passphrase, const StopSignals& signals) const {
    if (tls_cert.empty() != tls_key.empty())
      throw Error(Errc::invalid_argument, "give both --tls-cert and --tls-key, or neither");
    std::optional<net::TlsIdentity> tls;
    if (!tls_cert.empty())
      tls = net::TlsIdentity{load_chain(tls_cert, {}, passphrase), PrivateKey::open(tls_key, passphrase)};
    net::Server server(listen);
    const std::string url = server.start(std::move(service), tls);
    print(cat("listening on ", url, "\n"));
    while (sleep_unless_stopped(std::chrono::hours(1), signals.token())) continue;
    return {{{"stopped", url}}};
  }
};

}  // namespace hybridctl
