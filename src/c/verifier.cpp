#include "c/verifier.hpp"

#include "c/options.hpp"
#include "hybridpki/hybrid/anchors.hpp"
#include "hybridpki/hybrid/describe.hpp"
#include "hybridpki/mtc/relying_party.hpp"
#include "hybridpki/net/download.hpp"

struct hybridpki_verifier {
  hybridpki::Verifier verifier;
  hybridpki::SidecarSources sidecar_downloads;
  hybridpki::CrlSource crl_downloads;
};

struct hybridpki_report {
  bool ok = false;
  std::string protection;
  std::string pq_key;
  std::string kem_key;
  std::string json;
};

namespace hybridpki::c {
namespace {

Scope parse_scope(const std::string& name) {
  if (name == "hybrid") return Scope::hybrid;
  if (name == "hybrid-bound") return Scope::hybrid_bound;
  if (name == "post-quantum") return Scope::post_quantum;
  if (name == "classical") return Scope::classical;
  throw Error(Errc::invalid_argument,
              cat("unknown scope '", name, "'; use hybrid, hybrid-bound, post-quantum or classical"));
}

mtc::Policy mtc_policy_in(const Options& given, const std::vector<Certificate>& anchors) {
  const auto read_subtree = [](ByteView value) { return mtc::TrustedSubtree::parse(text_of(value)); };
  const auto read_range = [&](ByteView value) {
    mtc::RevokedRange range = mtc::RevokedRange::parse(text_of(value));
    range.require_ca_among(anchors);
    return range;
  };
  return {mtc::CosignerPolicy(given.each("cosigner", mtc::read_cosigner), given.number("quorum")),
          given.each("landmarks", mtc::CheckedLandmarks::read), given.each("trusted-subtree", read_subtree),
          given.each("revoked-range", read_range)};
}

Trust trust_in(const Options& given) {
  const std::vector<Certificate> anchors = given.all_in("trust", Certificate::read_all);
  Trust trust{.anchors = {anchors.begin(), anchors.end()}};
  trust.sidecar_signers = given.all_in("trust-signer", Certificate::read_all);
  trust.logs = given.trusted_logs();
  trust.proofs = mtc::relying_party(mtc_policy_in(given, anchors));
  for (const PublicKey& key : given.each("trust-alt-key", PublicKey::read)) add_alt_key(trust.anchors, {key});
  return trust;
}

void apply_options(const hybridpki_option* list, VerifyOptions& options) {
  const Options given(list, {"sidecar", "untrusted", "crl", "at", "host", "purpose", "sct-list", "ocsp-response",
                             "min-scts", "strict", "scope"});
  const SidecarSources sidecars = given.each("sidecar", [](ByteView file) { return given_sidecar(text_of(file)); });
  options.sidecars.insert(options.sidecars.begin(), sidecars.begin(), sidecars.end());
  const std::vector<Certificate> untrusted = given.all_in("untrusted", Certificate::read_all);
  options.untrusted.insert(options.untrusted.end(), untrusted.begin(), untrusted.end());
  const std::vector<Crl> crls = given.all_in("crl", Crl::read_all);
  options.crls.insert(options.crls.end(), crls.begin(), crls.end());
  options.at = given.parse("at", parse_time).value_or(options.at);
  options.host = given.text("host").value_or(options.host);
  options.purpose = given.parse("purpose", parse_purpose).value_or(options.purpose);
  options.scope = given.parse("scope", parse_scope).value_or(options.scope);
  options.delivered_scts = given.delivered_scts();
  options.min_scts = given.number("min-scts");
  options.strict = given.flag("strict");
}

hybridpki_report report_of(const Report& report) {
  hybridpki_report out{.ok = report.ok(), .json = dump_json(describe(report))};
  if (const std::optional<Protection> protection = report.protection()) out.protection = to_string(*protection);
  if (!report.has_pq_keys()) return out;
  const PqKeys& keys = report.pq_keys();
  out.pq_key = keys.signature.pem();
  if (keys.kem) out.kem_key = keys.kem->pem();
  return out;
}

}  // namespace

void verify(const Verifier& verifier, VerifyOptions defaults, hybridpki_bytes certificate,
            const hybridpki_option* options, hybridpki_report** report) {
  const std::vector<Certificate> chain = read_argument(certificate, "certificate", Certificate::read_chain);
  defaults.untrusted.insert(defaults.untrusted.end(), chain.begin() + 1, chain.end());
  apply_options(options, defaults);
  const Report found = verifier.verify(chain.front(), defaults);
  if (report != nullptr) *report = new hybridpki_report(report_of(found));
  if (found.ok()) return;
  const std::optional<Cause> cause = found.cause();
  throw NotVerified(cause ? to_string(*cause) : "", found.error());
}

}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_verifier_new(const hybridpki_option* options, hybridpki_verifier** verifier) {
  return c::making(verifier, [&] {
    const c::Options given(
        options, {"trust", "trust-alt-key", "trust-signer", "ct-log-key", "ct-log-list", "download-sidecars",
                  "download-crls", "mirror", "tls-trust", "timeout", "remembered-chains", "cosigner", "quorum",
                  "landmarks", "trusted-subtree", "revoked-range"});
    given.require({"trust"});
    given.require_with("mirror", "download-sidecars");
    const Trust trust = c::trust_in(given);
    const net::ClientOptions http = given.http({.tls_anchors = certificates_of(trust.anchors)});
    const std::vector<std::string> mirrors = given.each("mirror", c::Options::checked_text);

    const std::optional<unsigned> chains = given.number("remembered-chains");
    hybridpki_verifier made{chains ? Verifier(trust, *chains) : Verifier(trust)};
    if (given.flag("download-sidecars")) made.sidecar_downloads = net::sidecar_sources({.mirrors = mirrors}, http);
    if (given.flag("download-crls")) made.crl_downloads = net::crl_source(http);
    return made;
  });
}

void hybridpki_verifier_free(hybridpki_verifier* verifier) { delete verifier; }

hybridpki_error* hybridpki_verify(const hybridpki_verifier* verifier, hybridpki_bytes certificate,
                                  const hybridpki_option* options, hybridpki_report** report) {
  if (report != nullptr) *report = nullptr;
  return c::guarded([&] {
    const hybridpki_verifier& own = c::required(verifier, "verifier");
    c::verify(own.verifier, {.sidecars = own.sidecar_downloads, .crl_source = own.crl_downloads}, certificate, options,
              report);
  });
}

int hybridpki_report_ok(const hybridpki_report* report) { return report != nullptr && report->ok ? 1 : 0; }

const char* hybridpki_report_protection(const hybridpki_report* report) {
  return report != nullptr ? report->protection.c_str() : "";
}

hybridpki_bytes hybridpki_report_pq_key(const hybridpki_report* report) {
  return c::lend(report, &hybridpki_report::pq_key);
}

hybridpki_bytes hybridpki_report_kem_key(const hybridpki_report* report) {
  return c::lend(report, &hybridpki_report::kem_key);
}

hybridpki_bytes hybridpki_report_json(const hybridpki_report* report) {
  return c::lend(report, &hybridpki_report::json);
}

void hybridpki_report_free(hybridpki_report* report) { delete report; }
