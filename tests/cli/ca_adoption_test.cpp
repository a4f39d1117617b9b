// Adopting a CA that OpenSSL made, with its CRL and its certificates.
#include "hybridpki/x509/crl.hpp"
#include "support/ca_life.hpp"

namespace hybridpki::test {
namespace {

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

}  // namespace
}  // namespace hybridpki::test
