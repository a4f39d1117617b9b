#include "hybridpki/hybrid/request.hpp"

#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct MakeRequest {
  std::string subject, key, pq_key, kem_key;
  std::string key_algorithm = "ecdsa-p256", pq_algorithm = "ml-dsa-65", kem_algorithm = "ml-kem-768";
  std::vector<std::string> sans;
  OutputOptions out;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--subject", subject, "Such as 'CN=www.example.com' or '/C=CN/CN=www.example.com'", Need::required)
        .option("--san", sans, "An alternative name: a host, address, email address or URI")
        .option("--key-alg", key_algorithm, "Algorithm of a new classical key")
        .option("--pq-alg", pq_algorithm, "Algorithm of a new PQ signing key")
        .option("--kem-alg", kem_algorithm, "Algorithm of a new KEM key, or none")
        .option("--key", key, "An existing classical key: a file or store URI")
        .option("--pq-key", pq_key, "An existing PQ signing key")
        .option("--kem-key", kem_key, "An existing KEM key");
    out.declare(command, "P, for P.csr, P.pq.csr, P.key, P.pq.key and P.kem.key");
    passphrase.declare(command);
  }

  Result run() const {
    const Name name = Name::parse(subject);
    std::vector<AltName> names(sans.size());
    std::transform(sans.begin(), sans.end(), names.begin(), AltName::parse);
    const Passphrase secret = passphrase.get();
    OutputFiles files(out.overwrite());
    const auto obtain = [&](const std::string& existing, const std::string& algorithm, const char* suffix) {
      if (!existing.empty()) return PrivateKey::open(existing, secret);
      PrivateKey made = PrivateKey::generate(algorithm);
      files.add(out.path + suffix, made.pem(secret ? secret() : ""), FileAccess::owner);
      return made;
    };
    const KeySigner classical(obtain(key, key_algorithm, ".key"));
    const KeySigner pq(obtain(pq_key, pq_algorithm, ".pq.key"));
    std::optional<PublicKey> kem;
    if (!kem_key.empty() || to_lower(kem_algorithm) != "none")
      kem = obtain(kem_key, kem_algorithm, ".kem.key").public_key();
    const DualCsr csrs = create_dual_csr(name, names, classical, pq, kem);
    files.add(out.path + ".csr", csrs.classical.pem());
    files.add(out.path + ".pq.csr", csrs.pq.pem());
    return {{{"subject", name.to_string()}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_request(const Command& root) {
  root.add<MakeRequest>("request", "Make the two CSRs, and any keys not given",
                        "--subject CN=www.example.com --san www.example.com --out www");
}

}  // namespace hybridctl
