#include "bench/load.hpp"
#include "bench/measure.hpp"
#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "support/process.hpp"

namespace hybridpki::bench {
namespace {

/// The default algorithms: P-256, ML-DSA-65, ML-KEM-768 and an RSA-2048 sidecar signer.
struct Workload {
  explicit Workload(Form root_form = Form::embedded)
      : recording(ca::create_folder(
            dir / "ca",
            {.subject = Name::parse("CN=Root"), .config = {.base_url = "https://ca.example.com"}, .form = root_form})) {
  }

  test::TempDir dir;
  ca::Authority recording;
  ca::Authority authority{recording.issuer(), recording.config()};
  const Certificate& root = authority.issuer().certificate();
  KeySigner pq{PrivateKey::generate("ml-dsa-65")};
  DualCsr csrs = create_dual_csr(Name::parse("CN=www.example.com"), {AltName::parse("www.example.com")},
                                 KeySigner(PrivateKey::generate("ecdsa-p256")), pq,
                                 PrivateKey::generate("ml-kem-768").public_key());

  std::function<void()> issuing(const DualCsr& from, Form form) const {
    return [this, form, classical = from.classical.pem(), post_quantum = from.pq.pem()] {
      authority.issue({Csr::read(bytes_of(classical)), Csr::read(bytes_of(post_quantum))}, {form}).certificate.pem();
    };
  }

  /// Both CSRs, both proofs of possession, both certificate signatures, and the sidecar's.
  Limit issuing_limit() const {
    const Issued sample = authority.issue(csrs);
    const std::size_t binding = check_request(csrs).binding().size();
    const std::size_t tbs = sample.certificate.envelope().body.size();
    return Limit()
        .check("ecdsa-p256", csrs.classical.envelope().body.size())
        .check("ml-dsa-65", csrs.pq.envelope().body.size())
        .check("ml-dsa-65", binding)
        .check("ml-dsa-65", binding)
        .sign("ml-dsa-65", tbs)
        .sign("ecdsa-p256", tbs)
        .sign("rsa-2048", Sidecar::read(bytes_of(sample.sidecar)).canonical_json().size());
  }
};

/// From the certificate's DER and the sidecar's text to the verified keys.
void verify_from_bytes(const Verifier& verifier, const Issued& issued) {
  verifier.verify(Certificate(issued.certificate.der()), {.sidecars = {given_sidecar(issued.sidecar)}}).pq_keys();
}

/// Leaves that a verifier has not seen, under a CA and a sidecar signer that it has. Its memory is full of others, as
/// in a program that has run for a while.
Rate at_first_sight(const Certificate& root, const std::function<Issued()>& issue) {
  constexpr std::size_t count = Verifier::usual_remembered_chains;
  const auto issue_many = [&] {
    std::vector<Issued> all;
    std::generate_n(std::back_inserter(all), count, issue);
    return all;
  };
  return [root, earlier = issue_many(), unseen = issue_many()] {
    const Verifier verifier(root);
    for (const Issued& issued : earlier) verify_from_bytes(verifier, issued);
    return static_cast<double>(count) / seconds_for([&] {
             for (const Issued& issued : unseen) verify_from_bytes(verifier, issued);
           });
  };
}

/// The leaf's two signatures, and its sidecar's.
Limit verifying_limit(const Issued& issued, Form form) {
  Limit limit;
  limit.check("ecdsa-p256", issued.certificate.envelope().body.size());
  limit.check("ml-dsa-65", template_of(issued.certificate.tbs(), form).size());
  if (form == Form::sidecar) limit.check("rsa-2048", Sidecar::read(bytes_of(issued.sidecar)).canonical_json().size());
  return limit;
}

using test::operator+;

Rate process_rate(const test::Arguments& command) {
  return [command] {
    const test::Outcome timed = test::run(
        test::Arguments{"bash", "-c", R"(TIMEFORMAT=%R; time for _ in {1..50}; do "$@" || exit; done)", "bash"} +
        command);
    if (timed.status != 0) throw std::runtime_error(timed.err);
    return 50 / std::stod(timed.err);
  };
}

}  // namespace

void run_issue() {
  const Workload work;
  const auto issue = work.issuing(work.csrs, Form::sidecar);
  const Limit limit = work.issuing_limit();
  row("Issue, from PEM CSRs to certificate and sidecar", compare(rate_of(issue), rate_of(limit), 61), "the limit", 0.9);
  row("The same on two cores", compare(rate_of(issue, 2), rate_of(issue), 31), "one core", 1.8);
  row("The limit itself on two cores", compare(rate_of(limit, 2), rate_of(limit), 31), "one core", std::nullopt);
}

void run_verify() {
  const Workload work;
  for (const Form form : all_forms) {
    const auto issue = [&] { return work.authority.issue(work.csrs, {form}); };
    const Issued issued = issue();
    const Rate first = at_first_sight(work.root, issue);
    row(cat("Verify a new leaf of a known CA, ", to_string(form), " form, parsing included"),
        compare(first, rate_of(verifying_limit(issued, form))), "the limit", 0.8);
    if (form != Form::sidecar) continue;
    const Verifier verifier(work.root);
    row("Verify a chain that this `Verifier` has seen, sidecar form, parsing included",
        compare(rate_of([&] { verify_from_bytes(verifier, issued); }), first), "a new leaf", 4);
  }
}

void run_composite() {
  const Bytes message(2500);                   // About a TBSCertificate with such a key.
  constexpr std::size_t representative = 130;  // What each half signs.
  for (const auto& [name, ml_dsa, traditional] : {std::tuple{"mldsa65-ecdsa-p256-sha512", "ml-dsa-65", "ecdsa-p256"},
                                                  {"mldsa44-rsa2048-pkcs15-sha256", "ml-dsa-44", "rsa-2048"}}) {
    const KeySigner signer(PrivateKey::generate(name));
    const Bytes signature = signer.sign(message);
    const auto verify = [&] {
      if (!verify_signature(signer.algorithm(), signer.public_key(), message, signature)) std::abort();
    };
    row(cat("Sign with ", name),
        compare(rate_of([&] { signer.sign(message); }),
                rate_of(Limit().sign(ml_dsa, representative).sign(traditional, representative)), 41),
        "its two primitives", 0.85);
    row(cat("Verify with ", name),
        compare(rate_of(verify), rate_of(Limit().check(ml_dsa, representative).check(traditional, representative))),
        "its two primitives", 0.85);
  }
}

void run_peers() {
  const Workload work(Form::catalyst);
  // Both sides get the same CSRs, without the proofs that Bouncy Castle would not check.
  const DualCsr plain{work.csrs.classical, Csr::create(work.csrs.classical.subject(), {}, {}, work.pq)};
  const Issued catalyst = work.authority.issue(plain, {Form::catalyst});
  test::write_text(work.dir / "leaf.csr", plain.classical.pem());
  test::write_text(work.dir / "leaf.pq.csr", plain.pq.pem());
  test::write_text(work.dir / "leaf.der", text_of(catalyst.certificate.der()));
  ::mkfifo((work.dir / "turns").c_str(), 0600);
  const FileDescriptor turns(::open((work.dir / "turns").c_str(), O_RDWR | O_CLOEXEC), "turns", "open");
  test::Process java(
      {"java", "-cp", test::bouncy_castle_jars() / "*", test::source_file("tests/bench/CatalystRates.java")},
      {work.dir.path()});
  const std::string peer = "Bouncy Castle " + java.await_line("warm ");
  int turn = 0;
  const auto in_java = [&](const char* job) -> Rate {
    return [&, job] {
      const std::string line = cat(job, " ", ++turn);
      test::write_text(work.dir / "turns", line + "\n");
      return std::stod(java.await_line(line + " "));
    };
  };
  row("Issue a Catalyst certificate, both CSRs checked",
      compare(rate_of(work.issuing(plain, Form::catalyst), 1, Seconds(0.3)), in_java("issue")), peer, 1);
  const Rate verifying = at_first_sight(work.root, [&] { return work.authority.issue(plain, {Form::catalyst}); });
  row("Verify a new Catalyst leaf of a known CA", compare(verifying, in_java("verify")), peer, 2);

  const Workload shell;
  const Issued issued = shell.authority.issue(shell.csrs);
  test::write_text(shell.dir / "leaf.pem", issued.certificate.pem());
  test::write_text(shell.dir / "leaf.sidecar", issued.sidecar);
  const Comparison processes =
      compare(process_rate(test::hybridctl({"verify", shell.dir / "leaf.pem", "--trust", shell.dir / "ca/ca.pem",
                                            "--sidecar", shell.dir / "leaf.sidecar", "--offline"})),
              process_rate({"openssl", "verify", "-CAfile", shell.dir / "ca/ca.pem", shell.dir / "leaf.pem"}), 9);
  row("`hybridctl verify --offline`, whole process", cat(fixed(1000 / processes.ours, 1), " ms"),
      cat("`openssl verify`, ", fixed(1000 / processes.theirs, 1), " ms"), fixed(1 / processes.ratio, 2), "≤ 2",
      processes.ratio >= 0.5);
}

void run_apply() {
  const Workload work;
  test::Process server(test::hybridctl({"serve", "--ca", work.dir / "ca", "--listen", "127.0.0.1:0"}));
  const std::string url = server.await_url();
  const ca::Application application{{"ann"},
                                    ca::Folder(work.dir / "ca").identity().token({"ann"}),
                                    work.csrs.classical.pem(),
                                    work.csrs.pq.pem(),
                                    "ECDSA_P256",
                                    "KYBER",
                                    format_time(work.authority.now() + std::chrono::days(90)),
                                    "root-ca"};
  const std::vector<std::string> requests(1500, http_request(ca::apply_path, application.to_json()));
  constexpr int turns = 7;
  row("Apply over HTTP, recorded durably",
      compare([&] { return send_load(url, requests, 64).rate; },
              rate_of(work.issuing_limit().check("ecdsa-p256", application.token.size()), 2, Seconds(1)), turns),
      "the two-core limit", 0.75);
  server.stop();
  row("CA database, for each certificate",
      cat(std::filesystem::file_size(work.dir / "ca/ca.db") / (turns * requests.size()), " bytes"), "", "");
}

void run_sizes() {
  std::cout << "\n```text\n";
  const auto bar = [](std::string label, const Certificate& certificate) {
    const std::size_t size = certificate.der().size();
    label.resize(11, ' ');
    std::cout << cat("  ", label, std::string((size + 150) / 300, '#'), " ", size, "\n");
  };
  const Time now = to_seconds(system_time());
  const Validity validity{now, now + std::chrono::days(90)};
  const auto profile_for = [&](const PublicKey& key) {
    return Profile{.subject = Name::parse("CN=www.example.com"),
                   .key = key,
                   .validity = validity,
                   .alt_names = {AltName::parse("www.example.com")},
                   .crl_url = "https://ca.example.com/crl/root-ca.crl"};
  };
  for (const auto& [classical, pq, kem] : {std::tuple{"ecdsa-p256", "ml-dsa-44", "ml-kem-512"},
                                           {"ecdsa-p256", "ml-dsa-65", "ml-kem-768"},
                                           {"sm2", "ml-dsa-65", "ml-kem-768"},
                                           {"rsa-3072", "ml-dsa-87", "ml-kem-1024"},
                                           {"ecdsa-p256", "slh-dsa-sha2-128f", "ml-kem-768"}}) {
    const IssuerKeys keys{make_signer(PrivateKey::generate(classical)), make_signer(PrivateKey::generate(pq))};
    const Issuer issuer(create_root(Name::parse("CN=Root"), validity, keys), keys);
    const Profile profile = profile_for(keys.classical->public_key());
    std::cout << cat(classical, " + ", pq, " + ", kem, "\n");
    bar("classical", issuer.issue_classical(profile).certificate);
    const PqKeys subject_keys{keys.alternative->public_key(), PrivateKey::generate(kem).public_key()};
    for (const Form form : all_forms) {
      bar(std::string(to_string(form)),
          issuer.issue(profile, {subject_keys, form, sidecar_url("https://ca.example.com", profile.serial)}, now)
              .certificate);
    }
  }
  for (const char* algorithm :
       {"ml-dsa-65", "mldsa44-ecdsa-p256-sha256", "mldsa65-ecdsa-p256-sha512", "mldsa87-rsa3072-pss-sha512"}) {
    const KeySigner signer(PrivateKey::generate(algorithm));
    const Certificate root = issue_classical(
        {.subject = Name::parse("CN=Root"), .key = signer.public_key(), .validity = validity, .role = Role::ca},
        nullptr, signer);
    std::cout << algorithm << "\n";
    bar(signer.public_key().family() == KeyFamily::composite ? "composite" : "plain",
        issue_classical(profile_for(signer.public_key()), &root, signer));
  }
  for (const char* algorithm : {"ml-dsa-44", "ml-dsa-65"}) {
    mtc::TestCa merkle_tree_ca(now, {.key_algorithm = algorithm, .subtree_size = 4096});
    const mtc::TestCertificates issued = merkle_tree_ca.certify(profile_for(merkle_tree_ca.subject_key().public_key()));
    std::cout << algorithm << " in a Merkle tree of 4,096, with ml-dsa-44 cosignatures from the CA and a mirror\n";
    bar("standalone", issued.standalone);
    bar("landmark", issued.landmark_relative);
  }
  std::cout << "```\n";
}

}  // namespace hybridpki::bench
