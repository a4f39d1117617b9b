#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

using Interop = Shell;

TEST_F(Interop, TheSystemsOpensslAcceptsEveryForm) {
  REQUIRE_TOOL(on_path("openssl"), "openssl");
  prepare();
  for (const std::string form : {"sidecar", "embedded", "catalyst"}) {
    issue(form);
    expect(0, words("openssl verify -x509_strict -check_ss_sig -purpose sslserver -verify_hostname www.example.com "
                    "-CAfile ca/ca.pem",
                    {form + ".pem"}));
  }
  expect(0, words("openssl verify -x509_strict -CAfile ca/ca.pem ca/signer.pem"));
}

TEST_F(Interop, OpensslReadsOurRequestsAndKeys) {
  prepare();
  for (const char* csr : {"leaf.csr", "leaf.pq.csr"}) {
    const Outcome checked = expect(0, linked_openssl(words("req -verify -noout -in", {csr})));
    EXPECT_THAT(checked.out + checked.err, HasSubstr("verify OK"));
  }
  for (const char* key : {"leaf.key", "leaf.pq.key", "leaf.kem.key"})
    expect(0, linked_openssl(words("pkey -noout -in", {key})));
}

TEST_F(Interop, BouncyCastleAcceptsTheCatalystForm) {
  REQUIRE_TOOL(on_path("java") && std::filesystem::exists(bouncy_castle_jars()), "Bouncy Castle");
  ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com --form catalyst");
  ctl(0, "request --subject CN=leaf --out leaf");
  issue("catalyst");
  const Arguments check{"java", "-cp", bouncy_castle_jars() / "*", source_file("tests/interop/CheckCatalyst.java"),
                        "catalyst.pem"};
  EXPECT_EQ(expect(0, check + Arguments{"ca/ca.pem"}).out, "classical=true alternative=true");
  EXPECT_EQ(expect(0, check + Arguments{"catalyst.pem"}).out, "classical=false alternative=false");
}

}  // namespace
}  // namespace hybridpki::test
