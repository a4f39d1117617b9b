#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct CompanionShell : ServerShell {
  static constexpr const char* settings = " --base-url https://ca.example.com --signer-alg ecdsa-p256";

  CompanionShell() { ctl(0, "request --subject CN=www.example.com --san www.example.com --out www"); }

  Outcome stock_verify(int status, std::string_view line) const {
    return expect(status, linked_openssl(words(cat("verify -x509_strict ", line))));
  }
};

TEST_F(CompanionShell, AReleasedFolderIssuesThemWithTheKeysThatItHas) {
  std::filesystem::copy(source_file("tests/data/stored-v1/ca"), dir / "ca");
  const std::string key = read_text(dir / "ca/ca.alt.key");
  ctl(0, "ca certify-alt-key --ca ca");
  ctl(0, "issue --ca ca --csr www.csr --pq-csr www.pq.csr --companion --out www");
  for (const char* root : {"ca/ca.pem", "ca/ca.pq.pem"}) {
    stock_verify(0, cat("-CAfile ", root, " -untrusted www.pq.fullchain.pem www.pq.pem"));
  }
  EXPECT_EQ(read_text(dir / "ca/ca.alt.key"), key);
}

TEST_F(CompanionShell, PassUnderAnOfflineRootWhoseCrlsStockOpensslAccepts) {
  ctl(0, cat("ca init --dir root --subject CN=Root", settings));
  ctl(0, "ca request --dir sub --subject CN=Sub --base-url https://ca.example.com");
  ctl(0, "issue --ca root --csr sub/ca.csr --pq-csr sub/ca.pq.csr --profile intermediate --out handed");
  ctl(0, "ca install --dir sub --from handed --signer-alg ecdsa-p256");
  ctl(0, "issue --ca sub --csr www.csr --pq-csr www.pq.csr --companion --out www");
  const auto check = [&](int status, const char* root) {
    ctl(0, "crl --ca sub --pq --out sub.crl --force");
    return stock_verify(status, cat("-crl_check_all -CRLfile sub.crl -CRLfile handed.crl -CAfile ", root,
                                    " -untrusted www.pq.fullchain.pem www.pq.pem"));
  };
  check(0, "root/ca.pem");
  check(0, "root/ca.pq.pem");
  ctl(0, "revoke --ca sub --cert www.pem");
  EXPECT_THAT(check(2, "root/ca.pq.pem").err, HasSubstr("certificate revoked"));
}

TEST_F(CompanionShell, TheServiceDeliversThemAndPlainCertificates) {
  REQUIRE_TOOL(on_path("curl"), "curl");
  ctl(0, cat("ca init --dir ca --subject CN=Root", settings));
  patch("ca/ca.json", {{"profiles", {{"plain", {{"policy", {{"schemes", {"post-quantum"}}}}}}}}});
  write_text(dir / "token", ctl(0, "token --ca ca --applicant ann --profile default --profile plain").out);
  const auto server = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string url = server->await_url();
  const std::string apply = cat("apply --trust ca/ca.pem --offline --applicant ann --token-file token --url ", url);

  ctl(0, "request --subject CN=one.example.com --san one.example.com --single --out one");
  EXPECT_FALSE(exists("one.pq.csr"));
  EXPECT_EQ(json(0, apply + " --csr one.csr --companion --out one")["form"], "sidecar");
  expect(0, words(cat("curl -sSf -o served.crl ", url, "/crl/root-ca.pq.crl")));
  stock_verify(0, "-crl_check -CRLfile served.crl -CAfile ca/ca.pq.pem one.pq.pem");

  expect(0, linked_openssl(words("req -new -newkey ML-DSA-65 -nodes -keyout p.key -subj /CN=device -out p.csr")));
  EXPECT_THAT(ctl(1, apply + " --csr p.csr --out p").err, HasSubstr("does not allow plain post-quantum"));
  EXPECT_EQ(json(0, apply + " --csr p.csr --profile plain --out p")["form"], "post-quantum");
  stock_verify(0, "-CAfile ca/ca.pq.pem p.pem");
  ctl(0, apply + " --csr www.csr --pq-csr www.pq.csr --profile plain --kem --out kem");
  EXPECT_EQ(json(0, "inspect kem.pem")["key"]["algorithm"], "ml-kem-768");
}

TEST_F(CompanionShell, EitherOfTheRootsCrlsStopsAnIntermediateAndOneAloneWarns) {
  ctl(0, cat("ca init --dir root --subject CN=Root", settings));
  ctl(0, cat("ca init --dir sub --parent root --subject CN=Sub", settings));
  std::filesystem::copy(dir / "sub", dir / "copy", std::filesystem::copy_options::recursive);
  ctl(0, "revoke --ca root --cert sub/ca.pem");
  ctl(0, "crl --ca root --out a.crl");
  ctl(0, "crl --ca root --pq --out b.crl");
  for (const auto& [ca, first, second] : {std::tuple{"sub", "a.crl", "b.crl"}, {"copy", "b.crl", "a.crl"}}) {
    EXPECT_THAT(ctl(0, cat("ca install --dir ", ca, " --crl ", first)).err,
                testing::AllOf(HasSubstr("the CRL revokes 'CN=Sub'"), HasSubstr("behind its twin")));
    EXPECT_THAT(ctl(1, cat("issue --csr www.csr --pq-csr www.pq.csr --out www --ca ", ca)).err,
                HasSubstr("'CN=Sub' is revoked by"));
    EXPECT_THAT(ctl(0, cat("ca install --dir ", ca, " --crl ", second)).err, Not(HasSubstr("twin")));
  }
}

TEST_F(CompanionShell, TheListShowsThemAndOneThatIsLeftBehindWarns) {
  ctl(0, cat("ca init --dir ca --subject CN=Root", settings));
  const std::string issue = "issue --ca ca --csr www.csr --pq-csr www.pq.csr --force --out www";
  ctl(0, issue + " --companion");
  EXPECT_THAT(ctl(0, issue).err, HasSubstr("www.pq.fullchain.pem is an earlier certificate's companion"));
  EXPECT_THAT(ctl(0, "list --ca ca --forms").out, testing::AllOf(HasSubstr("CN=www.example.com\tsidecar+companion\n"),
                                                                 HasSubstr("CN=www.example.com\tsidecar\n")));
}

TEST_F(CompanionShell, WhatStandsInTheirWayIsNamed) {
  EXPECT_THAT(ctl(0, cat("ca init --dir short --subject CN=Short --path-length 1", settings)).err,
              HasSubstr("this root's intermediates can issue no companions"));

  ctl(0, cat("ca init --dir narrow --subject CN=Narrow --permit DN:CN=www.example.com", settings));
  EXPECT_THAT(ctl(1, "issue --ca narrow --csr www.csr --pq-csr www.pq.csr --form embedded --companion --out www").err,
              HasSubstr("needs a CA certificate of its own: the subject 'OU=Post-quantum,CN=Narrow' is outside"));

  ctl(0, cat("ca init --dir root --subject CN=Root", settings));
  ctl(0, "ca request --dir sub --subject CN=Sub --base-url https://ca.example.com");
  ctl(0, "issue --ca root --csr sub/ca.csr --pq-csr sub/ca.pq.csr --profile intermediate --out handed");
  std::filesystem::remove(dir / "handed.pq.fullchain.pem");
  EXPECT_THAT(ctl(1, "ca install --dir sub --from handed").err, HasSubstr("with the P.pq.fullchain.pem"));
}

TEST_F(CompanionShell, AKemCertificateIsNotForTls) {
  ctl(0, cat("ca init --dir ca --subject CN=Root", settings));
  patch("ca/ca.json",
        {{"profiles", {{"plain", {{"base", "tls-server"}, {"policy", {{"schemes", {"post-quantum"}}}}}}}}});
  EXPECT_THAT(ctl(0, "issue --ca ca --csr www.csr --pq-csr www.pq.csr --profile plain --kem --out kem").err,
              HasSubstr("TLS, which cannot use a certificate for a KEM key"));
  const std::string verify = "verify kem.pem --trust ca/ca.pem --offline --post-quantum";
  ctl(0, verify);
  EXPECT_EQ(json(1, verify + " --purpose tls-server")["cause"], "wrong-purpose");
}

}  // namespace
}  // namespace hybridpki::test
