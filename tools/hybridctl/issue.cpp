#include "batch.hpp"
#include "ca_options.hpp"
#include "hybridpki/ca/folderless.hpp"
#include "hybridpki/ca/offline.hpp"
#include "log_options.hpp"
#include "options.hpp"
#include "output.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

/// A CA that has no folder.
struct OutsideCaOptions {
  std::string certificate, key, alt_key, base_url, signer_certificate, signer_key, sidecar, crl_url;

  void declare(const Command& command) {
    command
        .option("--ca-cert", certificate, "Without a folder: the CA's certificate and its issuers. Nothing is recorded")
        .option("--ca-key", key, "Without a folder: its classical key")
        .option("--ca-alt-key", alt_key, "Without a folder: its alternative key")
        .option("--ca-sidecar", sidecar, "Without a folder: its own sidecar, if it has one")
        .option("--base-url", base_url, "Without a folder: the HTTPS URL under which sidecars are served")
        .option("--crl-url", crl_url, "Without a folder: where its CRL is")
        .option("--signer-cert", signer_certificate, "Without a folder: the sidecar signer, if not the CA itself")
        .option("--signer-key", signer_key, "Without a folder: that signer's key");
  }

  bool is_unused() const {
    return cat(certificate, key, alt_key, base_url, signer_certificate, signer_key, sidecar, crl_url).empty();
  }

  bool is_whole() const {
    const bool has_ca = !certificate.empty() && !key.empty() && !alt_key.empty();
    return has_ca && !base_url.empty() && signer_certificate.empty() == signer_key.empty();
  }

  ca::OutsideCa get(const Passphrase& secret) const {
    ca::OutsideCa out{.chain = load_chain(certificate, {}, secret),
                      .key = PrivateKey::open(key, secret),
                      .alt_key = PrivateKey::open(alt_key, secret),
                      .base_url = base_url,
                      .crl_url = crl_url};
    if (!sidecar.empty()) out.sidecar = text_of(read_file(sidecar));
    if (!signer_key.empty()) {
      out.signer =
          make_sidecar_signer(load_bundle(signer_certificate, secret).front(), PrivateKey::open(signer_key, secret));
    }
    return out;
  }
};

struct Issue {
  std::string csr, pq_csr, requests, profile, form, applicant, min_scts, ct_arc;
  Files log_urls, log_keys, tls_trust;
  CaOptions ca;
  OutputOptions out;
  LifetimeOptions lifetime;
  ConstraintOptions constraints;
  OutsideCaOptions outside;
  bool no_key_binding = false, full_chain = false, companion = false, kem = false, mtc = false;

  void declare(const Command& command) {
    ca.declare(command, Need::optional);
    command.option("--csr", csr, "The classical CSR, or one that is nested or plain post-quantum")
        .option("--pq-csr", pq_csr, "The post-quantum CSR")
        .option("--requests", requests, "In their place, a folder with P.csr and P.pq.csr for each certificate");
    out.declare(command, "P, for P.pem, P.sidecar and P.fullchain.pem; with --requests, a folder");
    lifetime.declare(command);
    command.option("--profile", profile, cat(join(ca::built_in_profiles, ", "), ", or one from ca.json"))
        .option("--form", form, "sidecar, embedded or catalyst")
        .option("--applicant", applicant, "Whose certificate it is, for the records and the policy's rules")
        .option("--ct-log", log_urls, "A log to get an SCT from, besides the policy's")
        .option("--ct-log-key", log_keys, "The public key of each --ct-log, in the same order")
        .option("--min-scts", min_scts, "How many of those logs must answer; all by default")
        .option("--ct-arc", ct_arc, "Whose OIDs to write: sm or rfc6962")
        .option("--tls-trust", tls_trust, "More roots for HTTPS to those logs")
        .flag("--companion", companion, "Also issue P.pq.pem, a plain certificate for the PQ signing key")
        .flag("--kem", kem, "In place of a hybrid certificate, issue a plain one for the KEM key")
        .flag("--mtc", mtc, "Issue a Merkle Tree Certificate, from one CSR; see 'mtc init'")
        .flag("--fullchain", full_chain, "With --requests, write P.fullchain.pem too")
        .flag("--no-key-binding", no_key_binding, "Write the sidecar URL without #keys=");
    constraints.declare(command);
    outside.declare(command);
  }

  ca::Authority authority(Warnings& warnings) const {
    if (!ca.path.empty() && outside.is_unused()) return ca.open();
    if (!cat(ca.path, ca.database).empty() || !outside.is_whole()) {
      throw Error(Errc::invalid_argument,
                  "give either --ca, or --ca-cert, --ca-key, --ca-alt-key and --base-url, perhaps with --signer-cert "
                  "and --signer-key");
    }
    return ca::open_without_folder(outside.get(ca.passphrase.get()), warnings.log());
  }

  ca::IssueOptions options() const {
    if (log_urls.size() != log_keys.size())
      throw Error(Errc::invalid_argument, "give one --ct-log-key for each --ct-log");
    ca::IssueOptions chosen{.form = optional_value(form, parse_form),
                            .lifetime = lifetime.get(),
                            .key_binding = no_key_binding ? KeyBinding::unbound : KeyBinding::bound,
                            .applicant = {applicant},
                            .granted = ca::NamePatterns::unrestricted(),
                            .min_scts = number_option<std::size_t>("--min-scts", min_scts),
                            .ct_arc = optional_value(ct_arc, ct::parse_suite),
                            .profile = profile,
                            .constraints = constraints.get(),
                            .companion = companion,
                            .for_kem_key = kem,
                            .mtc = mtc};
    for (std::size_t i = 0; i < log_urls.size(); ++i) {
      chosen.logs.push_back(
          LogOptions{log_urls[i], log_keys[i], tls_trust}.client({.attempts = 3, .events = EventLog(complain)}));
    }
    return chosen;
  }

  /// `pq_name` is how to ask for the PQ CSR, should the policy miss it.
  static Issued issue(const ca::Authority& from, const ca::IssueOptions& chosen, const RequestFiles& request,
                      const std::string& pq_name) try {
    const Csr classical = load(request.classical, Csr::read);
    if (request.post_quantum.empty()) return from.issue(classical, chosen);
    const Csr pq = load(request.post_quantum, Csr::read);
    return from.issue({classical, pq}, chosen);
  } catch (const ca::Refusal& refusal) {
    if (refusal.reason() != ca::Reason::hybrid_required) throw;
    if (!from.issuer().keys().alternative) {
      throw Error(Errc::refused,
                  "the CSR's key is classical, and the policy allows only hybrid certificates; make the request with "
                  "--key-alg composite, or set requireHybrid to false");
    }
    throw Error(Errc::invalid_argument, cat(pq_name, " is required, since the policy allows only hybrid certificates"));
  }

  Result issue_to_files(const ca::Authority& from, const ca::IssueOptions& chosen, const RequestFiles& request,
                        const std::string& pq_name, const std::string& prefix) const {
    const bool with_chain = requests.empty() || full_chain;
    OutputFiles files(out.overwrite());
    check_issued_files(prefix, files);
    if (with_chain) files.check(prefix + ".fullchain.pem");
    const std::vector<std::string> known = from.config().profile_names();
    const bool for_ca = std::find(known.begin(), known.end(), profile) != known.end() &&
                        from.config().profile(profile).role == Role::ca;
    if (for_ca) ca::Handover::check_files(files, prefix);
    const Issued issued = issue(from, chosen, request, pq_name);
    if (for_ca) {
      ca::Handover::of(from, issued).add_to(files, prefix);
    } else if (with_chain) {
      add_full_chain(issued, prefix, files);
    }
    return save_issued(issued, prefix, files);
  }

  Result issue_batch(const ca::Authority& from, const ca::IssueOptions& chosen) const {
    const std::map<std::string, RequestFiles> pairs = request_files_in(requests);
    Files stems;
    for (const auto& pair : pairs) stems.push_back(pair.first);
    make_folder(out.path);
    const auto issue_one = [&](const std::string& stem) {
      RequestFiles request = pairs.at(stem);
      const std::string pq_name = request.post_quantum;
      if (!std::filesystem::exists(pq_name)) request.post_quantum.clear();
      return issue_to_files(from, chosen, request, pq_name, Path(out.path) / Path(stem).filename());
    };
    // Orders that wait together share one commit of the issuance log, and its signatures.
    constexpr unsigned orders_in_flight = 128;
    return from.resources().mtc ? run_batch(stems, "issued", issue_one, orders_in_flight)
                                : run_batch(stems, "issued", issue_one);
  }  // NOLINT(clang-analyzer-cplusplus.NewDeleteLeaks): the analyzer loses track of the std::function.

  Result run() const {
    if (requests.empty() == csr.empty() || (csr.empty() && !pq_csr.empty())) {
      throw Error(Errc::invalid_argument, "give either --csr and --pq-csr, or --requests");
    }
    const ca::IssueOptions chosen = options();
    Warnings warnings;
    const ca::Authority from = authority(warnings);
    Result result = requests.empty() ? issue_to_files(from, chosen, {csr, pq_csr}, "--pq-csr", out.path)
                                     : issue_batch(from, chosen);
    result.warnings.insert(result.warnings.end(), warnings.lines.begin(), warnings.lines.end());
    return result;
  }
};

}  // namespace

void add_issue(const Command& root) {
  root.add<Issue>("issue", "Issue a certificate: a hybrid one from two CSRs, or a plain one",
                  "--ca ca --csr www.csr --pq-csr www.pq.csr --out www");
}

}  // namespace hybridctl
