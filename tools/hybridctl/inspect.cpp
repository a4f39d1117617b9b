#include "hybridpki/hybrid/inspect.hpp"

#include "command.hpp"

namespace hybridctl {
namespace {

struct Inspect {
  std::string file, passphrase_file;

  Result run() const {
    return {load(file, [&](ByteView bytes) { return inspect(bytes, passphrase(passphrase_file)); })};
  }
};

}  // namespace

void add_inspect(const Command& root) {
  const auto self = std::make_shared<Inspect>();
  root.add("inspect", "Describe a certificate, CSR, sidecar, CRL, key, SCT or tree head",
           [self] { return self->run(); })
      .option("FILE", self->file, "The file, or - for standard input", Need::required)
      .option("--passphrase-file", self->passphrase_file, passphrase_help);
}

}  // namespace hybridctl
