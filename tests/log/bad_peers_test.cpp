// What a log's clients make of a wrong key, an answer out of bounds, or settings that cannot work.
#include "hybridpki/log/list_monitor.hpp"
#include "hybridpki/log/witness_client.hpp"
#include "support/expect.hpp"
#include "support/fake_log.hpp"
#include "support/static_log.hpp"

namespace hybridpki::test {
namespace {

struct BadLogPeers : testing::Test {
  const ClassicalCa ca;
  const ct::LogKey stranger{ca.subject_key.public_key()};
};

TEST_F(BadLogPeers, OfRfc6962) {
  FakeLog fake(ca.certificate);
  const log::Client misled(fake.url(), ct::LogKey(PrivateKey::generate("sm2").public_key()));
  EXPECT_ERROR(misled.head(), refused, "gave a head that does not verify; is the key this log's?");

  Json sct = ct::as_json(fake.client().submit({ca.leaf(), ca.certificate}));
  sct["sct_version"] = 1;
  fake.change([&](FakeLog::Conduct& conduct) {
    conduct.intercept = [sct](const net::Request& /*request*/) { return net::json_response(dump_json(sct)); };
  });
  EXPECT_ERROR(fake.client().submit({ca.leaf(), ca.certificate}), refused,
               "gave an SCT of a later version, which cannot be checked");

  const tlog::Cosigner witness("witness.example.com", make_signer(PrivateKey::generate("ed25519")));
  log::ListMonitorOptions options;
  options.client.tiles.emplace().witnesses = {witness.key()};
  std::exception_ptr failure;
  options.on_end = [&](const log::MonitoredLog& /*log*/, const log::LogOutcome& outcome) { failure = outcome.failure; };
  log::monitor_logs({{fake.key(), fake.url()}}, options);
  ASSERT_TRUE(failure);
  EXPECT_ERROR(std::rethrow_exception(failure), refused, "it is not tiled, so no witness cosigns its heads");

  const std::vector too_many(log::max_witnesses + 1, log::WitnessAddress{fake.url(), witness.key()});
  EXPECT_ERROR(log::check_witnesses(too_many), invalid_argument, "a log has at most 32 witnesses");
  EXPECT_ERROR(net::Client().get(fake.url(), {{"Accept", "a\r\nb"}}), invalid_argument, "a header has a line end");
}

TEST_F(BadLogPeers, OfTiles) {
  StaticLog tiled(ca.certificate);
  tiled.grow(ca.leaf(), 1);
  tiled.publish();
  EXPECT_ERROR(log::Client(tiled.url(), stranger, {.attempts = 1, .tiles = log::TileReading()}).head(), refused,
               "; is the key this log's?");
  EXPECT_ERROR(tiled.client().consistency(1, 2), refused, "the log's checkpoint has 1 entries, not yet 2");

  Bytes tile;
  ct::TileLeaf{tiled.leaves[0], {}, std::vector<Digest>(100)}.write(tile);
  tiled.change([&](StaticLog::Files& files) { files.at("tile/data/000.p/1") = StaticLog::file_of(tile); });
  EXPECT_ERROR(tiled.client().entries(0, 0), refused, "an entry's chain is over the limit of 64 certificates");
}

TEST_F(BadLogPeers, OfAListThatIsTooLong) {
  Json logs = Json::array();
  while (logs.size() <= log::most_monitored_logs) {
    logs.push_back(
        {{"key", to_base64(PrivateKey::generate("p256").public_key().der())}, {"url", "https://log.example.com/"}});
  }
  const std::string list = dump_json({{"operators", Json::array({Json{{"logs", logs}}})}});
  EXPECT_ERROR(log::read_monitored_logs(bytes_of(list)), malformed,
               "it lists over 200 logs; split it between monitors");
}

}  // namespace
}  // namespace hybridpki::test
