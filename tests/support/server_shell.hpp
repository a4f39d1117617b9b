#pragma once

#include "support/classical.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {

/// A shell with a TLS identity for 127.0.0.1, in server.pem and server.key, whose root is web.pem.
struct ServerShell : Shell {
  ClassicalCa web;
  const Arguments tls{"--tls-cert", "server.pem", "--tls-key", "server.key"};

  ServerShell() {
    write_text(dir / "web.pem", web.certificate.pem());
    write_text(dir / "server.pem", web.leaf("127.0.0.1").pem());
    write_text(dir / "server.key", web.subject_key.pem());
  }

  std::unique_ptr<Process> start(std::string_view line, const Arguments& more = {}) const {
    return std::make_unique<Process>(hybridctl(words(line, more)), ProcessOptions{dir.path()});
  }

  /// Changes a JSON file as RFC 7386 does.
  void patch(const std::string& file, const Json& changes) const {
    Json document = parse_json(read_text(dir / file));
    document.merge_patch(changes);
    write_text(dir / file, dump_json(document));
  }
};

}  // namespace hybridpki::test
