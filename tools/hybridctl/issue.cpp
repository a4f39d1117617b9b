#include "hybridpki/ca/folder.hpp"
#include "lifetime.hpp"

namespace hybridctl {
namespace {

struct Issue {
  std::string folder, csr, pq_csr, out, form, passphrase_file;
  std::string ca_cert, ca_key, ca_alt_key, signer_cert, signer_key, base_url;
  LifetimeOptions lifetime;
  bool no_key_binding = false, force = false;

  ca::Authority authority() const {
    const Passphrase secret = passphrase(passphrase_file);
    if (!folder.empty() && cat(ca_cert, ca_key, ca_alt_key, signer_cert, signer_key, base_url).empty())
      return ca::open_folder(folder, secret);
    if (!folder.empty() || ca_cert.empty() || ca_key.empty() || ca_alt_key.empty() || base_url.empty() ||
        signer_cert.empty() != signer_key.empty()) {
      throw Error(Errc::invalid_argument,
                  "give either --ca, or --ca-cert, --ca-key, --ca-alt-key and --base-url, perhaps with --signer-cert "
                  "and --signer-key");
    }
    const Certificate certificate = load(ca_cert, Certificate::read);
    const PrivateKey key = PrivateKey::open(ca_key, secret);
    const SidecarSigner signer = signer_cert.empty() ? make_sidecar_signer(certificate, key)
                                                     : make_sidecar_signer(load(signer_cert, Certificate::read),
                                                                           PrivateKey::open(signer_key, secret));
    return {Issuer(certificate, {make_signer(key), make_signer(PrivateKey::open(ca_alt_key, secret))}, signer),
            {.base_url = base_url}};
  }

  Result run() const {
    const DualCsr csrs{load(csr, Csr::read), load(pq_csr, Csr::read)};
    const ca::Authority from = authority();
    const Form chosen = form.empty() ? from.config().form : parse_form(form);
    OutputFiles files(overwrite(force));
    files.check(out + ".pem");
    if (chosen == Form::sidecar) files.check(out + ".sidecar");
    const Issued issued =
        from.issue(csrs, {chosen, lifetime.parse(), no_key_binding ? KeyBinding::unbound : KeyBinding::bound});
    if (chosen == Form::sidecar) files.add(out + ".sidecar", issued.sidecar);
    files.add(out + ".pem", issued.certificate.pem());
    const Certificate& certificate = issued.certificate;
    Json json{{"serialNumber", certificate.serial().hex()},
              {"subject", certificate.subject().to_string()},
              {"notAfter", format_time(certificate.validity().not_after)},
              {"form", to_string(chosen)},
              {"size", certificate.der().size()},
              {"files", commit(files)}};
    if (chosen == Form::sidecar) json["sidecarUrl"] = sidecar_url(from.config().base_url, certificate.serial());
    return {json, "", issued.warnings};
  }
};

}  // namespace

void add_issue(const Command& root) {
  const auto self = std::make_shared<Issue>();
  self->lifetime.add_to(
      root.add("issue", "Issue a hybrid certificate from two CSRs", [self] { return self->run(); })
          .option("--ca", self->folder, "The CA's folder")
          .option("--csr", self->csr, "The classical CSR", Need::required)
          .option("--pq-csr", self->pq_csr, "The post-quantum CSR", Need::required)
          .option("--out", self->out, "P, for P.pem and P.sidecar", Need::required)
          .option("--form", self->form, "sidecar, embedded or catalyst")
          .option("--ca-cert", self->ca_cert, "Without a folder: the CA's certificate. Nothing is recorded")
          .option("--ca-key", self->ca_key, "Without a folder: its classical key")
          .option("--ca-alt-key", self->ca_alt_key, "Without a folder: its alternative key")
          .option("--base-url", self->base_url, "Without a folder: the HTTPS URL under which sidecars are served")
          .option("--signer-cert", self->signer_cert, "Without a folder: the sidecar signer, if not the CA itself")
          .option("--signer-key", self->signer_key, "Without a folder: that signer's key")
          .option("--passphrase-file", self->passphrase_file, passphrase_help)
          .flag("--no-key-binding", self->no_key_binding, "Write the sidecar URL without #keys=")
          .flag("--force", self->force, "Replace existing files"));
}

}  // namespace hybridctl
