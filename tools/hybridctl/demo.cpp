#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/service.hpp"
#include "hybridpki/hybrid/inspect.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/log/auditor.hpp"
#include "hybridpki/log/local.hpp"
#include "hybridpki/net/download.hpp"
#include "hybridpki/net/tls.hpp"
#include "report.hpp"

namespace hybridctl {
namespace {

/// hybridpki-demo, or the first of hybridpki-demo-2, -3… that is free.
Path unused_folder() {
  Path folder = "hybridpki-demo";
  for (int number = 2; std::filesystem::exists(folder); ++number) folder = cat("hybridpki-demo-", number);
  return folder;
}

/// Serves a hybrid certificate and its companion, and verifies what each of two clients gets.
std::string show_two_clients(const ca::Authority& authority, const DualCsr& csrs, const PrivateKey& key,
                             const PrivateKey& pq_key, Result& result) {
  const Issued issued = authority.issue(csrs, {.companion = true});
  TlsIdentity companion{issued.companion_chain, pq_key};
  companion.chain.insert(companion.chain.begin(), issued.companion.value());
  net::Server server("127.0.0.1:0");
  server.start(net::Service(), TlsIdentity{{issued.certificate}, key}, companion);

  const std::string host = "device.example.com";
  const net::TlsSurvey survey = net::survey_server(server.address(), host);
  const Verifier verifier(authority.issuer().certificate());
  const auto show = [&](const char* name, const char* title, const net::TlsVisit& visit, Scope scope) {
    const VerifyOptions options{.scope = scope, .handshake = visit.handshake};
    const Report report = verifier.verify(visit.peer.chain.front(), visit.peer.verify_options(host, options));
    if (!report.ok()) result.exit = Exit::refused;
    result.json[name] = describe(report);
    return cat("  ", title, " gets ", visit.handshake.signature, ": ",
               report.ok() ? cat("verified, ", protection_text(report)) : cat(printable(report.error()), "\n"));
  };
  const std::string first = show("oldClient", "An old client", survey.old_client.value(), Scope::classical);
  return first + show("newClient", "A new client", survey.new_client.value(), Scope::post_quantum);
}

/// A certificate for a composite key, from a throw-away root that has another.
Certificate composite_certificate(Profile profile) {
  const KeySigner signer(PrivateKey::generate("composite"));
  const Certificate root = issue_classical({.subject = Name::parse("CN=Demo Root, O=Example"),
                                            .key = signer.public_key(),
                                            .validity = profile.validity,
                                            .role = Role::ca},
                                           nullptr, signer);
  profile.key = PrivateKey::generate("composite").public_key();
  return issue_classical(profile, &root, signer);
}

Result run_demo(const Path& dir) {
  Result result{{{"dir", dir.string()}}};
  std::optional<net::Server> server(std::in_place, "127.0.0.1:0");
  const ca::Authority authority = ca::create_folder(
      dir / "ca",
      {.subject = Name::parse("CN=Demo Root, O=Example"), .config = {.base_url = cat("https://", server->address())}});
  const Certificate& root = authority.issuer().certificate();
  std::string text = "1. Created a CA with ecdsa-p256 and ml-dsa-65 keys.\n";

  OutputFiles files(Overwrite::refuse);
  const auto generate = [&](const char* algorithm, const char* name) {
    PrivateKey made = PrivateKey::generate(algorithm);
    files.add(dir / name, made.pem(), FileAccess::owner);
    return made;
  };
  const PrivateKey key = generate("ecdsa-p256", "device.key");
  const PrivateKey pq_key = generate("ml-dsa-65", "device.pq.key");
  const KeySigner pq(pq_key);
  const DualCsr csrs = create_dual_csr(Name::parse("CN=device.example.com"), {AltName::parse("device.example.com")},
                                       KeySigner(key), pq, generate("ml-kem-768", "device.kem.key").public_key());
  log::LocalLog ct_log({root});
  const Issued issued = authority.issue(csrs, {.logs = {ct_log.client()}});
  files.add(dir / "log.pub.pem", ct_log.key().public_key().pem());
  files.add(dir / "device.csr", csrs.classical.pem());
  files.add(dir / "device.pq.csr", csrs.pq.pem());
  files.add(dir / "device.pem", issued.certificate.pem());
  files.add(dir / "device.sidecar", issued.sidecar);
  text +=
      "2. Issued a sidecar certificate for ecdsa-p256, ml-dsa-65 and ml-kem-768 keys, and logged it in an SM2 log.\n";

  const auto profile_for = [&](const PublicKey& subject_key, const Name& subject, const std::vector<AltName>& names) {
    return Profile{.subject = subject,
                   .key = subject_key,
                   .validity = issued.certificate.validity(),
                   .alt_names = names,
                   .crl_url = authority.config().crl_url()};
  };
  const auto classical = [&](const Profile& profile) {
    return issue_classical(profile, &root, *authority.issuer().keys().classical);
  };
  const PrivateKey server_key = PrivateKey::generate("ecdsa-p256");
  const Certificate server_certificate =
      classical(profile_for(server_key.public_key(), {}, {AltName::parse("127.0.0.1")}));
  server->start(ca::service({{authority, ca::Folder(dir / "ca").identity()}}),
                net::TlsIdentity{{server_certificate}, server_key});

  const Verifier verifier(Trust{.anchors = {root}, .logs = {ct_log.key()}});
  const auto show = [&](const char* name, const char* title, const SidecarSources& sources,
                        std::optional<Step> expected) {
    const Report report =
        verifier.verify(issued.certificate,
                        {.sidecars = sources, .host = "device.example.com", .crl_source = net::crl_source({{root}})});
    if (report.failed_step() != expected) result.exit = Exit::refused;
    result.json[name] = describe(report);
    text += cat("\n", title, "\n", report_text(report));
  };
  const SidecarSources online{net::url_source({{root}})};
  show("downloaded", "3. Verifying, with the sidecar and the CRL downloaded over HTTPS:", online, std::nullopt);
  Sidecar tampered = Sidecar::read(bytes_of(issued.sidecar));
  tampered.leaves.values[1] = to_bytes(bytes_of(PrivateKey::generate("ml-kem-768").public_key().pem()));
  files.add(dir / "tampered.sidecar", tampered.published());
  show("tampered", "4. With another KEM key put into the sidecar:", {given_sidecar(tampered.published())},
       Step::sidecar);
  server.reset();
  show("unreachable", "5. With the server gone:", online, Step::sidecar);

  const log::Client auditor = ct_log.client();
  const ct::TreeHead head = log::audited_head(auditor);
  const log::SctAudit audit = log::audit_certificate(auditor, head, {issued.certificate, root}).at(0);
  if (audit.verdict != log::SctVerdict::included) result.exit = Exit::refused;
  result.json["audit"] = to_string(audit.verdict);
  text += cat("\n6. Auditing its SCT against the log's signed SM3 root: ", to_string(audit.verdict), ", as entry ",
              audit.index, ".\n");

  text += "\n7. Certificate sizes without SCTs, in bytes of DER:\n";
  const auto list = [&](std::string name, const Certificate& certificate) {
    files.add(dir / cat(name, ".pem"), certificate.pem());
    result.json["sizes"][name] = certificate.der().size();
    name.resize(12, ' ');
    text += cat("  ", name, certificate.der().size(), "\n");
  };
  const Profile device = profile_for(key.public_key(), csrs.classical.subject(), csrs.classical.alt_names());
  list("classical", classical(device));
  for (const Form form : all_forms) list(std::string(to_string(form)), authority.issue(csrs, {form}).certificate);
  list("composite", composite_certificate(device));
  text += "\n8. One TLS server, with a hybrid certificate and its ML-DSA companion:\n";
  text += show_two_clients(authority, csrs, key, pq_key, result);
  files.commit();
  text += cat("\nThe files are in ", printable(dir.string()), ".\n");
  result.text = text;
  return result;
}

}  // namespace

void add_demo(const Command& root) {
  const auto dir = std::make_shared<std::string>();
  root.add("demo", "Issue, log, serve, verify and audit a hybrid certificate on loopback", "--dir demo",
           [dir] { return run_demo(dir->empty() ? unused_folder() : Path(*dir)); })
      .option("--dir", *dir, "Where to leave the files");
}

}  // namespace hybridctl
