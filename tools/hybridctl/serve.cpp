#include <csignal>
#include <iostream>

#include "command.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/service.hpp"

namespace hybridctl {
namespace {

struct Serve {
  std::string folder, tls_cert, tls_key, passphrase_file;
  std::string listen = "127.0.0.1:8080";

  Result run() const {
    if (tls_cert.empty() != tls_key.empty())
      throw Error(Errc::invalid_argument, "give both --tls-cert and --tls-key, or neither");
    std::optional<net::TlsIdentity> tls;
    if (!tls_cert.empty())
      tls = net::TlsIdentity{load(tls_cert, Certificate::read_chain),
                             PrivateKey::open(tls_key, passphrase(passphrase_file))};
    const ca::Config config = ca::read_config(folder);
    const net::Handler handler = ca::sidecar_handler(config, ca::open_records(folder));

    // Blocked before the server's threads start, so that only sigwait sees them.
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    net::Server server(listen);
    const std::string url = server.start(handler, tls);
    std::cout << "listening on " << url << std::endl;
    int received = 0;
    sigwait(&signals, &received);
    return {{{"stopped", url}}};
  }
};

}  // namespace

void add_serve(const Command& root) {
  const auto self = std::make_shared<Serve>();
  root.add("serve", "Serve a CA's sidecars at their URLs", [self] { return self->run(); })
      .option("--ca", self->folder, "The CA's folder", Need::required)
      .option("--listen", self->listen, "HOST:PORT; port 0 takes a free one")
      .option("--tls-cert", self->tls_cert,
              "The server's certificate and its issuers. Without it, plain HTTP for a proxy")
      .option("--tls-key", self->tls_key, "The server's key")
      .option("--passphrase-file", self->passphrase_file, passphrase_help);
}

}  // namespace hybridctl
