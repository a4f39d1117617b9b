// The guides to running a CA, as they are written.
#include "support/guide.hpp"

namespace hybridpki::test {
namespace {

struct CaGuides : Guide {
  void SetUp() override {
    REQUIRE_TOOL(on_path("curl"), "curl");
    REQUIRE_TOOL(on_path("nginx") || std::filesystem::exists("/usr/sbin/nginx"), "nginx");
  }
};

TEST_F(CaGuides, TheRunnerStaysOnLoopbackAndStopsAtAFailure) {
  EXPECT_EQ(on_loopback("get https://a.example.com:8443/x http://a.example.com"),
            cat("get https://a.example.localhost:", port_for("8443"),
                "/x http://a.example.localhost:", port_for("http://"), "\n"));
  EXPECT_ERROR(on_loopback("get https://other.invalid/"), refused, "a guide may not reach other.invalid");
  const Outcome outcome = run_script("test a = b\necho went on");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_EQ(outcome.out + outcome.err, "failed: test a = b\n");
}

TEST_F(CaGuides, AnOpensslCaGetsAHybridCertificateIntoNginx) {
  const Outcome outcome = follow("docs/guides/existing-ca.md", R"sh(
mkdir -p demoCA/private demoCA/newcerts
touch demoCA/index.txt
echo 1000 | tee demoCA/serial > demoCA/crlnumber
printf '%s\n' '[ca]' default_ca=own '[own]' database=demoCA/index.txt serial=demoCA/serial \
  crlnumber=demoCA/crlnumber new_certs_dir=demoCA/newcerts certificate=demoCA/cacert.pem \
  private_key=demoCA/private/cakey.pem default_md=sha256 default_days=30 default_crl_days=30 policy=names \
  '[names]' commonName=supplied > openssl.cnf
openssl req -x509 -newkey rsa:2048 -nodes -keyout demoCA/private/cakey.pem -out demoCA/cacert.pem -subj /CN=Old -days 900
openssl req -new -newkey ed25519 -nodes -keyout lost.key -out lost.csr -subj /CN=lost
openssl ca -config openssl.cnf -batch -notext -in lost.csr -out lost.pem
openssl ca -config openssl.cnf -revoke lost.pem
)sh",
                                 "openssl crl -inform DER -in current.crl -CAfile demoCA/cacert.pem -noout -text");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("hello\n"));
  EXPECT_THAT(outcome.out, HasSubstr("verified, but the peer proved no post-quantum key"));
  EXPECT_THAT(outcome.out, HasSubstr("Serial Number: 1000"));
}

TEST_F(CaGuides, AnOfflineRootAndAnOnlineIntermediateServeAClient) {
  const Outcome outcome = follow("docs/guides/company-ca.md", "", R"sh(
hybridctl revoke --ca offline/root --cert usb/issuing.pem --passphrase-file offline/passphrase
hybridctl crl --ca offline/root --out usb/later.crl --passphrase-file offline/passphrase
hybridctl ca install --dir online/issuing --crl usb/later.crl
! hybridctl verify www.fullchain.pem --trust usb/root.pem --check-revocation --no-cache > after.txt
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("verified, with ml-dsa-65"));
  EXPECT_THAT(read_text(dir / "after.txt"), HasSubstr("revoked"));
  for (const auto& carried : std::filesystem::directory_iterator(dir / "usb")) {
    EXPECT_THAT(read_text(carried.path()), Not(HasSubstr("PRIVATE KEY"))) << carried.path();
  }
}

TEST_F(CaGuides, NginxAsksForAClientCertificateAndHonoursTheCrl) {
  const Outcome outcome = run_script(R"sh(
hybridctl ca init --dir ca --subject CN=Root --base-url https://ca.example.com --signer-alg ecdsa-p256
issue() {
  hybridctl request --subject CN=$1.example.com --san $1.example.com --out $1
  hybridctl issue --ca ca --csr $1.csr --pq-csr $1.pq.csr --profile $2 --out $1
}
issue www tls-server; issue good tls-client; issue gone tls-client
hybridctl revoke --ca ca --cert gone.pem
hybridctl crl --ca ca --out ca.crl
cat > nginx.conf <<'END'
pid nginx.pid;
events {}
http {
  server {
    listen 8443 ssl;
    ssl_certificate www.fullchain.pem; ssl_certificate_key www.key;
    ssl_client_certificate ca/ca.pem; ssl_crl ca.crl; ssl_verify_client on;
    error_page 495 = @verdict;
    location / { return 200 "$ssl_client_verify\n"; }
    location @verdict { return 200 "$ssl_client_verify\n"; }
  }
}
END
nginx -p "$PWD" -e error.log -c nginx.conf
for who in good gone www; do
  curl -sS --cacert ca/ca.pem --cert $who.fullchain.pem --key $who.key https://www.example.com:8443/ > $who.verdict
done
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_EQ(read_text(dir / "good.verdict"), "SUCCESS\n");
  EXPECT_EQ(read_text(dir / "gone.verdict"), "FAILED:certificate revoked\n");
  EXPECT_THAT(read_text(dir / "www.verdict"), HasSubstr("certificate purpose"));
}

}  // namespace
}  // namespace hybridpki::test
