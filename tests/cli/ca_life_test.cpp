// Issuing from the shell, and a CA's life: adoption, an offline parent, reissue, rotation and roll-over.
#include "hybridpki/ca/offline.hpp"
#include "hybridpki/net/client.hpp"
#include "support/provider.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct CaLife : ServerShell {
  const std::string url = " --base-url https://127.0.0.1:1";
  const std::string quick = " --signer-alg ecdsa-p256";

  CaLife() {
    ctl(0, "request --subject CN=www.example.com --san www.example.com --out www");
    write_text(dir / "bare.cnf", "[req]\ndistinguished_name=names\n[names]\n");
  }

  Certificate certificate(const std::string& file) const { return load(dir / file, Certificate::read_all).front(); }
  std::size_t count_in(const std::string& file) const { return load(dir / file, Certificate::read_all).size(); }
  std::string openssl(std::string_view line) const { return expect(0, Arguments{"openssl"} + words(line)).out; }
  std::string records(const std::string& ca) const { return ctl(0, "list --ca " + ca).out; }

  std::string refusal(const std::string& line) const {
    const Outcome outcome = run(hybridctl(words(line)), {dir.path()});
    EXPECT_TRUE(outcome.status == 1 || outcome.status == 2) << line << "\n" << outcome;
    return outcome.err;
  }

  std::string init_line(const std::string& ca, const std::string& more) const {
    return cat("ca init --dir ", ca, url, quick, more);
  }
  void root(const std::string& ca, const std::string& more = "") const {
    ctl(0, init_line(ca, cat(" --subject CN=", ca, more)));
  }
  static std::string leaf_line(const std::string& ca, const std::string& request = "www") {
    return cat("issue --ca ", ca, " --csr ", request, ".csr --pq-csr ", request, ".pq.csr --force --out ", request);
  }
  static std::string certify_line(const std::string& parent, const std::string& ca) {
    return cat("issue --profile intermediate --ca ", parent, " --csr ", ca, "/ca.csr --pq-csr ", ca,
               "/ca.pq.csr --force --out ", ca, "-cert");
  }
  void request_ca(const std::string& ca, const std::string& more = "") const {
    ctl(0, cat("ca request --dir ", ca, " --subject CN=", ca, url, more));
  }
  Outcome install(const std::string& ca) const {
    return ctl(0, cat("ca install --dir ", ca, " --from ", ca, "-cert", quick));
  }
  void intermediate(const std::string& parent, const std::string& ca, const std::string& limits = "") const {
    request_ca(ca);
    ctl(0, certify_line(parent, ca) + limits);
    install(ca);
  }
  void expect_hybrid(const std::string& trust) const {
    EXPECT_THAT(ctl(0, "verify www.fullchain.pem --offline --sidecar www.sidecar --trust " + trust).out,
                HasSubstr("verified, with ml-dsa-65"));
  }

  void openssl_request(const std::string& name, const std::string& more) const {
    openssl(cat("req -config bare.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ", name,
                ".key -subj /CN=", name, more));
  }
  void openssl_root(const std::string& name, const std::string& more = "") const {
    openssl_request(name, cat(" -x509 -days 900 -addext basicConstraints=critical,CA:TRUE -out ", name, ".pem", more));
  }
  void openssl_certify(const std::string& parent, const std::string& csr, const std::string& out) const {
    write_text(dir / "ca.ext", "basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign,cRLSign,digitalSignature\n");
    openssl(cat("x509 -req -days 800 -extfile ca.ext -CA ", parent, ".pem -CAkey ", parent, ".key -in ", csr, " -out ",
                out));
  }
  /// Number 0x50, with serial 0x77 revoked.
  void openssl_crl(const std::string& ca, const std::string& extension = "", const char* reason = "superseded") const {
    write_text(dir / "index", cat("R\t400101000000Z\t200101000000Z,", reason, "\t77\tunknown\t/CN=lost\n"));
    write_text(dir / "number", "50\n");
    write_text(dir / "crl.cnf", cat("[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\n"
                                    "crl_extensions=more\n[more]\n",
                                    extension, "\n"));
    openssl(cat("ca -config crl.cnf -gencrl -crldays 9 -cert ", ca, ".pem -keyfile ", ca, ".key -out ", ca, ".crl"));
  }
};

TEST_F(CaLife, AnAdoptedRootKeepsItsNameKeyIdentifierAndConstraints) {
  openssl_root("old", " -addext subjectKeyIdentifier=0102 -addext nameConstraints=critical,permitted;DNS:example.com");
  const Outcome adoption = ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  EXPECT_THAT(adoption.err, HasSubstr("no CRL was given"));
  EXPECT_THAT(adoption.err, HasSubstr("old CRL URL, which must stay fed"));
  const Certificate old = certificate("old.pem");
  const Certificate twin = certificate("ca/ca.pem");
  EXPECT_TRUE(twin.subject() == old.subject());
  EXPECT_EQ(SubjectKeyId::read(twin.extensions()).value().id, (Bytes{1, 2}));
  EXPECT_TRUE(NameConstraints::read(twin.extensions()) == NameConstraints::read(old.extensions()));
  EXPECT_NE(twin.serial().hex(), old.serial().hex());
  ctl(0, leaf_line("ca"));
  openssl("verify -CAfile old.pem www.pem");
  expect_hybrid("ca/ca.pem");
}

TEST_F(CaLife, AVersionOneRootIsAdoptedFromPkcs12) {
  expect(0, linked_openssl(words("req -x509v1 -config bare.cnf -newkey rsa:2048 -nodes -keyout old.key -subj /CN=old "
                                 "-days 900 -out old.pem")));
  write_text(dir / "pass", "secret\n");
  openssl("pkcs12 -export -in old.pem -inkey old.key -passout pass:secret -out old.p12");
  ctl(0, init_line("ca", " --cert old.p12 --passphrase-file pass"));
  EXPECT_THAT(read_text(dir / "ca/ca.key"), HasSubstr("ENCRYPTED PRIVATE KEY"));
  ctl(0, leaf_line("ca") + " --passphrase-file pass");
  openssl("verify -CAfile old.pem www.pem");
  expect_hybrid("ca/ca.pem");
}

TEST_F(CaLife, ACaIsAdoptedFromAStoreUri) {
  openssl_root("old");
  ctl(0, init_line("ca", cat(" --cert file:", dir / "old.pem", " --key file:", dir / "old.key")));
  ctl(0, leaf_line("ca"));
  expect_hybrid("ca/ca.pem");
}

TEST_F(CaLife, AnAdoptedIntermediateKeepsItsCertificateUntilItsParentReissuesIt) {
  openssl_root("old");
  openssl_request("sub", " -out sub.csr");
  openssl_certify("old", "sub.csr", "sub.pem");
  EXPECT_THAT(ctl(0, init_line("ca", " --cert sub.pem --key sub.key --issuers old.pem")).err,
              HasSubstr("--trust-alt-key ca/ca.alt.pub"));
  EXPECT_TRUE(certificate("ca/ca.pem") == certificate("sub.pem"));
  ctl(0, leaf_line("ca"));
  openssl("verify -CAfile old.pem -untrusted www.fullchain.pem www.pem");
  expect_hybrid("ca/ca.pem --trust-alt-key ca/ca.alt.pub");

  ctl(0, init_line("top", " --cert old.pem --key old.key"));
  ctl(0, "ca request --dir ca");
  ctl(0, certify_line("top", "ca"));
  EXPECT_THAT(install("ca").out, HasSubstr("new certificate"));
  ctl(0,
      "verify www.pem --offline --untrusted ca/ca.pem --trust top/ca.pem --sidecar www.sidecar --sidecar "
      "ca/ca.sidecar");
}

TEST_F(CaLife, TheOldCrlCarriesOnWithItsEntriesAndNumber) {
  openssl_root("old");
  openssl_crl("old");
  ctl(0, init_line("ca", " --cert old.pem --key old.key --crl old.crl"));
  ctl(0, "crl --ca ca --out new.crl");
  EXPECT_THAT(openssl("crl -in new.crl -CAfile old.pem -noout -text"),
              testing::AllOf(HasSubstr("Serial Number: 77"), HasSubstr("Superseded")));
  EXPECT_GT(load(dir / "new.crl", Crl::read_all).front().number().value(), Bytes{0x50});
  EXPECT_THAT(ctl(0, "events --ca ca").out, HasSubstr("continue-crl"));
}

TEST_F(CaLife, TheOldCrlCanBeImportedLater) {
  openssl_root("old");
  openssl_crl("old");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  ctl(0, "crl --ca ca --out first.crl");
  EXPECT_EQ(json(0, "ca import --ca ca --crl old.crl")["revocations"], 1);
  EXPECT_EQ(json(0, "ca import --ca ca --crl first.crl")["revocations"], 1);
  ctl(0, "crl --ca ca --out new.crl");
  const Crl crl = load(dir / "new.crl", Crl::read_all).front();
  EXPECT_GT(crl.number().value(), Bytes{0x50});
  EXPECT_EQ(crl.revoked().at(0).serial.hex(), "77");
  openssl_root("old");
  openssl_crl("old");
  EXPECT_THAT(refusal("ca import --ca ca --crl old.crl"), HasSubstr("the CRL is not signed by"));
}

TEST_F(CaLife, AdoptionWarnsOfWhatDoesNotCarryOn) {
  openssl_root("old");
  openssl_crl("old", "", "keyTime,20191201000000Z");
  EXPECT_THAT(ctl(0, init_line("ca", " --cert old.pem --key old.key --crl old.crl")).err,
              HasSubstr("such as invalidity dates"));
  write_text(dir / "leaf.ext", "authorityKeyIdentifier=keyid,issuer:always\n");
  openssl("x509 -req -in www.csr -CA old.pem -CAkey old.key -extfile leaf.ext -out earlier.pem");
  EXPECT_THAT(ctl(0, "ca import --ca ca earlier.pem").err, HasSubstr("OpenSSL does not chain them to ca.pem"));
}

TEST_F(CaLife, AParentThatReplacesTheNameConstraintsIsWarned) {
  root("top");
  request_ca("sub", " --permit example.com");
  EXPECT_THAT(ctl(0, certify_line("top", "sub") + " --permit 10.0.0.0/8").err,
              HasSubstr("the CSR asks for its own name constraints"));
}

TEST_F(CaLife, AdoptionRefusesWhatIsNotTheCasOwnAndLeavesNothing) {
  openssl_root("old");
  openssl_crl("old");
  std::filesystem::rename(dir / "old.crl", dir / "forged.crl");
  std::filesystem::rename(dir / "old.key", dir / "other.key");
  openssl_root("old");
  const std::string adopt = init_line("ca", " --cert old.pem --key old.key");
  EXPECT_THAT(refusal(adopt + " --crl forged.crl"), HasSubstr("the CRL is not signed by"));
  for (const char* partial : {"2.5.29.27=critical,DER:020101", "2.5.29.28=critical,DER:30038101ff"}) {
    openssl_crl("old", partial);
    EXPECT_THAT(refusal(adopt + " --crl old.crl"), HasSubstr("is a delta, or covers only part"));
  }
  EXPECT_THAT(refusal(adopt + " --days 5"), HasSubstr("an existing CA keeps its subject"));
  EXPECT_THAT(refusal(init_line("ca", " --cert old.pem --key other.key")), HasSubstr("does not match its certificate"));
  EXPECT_THAT(refusal(init_line("ca", " --cert server.pem --key server.key")), HasSubstr("is not a CA's certificate"));
  EXPECT_FALSE(exists("ca"));
}

TEST_F(CaLife, ImportTakesOnlyWhatTheCaSignedAndOnlyOnce) {
  openssl_root("old");
  openssl("x509 -req -in www.csr -CA old.pem -CAkey old.key -out earlier.pem");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  EXPECT_EQ(json(0, "ca import --ca ca earlier.pem")["imported"], 1);
  const Json again = json(1, "ca import --ca ca earlier.pem server.pem");
  EXPECT_EQ(again["alreadyOnRecord"], 1);
  EXPECT_EQ(again["refused"], 1);
  EXPECT_THAT(records("ca"), HasSubstr(certificate("earlier.pem").serial().hex()));
}

TEST_F(CaLife, ATwoTierChainIsSmallAndVerifies) {
  root("top");
  intermediate("top", "sub", " --path-length 0 --permit example.com");
  ctl(0, leaf_line("sub"));
  EXPECT_EQ(count_in("www.fullchain.pem"), 2U);
  EXPECT_LT(certificate("www.pem").der().size() + certificate("sub/ca.pem").der().size(), 1800U);
  expect_hybrid("top/ca.pem --sidecar sub/ca.sidecar");
}

TEST_F(CaLife, ParentAndChildHaveSeparatePassphrases) {
  write_text(dir / "a", "one\n");
  write_text(dir / "b", "two\n");
  root("top", " --passphrase-file a");
  root("sub", " --parent top --passphrase-file b --parent-passphrase-file a");
  ctl(0, leaf_line("sub") + " --passphrase-file b");
  EXPECT_THAT(refusal(leaf_line("top") + " --passphrase-file b"), HasSubstr("passphrase"));
}

TEST_F(CaLife, AnOutsideClassicalParentCertifiesARequest) {
  openssl_root("old");
  request_ca("sub");
  openssl_certify("old", "sub/ca.csr", "signed.pem");
  const std::string line = "ca install --dir sub --from signed.pem" + quick;
  EXPECT_THAT(refusal(line), HasSubstr("give that with --issuers"));
  EXPECT_THAT(ctl(0, line + " --issuers old.pem").err, HasSubstr("its certificate is classical"));
  ctl(0, leaf_line("sub"));
  openssl("verify -CAfile old.pem -untrusted www.fullchain.pem www.pem");
  expect_hybrid("sub/ca.pem --trust-alt-key sub/ca.alt.pub");
}

TEST_F(CaLife, InstallRefusesAnotherCasFilesAMissingSidecarAndAnOlderCrl) {
  root("top");
  intermediate("top", "sub");
  request_ca("next");
  EXPECT_THAT(refusal("ca install --dir next --from sub-cert"), HasSubstr("is for another key than this CA's"));
  ctl(0, certify_line("top", "next"));
  std::filesystem::remove(dir / "next-cert.sidecar");
  EXPECT_THAT(refusal("ca install --dir next --from next-cert"), HasSubstr("its sidecar is missing"));
  EXPECT_FALSE(exists("next/ca.pem"));

  ctl(0, "revoke --ca top --cert next-cert.pem");
  ctl(0, "crl --ca top --out later.crl");
  ctl(0, "ca install --dir sub --crl later.crl");
  EXPECT_THAT(refusal("ca install --dir sub --crl sub-cert.crl"), HasSubstr("could undo a revocation"));
  ctl(0, "crl --ca sub --out own.crl");
  EXPECT_THAT(refusal("ca install --dir sub --crl own.crl"), HasSubstr("is not signed by an issuer of this CA"));
}

TEST_F(CaLife, AServiceGivesTheNewestCopyOfTheRootsCrl) {
  root("top");
  for (const std::string name : {"one", "two"}) {
    request_ca(name, " --name " + name);
    ctl(0, certify_line("top", name));
    install(name);
  }
  ctl(0, "revoke --ca top --cert two-cert.pem");
  ctl(0, "crl --ca top --out later.crl");
  ctl(0, "ca install --dir two --crl later.crl");
  for (const char* folders : {"--ca one --ca two", "--ca two --ca one"}) {
    const auto service = start(cat("serve --listen 127.0.0.1:0 ", folders));
    const std::string served = net::Client().get(service->await_url() + "/crl/root-ca.crl").body;
    EXPECT_TRUE(Crl::read_all(bytes_of(served)).front().entry_for(certificate("two-cert.pem"))) << folders;
  }
}

TEST_F(CaLife, ANewIntermediateRunsBesideTheOldOneAndAFailedStepIssuesNothing) {
  root("top", " --publish-dir pub");
  const std::string same = " --subject CN=Issuing --name issuing --parent top --publish-dir pub";
  const auto crl_of = [&](const char* ca) { return json(0, init_line(ca, same))["crlUrl"].get<std::string>(); };
  const std::string first = crl_of("first");
  EXPECT_NE(crl_of("second"), first);
  ctl(0, leaf_line("first"));
  expect_hybrid("top/ca.pem --crl pub/crl/root-ca.crl --crl pub/crl/issuing.crl");

  const std::string before = records("top");
  EXPECT_THAT(refusal(init_line("first", same)), HasSubstr("already"));
  EXPECT_THAT(refusal(init_line("third", same + " --days 9000")), HasSubstr("would outlive its issuer"));
  request_ca("fourth");
  write_text(dir / "taken.crl", "");
  EXPECT_THAT(
      refusal("issue --ca top --profile intermediate --csr fourth/ca.csr --pq-csr fourth/ca.pq.csr --out taken"),
      HasSubstr("taken.crl"));
  EXPECT_EQ(records("top"), before);
}

TEST_F(CaLife, ARootRollsOverByCrossCertificate) {
  root("old");
  root("new", " --name new-root");
  ctl(0, "ca request --dir new");
  ctl(0, certify_line("old", "new"));
  EXPECT_THAT(install("new").out, HasSubstr("cross-certificate"));
  intermediate("new", "sub");
  ctl(0, leaf_line("sub"));
  EXPECT_EQ(count_in("www.fullchain.pem"), 3U);
  for (const char* anchor : {"old/ca.pem", "new/ca.pem"}) {
    openssl(cat("verify -CAfile ", anchor, " -untrusted www.fullchain.pem www.pem"));
    expect_hybrid(cat(anchor, " --sidecar sub/ca.sidecar --sidecar new-cert.sidecar"));
  }
}

TEST_F(CaLife, NamesOutsideTheCasConstraintsAreRefused) {
  root("top");
  intermediate("top", "sub", " --permit example.com --permit 10.0.0.0/8 --exclude pay.example.com");
  ctl(0, leaf_line("sub"));
  const std::vector<std::pair<const char*, const char*>> cases{
      {"CN=a --san a.example.com --san a.example.net", "'DNS:a.example.net' is outside the constraints of 'CN=sub'"},
      {"CN=a.example.net", "permitted subtree violation"},
      {"CN=a.example.com --san 11.0.0.1", "'IP:11.0.0.1' is outside"},
      {"CN=a --san x.pay.example.com", "excluded subtree violation"},
      {"CN=a --san *.example.com", "covers 'pay.example.com', which a name constraint excludes"}};
  for (const auto& [names, cause] : cases) {
    ctl(0, cat("request --force --out bad --subject ", names));
    EXPECT_THAT(refusal(leaf_line("sub", "bad")), HasSubstr(cause)) << names;
  }
}

TEST_F(CaLife, ACommonNameThatClientsTakeForAHostIsHeldToTheConstraints) {
  root("top", " --permit example.com");
  intermediate("top", "sub", " --permit example.com --permit 10.0.0.0/8 --exclude pay.example.com");
  for (const char* names :
       {"CN=*.example.net", "CN=*.example.com", "CN=a.example.net.", "CN=ann", "CN=11.0.0.1 --san a.example.com"}) {
    ctl(0, cat("request --force --out bad --subject ", names));
    EXPECT_THAT(refusal(leaf_line("sub", "bad")), HasSubstr("clients take the common name")) << names;
  }
  ctl(0, "request --subject CN=ann --out word");
  ctl(0, leaf_line("top", "word"));
  ctl(0, "request --subject CN=ann --san ann.example.com --out named");
  ctl(0, leaf_line("sub", "named"));
}

TEST_F(CaLife, ADirectoryNameConstraintGivesAWarning) {
  root("top");
  request_ca("sub");
  EXPECT_THAT(ctl(0, certify_line("top", "sub") + " --exclude DN:O=Other").err, HasSubstr("Go refuses every chain"));
}

TEST_F(CaLife, ACaCannotAskToAnswerOcspForItsParent) {
  root("top");
  const auto certify = [&](const std::string& purposes) {
    openssl_request("sub", " -out sub.csr -addext extendedKeyUsage=" + purposes);
    ctl(0, "request --csr sub.csr --force --out sub");
    return leaf_line("top", "sub") + " --profile intermediate";
  };
  EXPECT_THAT(ctl(0, certify("serverAuth,OCSPSigning")).err, HasSubstr("the CSR asks for the purpose OCSPSigning"));
  EXPECT_TRUE(ExtendedKeyUsage::read(certificate("sub.pem").extensions()).value().purposes ==
              std::vector{oid::server_auth});
  EXPECT_THAT(refusal(certify("OCSPSigning")), HasSubstr("its only purpose is OCSPSigning"));
}

TEST_F(CaLife, ACaThatCouldIssueNothingValidIsNotTakenOn) {
  openssl_root("odd", " -addext 2.999.5=critical,DER:0500");
  EXPECT_THAT(refusal(init_line("ca", " --cert odd.pem --key odd.key")), HasSubstr("unhandled critical extension"));

  openssl_request("last", " -x509 -days 900 -addext basicConstraints=critical,CA:TRUE,pathlen:0 -out last.pem");
  request_ca("sub");
  openssl_certify("last", "sub/ca.csr", "signed.pem");
  EXPECT_THAT(refusal("ca install --dir sub --from signed.pem --issuers last.pem"), HasSubstr("leaves no room for"));

  openssl_root("old");
  openssl_request("bare", " -x509 -CA old.pem -CAkey old.key -addext keyUsage=keyCertSign -out bare.pem");
  EXPECT_THAT(refusal(init_line("ca", " --cert bare.pem --key bare.key")), HasSubstr("lacks CA:TRUE"));
}

TEST_F(CaLife, ARootThatSignedItselfOverMd5IsAdopted) {
  openssl(
      "req -config bare.cnf -x509 -md5 -newkey rsa:2048 -nodes -keyout old.key -out old.pem -subj /CN=Old "
      "-addext basicConstraints=CA:TRUE");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  ctl(0, leaf_line("ca"));
  expect_hybrid("ca/ca.pem");
}

TEST_F(CaLife, ImportReportsASerialThatWasUsedTwice) {
  openssl_root("old", " -set_serial 1");
  openssl("x509 -req -in www.csr -CA old.pem -CAkey old.key -set_serial 1 -out earlier.pem");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  EXPECT_THAT(refusal("ca import --ca ca earlier.pem"), HasSubstr("which is on record for 'CN=old'"));
}

TEST_F(CaLife, ARevokedIntermediateIssuesNothingUntilItIsCertifiedAgain) {
  root("top");
  intermediate("top", "sub");
  ctl(0, leaf_line("sub"));
  ctl(0, "revoke --ca top --cert sub-cert.pem");
  ctl(0, "crl --ca top --out later.crl");
  EXPECT_THAT(ctl(0, "ca install --dir sub --crl later.crl").err, HasSubstr("the CRL revokes 'CN=sub'"));
  EXPECT_THAT(refusal(leaf_line("sub")), HasSubstr("'CN=sub' is revoked by"));
  ctl(0, "crl --ca sub --out own.crl");
  ctl(0, certify_line("top", "sub"));
  install("sub");
  ctl(0, leaf_line("sub"));
}

TEST_F(CaLife, InstallWarnsOfAnExpiredCrl) {
  root("top");
  intermediate("top", "sub");
  std::string warnings;
  ca::install(dir / "sub", {.crls = load(dir / "sub-cert.crl", Crl::read_all)},
              {.clock = [] { return system_time() + std::chrono::days(400); },
               .events = EventLog([&](Severity /*severity*/, std::string_view line) { warnings += line; })});
  EXPECT_THAT(warnings, HasSubstr("the CRL from 'CN=top' expired at"));
}

TEST_F(CaLife, AReissuedCaKeepsNothingOfItsLastCertificate) {
  root("top");
  intermediate("top", "sub");
  ctl(0, "issue --profile intermediate --ca top --csr sub/ca.csr --pq-csr sub/ca.pq.csr --form embedded --out new");
  ctl(0, "ca install --dir sub --from new");
  EXPECT_FALSE(exists("sub/ca.sidecar"));
  intermediate("sub", "deep");
}

TEST_F(CaLife, AReissueThatDropsCertificatePoliciesSaysSo) {
  openssl_root("old", " -addext certificatePolicies=2.999.1");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  root("top", " --name top");
  ctl(0, "ca request --dir ca");
  EXPECT_THAT(ctl(0, certify_line("top", "ca")).err, HasSubstr("the CSR asks for the extension 2.5.29.32"));
}

TEST_F(CaLife, NoCaIsCertifiedWhileItsParentCannotPublish) {
  root("top", " --publish-dir pub");
  request_ca("sub");
  const std::string before = records("top");
  for (const char* blocked : {"pub/sidecar", "pub/crl"}) {
    std::filesystem::remove_all(dir / blocked);
    write_text(dir / blocked, "");
    EXPECT_THAT(refusal(certify_line("top", "sub")), HasSubstr(blocked));
    EXPECT_EQ(records("top"), before);
  }
}

TEST_F(CaLife, ACrossCertificateIsSentUntilItExpiresAndItsLimitsAreWarnedOf) {
  root("old");
  root("new", " --name new-root");
  ctl(0, "ca request --dir new");
  ctl(0, certify_line("old", "new") + " --days 5 --permit example.net");
  install("new");
  EXPECT_THAT(ctl(0, leaf_line("new")).err, HasSubstr("clients that trust only 'CN=old' will refuse it"));
  EXPECT_EQ(count_in("www.fullchain.pem"), 2U);
  const auto later = [] { return system_time() + std::chrono::days(6); };
  const Issued issued = ca::Folder(dir / "new")
                            .open({}, later)
                            .issue(DualCsr{load(dir / "www.csr", Csr::read), load(dir / "www.pq.csr", Csr::read)});
  EXPECT_TRUE(issued.chain.empty());
  EXPECT_THAT(issued.warnings, testing::IsEmpty());
}

TEST_F(CaLife, OpensslTakesAnRsaCertificateForTimeStamping) {
  root("ca");
  patch("ca/ca.json", parse_json(R"({"profiles": {"tsa": {"extendedKeyUsage": ["timeStamping"]}}})"));
  ctl(0, "request --subject CN=Clock --key-alg rsa-2048 --out tsa");
  ctl(0, leaf_line("ca", "tsa") + " --profile tsa");
  EXPECT_EQ(openssl("verify -purpose timestampsign -CAfile ca/ca.pem tsa.pem"), "tsa.pem: OK\n");
}

TEST_F(CaLife, ADirectoryNameConstraintHoldsForLeavesAndTheSigner) {
  root("top");
  ctl(0, cat("ca request --dir sub --subject /O=Acme/CN=Sub --permit DN:O=Acme", url));
  ctl(0, certify_line("top", "sub"));
  install("sub");
  EXPECT_THAT(refusal(leaf_line("sub")), HasSubstr("permitted subtree violation"));
  ctl(0, "request --force --subject /O=Acme/CN=www.example.com --san www.example.com --out www");
  ctl(0, leaf_line("sub"));
  expect_hybrid("top/ca.pem --sidecar sub/ca.sidecar");
}

TEST_F(CaLife, PathLengthsHold) {
  root("top", " --path-length 1");
  request_ca("deep");
  EXPECT_THAT(refusal(certify_line("top", "deep") + " --path-length 1"), HasSubstr("leaves at most 0"));
  intermediate("top", "sub");
  EXPECT_THAT(refusal(certify_line("sub", "deep")), HasSubstr("allows no CA below it"));
  EXPECT_THAT(refusal(leaf_line("sub") + " --path-length 0"), HasSubstr("only a CA's certificate can have"));
}

TEST_F(CaLife, TheCasPurposesLimitItsLeaves) {
  openssl_root("old", " -addext extendedKeyUsage=serverAuth");
  ctl(0, init_line("ca", " --cert old.pem --key old.key"));
  EXPECT_THAT(ctl(0, leaf_line("ca")).err, HasSubstr("do not include clientAuth, so the certificate does not either"));
  expect_hybrid("ca/ca.pem");
  EXPECT_THAT(refusal(leaf_line("ca") + " --profile code-signing"), HasSubstr("do not include codeSigning"));
}

TEST_F(CaLife, APolicyConstraintNeedsAProfileWithThatPolicy) {
  openssl_root("old");
  ctl(0, init_line("top", " --cert old.pem --key old.key"));
  openssl_request("sub", cat(" -x509 -days 800 -CA old.pem -CAkey old.key -out sub.pem",
                             " -addext basicConstraints=critical,CA:TRUE -addext certificatePolicies=2.999.1",
                             " -addext policyConstraints=requireExplicitPolicy:0"));
  ctl(0, init_line("ca", " --cert sub.pem --key sub.key --issuers old.pem"));
  EXPECT_THAT(refusal(leaf_line("ca") + " --form embedded"), HasSubstr("require a certificate policy"));
  patch("ca/ca.json", parse_json(R"({"profiles": {"default": {"certificatePolicies": ["2.999.1"]}}})"));
  ctl(0, leaf_line("ca") + " --form embedded");
  openssl("verify -CAfile old.pem -untrusted sub.pem -policy 2.999.1 -explicit_policy www.pem");
}

TEST_F(CaLife, ARevokedSignerSignsNoMoreSidecars) {
  root("ca");
  EXPECT_THAT(records("ca"), HasSubstr(certificate("ca/signer.pem").serial().hex()));
  ctl(0, "revoke --ca ca --cert ca/signer.pem");
  EXPECT_THAT(refusal(leaf_line("ca")), HasSubstr("would not accept the sidecar signer: it is revoked"));
  ctl(0, "ca replace-signer --ca ca" + quick);
  ctl(0, leaf_line("ca"));
  expect_hybrid("ca/ca.pem");
}

TEST_F(CaLife, ASignerPutIntoTheFolderIsCheckedToo) {
  root("ca");
  const auto refusal_with_signer = [&](const std::string& key_option, const std::string& purpose) {
    openssl("genpkey -algorithm rsa -out own.key -pkeyopt " + key_option);
    openssl(
        "req -config bare.cnf -x509 -CA ca/ca.pem -CAkey ca/ca.key -key own.key -subj /CN=Signer -out own.pem "
        "-addext extendedKeyUsage=" +
        purpose);
    write_text(dir / "ca/signer.key", read_text(dir / "own.key") + read_text(dir / "own.pem"));
    return refusal(leaf_line("ca"));
  };
  EXPECT_THAT(refusal_with_signer("rsa_keygen_pubexp:4294967297", "OCSPSigning"), HasSubstr("its exponent must be"));
  EXPECT_THAT(refusal_with_signer("rsa_keygen_bits:2048", "serverAuth"), HasSubstr("neither the SCVP nor the OCSP"));
}

TEST_F(CaLife, AWrongAlternativeKeyIsNoticedInEachForm) {
  for (const std::string form : {"sidecar", "embedded", "catalyst"}) {
    root(form, " --form " + form);
    write_text(dir / (form + "/ca.alt.key"), PrivateKey::generate("ml-dsa-65").pem());
    EXPECT_THAT(refusal(leaf_line(form)), HasSubstr("alternative key does not match its certificate"));
  }
}

TEST_F(CaLife, AWeakKeyIsRefusedForEachRole) {
  root("top");
  openssl("genpkey -algorithm rsa -pkeyopt rsa_keygen_bits:1024 -out weak.key");
  const auto cause = HasSubstr("2048");
  EXPECT_THAT(refusal(init_line("a", " --subject CN=A --key weak.key")), cause);
  EXPECT_THAT(refusal(init_line("a", " --subject CN=A --key weak.key --parent top")), cause);
  EXPECT_THAT(refusal("log init --dir log --roots top/ca.pem --key weak.key"), cause);
  openssl("req -config bare.cnf -x509 -key weak.key -subj /CN=Signer -out weak.pem");
  EXPECT_THAT(refusal(cat("issue --ca-cert top/ca.pem --ca-key top/ca.key --ca-alt-key top/ca.alt.key --signer-cert "
                          "weak.pem --signer-key weak.key --csr www.csr --pq-csr www.pq.csr --out www",
                          url)),
              cause);
}

TEST_F(CaLife, ACaWithoutAFolderWarnsOfACrlThatNothingWrites) {
  openssl_root("old", " -addext extendedKeyUsage=serverAuth,clientAuth");
  ctl(0, "keygen --alg ml-dsa-65 --out alt.key --pub alt.pub");
  const std::string line =
      "issue --ca-cert old.pem --ca-key old.key --ca-alt-key alt.key --csr www.csr --pq-csr www.pq.csr --out www" + url;
  EXPECT_THAT(ctl(0, line).err, HasSubstr("which nothing here writes"));
  expect_hybrid("old.pem --trust-alt-key alt.pub");
  EXPECT_EQ(ctl(0, line + " --force --crl-url http://127.0.0.1:1/old.crl").err, "");
  EXPECT_THAT(certificate("www.pem").crl_urls(), testing::ElementsAre("http://127.0.0.1:1/old.crl"));
}

TEST_F(CaLife, AnSm2CaWarnsOfATlsCertificateThatNoLogHasSeen) {
  root("ca", " --key-alg sm2");
  EXPECT_THAT(ctl(0, leaf_line("ca")).err, HasSubstr("no log was asked"));
  EXPECT_EQ(ctl(0, leaf_line("ca") + " --profile tls-client").err, "");
}

TEST_F(CaLife, ALongerCrlLifeTakesEffectAtOnce) {
  root("ca");
  ctl(0, "crl --ca ca --out ca.crl");
  patch("ca/ca.json", {{"crlHours", 8760}});
  ctl(0, "crl --ca ca --out ca.crl --force");
  const Crl crl = load(dir / "ca.crl", Crl::read_all).front();
  EXPECT_GE(crl.next_update().value() - crl.this_update(), std::chrono::hours(8760));
}

TEST_F(CaLife, ABatchWritesFullChainsOnlyWhenAsked) {
  root("ca");
  make_folder(dir / "in");
  ctl(0, "request --subject CN=a --out in/a");
  ctl(0, "issue --ca ca --requests in --out plain");
  EXPECT_FALSE(exists("plain/a.fullchain.pem"));
  ctl(0, "issue --ca ca --requests in --out full --fullchain");
  EXPECT_EQ(read_text(dir / "full/a.fullchain.pem"), read_text(dir / "full/a.pem"));
}

TEST_F(CaLife, TokensAndProvidersGetOnlyTheirProfiles) {
  root("ca");
  EXPECT_THAT(refusal("token --ca ca --applicant ann --profile intermediate"), HasSubstr("only the operator can"));
  EXPECT_THAT(refusal("token --ca ca --applicant ann --profile nope"), HasSubstr("has no profile 'nope'"));
  write_text(dir / "plain", ctl(0, "token --ca ca --applicant ann").out);
  write_text(dir / "client", ctl(0, "token --ca ca --applicant ann --profile tls-client").out);
  const ProviderKey provider{"one"};
  write_text(dir / "ca/jwks.json", dump_json(Json{{"keys", {provider.jwk()}}}));
  write_text(dir / "provided", provider.token());
  patch("ca/ca.json", parse_json(R"({"providers": [{"issuer": "https://id.example.com", "audience": "pki",
                                     "jwks": "jwks.json", "names": ["*.example.com"], "profiles": ["tls-server"]}]})"));
  const auto service = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string apply = cat("apply --url ", service->await_url(), " --trust ca/ca.pem --offline --applicant ann",
                                " --csr www.csr --pq-csr www.pq.csr --out www --force --token-file ");
  for (const char* token : {"plain", "client", "provided"}) {
    EXPECT_THAT(refusal(cat(apply, token, " --profile code-signing")),
                HasSubstr("the token does not allow the profile 'code-signing'"));
  }
  const auto purposes_with = [&](const char* token) {
    ctl(0, apply + token);
    return ExtendedKeyUsage::read(certificate("www.fullchain.pem").extensions()).value().purposes;
  };
  EXPECT_TRUE(purposes_with("plain") == (std::vector{oid::server_auth, oid::client_auth}));
  EXPECT_TRUE(purposes_with("client") == std::vector{oid::client_auth});
  EXPECT_TRUE(purposes_with("provided") == std::vector{oid::server_auth});

  const auto days_with = [&](const std::string& options) {
    ctl(0, apply + options);
    const Validity validity = certificate("www.pem").validity();
    return std::chrono::round<std::chrono::days>(validity.not_after - validity.not_before).count();
  };
  EXPECT_EQ(days_with("client"), 90);
  EXPECT_EQ(days_with("client --profile tls-client"), 365);
  EXPECT_EQ(days_with("client --profile tls-client --days 7"), 7);
}

TEST_F(CaLife, KeytoolsRequestIsPairedAndItsReplyImported) {
  REQUIRE_TOOL(on_path("keytool"), "keytool");
  root("ca");
  const auto keytool = [&](const char* line) {
    return expect(0, words(cat("keytool -keystore store.p12 -storepass secret -alias www -noprompt ", line)));
  };
  keytool("-genkeypair -keyalg EC -dname CN=www.example.com,O=Acme,C=US");
  keytool("-certreq -ext san=dns:www.example.com -file java.csr");
  ctl(0, "request --csr java.csr --out java");
  ctl(0, leaf_line("ca", "java"));
  EXPECT_TRUE(certificate("java.pem").subject() == load(dir / "java.csr", Csr::read).subject());
  write_text(dir / "reply.pem", read_text(dir / "java.fullchain.pem") + read_text(dir / "ca/ca.pem"));
  EXPECT_THAT(keytool("-importcert -file reply.pem").err, HasSubstr("reply was installed"));
}

TEST_F(CaLife, OpensslCmsSignsAndEncryptsWithAnEmailCertificate) {
  root("ca");
  ctl(0, "request --subject /CN=Ann/emailAddress=ann@example.com --key-alg rsa-2048 --out ann");
  ctl(0, leaf_line("ca", "ann") + " --profile email");
  write_text(dir / "note", "hello");
  openssl("cms -sign -in note -signer ann.pem -inkey ann.key -out signed");
  EXPECT_EQ(openssl("cms -verify -in signed -CAfile ca/ca.pem"), "hello");
  openssl("verify -purpose smimeencrypt -verify_email ann@example.com -CAfile ca/ca.pem ann.pem");
  openssl("cms -encrypt -aes256 -in note -out sealed ann.pem");
  EXPECT_EQ(openssl("cms -decrypt -in sealed -inkey ann.key"), "hello");
}

TEST_F(CaLife, GoJavaAndPythonAcceptAConstrainedChain) {
  REQUIRE_TOOL(on_path("go") && on_path("java"), "Go or Java");
  REQUIRE_TOOL(run({"sh", "-c", "/usr/bin/python3 -c 'import cryptography'"}).status == 0, "python3-cryptography");
  root("top");
  intermediate("top", "sub", " --path-length 0 --permit example.com --permit 10.0.0.0/8 --exclude email:example.net");
  patch("sub/ca.json", parse_json(R"({"profiles": {"default": {"ocspUrls": ["http://127.0.0.1:1/ocsp"],
      "certificatePolicies": [{"oid": "2.999.1", "cps": "https://127.0.0.1:1/cps"}]}}})"));
  ctl(0,
      "request --force --subject /C=CN/O=示例/CN=www --san www.example.com --san 10.0.0.1 --san "
      "UPN:ann@example.com --san ann@example.com --san spiffe://example.com/www --out www");
  patch("sub/ca.json", parse_json(R"({"policy": {"altNames": ["*", "UPN:*"]}})"));
  ctl(0, leaf_line("sub"));
  const Arguments chain{"www.pem", "sub/ca.pem", "top/ca.pem"};
  const Arguments go{"env",
                     "GOPROXY=off",
                     "GOTOOLCHAIN=local",
                     "CGO_ENABLED=0",
                     "GOCACHE=" + built_program("../go-cache"),
                     "go",
                     "run",
                     source_file("tests/interop/check_chain.go")};
  EXPECT_EQ(expect(0, go + chain).out, "valid\n");
  EXPECT_EQ(expect(0, Arguments{"java", source_file("tests/interop/CheckChain.java")} + chain).out, "valid\n");
  EXPECT_EQ(expect(0, Arguments{"/usr/bin/python3", source_file("tests/interop/check_chain.py")} + chain).out,
            "valid\n");
}

}  // namespace
}  // namespace hybridpki::test
