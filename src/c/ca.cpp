#include "c/log_client.hpp"
#include "hybridpki/ca/folder.hpp"

struct hybridpki_ca {
  hybridpki::ca::Authority authority;
  std::string certificate = authority.issuer().certificate().pem();
};

namespace hybridpki::c {
namespace {

ca::InitOptions init_options(const hybridpki_option* options) {
  const Options given(options, {"subject", "base-url", "name", "key-alg", "alt-alg", "signer-alg", "form", "days",
                                "passphrase", "parent", "parent-passphrase"});
  given.require({"subject", "base-url"});
  given.require_with("parent-passphrase", "parent");
  ca::InitOptions init;
  init.subject = given.parse("subject", Name::parse).value_or(Name());
  init.config.base_url = given.text("base-url").value_or("");
  init.config.name = given.text("name").value_or(init.config.name);
  init.key_algorithm = given.text("key-alg").value_or(init.key_algorithm);
  init.alt_algorithm = given.text("alt-alg").value_or(init.alt_algorithm);
  init.signer_algorithm = given.text("signer-alg").value_or(init.signer_algorithm);
  init.form = given.parse("form", parse_form).value_or(init.form);
  init.lifetime.days = given.number("days");
  init.passphrase = given.passphrase("passphrase");
  init.parent = given.text("parent").value_or("");
  init.parent_passphrase = given.passphrase("parent-passphrase");
  return init;
}

ca::IssueOptions issue_options(const hybridpki_option* options) {
  const Options given(options, {"profile", "form", "days", "applicant", "companion", "kem", "ct-log", "ct-log-key",
                                "min-scts", "tls-trust"});
  given.require_with("tls-trust", "ct-log");
  ca::IssueOptions chosen;
  chosen.granted = ca::NamePatterns::unrestricted();  // The caller holds the CA's keys, as its operator does.
  chosen.profile = given.text("profile").value_or("");
  chosen.form = given.parse("form", parse_form);
  chosen.lifetime.days = given.number("days");
  chosen.applicant.id = given.text("applicant").value_or("");
  chosen.companion = given.flag("companion");
  chosen.for_kem_key = given.flag("kem");
  chosen.min_scts = given.number("min-scts");

  const std::vector<std::string> urls = given.each("ct-log", Options::checked_text);
  const std::vector<ct::LogKey> keys = given.each("ct-log-key", ct::LogKey::read);
  if (urls.size() != keys.size()) throw Error(Errc::invalid_argument, "give one ct-log-key for each ct-log");
  for (std::size_t i = 0; i < urls.size(); ++i) chosen.logs.push_back(log_client(urls[i], keys[i], given));
  return chosen;
}

hybridpki_bundle bundle_of(const Issued& issued) {
  hybridpki_bundle bundle;
  bundle.parts[HYBRIDPKI_CERTIFICATE] = issued.certificate.pem();
  bundle.parts[HYBRIDPKI_SIDECAR] = std::string(issued.sidecar);
  bundle.parts[HYBRIDPKI_CHAIN] = to_pem(issued.chain);
  if (issued.companion) bundle.parts[HYBRIDPKI_COMPANION] = issued.companion->pem();
  bundle.parts[HYBRIDPKI_COMPANION_CHAIN] = to_pem(issued.companion_chain);
  bundle.parts[HYBRIDPKI_WARNINGS] = warning_lines(issued.warnings);
  return bundle;
}

/// The handle outlives the call, and the program may change its working folder meanwhile.
Path lasting_path(const char* folder) {
  const std::string path = required_text(folder, "folder");
  if (path.empty()) throw Error(Errc::invalid_argument, "folder is empty");
  return std::filesystem::absolute(path);
}

}  // namespace
}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_ca_create(const char* folder, const hybridpki_option* options, hybridpki_ca** ca) {
  return c::making(ca, [&] {
    const Path path = c::lasting_path(folder);
    const ca::InitOptions init = c::init_options(options);
    ca::create_folder(path, init);
    // Opened again, so that it notices a new sidecar signer as any other handle does.
    return hybridpki_ca{ca::Folder(path).open(init.passphrase)};
  });
}

hybridpki_error* hybridpki_ca_open(const char* folder, const hybridpki_option* options, hybridpki_ca** ca) {
  return c::making(ca, [&] {
    const c::Options given(options, {"passphrase"});
    const ca::Folder found(c::lasting_path(folder));
    return hybridpki_ca{found.open(given.passphrase("passphrase"))};
  });
}

hybridpki_bytes hybridpki_ca_certificate(const hybridpki_ca* ca) { return c::lend(ca, &hybridpki_ca::certificate); }

hybridpki_error* hybridpki_ca_issue(const hybridpki_ca* ca, hybridpki_bytes csr, hybridpki_bytes pq_csr,
                                    const hybridpki_option* options, hybridpki_bundle** issued) {
  return c::making(issued, [&] {
    const ca::Authority& authority = c::required(ca, "ca").authority;
    const ca::IssueOptions chosen = c::issue_options(options);
    const Csr first = c::read_argument(csr, "csr", Csr::read);
    if (pq_csr.size == 0) return c::bundle_of(authority.issue(first, chosen));
    const Csr second = c::read_argument(pq_csr, "pq_csr", Csr::read);
    return c::bundle_of(authority.issue({first, second}, chosen));
  });
}

hybridpki_error* hybridpki_ca_revoke(const hybridpki_ca* ca, hybridpki_bytes certificate, const char* reason) {
  return c::guarded([&] {
    const ca::Authority& authority = c::required(ca, "ca").authority;
    const RevocationReason why = reason != nullptr ? parse_revocation_reason(reason) : RevocationReason::unspecified;
    authority.revoke_certificate(c::read_argument(certificate, "certificate", Certificate::read), why);
  });
}

hybridpki_error* hybridpki_ca_crl(const hybridpki_ca* ca, const hybridpki_option* options, hybridpki_buffer** crl) {
  return c::making(crl, [&] {
    const ca::Authority& authority = c::required(ca, "ca").authority;
    const bool pq = c::Options(options, {"pq"}).flag("pq");
    const store::StoredCrl current = authority.publish_crl();
    return hybridpki_buffer{(pq ? authority.pq_crl() : Crl(current.der)).pem()};
  });
}

void hybridpki_ca_free(hybridpki_ca* ca) { delete ca; }
