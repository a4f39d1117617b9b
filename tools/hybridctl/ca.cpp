#include "ca_options.hpp"
#include "hybridpki/ca/offline.hpp"
#include "hybridpki/ca/own_tls.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

Crl load_one_crl(const std::string& path) {
  return load(path, [](ByteView file) { return Crl(read_object(ObjectKind::crl, file)); });
}

/// What `ca init` and `ca request` both take.
struct NewCaOptions {
  std::string dir, subject, publish_dir, database, max_days, crl_hours;
  ConstraintOptions constraints;
  PassphraseOption passphrase;
  ca::InitOptions typed;
  bool acme = false;

  void declare(const Command& command, Need base_url_need) {
    command.option("--dir", dir, "The CA's folder", Need::required)
        .option("--subject", subject, "Such as 'CN=Example Root, O=Example'")
        .option("--base-url", typed.config.base_url, "The HTTPS URL under which its sidecars and CRL are served",
                base_url_need)
        .option("--name", typed.config.name, "Its name in URLs and applications")
        .option("--key-alg", typed.key_algorithm,
                "Algorithm of a new key. With a post-quantum or composite one, the CA has no other")
        .option("--alt-alg", typed.alt_algorithm, "Algorithm of a new alternative key")
        .option("--key", typed.key, "An existing classical key: a file or store URI")
        .option("--alt-key", typed.alt_key, "An existing alternative key")
        .option("--max-days", max_days, "The longest validity that its policy allows")
        .option("--crl-hours", crl_hours, "How long each CRL lasts; 168 by default")
        .option("--ocsp-url", typed.config.ocsp_url, "Its OCSP responder, for certificates to name: http://HOST/ocsp")
        .option("--publish-dir", publish_dir, "Also write sidecars and CRLs under this folder, for a web server")
        .option("--db", database, database_help)
        .flag("--acme", acme, "Serve ACME too, for clients that have an external account binding");
    constraints.declare(command);
    passphrase.declare(command);
  }

  ca::InitOptions get(Warnings& warnings) const {
    ca::InitOptions options = typed;
    options.subject = Name::parse(subject);
    options.constraints = constraints.get();
    options.passphrase = passphrase.get();
    options.events = warnings.log();
    ca::Config& config = options.config;
    config.policy.max_days = days_option("--max-days", max_days).value_or(config.policy.max_days);
    config.crl_hours = number_option<unsigned>("--crl-hours", crl_hours).value_or(config.crl_hours);
    if (!publish_dir.empty()) config.publish_dir = std::filesystem::absolute(publish_dir);
    if (!database.empty()) config.database = store::Location::parse(database).text();
    if (acme) {
      config.acme.emplace();
      config.tls_names = ca::tls_names_for(config.base_url);  // ACME clients insist on HTTPS.
    }
    return options;
  }
};

struct CaInit {
  NewCaOptions ca;
  std::string parent, parent_passphrase_file, certificate, crl;
  std::string form = "embedded";
  Files issuers;
  LifetimeOptions lifetime;

  void declare(const Command& command) {
    ca.declare(command, Need::required);
    command.option("--signer-alg", ca.typed.signer_algorithm, "Algorithm of the sidecar signer")
        .option("--form", form, "Form of the CA's own certificate")
        .option("--parent", parent, "The issuing CA's folder, for an intermediate")
        .option("--parent-passphrase-file", parent_passphrase_file, "The parent's passphrase, if it has its own")
        .option("--cert", certificate, "Adopt the CA with this certificate: a file, PKCS#12 or store URI")
        .option("--issuers", issuers, "With --cert: its issuers, unless that file has them")
        .option("--crl", crl, "With --cert: its latest complete CRL");
    lifetime.declare(command);
  }

  void add_existing_ca(ca::InitOptions& options) const {
    options.existing = load_certificates({certificate}, options.passphrase);
    for (const Certificate& issuer : load_certificates(issuers, options.passphrase)) options.existing.push_back(issuer);
    if (options.key.empty()) options.key = certificate;
    if (!crl.empty()) options.existing_crl = load_one_crl(crl);
  }

  Result run() const {
    if (certificate.empty() && ca.subject.empty()) {
      throw Error(Errc::invalid_argument, "give --subject for a new CA, or --cert for an existing one");
    }
    if (certificate.empty() && (!crl.empty() || !issuers.empty())) {
      throw Error(Errc::invalid_argument, "--crl and --issuers go with --cert");
    }
    Warnings warnings;
    ca::InitOptions options = ca.get(warnings);
    options.parent = parent;
    options.form = parse_form(form);
    options.lifetime = lifetime.get();
    if (!parent_passphrase_file.empty()) options.parent_passphrase = PassphraseOption{parent_passphrase_file}.get();
    if (!certificate.empty()) add_existing_ca(options);
    const ca::Authority authority = ca::create_folder(ca.dir, options);
    const Certificate& own = authority.issuer().certificate();
    Json json{{"subject", own.subject().to_string()},
              {"notAfter", format_time(own.validity().not_after)},
              {"certificate", (Path(ca.dir) / "ca.pem").string()},
              {"crlUrl", authority.config().crl_url()}};
    if (!crl.empty()) json["revocations"] = authority.records().revocation_count();
    return {json, {}, warnings.lines};
  }
};

struct CaRequest {
  NewCaOptions ca;
  bool force = false;

  void declare(const Command& command) {
    ca.declare(command, Need::optional);
    command.flag("--force", force, "For a CA that has a certificate: replace its earlier CSRs");
  }

  Result run() const {
    const Path folder = ca.dir;
    if (ca.subject.empty() && ca.typed.config.base_url.empty() && ca.constraints.get().empty()) {
      OutputFiles files(force ? Overwrite::allow : Overwrite::refuse);
      ca::request_again(ca::Folder(folder, ca.database).open_to_revoke(ca.passphrase.get())).add_to(files, folder);
      return {{{"files", commit(files)}}};
    }
    if (ca.subject.empty() || ca.typed.config.base_url.empty()) {
      throw Error(Errc::invalid_argument,
                  "give --subject and --base-url for a new CA, or only --dir for one that exists");
    }
    Warnings warnings;
    const ca::Config config = ca::create_request(folder, ca.get(warnings));
    Json files{(folder / "ca.csr").string()};
    if (!config.alt_key.empty()) files.push_back((folder / "ca.pq.csr").string());
    return {{{"files", files}, {"crlUrl", config.crl_url()}}, {}, warnings.lines};
  }
};

struct CaInstall {
  std::string dir, from;
  Files issuers, crls, sidecars;
  PassphraseOption passphrase;
  ca::InstallOptions typed;

  void declare(const Command& command) {
    command.option("--dir", dir, "The CA's folder", Need::required)
        .option("--from", from, "P, for what 'issue --profile intermediate --out P' wrote; or a certificate file")
        .option("--issuers", issuers, "The issuers of that certificate, if it came from other software")
        .option("--crl", crls, "A newer CRL of an issuer, to serve")
        .option("--sidecar", sidecars, "A sidecar of the CA or an issuer that was signed again, to serve")
        .option("--signer-alg", typed.signer_algorithm, "Algorithm of the sidecar signer");
    passphrase.declare(command);
  }

  Result run() const {
    if (from.empty() && (!issuers.empty() || (crls.empty() && sidecars.empty()))) {
      throw Error(Errc::invalid_argument, "give --from, or else --crl or --sidecar alone");
    }
    ca::Handover handover = from.empty() ? ca::Handover() : ca::Handover::read(from);
    for (const Certificate& issuer : load_certificates(issuers, passphrase.get()))
      handover.certificates.push_back(issuer);
    if (!crls.empty()) handover.crls = load_crls(crls);
    for (const std::string& file : sidecars) handover.sidecars.emplace_back(text_of(read_file(file)));
    Warnings warnings;
    ca::InstallOptions options = typed;
    options.passphrase = passphrase.get();
    options.events = warnings.log();
    constexpr std::array names{"certificate", "new certificate", "cross-certificate", "issuers' files"};
    const ca::Installed done = ca::install(dir, handover, options);
    Json json{{"installed", names.at(static_cast<std::size_t>(done))}};
    if (!from.empty()) json["subject"] = handover.certificates.front().subject().to_string();
    return {json, {}, warnings.lines};
  }
};

struct CaImport {
  Files locations;
  std::string crl;
  CaOptions ca;

  void declare(const Command& command) {
    ca.declare(command.option("CERT", locations, "Files or folders of certificates that this CA signed")
                   .option("--crl", crl, "A complete CRL that it signed, to take over its entries and number"));
  }

  Result run() const {
    if (locations.empty() && crl.empty()) throw Error(Errc::invalid_argument, "give certificates, or --crl");
    const ca::Authority authority = ca.open_to_revoke();
    const std::vector<Certificate> certificates = load_certificates(locations, ca.passphrase.get());
    Warnings warnings;
    if (!crl.empty()) ca::import_crl(authority, load_one_crl(crl), warnings.log());
    std::size_t imported = 0;
    std::size_t known = 0;
    std::size_t refused = 0;
    bool needs_old_root = false;
    for (const Certificate& certificate : certificates) {
      try {
        ++(authority.import_certificate(certificate) ? imported : known);
        if (ca::names_another_issuer_serial(certificate, authority.issuer().certificate())) needs_old_root = true;
      } catch (const ca::Refusal& refusal) {
        ++refused;
        warnings.lines.emplace_back(refusal.what());
      }
    }
    if (needs_old_root) {
      warnings.lines.emplace_back(
          "some name the serial of the CA's earlier certificate, so OpenSSL does not chain them to ca.pem; keep that "
          "one trusted until they expire");
    }
    Result result{{{"imported", imported}, {"alreadyOnRecord", known}, {"refused", refused}}, {}, warnings.lines};
    if (!crl.empty()) result.json["revocations"] = authority.records().revocation_count();
    result.exit = exit_for(refused == 0);
    return result;
  }
};

struct CaCertifyAltKey : CaOptions {
  Result run() const {
    const Certificate issuer = open().pq_chain().front();
    return {{{"subject", issuer.subject().to_string()}, {"certificate", (Path(path) / "ca.pq.pem").string()}}};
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
  group.add<CaInit>("init", "Create a root or intermediate CA, or adopt an existing one",
                    "--dir ca --subject 'CN=Example Root' --base-url https://ca.example.com");
  group.add<CaRequest>("request", "Write the CSRs that a parent on another machine certifies a CA from",
                       "--dir ca --subject 'CN=Example Issuing CA' --base-url https://ca.example.com");
  group.add<CaInstall>("install", "Take a CA's certificate, a cross-certificate or a CRL from its parent",
                       "--dir ca --from issuing");
  group.add<CaImport>("import", "Take over certificates, or a CRL, that the CA signed before it was adopted",
                      "--ca ca demoCA/newcerts");
  group.add<CaCertifyAltKey>("certify-alt-key", "Give a CA ca.pq.pem now, and not with its first companion", "--ca ca");
  group.add<CaReplaceSigner>("replace-signer", "Make a new sidecar signer, and sign all sidecars again", "--ca ca");
  group.add<CaResign>("resign", "Sign the sidecars that the current signer has not", "--ca ca");
}

}  // namespace hybridctl
