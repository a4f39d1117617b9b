#include "batch.hpp"
#include "ca_options.hpp"
#include "log_options.hpp"
#include "options.hpp"
#include "output.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

/// Each P of P.csr and P.pq.csr. Either half names a pair, so that a missing half is reported.
Files pairs_in(const Path& folder) {
  Files pairs = files_in(folder, {".csr"});
  for (std::string& file : pairs)
    file.resize(file.size() - std::string_view(file.ends_with(".pq.csr") ? ".pq.csr" : ".csr").size());
  std::sort(pairs.begin(), pairs.end());
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  return pairs;
}

struct Issue {
  std::string csr, pq_csr, requests, form, applicant, min_scts, ct_arc;
  std::string ca_cert, ca_key, ca_alt_key, signer_cert, signer_key, base_url;
  Files log_urls, log_keys, tls_trust;
  CaOptions ca;
  OutputOptions out;
  LifetimeOptions lifetime;
  bool no_key_binding = false;

  void declare(const Command& command) {
    ca.declare(command, Need::optional);
    command.option("--csr", csr, "The classical CSR")
        .option("--pq-csr", pq_csr, "The post-quantum CSR")
        .option("--requests", requests, "In their place, a folder with P.csr and P.pq.csr for each certificate");
    out.declare(command, "P, for P.pem and P.sidecar; with --requests, a folder");
    lifetime.declare(command);
    command.option("--form", form, "sidecar, embedded or catalyst")
        .option("--applicant", applicant, "Whose certificate it is, for the records and the policy's rules")
        .option("--ct-log", log_urls, "A log to get an SCT from, besides the policy's")
        .option("--ct-log-key", log_keys, "The public key of each --ct-log, in the same order")
        .option("--min-scts", min_scts, "How many of those logs must answer; all by default")
        .option("--ct-arc", ct_arc, "Whose OIDs to write: sm or rfc6962")
        .option("--tls-trust", tls_trust, "More roots for HTTPS to those logs")
        .option("--ca-cert", ca_cert, "Without a folder: the CA's certificate and its issuers. Nothing is recorded")
        .option("--ca-key", ca_key, "Without a folder: its classical key")
        .option("--ca-alt-key", ca_alt_key, "Without a folder: its alternative key")
        .option("--base-url", base_url, "Without a folder: the HTTPS URL under which sidecars are served")
        .option("--signer-cert", signer_cert, "Without a folder: the sidecar signer, if not the CA itself")
        .option("--signer-key", signer_key, "Without a folder: that signer's key")
        .flag("--no-key-binding", no_key_binding, "Write the sidecar URL without #keys=");
  }

  ca::Authority authority() const {
    if (!ca.path.empty() && cat(ca_cert, ca_key, ca_alt_key, signer_cert, signer_key, base_url).empty())
      return ca.open();
    if (!cat(ca.path, ca.database).empty() || ca_cert.empty() || ca_key.empty() || ca_alt_key.empty() ||
        base_url.empty() || signer_cert.empty() != signer_key.empty()) {
      throw Error(Errc::invalid_argument,
                  "give either --ca, or --ca-cert, --ca-key, --ca-alt-key and --base-url, perhaps with --signer-cert "
                  "and --signer-key");
    }
    const Passphrase secret = ca.passphrase.get();
    const std::vector<Certificate> chain = load_chain(ca_cert, {});
    const PrivateKey key = PrivateKey::open(ca_key, secret);
    const SidecarSigner signer = signer_cert.empty() ? make_sidecar_signer(chain[0], key)
                                                     : make_sidecar_signer(load(signer_cert, Certificate::read),
                                                                           PrivateKey::open(signer_key, secret));
    // Without a folder there is no policy to change, so it sets no limit of its own on validity.
    return {Issuer(chain[0], {make_signer(key), make_signer(PrivateKey::open(ca_alt_key, secret))}, signer),
            {.base_url = base_url, .policy = {.max_days = ca::Policy::most_days}},
            {.issuers = {chain.begin() + 1, chain.end()}}};
  }

  ca::IssueOptions options() const {
    if (log_urls.size() != log_keys.size())
      throw Error(Errc::invalid_argument, "give one --ct-log-key for each --ct-log");
    ca::IssueOptions chosen{.form = optional_value(form, parse_form),
                            .lifetime = lifetime.get(),
                            .key_binding = no_key_binding ? KeyBinding::unbound : KeyBinding::bound,
                            .applicant = {applicant},
                            .min_scts = number_option<std::size_t>("--min-scts", min_scts),
                            .ct_arc = optional_value(ct_arc, ct::parse_suite)};
    for (std::size_t i = 0; i < log_urls.size(); ++i) {
      chosen.logs.push_back(
          LogOptions{log_urls[i], log_keys[i], tls_trust}.client({.attempts = 3, .events = EventLog(complain)}));
    }
    return chosen;
  }

  Result run() const {
    if (requests.empty() == csr.empty() || (csr.empty() && !pq_csr.empty())) {
      throw Error(Errc::invalid_argument, "give either --csr and --pq-csr, or --requests");
    }
    const ca::IssueOptions chosen = options();
    const ca::Authority from = authority();
    const auto issue = [&](const std::string& classical_file, const std::string& pq_file, const std::string& prefix) {
      if (pq_file.empty() && from.config().policy.require_hybrid) {
        throw Error(Errc::invalid_argument, "--pq-csr is required, since the policy allows only hybrid certificates");
      }
      const Csr classical = load(classical_file, Csr::read);
      OutputFiles files(out.overwrite());
      check_issued_files(prefix, files);
      if (pq_file.empty()) return save_issued(from.issue(classical, chosen), prefix, files);
      const Csr pq = load(pq_file, Csr::read);
      return save_issued(from.issue({classical, pq}, chosen), prefix, files);
    };
    if (requests.empty()) return issue(csr, pq_csr, out.path);

    const Files pairs = pairs_in(requests);
    make_folder(out.path);
    return run_batch(pairs, "issued", [&](const std::string& stem) {
      const bool classical_only = !from.config().policy.require_hybrid && !std::filesystem::exists(stem + ".pq.csr");
      return issue(stem + ".csr", classical_only ? "" : stem + ".pq.csr", Path(out.path) / Path(stem).filename());
    });
  }
};

}  // namespace

void add_issue(const Command& root) {
  root.add<Issue>("issue", "Issue a hybrid certificate from two CSRs",
                  "--ca ca --csr www.csr --pq-csr www.pq.csr --out www");
}

}  // namespace hybridctl
