#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct Keygen {
  std::string algorithm, pub;
  OutputOptions out;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command
        .option("--alg", algorithm, "Such as ecdsa-p256, rsa-3072, sm2, ml-dsa-65, ml-kem-768 or composite",
                Need::required)
        .option("--pub", pub, "Where to write its public key");
    out.declare(command, "Where to write the key");
    passphrase.declare(command);
  }

  Result run() const {
    const Passphrase secret = passphrase.get();
    const PrivateKey key = PrivateKey::generate(algorithm);
    OutputFiles files(out.overwrite());
    files.add(out.path, key.pem(ask(secret)), FileAccess::owner);
    if (!pub.empty()) files.add(pub, key.public_key().pem());
    return {{{"algorithm", key.public_key().name()}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_keygen(const Command& root) {
  root.add<Keygen>("keygen", "Make a private key", "--alg ml-dsa-65 --out alt.key --pub alt.pub");
}

}  // namespace hybridctl
