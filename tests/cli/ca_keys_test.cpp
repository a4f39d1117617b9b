// The checks on a CA's keys and on its sidecar signer.
#include "support/ca_life.hpp"

namespace hybridpki::test {
namespace {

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

}  // namespace
}  // namespace hybridpki::test
