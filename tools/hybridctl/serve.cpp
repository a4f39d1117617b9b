#include <malloc.h>

#include "ca_options.hpp"
#include "hybridpki/acme/administration.hpp"
#include "hybridpki/acme/service.hpp"
#include "hybridpki/ca/own_tls.hpp"
#include "hybridpki/ca/roots.hpp"
#include "hybridpki/ca/service.hpp"
#include "serving.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

/// Each commit frees the buffers of many applications at once. glibc would give that memory back to the kernel, and
/// fault it in again for the next ones.
void keep_freed_memory() {
#ifdef __GLIBC__
  // NOLINTBEGIN(concurrency-mt-unsafe): there is no other thread yet.
  ::mallopt(M_MMAP_THRESHOLD, 4 << 20);
  ::mallopt(M_TRIM_THRESHOLD, 16 << 20);
  // NOLINTEND(concurrency-mt-unsafe)
#endif
}

/// Where clients are expected to reach a CA's ACME server.
std::string acme_base(const ca::Config& config) {
  const std::string& fixed = config.acme.value().url;
  return url::trimmed(fixed.empty() ? config.base_url : fixed);
}

/// Of an https:// URL.
std::string port_in(const std::string& address) {
  const std::size_t start = address.find("://") + 3;
  const std::string authority = address.substr(start, address.find('/', start) - start);
  const std::size_t colon = authority.rfind(':');
  return colon == std::string::npos || authority.ends_with(']') ? "443" : authority.substr(colon + 1);
}

struct Serve {
  Files folders;
  std::string database;
  std::vector<std::string> tls_names;
  bool plain_http = false;
  ServerOptions server;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--ca", folders, "A CA's folder; give it again for each CA", Need::required)
        .option("--db", database, cat(database_help, ". A CA that is not yet in that PostgreSQL database moves there"));
    server.declare(command, "127.0.0.1:8080");
    command.option("--tls-name", tls_names, "A host for a TLS certificate that the first CA issues to itself")
        .flag("--plain-http", plain_http, "Serve plain HTTP, for a proxy, although ca.json has tlsNames");
    passphrase.declare(command);
  }

  /// Empty unless the service is to issue its own TLS certificate.
  std::vector<std::string> own_tls_names(const ca::Config& config) const {
    const bool has_files = !cat(server.tls_cert, server.tls_key, server.tls_pq_cert, server.tls_pq_key).empty();
    if ((has_files && plain_http) || (!tls_names.empty() && (has_files || plain_http)))
      throw Error(Errc::invalid_argument, "give only one of --tls-cert, --tls-name and --plain-http");
    return has_files || plain_http || !tls_names.empty() ? tls_names : config.tls_names;
  }

  Result serve_with_own_tls(net::Service service, const ca::Authority& authority, const StopSignals& signals) const {
    net::Server listener(server.listen);  // First, so that nothing is issued if the port is taken.
    ca::OwnTls tls(authority, own_tls_names(authority.config()), server.listen);
    for (const Certificate& root : ca::roots_of(authority))
      service.events.write(Severity::info, cat("root ", root.label(), " has fingerprint ", ca::root_fingerprint(root)));
    const EventLog events = service.events;
    const std::string url = listener.start(std::move(service), tls.identity(), tls.companion());
    if (const std::string base = authority.config().acme ? acme_base(authority.config()) : url;
        port_in(base) != port_in(url)) {
      events.write(Severity::warning,
                   cat("clients expect ", base, ", but this is another port; unless it is forwarded, ",
                       "give --listen 0.0.0.0:", port_in(base)));
    }
    print(cat("listening on ", url, "\n"));
    tls.keep_renewed(listener, signals.token());
    return {{{"stopped", url}}};
  }

  Result run() const {
    keep_freed_memory();
    const StopSignals signals;
    const EventLog events = service_events();
    const Passphrase secret = passphrase.get();
    std::vector<ca::ServedCa> cas;
    std::vector<std::pair<ca::Authority, std::shared_ptr<store::AcmeStore>>> acme_cas;
    for (const std::string& path : folders) {
      ca::Folder folder(path, database);
      if (const std::optional<std::uint64_t> rows = folder.move_in())
        events.write(Severity::info, cat("moved ", *rows, " rows of ", path, " to ", folder.database().label()));
      warn_of_bypass(folder);
      cas.push_back({folder.open(secret, system_time, events), folder.identity(secret)});
      if (folder.config().acme) acme_cas.emplace_back(cas.back().authority, acme::open_state(folder));
    }
    const ca::Authority first = cas.front().authority;
    net::Service service = ca::service(std::move(cas));
    for (const auto& [authority, state] : acme_cas) {
      acme::add_routes(service, authority, state);
      const ca::Config& config = authority.config();
      events.write(Severity::info, cat("ACME directory: ", acme_base(config), "/acme/", config.name, "/directory"));
    }
    if (!own_tls_names(first.config()).empty()) return serve_with_own_tls(std::move(service), first, signals);
    return server.serve(std::move(service), secret, signals);
  }
};

}  // namespace

void add_serve(const Command& root) {
  root.add<Serve>("serve", "Run the CA service: applications, renewals, ACME, sidecars, CRLs and OCSP",
                  "--ca ca --listen 127.0.0.1:8443 --tls-cert server.pem --tls-key server.key");
}

}  // namespace hybridctl
