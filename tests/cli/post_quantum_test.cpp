#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

struct PostQuantumScope : Shell {
  PostQuantumScope() { ctl(0, "request --subject CN=www.example.com --san www.example.com --out www"); }

  void create(const std::string& name, const std::string& more = "") const {
    ctl(0, cat("ca init --base-url https://ca.example.com --dir ", name, " --subject CN=", name, more));
  }

  void issue_both(const std::string& ca) const {
    ctl(0, "issue --csr www.csr --pq-csr www.pq.csr --form embedded --companion --out www --ca " + ca);
  }

  /// The protection, or else the cause of the failure.
  std::string result(const std::string& line) const {
    const Outcome outcome = run(hybridctl(words("verify --offline --json " + line)), {dir.path()});
    const Json report = parse_json(outcome.out);
    EXPECT_EQ(outcome.status, report.at("ok") == true ? 0 : 1) << outcome;
    return report.at(outcome.status == 0 ? "protection" : "cause").get<std::string>();
  }
};

TEST_F(PostQuantumScope, TakesEitherRootAndIsNotTheDefault) {
  create("root");
  issue_both("root");
  EXPECT_EQ(result("www.pem --trust root/ca.pem"), "hybrid");
  EXPECT_EQ(result("www.pem --trust root/ca.pem --classical"), "classical");
  EXPECT_EQ(result("www.pem --trust root/ca.pem --post-quantum"), "hybrid");
  for (const std::string root : {"root/ca.pem", "root/ca.pq.pem"}) {
    EXPECT_EQ(result("www.pq.pem --post-quantum --trust " + root), "post-quantum");
    EXPECT_EQ(result("www.pq.fullchain.pem --post-quantum --trust " + root), "post-quantum");
    EXPECT_EQ(result("www.pq.fullchain.pem --trust " + root), "not-hybrid");
  }
  EXPECT_THAT(ctl(0, "verify www.pq.pem --offline --post-quantum --trust root/ca.pem").out,
              HasSubstr("protection: post-quantum"));
  EXPECT_THAT(ctl(2, "verify www.pem --classical --post-quantum --trust root/ca.pem").err, HasSubstr("not both"));
}

TEST_F(PostQuantumScope, NeverCountsACrossCertificate) {
  create("root");
  create("sub", " --parent root");
  for (const char* name : {"sub/ca.pq.pem", "sub/ca.pq.chain.pem"}) std::filesystem::remove(dir / name);
  issue_both("sub");
  EXPECT_EQ(result("www.pq.fullchain.pem --trust root/ca.pem --classical"), "classical");
  EXPECT_EQ(result("www.pq.fullchain.pem --trust root/ca.pem --post-quantum"), "classical-link");
  EXPECT_EQ(result("www.pq.fullchain.pem --trust sub/ca.pem --post-quantum"), "post-quantum");
}

TEST_F(PostQuantumScope, AnIntermediateIsRevokedUnderBothNames) {
  create("root");
  create("sub", " --parent root");
  issue_both("sub");
  const std::string verify = "www.pq.fullchain.pem --trust root/ca.pem --post-quantum --crl sub.crl --crl root.crl";
  ctl(0, "crl --ca sub --pq --out sub.crl");
  ctl(0, "crl --ca root --out root.crl");
  EXPECT_EQ(result(verify), "crl-missing");
  ctl(0, "crl --ca root --pq --out root.crl --force");
  EXPECT_EQ(result(verify), "post-quantum");
  ctl(0, "revoke --ca root --cert sub/ca.pem");
  ctl(0, "crl --ca root --pq --out root.crl --force");
  EXPECT_EQ(result(verify), "revoked");
}

TEST_F(PostQuantumScope, EitherOfACasCrlsRevokesBothCertificates) {
  create("root");
  issue_both("root");
  ctl(0, "crl --ca root --out old.crl");
  ctl(0, "crl --ca root --pq --out old.pq.crl");
  ctl(0, "revoke --ca root --cert www.pem");
  ctl(0, "crl --ca root --out new.crl");
  ctl(0, "crl --ca root --pq --out new.pq.crl");
  EXPECT_EQ(result("www.pq.pem --trust root/ca.pem --post-quantum --crl old.pq.crl --crl new.crl"), "revoked");
  EXPECT_EQ(result("www.pem --trust root/ca.pem --crl old.crl --crl new.pq.crl"), "revoked");

  // Another CA of the same name lists the serial.
  ctl(0, "ca init --base-url https://ca.example.com --dir namesake --subject CN=root --key root/ca.key");
  ctl(0, "revoke --ca namesake --cert www.pem");
  ctl(0, "crl --ca namesake --out other.crl");
  ctl(0, "crl --ca namesake --pq --out other.pq.crl");
  EXPECT_EQ(result("www.pq.pem --trust root/ca.pem --post-quantum --crl old.pq.crl --crl other.crl"), "post-quantum");
  EXPECT_EQ(result("www.pem --trust root/ca.pem --crl old.crl --crl other.pq.crl"), "hybrid");
}

TEST_F(PostQuantumScope, ACompositeLinkIsHybridAndTheWeakestLinkCounts) {
  const std::string composite = " --key-alg mldsa65-ecdsa-p256-sha512";
  ctl(0, "request --subject CN=device --out device" + composite);
  const auto issue_under = [&](const std::string& ca) {
    ctl(0, "issue --csr device.csr --out device --force --ca " + ca);
  };
  create("composite", composite);
  issue_under("composite");
  EXPECT_EQ(result("device.pem --trust composite/ca.pem"), "hybrid");

  create("hybrid");
  create("under-hybrid", " --parent hybrid" + composite);
  issue_under("under-hybrid");
  EXPECT_EQ(result("device.fullchain.pem --trust hybrid/ca.pem"), "hybrid");

  create("plain", " --key-alg ml-dsa-44");
  create("under-plain", " --parent plain" + composite);
  issue_under("under-plain");
  EXPECT_EQ(result("device.fullchain.pem --trust plain/ca.pem"), "not-hybrid");
  EXPECT_EQ(result("device.fullchain.pem --trust plain/ca.pem --post-quantum"), "post-quantum");
}

}  // namespace
}  // namespace hybridpki::test
