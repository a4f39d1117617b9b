#include "hybridpki/hybrid/request.hpp"

#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct MakeRequest {
  std::optional<std::string> subject;
  std::string csr, key, pq_key, kem_key;
  std::string key_algorithm = "ecdsa-p256", pq_algorithm = "ml-dsa-65", kem_algorithm = "ml-kem-768";
  std::vector<std::string> sans;
  bool single = false;
  OutputOptions out;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--subject", subject, "Such as 'CN=www.example.com' or '/C=CN/CN=www.example.com'")
        .option("--csr", csr, "In place of the subject, names and classical key: a CSR from other software")
        .option("--san", sans, "An alternative name: a host, address, email address or URI")
        .option("--key-alg", key_algorithm,
                "Algorithm of a new key. With a post-quantum or composite one, there is one CSR")
        .option("--pq-alg", pq_algorithm, "Algorithm of a new PQ signing key")
        .option("--kem-alg", kem_algorithm, "Algorithm of a new KEM key, or none")
        .option("--key", key, "An existing classical key: a file or store URI")
        .option("--pq-key", pq_key, "An existing PQ signing key")
        .option("--kem-key", kem_key, "An existing KEM key")
        .flag("--single", single, "Put the PQ CSR inside P.csr, for ACME clients and others that send one CSR");
    out.declare(command, "P, for P.csr, P.pq.csr, P.key, P.pq.key and P.kem.key");
    passphrase.declare(command);
  }

  /// Opens `existing`, or makes a key and adds it to the files.
  PrivateKey obtain(const std::string& existing, const std::string& algorithm, const char* suffix,
                    const Passphrase& secret, OutputFiles& files) const {
    if (!existing.empty()) return PrivateKey::open(existing, secret);
    PrivateKey made = PrivateKey::generate(algorithm);
    files.add(out.path + suffix, SecretText(made.pem(ask(secret))), FileAccess::owner);
    return made;
  }

  Csr existing_csr() const {
    Csr classical = load(csr, Csr::read);
    in_context(csr, [&] {
      require_classical(classical);
      check_csr_signature(classical, RequestFault::classical_signature);
    });
    return classical;
  }

  Csr pq_csr_for(const Csr& classical, const Passphrase& secret, OutputFiles& files) const {
    const KeySigner pq(obtain(pq_key, pq_algorithm, ".pq.key", secret, files));
    std::optional<PublicKey> kem;
    if (!kem_key.empty() || to_lower(kem_algorithm) != "none") {
      kem = obtain(kem_key, kem_algorithm, ".kem.key", secret, files).public_key();
    }
    return create_pq_csr(classical, pq, kem);
  }

  /// Adds P.csr, and returns it.
  Csr add_new_request(const Passphrase& secret, OutputFiles& files) const {
    const Name name = Name::parse(subject.value_or(""));
    std::vector<AltName> names(sans.size());
    std::transform(sans.begin(), sans.end(), names.begin(), AltName::parse);
    if (name.empty() && names.empty())
      throw Error(Errc::invalid_argument, "a request needs a subject or an alternative name");
    const KeySigner signer(obtain(key, key_algorithm, ".key", secret, files));
    Csr made = Csr::create(name, names, {}, signer);
    if (is_post_quantum(signer.public_key().family())) {
      if (!cat(pq_key, kem_key).empty()) {
        throw Error(Errc::invalid_argument, cat("the classical key cannot be ", signer.public_key().name()));
      }
    } else if (single) {
      made = nest({made, pq_csr_for(made, secret, files)}, signer);
    } else {
      files.add(out.path + ".pq.csr", pq_csr_for(made, secret, files).pem());
    }
    files.add(out.path + ".csr", made.pem());
    return made;
  }

  Result run() const {
    const bool describes_one = subject || !sans.empty() || !key.empty() || single;
    if (csr.empty() ? !subject : describes_one) {
      throw Error(Errc::invalid_argument, "give either --subject, perhaps with --san, --key and --single, or --csr");
    }
    const Passphrase secret = passphrase.get();
    OutputFiles files(out.overwrite());
    const Csr first = csr.empty() ? add_new_request(secret, files) : existing_csr();
    if (!csr.empty()) files.add(out.path + ".pq.csr", pq_csr_for(first, secret, files).pem());
    return {{{"subject", first.subject().to_string()}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_request(const Command& root) {
  root.add<MakeRequest>("request", "Make the two CSRs, or the PQ one for an existing CSR, and any keys not given",
                        "--subject CN=www.example.com --san www.example.com --out www");
}

}  // namespace hybridctl
