// Two `serve` processes behind one address, one of which is killed.
#include <future>
#include <set>

#include "support/acme_client.hpp"
#include "support/postgres.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct AcmeProcesses : ServerShell, testing::WithParamInterface<std::string> {
  std::optional<Postgres> postgres;
  ChallengeResponder responder;
  std::unique_ptr<Process> first;
  std::unique_ptr<Process> second;
  std::string first_url;
  std::string second_url;

  void SetUp() override {
    Arguments database;
    if (GetParam() == "Postgres") {
      REQUIRE_POSTGRES();
      database = {"--db", postgres.emplace().url()};
    }
    ctl(0, "ca init --dir ca --subject CN=Root --signer-alg ecdsa-p256 --base-url https://ca.example.com --acme",
        database);
    first_url = cat("http://127.0.0.1:", free_port());
    patch("ca/ca.json",
          {{"tlsNames", nullptr},
           {"acme", {{"url", first_url}, {"httpPort", responder.port()}, {"networks", {"127.0.0.1/32"}}}}});
    start_first();
    second = start("serve --ca ca --listen 127.0.0.1:0");
    second_url = second->await_url();
  }

  void start_first() {
    first = start("serve --ca ca --listen", {first_url.substr(first_url.rfind('/') + 1)});
    first->await_url();
  }

  std::string at_second(const std::string& url) const { return second_url + url.substr(first_url.size()); }

  AcmeClient member() const {
    AcmeClient client(first_url + "/acme/root-ca/directory");
    const Json binding = json(0, "token --ca ca --applicant ann --eab");
    const Bytes mac_key = from_base64url(binding["hmacKey"].get<std::string>());
    client.sign_up({{"externalAccountBinding", client.binding(binding["kid"].get<std::string>(), mac_key)}})
        .succeeded();
    return client;
  }

  /// Status 0 if no reply comes.
  static std::future<AcmeReply> send_later(const AcmeClient& client, const std::string& url, const Json& jws) {
    return std::async(std::launch::async, [own = client, url, jws]() mutable {
      try {
        return own.send(url, jws);
      } catch (const Error&) {
        return AcmeReply{{0}};
      }
    });
  }
};

INSTANTIATE_TEST_SUITE_P(On, AcmeProcesses, testing::Values("Sqlite", "Postgres"),
                         [](const auto& each) { return each.param; });

TEST_P(AcmeProcesses, ShareNoncesAndGiveEachOrderOneCertificateThroughRacesAndKills) {
  AcmeClient client = member();
  const Json once = client.request(client.kid, Json());
  EXPECT_EQ(client.send(at_second(client.kid), once).outcome(), "200");
  EXPECT_EQ(client.send(client.kid, once).outcome(), "400 badNonce: the nonce has been used");

  const Csr csr = nested_csr();
  const Json payload{{"csr", to_base64url(csr.der())}};
  std::vector<AcmeReply> orders;
  const auto next_finalize_url = [&] {
    orders.push_back(client.order());
    client.authorize(orders.back(), responder);
    return orders.back().text("finalize");
  };

  const std::string raced = next_finalize_url();
  const std::array rivals{client.request(raced, payload), client.request(raced, payload)};
  auto here = send_later(client, raced, rivals[0]);
  auto there = send_later(client, at_second(raced), rivals[1]);
  EXPECT_THAT((std::array{here.get().status, there.get().status}), testing::UnorderedElementsAre(200U, 403U));

  // The kill comes with the first reply, when the other requests are at any stage.
  for (int round = 0; round < 2; ++round) {
    std::vector<std::pair<std::string, Json>> requests;
    while (requests.size() < 8) {
      const std::string url = next_finalize_url();
      requests.emplace_back(url, client.request(url, payload));
    }
    std::vector<std::future<AcmeReply>> replies;
    replies.reserve(requests.size());
    for (const auto& [url, jws] : requests) replies.push_back(send_later(client, url, jws));
    replies.front().wait();
    first->stop(SIGKILL);
    replies.clear();
    start_first();
  }

  std::multiset<std::string> delivered;
  for (const AcmeReply& order : orders) {
    const std::string url = order.header("Location");
    if (client.send(at_second(url), client.request(url, Json())).text("status") == "ready") client.finalize(order, csr);
    const std::string link = client.settled(url).text("certificate");
    delivered.insert(link.substr(link.rfind('/') + 1));
  }
  std::multiset<std::string> recorded;
  const Json listed = json(0, "list --ca ca --applicant ann");
  for (const Json& record : listed.at("certificates")) recorded.insert(record.at("serialNumber").get<std::string>());
  EXPECT_EQ(recorded, delivered);

  EXPECT_EQ(json(0, "acme disable --ca ca --applicant ann")["accounts"], 1);
  EXPECT_EQ(client.order().outcome(), "401 unauthorized: the CA's operator has disabled the applicant");
  ctl(0, "acme enable --ca ca --applicant ann");
  EXPECT_EQ(client.order().outcome(), "201");
  ctl(0, "acme disable --ca ca --account", {client.kid});
  EXPECT_EQ(json(0, "acme list --ca ca")["accounts"][0]["status"], "revoked");
}

}  // namespace
}  // namespace hybridpki::test
