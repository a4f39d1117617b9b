// The ACME server's state in each kind of database: failed commits, and expiry.
#include "support/acme_server.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

struct AcmeState : AcmeServer, testing::WithParamInterface<std::string> {
  void SetUp() override {
    if (GetParam() == "Sqlite") return;
    REQUIRE_POSTGRES();
    postgres = std::make_unique<Postgres>();
    config.database = postgres->url();
  }
};

INSTANTIATE_TEST_SUITE_P(On, AcmeState, testing::Values("Sqlite", "Postgres"),
                         [](const auto& each) { return each.param; });

TEST_P(AcmeState, AnOrderEndsWithOneCertificateWhicheverCommitFails) {
  AcmeClient client = member();
  const Csr csr = nested_csr();
  // Finalizing commits twice to the ACME tables, and the pipeline commits between the two.
  for (int step = 0; step < 4; ++step) {
    const AcmeReply order = ready_order(client);
    state->steps_left = step;
    const AcmeReply cut_short = client.finalize(order, csr);
    EXPECT_EQ(step < 2 ? cut_short.outcome().substr(0, 18) : cut_short.text("status"),
              step < 2 ? "503 serverInternal" : "processing");
    skip(5s);
    AcmeReply after = client.post(order.header("Location"));
    if (step == 0) after = client.finalize(order, csr);
    ASSERT_EQ(after.text("status"), "valid") << step;
    EXPECT_EQ(leaf_in(client.post(after.text("certificate"))).public_key(), csr.public_key());
    EXPECT_EQ(certificates_of("ann"), static_cast<std::size_t>(step) + 1);
  }
}

TEST_P(AcmeState, ExpiresAndIsCleared) {
  AcmeClient client = member();
  binding();
  const Certificate leaf = obtain(client);
  const AcmeReply order = ready_order(client);
  const Json used = client.request(client.kid, Json());
  EXPECT_OUTCOME(client.send(client.kid, used), "200");
  EXPECT_EQ(acme::clear_expired(*state, now()), 0U);

  skip(25h);
  EXPECT_GT(acme::clear_expired(*state, now()), 10U);  // The nonces and the binding.
  EXPECT_OUTCOME(client.send(client.kid, used), "400 badNonce: the nonce has expired");
  EXPECT_EQ(client.post(first_authorization(order)).text("status"), "expired");
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "403 orderNotReady: the order is invalid");

  skip(24h);
  client.nonce.clear();
  EXPECT_EQ(acme::clear_expired(*state, now()), 4U);  // Two nonces and two orders.
  EXPECT_OUTCOME(client.post(order.header("Location")), "404 malformed");
  EXPECT_OUTCOME(revoke(client, leaf), "200");
  EXPECT_EQ(acme::clear_expired(*state, leaf.validity().not_after + 1h),
            3U);  // Two nonces and the certificate's owner.
  EXPECT_EQ(certificates_of("ann"), 1U);
}

}  // namespace
}  // namespace hybridpki::test
