#include "ca_options.hpp"
#include "options.hpp"

namespace hybridctl {
namespace {

struct CaInit {
  std::string dir, subject, parent, publish_dir, database, max_days;
  std::string form = "embedded";
  LifetimeOptions lifetime;
  PassphraseOption passphrase;
  ca::InitOptions typed;

  void declare(const Command& command) {
    command.option("--dir", dir, "The new CA's folder", Need::required)
        .option("--subject", subject, "Such as 'CN=Example Root, O=Example'", Need::required)
        .option("--base-url", typed.config.base_url, "The HTTPS URL under which its sidecars and CRL are served",
                Need::required)
        .option("--name", typed.config.name, "Its name in URLs and applications")
        .option("--key-alg", typed.key_algorithm, "Algorithm of a new classical key")
        .option("--alt-alg", typed.alt_algorithm, "Algorithm of a new alternative key")
        .option("--signer-alg", typed.signer_algorithm, "Algorithm of the sidecar signer")
        .option("--key", typed.key, "An existing classical key: a file or store URI")
        .option("--alt-key", typed.alt_key, "An existing alternative key")
        .option("--parent", parent, "The issuing CA's folder, for an intermediate")
        .option("--form", form, "Form of the CA's own certificate")
        .option("--max-days", max_days, "The longest validity that its policy allows")
        .option("--publish-dir", publish_dir, "Also write sidecars and CRLs under this folder, for a web server")
        .option("--db", database, database_help);
    lifetime.declare(command);
    passphrase.declare(command);
  }

  Result run() const {
    ca::InitOptions options = typed;
    options.subject = Name::parse(subject);
    options.parent = parent;
    options.form = parse_form(form);
    options.lifetime = lifetime.get();
    options.passphrase = passphrase.get();
    if (const auto days = number_option<unsigned>("--max-days", max_days)) options.config.policy.max_days = *days;
    if (!publish_dir.empty()) options.config.publish_dir = std::filesystem::absolute(publish_dir);
    if (!database.empty()) options.config.database = store::Location::parse(database).text();
    const Certificate certificate = ca::create_folder(dir, options).issuer().certificate();
    return {{{"subject", certificate.subject().to_string()},
             {"notAfter", format_time(certificate.validity().not_after)},
             {"certificate", (Path(dir) / "ca.pem").string()}}};
  }
};

struct CaReplaceSigner {
  CaOptions ca;
  std::string algorithm = ca::InitOptions().signer_algorithm;

  void declare(const Command& command) {
    ca.declare(command);
    command.option("--signer-alg", algorithm, "Algorithm of the new signer");
  }

  Result run() const { return {{{"signedAgain", ca.folder().replace_signer(algorithm, ca.passphrase.get())}}}; }
};

struct CaResign : CaOptions {
  Result run() const { return {{{"signedAgain", folder().resign_sidecars(passphrase.get())}}}; }
};

}  // namespace

void add_ca(const Command& root) {
  const Command group = root.group("ca", "Manage a CA folder");
  group.add<CaInit>("init", "Create a root or intermediate CA, with its sidecar signer",
                    "--dir ca --subject 'CN=Example Root' --base-url https://ca.example.com");
  group.add<CaReplaceSigner>("replace-signer", "Make a new sidecar signer, and sign all sidecars again", "--ca ca");
  group.add<CaResign>("resign", "Sign the sidecars that the current signer has not", "--ca ca");
}

}  // namespace hybridctl
