#include "command.hpp"
#include "hybridpki/crypto/private_key.hpp"

namespace hybridctl {
namespace {

struct Keygen {
  std::string algorithm, out, pub, passphrase_file;
  bool force = false;

  Result run() const {
    const Passphrase secret = passphrase(passphrase_file);
    const PrivateKey key = PrivateKey::generate(algorithm);
    OutputFiles files(overwrite(force));
    files.add(out, key.pem(secret ? secret() : ""), FileAccess::owner);
    if (!pub.empty()) files.add(pub, key.public_key().pem());
    return {{{"algorithm", key.public_key().name()}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_keygen(const Command& root) {
  const auto self = std::make_shared<Keygen>();
  root.add("keygen", "Make a private key", [self] { return self->run(); })
      .option("--alg", self->algorithm, "Such as ecdsa-p256, rsa-3072, sm2, ml-dsa-65 or ml-kem-768", Need::required)
      .option("--out", self->out, "Where to write the key", Need::required)
      .option("--pub", self->pub, "Where to write its public key")
      .option("--passphrase-file", self->passphrase_file, passphrase_help)
      .flag("--force", self->force, "Replace existing files");
}

}  // namespace hybridctl
