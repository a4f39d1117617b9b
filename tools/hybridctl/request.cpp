#include "hybridpki/hybrid/request.hpp"

#include "command.hpp"

namespace hybridctl {
namespace {

struct MakeRequest {
  std::string subject, out, key, pq_key, kem_key, passphrase_file;
  std::string key_algorithm = "ecdsa-p256", pq_algorithm = "ml-dsa-65", kem_algorithm = "ml-kem-768";
  std::vector<std::string> sans;
  bool force = false;

  Result run() const {
    const Name name = Name::parse(subject);
    std::vector<AltName> names(sans.size());
    std::transform(sans.begin(), sans.end(), names.begin(), AltName::parse);
    const Passphrase secret = passphrase(passphrase_file);
    OutputFiles files(overwrite(force));
    const auto obtain = [&](const std::string& existing, const std::string& algorithm, const char* suffix) {
      if (!existing.empty()) return PrivateKey::open(existing, secret);
      PrivateKey made = PrivateKey::generate(algorithm);
      files.add(out + suffix, made.pem(secret ? secret() : ""), FileAccess::owner);
      return made;
    };
    const KeySigner classical(obtain(key, key_algorithm, ".key"));
    const KeySigner pq(obtain(pq_key, pq_algorithm, ".pq.key"));
    std::optional<PublicKey> kem;
    if (!kem_key.empty() || to_lower(kem_algorithm) != "none")
      kem = obtain(kem_key, kem_algorithm, ".kem.key").public_key();
    const DualCsr csrs = create_dual_csr(name, names, classical, pq, kem);
    files.add(out + ".csr", csrs.classical.pem());
    files.add(out + ".pq.csr", csrs.pq.pem());
    return {{{"subject", name.to_string()}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_request(const Command& root) {
  const auto self = std::make_shared<MakeRequest>();
  root.add("request", "Make the two CSRs, and any keys not given", [self] { return self->run(); })
      .option("--subject", self->subject, "Such as 'CN=www.example.com' or '/C=CN/CN=www.example.com'", Need::required)
      .option("--san", self->sans, "An alternative name: a host, address, email address or URI")
      .option("--out", self->out, "P, for P.csr, P.pq.csr, P.key, P.pq.key and P.kem.key", Need::required)
      .option("--key-alg", self->key_algorithm, "Algorithm of a new classical key")
      .option("--pq-alg", self->pq_algorithm, "Algorithm of a new PQ signing key")
      .option("--kem-alg", self->kem_algorithm, "Algorithm of a new KEM key, or none")
      .option("--key", self->key, "An existing classical key: a file or store URI")
      .option("--pq-key", self->pq_key, "An existing PQ signing key")
      .option("--kem-key", self->kem_key, "An existing KEM key")
      .option("--passphrase-file", self->passphrase_file, passphrase_help)
      .flag("--force", self->force, "Replace existing files");
}

}  // namespace hybridctl
