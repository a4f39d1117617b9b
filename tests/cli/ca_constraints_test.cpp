// What a CA's own certificate limits: names, path lengths, purposes and policies.
#include "support/ca_life.hpp"

namespace hybridpki::test {
namespace {

TEST_F(CaLife, AParentThatReplacesTheNameConstraintsIsWarned) {
  root("top");
  request_ca("sub", " --permit example.com");
  EXPECT_THAT(ctl(0, certify_line("top", "sub") + " --permit 10.0.0.0/8").err,
              HasSubstr("the CSR asks for its own name constraints"));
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
