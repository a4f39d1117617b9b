// Parents and children: an offline parent, reissue, rotation and roll-over.
#include "hybridpki/ca/offline.hpp"
#include "hybridpki/net/client.hpp"
#include "support/ca_life.hpp"

namespace hybridpki::test {
namespace {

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

}  // namespace
}  // namespace hybridpki::test
