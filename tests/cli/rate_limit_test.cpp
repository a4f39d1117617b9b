// The services' rate limits, as a proxy on loopback meets them.
#include "hybridpki/ca/application.hpp"
#include "hybridpki/net/client.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct LimitedService : ServerShell {
  net::Client client;
  const Json two_requests{{"perMinute", 1}, {"burst", 2}};

  LimitedService() {
    ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com");
  }

  static net::Headers from(const std::string& address) { return {{"X-Forwarded-For", address}}; }
  Json limits_in(const std::string& file) const { return parse_json(read_text(dir / file))["rateLimits"]; }
};

TEST_F(LimitedService, TheCaLimitsClientsAndApplicants) {
  EXPECT_EQ(limits_in("ca/ca.json")["writes"]["perMinute"], 1200);
  patch("ca/ca.json",
        {{"rateLimits", {{"writes", two_requests}, {"account", two_requests}, {"trustedProxies", {"127.0.0.1"}}}}});
  const auto server = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string url = server->await_url();
  const auto code_for = [&](const std::string& body, const net::Headers& headers) {
    return parse_json(client.post(cat(url, ca::apply_path), body, headers).body)["code"];
  };
  for (const char* code : {"malformed-request", "malformed-request", "rate-limited"}) {
    EXPECT_EQ(code_for("[", from("192.0.2.1")), code);
  }

  const std::string token(trim(ctl(0, "token --ca ca --applicant ann").out));
  const auto application = [](const std::string& given) {
    return dump_json({{"caName", "root-ca"}, {"applicantId", "ann"}, {"idToken", given}});
  };
  EXPECT_EQ(code_for(application("forged"), from("192.0.2.2")), "invalid-token");
  EXPECT_EQ(code_for(application(token), from("192.0.2.3")), "missing-field");
  EXPECT_EQ(code_for(application(token), from("192.0.2.4")), "missing-field");
  EXPECT_EQ(code_for(application(token), from("192.0.2.5")), "rate-limited");
  EXPECT_EQ(code_for(application(token), {}), "missing-field");
}

TEST_F(LimitedService, RefusalsCannotFillTheRecordsOfACaWithoutLimits) {
  patch("ca/ca.json", {{"rateLimits", nullptr}});
  const auto server = start("serve --ca ca --listen 127.0.0.1:0");
  const std::string url = cat(server->await_url(), ca::apply_path);
  for (int i = 0; i < 260; ++i) ASSERT_EQ(client.post(url, "[").status, 400U);
  const Outcome stopped = server->stop();
  EXPECT_LT(split(stopped.err, '\n').size(), 210U);
  const Json events = json(0, "events --ca ca")["events"];
  unsigned long recorded = 0;
  unsigned long left_out = 0;
  for (const Json& event : events) {
    if (event["action"] == "refuse") ++recorded;
    if (event["action"] == "refusals-left-out") left_out += std::stoul(event["detail"].get<std::string>());
  }
  EXPECT_THAT(recorded, testing::AllOf(testing::Ge(200U), testing::Lt(205U)));
  EXPECT_EQ(recorded + left_out, 260U);
}

}  // namespace
}  // namespace hybridpki::test
