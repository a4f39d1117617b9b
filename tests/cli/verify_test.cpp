// `verify`, on what OpenSSL and NIST made.
#include "hybridpki/net/client.hpp"
#include "support/parties.hpp"
#include "support/pkits.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct VerifyCommand : ServerShell {
  void openssl_does(const std::string& line) const { expect(0, words("openssl " + line)); }

  void make_root(const std::string& key) const {
    openssl_does(cat("req -x509 -nodes -newkey ", key, " -keyout root.key -out root.pem -subj /CN=Root"));
    write_text(dir / "index", "");
    write_text(dir / "ca.cnf",
               "[ca]\ndefault_ca=c\n[c]\ndatabase=index\ncertificate=root.pem\nprivate_key=root.key\n"
               "default_md=sha256\ndefault_crl_days=7\n");
  }

  void make_certificate(const std::string& name, const std::string& more) const {
    openssl_does(
        cat("req -x509 -key server.key -CA root.pem -CAkey root.key -addext basicConstraints=CA:false -subj /CN=", name,
            " -out ", name, ".pem ", more));
  }

  /// "ok" or the cause.
  std::string result(const std::string& line) const {
    const Outcome outcome = run(hybridctl(words("verify --json --classical --trust root.pem " + line)), {dir.path()});
    Json report = parse_json(outcome.out);
    EXPECT_EQ(outcome.status, report["ok"] == true ? 0 : 1) << outcome;
    return report["cause"].is_string() ? report["cause"].get<std::string>() : "ok";
  }

  /// The results without and with --strict.
  std::string results(const std::string& line) const {
    return cat(result(line + " --offline"), ", ", result(line + " --offline --strict"));
  }

  const std::string p256 = "ec -pkeyopt ec_paramgen_curve:P-256";
};

TEST_F(VerifyCommand, GivesThePkitsVerdicts) {
  REQUIRE_PKITS();
  for (const char* verdict : {"Valid", "Invalid"}) {
    std::size_t passed = 0;
    for (const std::string& name : PkitsCase::names(verdict)) {
      const PkitsCase test = PkitsCase::read(name);
      Arguments files{"target", "--trust", pkits_anchor_file(), "--at", std::string(pkits_time)};
      write_text(dir / "target", text_of(test.target));
      for (const auto& [option, objects] : {std::pair{"--untrusted", test.certificates}, {"--crl", test.crls}}) {
        for (const Bytes& der : objects) {
          const std::string file = cat("file", files.size());
          write_text(dir / file, text_of(der));
          files = files + Arguments{option, file};
        }
      }
      passed += run(hybridctl(words("verify --classical --offline", files)), {dir.path()}).status == 0 ? 1U : 0U;
    }
    EXPECT_EQ(passed, std::string_view(verdict) == "Valid" ? 86U : 0U);
  }
}

TEST_F(VerifyCommand, BrokenAlgorithmsFailAndWeakOnesWarn) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  make_root("rsa:2048");
  for (const auto& [signing, expected] : {std::pair{"-md5", "weak-signature, weak-signature"},
                                          {"-sha1", "ok, warning"},
                                          {"-sha1 -sigopt rsa_padding_mode:pss", "ok, warning"},
                                          {"-sha256 -sigopt rsa_padding_mode:pss", "ok, ok"},
                                          {"-sha256", "ok, ok"}}) {
    make_certificate("leaf", signing);
    EXPECT_EQ(results("leaf.pem"), expected) << signing;
  }
  for (const auto& [hash, expected] :
       {std::pair{"md5", "crl-unusable, crl-unusable"}, {"sha1", "ok, warning"}, {"sha256", "ok, ok"}}) {
    openssl_does(cat("ca -config ca.cnf -gencrl -out root.crl -md ", hash));
    EXPECT_EQ(results("leaf.pem --crl root.crl"), expected) << hash;
  }
  for (const auto& [key, expected] : {std::pair{"rsa:768", "weak-key, weak-key"}, {"rsa:1024", "ok, warning"}}) {
    make_root(key);
    make_certificate("leaf", "-sha256");
    EXPECT_EQ(results("leaf.pem"), expected) << key;
  }
}

TEST_F(VerifyCommand, AWeakSidecarSignerWarns) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  const Party root("Root");
  const Party www("www", Role::end_entity);
  const Certificate anchor = root.hybrid(root);
  openssl_does("genrsa -out weak.key 1024");
  const PrivateKey key = PrivateKey::open(dir / "weak.key");
  const Certificate signer = root.plain(www, [&](Profile& profile) {
    profile.key = key.public_key();
    profile.purposes = {oid::scvp_server};
  });
  const PendingCertificate pending =
      HybridBuilder(root.tbs_for(www, {}),
                    {{www.keys.alternative->public_key()}, Form::sidecar, "https://example.com/s"},
                    root.keys.alternative->algorithm())
          .sign(*root.keys.alternative);
  Sidecar sidecar = pending.sidecar().value();
  sidecar.sign(make_sidecar_signer(signer, key), party_time);
  write_text(dir / "root.pem", anchor.pem());
  write_text(dir / "signer.pem", signer.pem());
  write_text(dir / "www.pem", pending.sign(*root.keys.classical).pem());
  write_text(dir / "www.sidecar", sidecar.published());
  for (const char* pin : {"", " --trust-signer signer.pem"}) {
    const std::string verify =
        cat("verify www.pem --trust root.pem --sidecar www.sidecar --offline --at ", format_time(party_time), pin);
    EXPECT_THAT(ctl(0, verify).err, HasSubstr("has a weak key, rsa-1024"));
    EXPECT_EQ(json(1, verify + " --strict")["cause"], "warning");
  }
}

TEST_F(VerifyCommand, DownloadsEachCrlAndItsDeltaOverHttp) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  net::Server server("127.0.0.1:0");
  const std::string url = server.start([&](const net::Request& request) {
    const std::string name = request.target.substr(1);
    return exists(name) ? net::Response{200, read_text(dir / name)} : net::Response{404, ""};
  });
  make_root(p256);
  make_certificate("leaf", cat("-addext crlDistributionPoints=URI:ldap://x,URI:", url, "/absent,URI:", url,
                               "/stale,URI:", url, "/base"));
  write_text(dir / "ca.cnf", cat(read_text(dir / "ca.cnf"), "[base]\nfreshestCRL=URI:", url,
                                 "/delta\n[delta]\n2.5.29.27=critical,DER:020101\n"));
  const std::string verify = "leaf.pem --check-revocation";
  EXPECT_EQ(result(verify), "crl-unavailable");
  openssl_does("ca -config ca.cnf -gencrl -out stale -crl_lastupdate 20200101000000Z -crl_nextupdate 20200102000000Z");
  EXPECT_EQ(result(verify), "crl-not-current");
  openssl_does("ca -config ca.cnf -gencrl -out base -crlexts base");
  EXPECT_EQ(result(verify + " --crl stale"), "ok");
  EXPECT_EQ(result(verify + " --offline"), "crl-missing");
  openssl_does("ca -config ca.cnf -revoke leaf.pem");
  openssl_does("ca -config ca.cnf -gencrl -out delta -crlexts delta");
  EXPECT_EQ(result(verify), "revoked");
}

TEST_F(VerifyCommand, AStapledRevocationFailsAndAMissingSctWarns) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  make_root(p256);
  make_certificate("leaf", "-addext subjectAltName=IP:127.0.0.1");
  make_certificate("responder", "-addext extendedKeyUsage=OCSPSigning");
  const std::string respond =
      "ocsp -index index -CA root.pem -issuer root.pem -sha256 -cert leaf.pem -no_nonce -rsigner ";
  openssl_does("ca -config ca.cnf -valid leaf.pem");
  openssl_does(respond + "root.pem -rkey root.key -respout good.der");
  openssl_does("ca -config ca.cnf -revoke leaf.pem");
  openssl_does(respond + "responder.pem -rkey server.key -respout revoked.der");
  EXPECT_EQ(results("leaf.pem --ocsp-response good.der"), "ok, ok");
  EXPECT_EQ(results("leaf.pem --ocsp-response revoked.der"), "revoked, revoked");
  EXPECT_THAT(ctl(2, "verify leaf.pem --trust root.pem --offline --ocsp-response index").err, HasSubstr("index: "));

  const std::string serve = "openssl s_server -accept 127.0.0.1:0 -www -key server.key -cert leaf.pem -status_file ";
  Process revoked(words(serve + "revoked.der"), {dir.path()});
  EXPECT_EQ(results("--connect " + revoked.await_line("ACCEPT ")), "revoked, revoked");
  Process good(words(serve + "good.der"), {dir.path()});
  const std::string connect = "--connect " + good.await_line("ACCEPT ");
  EXPECT_EQ(results(connect), "ok, warning");
  EXPECT_THAT(ctl(0, "verify --classical --offline --trust root.pem " + connect).err, HasSubstr("came with no SCT"));
  EXPECT_EQ(result(connect + " --offline --ocsp-response revoked.der"), "revoked");
}

TEST_F(VerifyCommand, AnAlternativeKeyIsForOneAnchor) {
  const Party root("Root");
  const Party sub("Sub");
  write_text(dir / "hybrid.pem", root.hybrid(root).pem());
  write_text(dir / "sub.pem", root.plain(sub).pem());
  write_text(dir / "alt.pub", sub.keys.alternative->public_key().pem());
  write_text(dir / "www.pem", sub.hybrid(Party("www", Role::end_entity)).pem());
  const std::string verify = cat("verify www.pem --offline --at ", format_time(party_time), " --trust hybrid.pem ");
  EXPECT_THAT(ctl(2, verify + "--trust-alt-key alt.pub").err, HasSubstr("has another alternative key"));
  ctl(0, verify + "--trust sub.pem --trust-alt-key alt.pub");
  const std::string several = verify + "--trust web.pem --trust sub.pem --trust-alt-key ";
  EXPECT_THAT(ctl(2, several + "alt.pub").err, HasSubstr("ANCHOR.pem=alt.pub"));
  ctl(0, several + "sub.pem=alt.pub");
  Json report = json(1, several + "web.pem=alt.pub");
  EXPECT_EQ(report["cause"], "no-alt-key");
  EXPECT_EQ(report["certificate"]["subject"], "CN=Sub");
  EXPECT_EQ(report["hint"], "give the CA's alternative public key with --trust-alt-key");
}

TEST_F(VerifyCommand, ALogFindsThePathPastATwin) {
  const Party root("Root");
  const Party other("Other");
  const Party sub("Sub");
  const Party www("www", Role::end_entity);
  write_text(dir / "root.pem", root.self.pem());
  ctl(0, "log init --dir log --roots root.pem");
  const auto log = start("log serve --dir log --listen 127.0.0.1:0");
  const std::string url = log->await_url() + "/ct/v1/add-chain";
  const auto submit = [&](const std::vector<Certificate>& chain) {
    Json body;
    for (const Certificate& certificate : chain) body["chain"].push_back(to_base64(certificate.der()));
    const net::Response response = net::Client().post(url, dump_json(body));
    return response.status == 200 ? "logged" : response.body;
  };
  EXPECT_THAT(submit({sub.plain(www), other.plain(sub)}), HasSubstr("accepted root"));
  EXPECT_EQ(submit({sub.plain(www), other.plain(sub), root.plain(sub)}), "logged");
  EXPECT_EQ(submit({sub.plain(www), root.self, root.plain(sub)}), "logged");
  EXPECT_EQ(submit({sub.plain(www), other.plain(sub), other.self, Party("Third").plain(other), root.plain(other)}),
            "logged");
  EXPECT_EQ(submit({root.plain(www), other.plain(root)}), "logged");
}

TEST_F(VerifyCommand, OpensslChecksAnSm2CertificateAsTheManualSays) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  prepare({"--key-alg", "sm2"});
  issue("embedded");
  const std::string command = "openssl verify -vfyopt distid:1234567812345678 -partial_chain -CAfile ";
  EXPECT_THAT(read_text(source_file("docs/verifying.md")), HasSubstr(command));
  ctl(0, "ca init --dir sub --subject CN=Sub --base-url https://sub.example.com --parent ca --key-alg sm2");
  ctl(0, "issue --ca sub --csr leaf.csr --pq-csr leaf.pq.csr --out www");
  for (const char* link : {"ca/ca.pem embedded.pem", "sub/ca.pem www.pem", "ca/ca.pem sub/ca.pem"}) {
    expect(0, words(command + link));
  }
  expect(2, words("openssl verify -CAfile ca/ca.pem embedded.pem"));
}

}  // namespace
}  // namespace hybridpki::test
