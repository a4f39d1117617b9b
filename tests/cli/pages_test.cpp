// The CA's page and `verify --html`.
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/net/client.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

using testing::AllOf;

struct WebPages : ServerShell {
  net::Client http;

  /// The text after each `before`, up to the next `after`.
  static std::vector<std::string> between(const std::string& page, const std::string& before,
                                          const std::string& after) {
    std::vector<std::string> found;
    for (std::size_t at = 0; (at = page.find(before, at)) != std::string::npos;) {
      at += before.size();
      found.push_back(page.substr(at, page.find(after, at) - at));
    }
    return found;
  }
};

TEST_F(WebPages, TheCasCommandsWorkAsShown) {
  const std::string address = cat("127.0.0.1:", free_port());
  const std::string url = cat("https://", address, "/pki");
  ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url " + url);
  const auto server = start("serve --ca ca --tls-name 127.0.0.1 --listen " + address);
  server->await_url();
  const net::Client secure({.tls_anchors = {load(dir / "ca/ca.pem", Certificate::read)}});
  const std::string page = secure.get(url + "/").body;
  write_text(dir / "token", ctl(0, "token --ca ca --applicant YOUR-ID").out);
  const std::string alias = cat("hybridctl() { '", built_program("hybridctl"), "' \"$@\"; }\n");
  expect(0, {"bash", "-ec", cat(alias, join(between(page, "<pre>", "</pre>"), ""))});
  EXPECT_EQ(read_text(dir / "root.pem"), read_text(dir / "ca/ca.pem"));
  EXPECT_TRUE(exists("www.sidecar"));

  const std::vector<std::string> links = between(page, "<a href=\"./", "\"");
  EXPECT_GE(links.size(), 4U);
  for (const std::string& link : links) EXPECT_EQ(secure.get(cat(url, "/", link)).status, 200U) << link;
  EXPECT_EQ(secure.get(url + "/ca/00.pem").status, 404U);
  EXPECT_THAT(secure.get(url).body, HasSubstr("<h1><bdi>Root"));

  EXPECT_THAT(page, AllOf(HasSubstr("Revoked certificates</dt><dd>0<"), Not(HasSubstr("ACME"))));
  ctl(0, "revoke --ca ca --cert www.pem");
  EXPECT_THAT(secure.get(url + "/").body,
              AllOf(HasSubstr("Revoked certificates</dt><dd>1<"), HasSubstr("CRL current")));
}

TEST_F(WebPages, EachCaHasAPageInTheServicesLanguage) {
  const std::string init = "ca init --signer-alg ecdsa-p256 ";
  ctl(0, init + "--dir ca --subject CN=First --base-url https://ca.example.com");
  ctl(0, init + "--dir other --subject CN=Second --name other --acme --base-url https://ca.example.com/a;b");
  patch("ca/ca.json", {{"language", "zh"}, {"ocspUrl", "http://ocsp.example.com/ocsp"}});
  const auto server = start("serve --ca ca --ca other --listen 127.0.0.1:0");
  const std::string url = server->await_url();
  const net::Response first = http.get(url + "/", {{"Host", "elsewhere.example.com"}});
  EXPECT_THAT(first.body,
              AllOf(HasSubstr("申请证书"), HasSubstr("./?ca=other&amp;lang=zh"), Not(HasSubstr("elsewhere"))));
  EXPECT_THAT(first.body, HasSubstr("OCSP</dt><dd><code>http://ocsp.example.com/ocsp<"));
  EXPECT_THAT(
      std::string(net::header(first.headers, "Content-Security-Policy")),
      AllOf(testing::StartsWith("default-src 'none'; style-src 'sha256-"), HasSubstr("frame-ancestors 'none'")));
  EXPECT_THAT(http.get(url + "/?ca=other", {{"Accept-Language", "en"}}).body,
              AllOf(HasSubstr("<h1><bdi>Second"), HasSubstr("--eab-kid"),
                    HasSubstr("--server &#39;https://ca.example.com/a;b/acme/other/directory&#39;")));
  EXPECT_EQ(http.get(url + "/a;b/acme/other/directory").status, 200U);
  EXPECT_EQ(http.get(url + "/?ca=none").status, 404U);
  EXPECT_EQ(http.get(url + "/?ca=%").status, 404U);
}

TEST_F(WebPages, VerifyWritesAReportWhateverTheVerdict) {
  prepare();
  issue("sidecar");
  const std::string verify = "verify sidecar.pem --offline --html r.html ";
  const std::string good = verify + "--trust ca/ca.pem --sidecar sidecar.sidecar";
  EXPECT_EQ(json(0, good)["html"], "r.html");
  const Sidecar sidecar = load(dir / "sidecar.sidecar", Sidecar::read);
  const std::string page = read_text(dir / "r.html");
  EXPECT_THAT(page, AllOf(HasSubstr("<strong>Verified"), HasSubstr(to_hex(sidecar.root)), HasSubstr("<dd>Hybrid<"),
                          HasSubstr(to_hex(sidecar.leaves.leaf_hash(2))), HasSubstr("<td>3,309</td>")));
  EXPECT_THAT(page, HasSubstr("Revocation was not checked"));
  const std::string printed = expect(0, words("openssl x509 -in ca/ca.pem -noout -fingerprint -sha256")).out;
  EXPECT_THAT(join(between(page, R"(<span class="half">)", "<"), ""), HasSubstr(between(printed, "=", "\n").at(0)));
  EXPECT_THAT(page, HasSubstr(to_hex(sidecar.proofs[0].back()).substr(0, 8) + R"(</text><text x="75%")"));

  EXPECT_THAT(ctl(2, good).err, HasSubstr("r.html"));
  EXPECT_THAT(ctl(2, good + " --force leaf.csr").err, HasSubstr("--html is for one"));
  EXPECT_THAT(ctl(2, good + " --force --language fr").err, HasSubstr("use en or zh"));
  EXPECT_EQ(read_text(dir / "r.html"), page);

  ctl(1, verify + "--force --trust ca/ca.pem --language zh");
  EXPECT_THAT(read_text(dir / "r.html"), AllOf(HasSubstr("验证未通过"), HasSubstr("sidecar-unavailable"),
                                               HasSubstr("with --sidecar"), Not(HasSubstr("承诺树"))));
  ctl(1, verify + "--force --trust web.pem");
  EXPECT_THAT(read_text(dir / "r.html"), AllOf(HasSubstr("unknown-issuer"), HasSubstr("CN=www.example.com")));
}

}  // namespace
}  // namespace hybridpki::test
