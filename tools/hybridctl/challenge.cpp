#include "ca_options.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct Challenge {
  std::string csr, pq_csr;
  CaOptions ca;
  OutputOptions out;

  void declare(const Command& command) {
    ca.declare(command);
    command.option("--csr", csr, "The classical CSR", Need::required)
        .option("--pq-csr", pq_csr, "The post-quantum CSR", Need::required);
    out.declare(command, "Where to write the challenge");
  }

  Result run() const {
    const Json challenge = ca.open().challenge({load(csr, Csr::read), load(pq_csr, Csr::read)}).to_json();
    out.write(json_file_text(challenge));
    return {{{"expires", challenge["expires"]}, {"file", out.path}}};
  }
};

struct Answer {
  std::string challenge, csr, pq_csr, pq_key, kem_key;
  OutputOptions out;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--challenge", challenge, "The CA's challenge", Need::required)
        .option("--csr", csr, "The classical CSR", Need::required)
        .option("--pq-csr", pq_csr, "The PQ CSR that was challenged, if other software made it")
        .option("--pq-key", pq_key, "The PQ signing key", Need::required)
        .option("--kem-key", kem_key, "The KEM key", Need::required);
    out.declare(command, "Where to write the PQ CSR that carries the answer");
    passphrase.declare(command);
  }

  Result run() const {
    const Passphrase secret = passphrase.get();
    const auto subject =
        optional_value(pq_csr, [](const std::string& file) { return load(file, Csr::read).subject(); });
    out.write(answer_challenge(load(csr, Csr::read), KeySigner(PrivateKey::open(pq_key, secret)),
                               PrivateKey::open(kem_key, secret), load(challenge, KemChallenge::read), subject)
                  .pq.pem());
    return {{{"file", out.path}}};
  }
};

}  // namespace

void add_challenge(const Command& root) {
  root.add<Challenge>("challenge", "As the CA, challenge an applicant to use their KEM key",
                      "--ca ca --csr www.csr --pq-csr www.pq.csr --out challenge.json");
  root.add<Answer>(
      "answer", "As the applicant, answer a challenge with a new PQ CSR",
      "--challenge challenge.json --csr www.csr --pq-key www.pq.key --kem-key www.kem.key --out answered.pq.csr");
}

}  // namespace hybridctl
