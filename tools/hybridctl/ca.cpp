#include "hybridpki/ca/folder.hpp"
#include "lifetime.hpp"

namespace hybridctl {
namespace {

struct CaInit {
  std::string dir, subject, parent, publish_dir, passphrase_file;
  std::string form = "embedded";
  LifetimeOptions lifetime;
  ca::InitOptions typed;

  Result run() const {
    ca::InitOptions options = typed;
    options.subject = Name::parse(subject);
    options.parent = parent;
    options.form = parse_form(form);
    options.lifetime = lifetime.parse();
    options.passphrase = passphrase(passphrase_file);
    if (!publish_dir.empty()) options.config.publish_dir = std::filesystem::absolute(publish_dir);
    const Certificate certificate = ca::create_folder(dir, options).issuer().certificate();
    return {{{"subject", certificate.subject().to_string()},
             {"notAfter", format_time(certificate.validity().not_after)},
             {"certificate", (Path(dir) / "ca.pem").string()}}};
  }
};

}  // namespace

void add_ca(const Command& root) {
  const auto self = std::make_shared<CaInit>();
  self->lifetime.add_to(
      root.group("ca", "Manage a CA folder")
          .add("init", "Create a root or intermediate CA, with its sidecar signer", [self] { return self->run(); })
          .option("--dir", self->dir, "The new CA's folder", Need::required)
          .option("--subject", self->subject, "Such as 'CN=Example Root, O=Example'", Need::required)
          .option("--base-url", self->typed.config.base_url, "The HTTPS URL under which its sidecars are served",
                  Need::required)
          .option("--name", self->typed.config.name, "Its name in URLs")
          .option("--key-alg", self->typed.key_algorithm, "Algorithm of a new classical key")
          .option("--alt-alg", self->typed.alt_algorithm, "Algorithm of a new alternative key")
          .option("--signer-alg", self->typed.signer_algorithm, "Algorithm of the sidecar signer")
          .option("--key", self->typed.key, "An existing classical key: a file or store URI")
          .option("--alt-key", self->typed.alt_key, "An existing alternative key")
          .option("--parent", self->parent, "The issuing CA's folder, for an intermediate")
          .option("--form", self->form, "Form of the CA's own certificate")
          .option("--publish-dir", self->publish_dir, "Also write sidecars under this folder, for a web server")
          .option("--passphrase-file", self->passphrase_file, passphrase_help));
}

}  // namespace hybridctl
