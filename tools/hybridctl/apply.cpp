#include "ca_options.hpp"
#include "hybridpki/ca/client.hpp"
#include "output.hpp"
#include "trust_options.hpp"

namespace hybridctl {
namespace {

struct Apply {
  std::string url, ca_name, csr, pq_csr, token_file, form, pq_key, kem_key;
  ca::ApplyOptions typed;
  OutputOptions out;
  LifetimeOptions lifetime;
  TrustOptions trust;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--url", url, "The CA service", Need::required)
        .option("--ca-name", ca_name, "Which of its CAs; by default the only one, or else root-ca")
        .option("--applicant", typed.applicant.id, "The applicant's ID", Need::required)
        .option("--applicant-name", typed.applicant.name, "For the CA's records")
        .option("--applicant-email", typed.applicant.email, "For the CA's records")
        .option("--token-file", token_file, "File with the identity token; or set HYBRIDPKI_TOKEN")
        .option("--token", typed.token, "The token itself, which other users of this machine can see")
        .option("--csr", csr, "The classical CSR, or one that is nested or plain post-quantum", Need::required)
        .option("--pq-csr", pq_csr, "The post-quantum CSR")
        .option("--profile", typed.profile, "One of those that the token allows; by default the first")
        .option("--form", form, "sidecar, embedded or catalyst")
        .option("--pq-key", pq_key, "With --kem-key, to answer a KEM challenge")
        .option("--kem-key", kem_key, "With --pq-key, to answer a KEM challenge")
        .option("--idempotency-key", typed.idempotency_key, "With --not-after: a repeat gets the same certificate")
        .flag("--companion", typed.companion, "Also get P.pq.pem, a plain certificate for the PQ signing key")
        .flag("--kem", typed.for_kem_key, "In place of a hybrid certificate, get a plain one for the KEM key");
    out.declare(command, "P, for P.pem, P.sidecar and P.fullchain.pem, and P.chain.pem if there are intermediates");
    lifetime.declare(command);
    trust.declare(command);
    passphrase.declare(command);
  }

  Result run() const {
    if (pq_key.empty() != kem_key.empty())
      throw Error(Errc::invalid_argument, "give both --pq-key and --kem-key, or neither");
    if (!typed.idempotency_key.empty() && lifetime.not_after.empty())
      throw Error(Errc::invalid_argument, "--idempotency-key needs --not-after, so that a repeat asks for the same");
    ca::ApplyOptions options = typed;
    if (options.token.empty()) options.token = secret_line(token_file, "HYBRIDPKI_TOKEN").value_or("");
    if (options.token.empty()) throw Error(Errc::invalid_argument, "give --token-file, or set HYBRIDPKI_TOKEN");
    options.form = optional_value(form, parse_form);
    const ca::Lifetime asked = lifetime.get();
    if (asked.days || asked.not_after || options.profile.empty()) {
      constexpr unsigned usual_days = 90;
      // The CA's clock may be a little behind, and its limit exact.
      options.not_after =
          asked.validity(to_seconds(system_time()) - ca::clock_allowance, usual_days, nullptr).not_after;
    }
    const Csr first = load(csr, Csr::read);
    std::optional<Csr> second = pq_csr.empty() ? nested_in(first) : load(pq_csr, Csr::read);
    if (!second && !kem_key.empty()) throw Error(Errc::invalid_argument, "a KEM challenge needs a PQ CSR");
    TrustOptions::Loaded loaded = trust.load_files(passphrase.when_needed());
    OutputFiles files(out.overwrite());
    check_issued_files(out.path, files);
    for (const char* suffix : {".chain.pem", ".fullchain.pem"}) files.check(out.path + suffix);

    loaded.http.timeout += std::chrono::seconds(50);  // The CA may have to wait for its logs.
    const ca::Client service(url, loaded.http);
    options.ca_name = ca_name.empty() ? service.default_ca_name() : ca_name;
    if (second && !kem_key.empty()) {
      const Passphrase secret = passphrase.get();
      second = answer_challenge(first, KeySigner(PrivateKey::open(pq_key, secret)), PrivateKey::open(kem_key, secret),
                                service.challenge({first, *second}, options), second->subject())
                   .pq;
    }
    const ca::Delivery delivery = second ? service.apply({first, *second}, options, loaded.verifier, loaded.options)
                                         : service.apply(first, options, loaded.verifier, loaded.options);
    const std::vector<Certificate>& chain = delivery.report.chain();
    if (chain.size() > 2) files.add(out.path + ".chain.pem", to_pem({chain.begin() + 1, chain.end() - 1}));
    add_full_chain(delivery.issued, out.path, files);
    return save_issued(delivery.issued, out.path, files);
  }
};

}  // namespace

void add_apply(const Command& root) {
  root.add<Apply>(
      "apply", "Ask a CA service for a certificate, for 90 days by default, and verify it",
      "--url https://ca.example.com --trust root.pem --applicant device-123 --token-file token --csr www.csr "
      "--pq-csr www.pq.csr --out www");
}

}  // namespace hybridctl
