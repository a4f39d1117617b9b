#include "command.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/service.hpp"
#include "hybridpki/hybrid/inspect.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/net/download.hpp"
#include "report.hpp"

namespace hybridctl {
namespace {

/// hybridpki-demo, or the first of hybridpki-demo-2, -3… that is free.
Path unused_folder() {
  Path folder = "hybridpki-demo";
  for (int number = 2; std::filesystem::exists(folder); ++number) folder = cat("hybridpki-demo-", number);
  return folder;
}

Result run_demo(const Path& dir) {
  Result result{{{"dir", dir.string()}}};
  std::optional<net::Server> server(std::in_place, "127.0.0.1:0");
  const ca::Authority authority = ca::create_folder(
      dir / "ca",
      {.subject = Name::parse("CN=Demo Root, O=Example"), .config = {.base_url = cat("https://", server->address())}});
  const Certificate& root = authority.issuer().certificate();
  result.text = "1. Created a CA with ecdsa-p256 and ml-dsa-65 keys.\n";

  OutputFiles files(Overwrite::refuse);
  const auto generate = [&](const char* algorithm, const char* name) {
    PrivateKey made = PrivateKey::generate(algorithm);
    files.add(dir / name, made.pem(), FileAccess::owner);
    return made;
  };
  const PrivateKey key = generate("ecdsa-p256", "device.key");
  const KeySigner pq(generate("ml-dsa-65", "device.pq.key"));
  const DualCsr csrs = create_dual_csr(Name::parse("CN=device.example.com"), {AltName::parse("device.example.com")},
                                       KeySigner(key), pq, generate("ml-kem-768", "device.kem.key").public_key());
  const Issued issued = authority.issue(csrs);
  files.add(dir / "device.csr", csrs.classical.pem());
  files.add(dir / "device.pq.csr", csrs.pq.pem());
  files.add(dir / "device.pem", issued.certificate.pem());
  files.add(dir / "device.sidecar", issued.sidecar);
  result.text += "2. Made two CSRs, and issued a sidecar certificate for ecdsa-p256, ml-dsa-65 and ml-kem-768 keys.\n";

  const auto classical = [&](const PublicKey& subject_key, const Name& subject, const std::vector<AltName>& names) {
    const Profile profile{.subject = subject,
                          .key = subject_key,
                          .validity = issued.certificate.validity(),
                          .alt_names = names,
                          .crl_url = authority.config().crl_url()};
    return issue_classical(profile, &root, *authority.issuer().keys().classical);
  };
  const PrivateKey server_key = PrivateKey::generate("ecdsa-p256");
  server->start(ca::sidecar_handler(authority.config(), ca::open_records(dir / "ca")),
                net::TlsIdentity{{classical(server_key.public_key(), {}, {AltName::parse("127.0.0.1")})}, server_key});

  const Verifier verifier(root);
  const auto show = [&](const char* name, const char* title, const SidecarSources& sources,
                        std::optional<Step> expected) {
    const Report report = verifier.verify(issued.certificate, {.sidecars = sources, .host = "device.example.com"});
    result.ok = result.ok && report.failed_step() == expected;
    result.json[name] = describe(report);
    result.text += cat("\n", title, "\n", report_text(report));
  };
  const SidecarSources online{net::url_source({{root}})};
  show("downloaded", "3. Verifying, with the sidecar downloaded over HTTPS:", online, std::nullopt);
  Sidecar tampered = Sidecar::read(bytes_of(issued.sidecar));
  tampered.leaves.values[1] = to_bytes(bytes_of(PrivateKey::generate("ml-kem-768").public_key().pem()));
  files.add(dir / "tampered.sidecar", tampered.published());
  show("tampered", "4. With another KEM key put into the sidecar:", {given_sidecar(tampered.published())},
       Step::sidecar);
  server.reset();
  show("unreachable", "5. With the server gone:", online, Step::sidecar);

  result.text += "\n6. Certificate sizes, in bytes of DER:\n";
  const auto list = [&](std::string name, const Certificate& certificate) {
    if (certificate != issued.certificate) files.add(dir / cat(name, ".pem"), certificate.pem());
    result.json["sizes"][name] = certificate.der().size();
    name.resize(12, ' ');
    result.text += cat("  ", name, certificate.der().size(), "\n");
  };
  list("classical", classical(key.public_key(), csrs.classical.subject(), csrs.classical.alt_names()));
  list("sidecar", issued.certificate);
  for (const Form form : {Form::embedded, Form::catalyst})
    list(std::string(to_string(form)), authority.issue(csrs, {form}).certificate);
  files.commit();
  result.text += cat("\nThe files are in ", printable(dir.string()), ".\n");
  return result;
}

}  // namespace

void add_demo(const Command& root) {
  const auto dir = std::make_shared<std::string>();
  root.add("demo", "Issue, serve and verify a hybrid certificate on loopback",
           [dir] { return run_demo(dir->empty() ? unused_folder() : Path(*dir)); })
      .option("--dir", *dir, "Where to leave the files");
}

}  // namespace hybridctl
