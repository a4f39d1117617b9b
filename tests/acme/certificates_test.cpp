// Revoking and renewing over ACME.
#include "support/acme_server.hpp"
#include "support/classical.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

TEST_F(AcmeServer, RevokesForTheAccountTheKeyOrWhoeverControlsTheNames) {
  AcmeClient owner = member();
  AcmeClient other = member({"bob"});
  const Certificate first = obtain(owner);
  EXPECT_OUTCOME(revoke(other, first), "403 unauthorized: the account did not order");
  EXPECT_OUTCOME(revoke(owner, first, 6), "400 badRevocationReason");
  EXPECT_OUTCOME(revoke(owner, ClassicalCa().leaf()), "404 malformed");
  EXPECT_OUTCOME(revoke(owner, authority->issuer().certificate()), "403 unauthorized");
  EXPECT_OUTCOME(revoke(owner, first, 4), "200");
  EXPECT_EQ(record_of(first).revocation.value().reason, RevocationReason::superseded);
  EXPECT_OUTCOME(revoke(owner, first), "400 alreadyRevoked");

  const Certificate second = obtain(owner);
  ready_order(other);
  EXPECT_OUTCOME(revoke(other, second, 1), "403 unauthorized: only the certificate's key");
  EXPECT_OUTCOME(revoke(other, second), "200");

  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  const Certificate third = obtain(owner, nested_csr({"127.0.0.1"}, key));
  AcmeClient finder = stranger();
  EXPECT_OUTCOME(revoke(finder, third, 1), "403 unauthorized: the request is not signed with the certificate's key");
  finder.key = JwsKey(key);
  EXPECT_OUTCOME(revoke(finder, third, 1), "200");
  EXPECT_OUTCOME(sign_up(finder, binding()), "400 badPublicKey");
  EXPECT_OUTCOME(owner.finalize(ready_order(owner), nested_csr({"127.0.0.1"}, key)), "400 badCSR");
}

TEST_F(AcmeServer, SaysWhenToRenewAndLetsOneOrderReplaceACertificate) {
  AcmeClient client = member();
  const Certificate leaf = obtain(client);
  const auto info = [&](const std::string& id) { return client.get(cat(client.url("renewalInfo"), "/", id)); };
  const auto edge = [&](const Certificate& certificate, const char* which) {
    return parse_time(info(renewal_id(certificate)).json()["suggestedWindow"][which].get<std::string>());
  };
  const Validity life = leaf.validity();
  EXPECT_EQ(edge(leaf, "start"), life.not_before + (life.not_after - life.not_before) * 2 / 3);
  EXPECT_LT(edge(leaf, "end"), life.not_after);
  EXPECT_EQ(edge(Certificate(record_of(leaf).companion), "start"), edge(leaf, "start"));
  EXPECT_EQ(info(renewal_id(leaf)).header("Retry-After"), "21600");
  EXPECT_OUTCOME(info("AAAA" + renewal_id(leaf)), "404 malformed");
  EXPECT_OUTCOME(info("x"), "400 malformed");
  authority->revoke(leaf.serial());
  EXPECT_LT(edge(leaf, "start"), edge(leaf, "end"));
  EXPECT_LT(edge(leaf, "end"), now());

  const Json replacing{{"replaces", renewal_id(leaf)}};
  EXPECT_OUTCOME(member({"bob"}).order({"127.0.0.1"}, replacing), "403 unauthorized");
  EXPECT_OUTCOME(client.order({"127.0.0.3"}, replacing), "400 malformed: the order shares no identifier");
  const AcmeReply abandoned = client.order({"127.0.0.1"}, replacing);
  EXPECT_EQ(abandoned.text("replaces"), renewal_id(leaf));
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, replacing), "409 alreadyReplaced");
  client.post(first_authorization(abandoned), {{"status", "deactivated"}});
  obtain(client, nested_csr(), replacing);
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, replacing), "409 alreadyReplaced");
}

TEST_F(AcmeServer, AnOrderReplacesACertificateThatExpiredLongAgo) {
  AcmeClient client = member();
  const Certificate leaf = obtain(client, nested_csr(), {{"notAfter", format_time(now() + 1h)}});
  skip(48h);
  acme::clear_expired(*state, now());
  client.nonce.clear();
  const Json replacing{{"replaces", renewal_id(leaf)}};
  EXPECT_OUTCOME(member({"bob"}).order({"127.0.0.1"}, replacing), "403 unauthorized");
  EXPECT_EQ(obtain(client, nested_csr(), replacing).alt_names(), leaf.alt_names());
}

}  // namespace
}  // namespace hybridpki::test
