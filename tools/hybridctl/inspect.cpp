#include "hybridpki/hybrid/inspect.hpp"

#include "options.hpp"

namespace hybridctl {
namespace {

struct Inspect {
  std::string file;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    passphrase.declare(command.option("FILE", file, "The file, or - for standard input", Need::required));
  }

  Result run() const {
    return {load(file, [&](ByteView bytes) { return inspect(bytes, passphrase.get()); })};
  }
};

}  // namespace

void add_inspect(const Command& root) {
  root.add<Inspect>("inspect", "Describe a certificate, CSR, sidecar, CRL, key, SCT or tree head", "www.pem");
}

}  // namespace hybridctl
