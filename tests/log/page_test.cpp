#include "hybridpki/log/service.hpp"
#include "hybridpki/log/witness.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/net/server.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

struct LogPage : testing::Test {
  ClassicalCa root;
  net::Client http;

  std::unique_ptr<log::Log> open(log::Options options = {}) const {
    const ct::LogSigner signer(make_signer(PrivateKey::generate("sm2")));
    return std::make_unique<log::Log>(
        signer, std::vector{root.certificate},
        store::open_log_store(store::Location::memory(), signer.key().id(), store::Open::create), std::move(options));
  }

  merkle::Tree fill(log::Log& log, std::size_t count) const {
    merkle::Tree tree(log.key().hash_algorithm());
    while (tree.size() < count) {
      const Certificate leaf = root.leaf(cat("host", tree.size(), ".example.com"));
      tree.append(
          log.add(std::vector<Bytes>{to_bytes(leaf.der())}, ct::EntryType::x509).leaf(ct::certificate_entry(leaf)));
    }
    return tree;
  }
};

TEST_F(LogPage, DrawsTheAuditPathOfEachEntry) {
  const auto log = open();
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service(*log));
  EXPECT_THAT(http.get(url + "/").body, HasSubstr("The log is empty."));
  const merkle::Tree tree = fill(*log, 7);
  EXPECT_THAT(http.get(url + "/").body,
              testing::AllOf(HasSubstr(to_hex(tree.root())), HasSubstr(to_base64(log->key().id())),
                             HasSubstr("<polyline"), HasSubstr("host6.example.com"), Not(HasSubstr("host1.example"))));
  for (std::uint64_t index = 0; index < tree.size(); ++index) {
    const std::string page = http.get(cat(url, "/?entry=", index)).body;
    EXPECT_THAT(page, HasSubstr("The path gives the signed root at tree size 7."));
    std::size_t place = 0;
    for (const Digest& node : tree.inclusion_proof(index, 7)) {
      place = page.find(cat("<code>", to_hex(node), "</code>"), place);
      ASSERT_NE(place, std::string::npos) << index;
    }
    const Digest leaf = tree.hasher().leaf(log->entries(index, index).front().leaf_input);
    for (const std::string& hash : {to_hex(leaf), to_base64(leaf), url::escape(to_base64(leaf))}) {
      EXPECT_THAT(http.get(cat(url, "/?entry=", hash)).body, HasSubstr(cat("<h3>Entry ", index, "</h3>")));
    }
  }
}

TEST_F(LogPage, SaysWhatIsWrongWithALookUp) {
  const auto log = open();
  fill(*log, 1);
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service(*log));
  EXPECT_THAT(http.get(url + "/?entry=+0+").body, HasSubstr("signed root at tree size 1."));
  for (const std::string& absent : {cat(1), cat(UINT64_MAX), std::string(64, '0')}) {
    const net::Response response = http.get(cat(url, "/?entry=", absent));
    EXPECT_EQ(response.status, 404U);
    EXPECT_THAT(response.body, HasSubstr("no such entry"));
  }
  for (const char* bad : {"-1", "18446744073709551616", "%", "%00", "%22%3E%3Cscript%3E"}) {
    const net::Response response = http.get(cat(url, "/?entry=", bad));
    EXPECT_EQ(response.status, 400U) << bad;
    EXPECT_THAT(response.body, testing::AllOf(HasSubstr("leaf hash in hex or Base64"), Not(HasSubstr("<script"))));
  }
  EXPECT_EQ(http.get(url + "/other").status, 404U);
}

TEST_F(LogPage, ChoosesItsLanguage) {
  const auto log = open();
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service(*log));
  const auto language_of = [&](const char* query, const char* accepted) {
    return std::string(net::header(http.get(url + query, {{"Accept-Language", accepted}}).headers, "Content-Language"));
  };
  EXPECT_EQ(language_of("/", "fr"), "en");
  EXPECT_EQ(language_of("/", "zh-CN,en;q=0.8"), "zh");
  EXPECT_EQ(language_of("/?lang=en", "zh"), "en");
  EXPECT_EQ(language_of("/?lang=%", "zh"), "zh");
  EXPECT_THAT(http.get(url + "/?entry=5&lang=zh").body,
              testing::AllOf(HasSubstr("证书透明日志"), HasSubstr(R"(href="?entry=5&amp;lang=en")")));
}

TEST_F(LogPage, ListsShardsAndLeadsToEach) {
  const auto plain = open({.expiry = {.limit = parse_time("2031-01-01")}});
  const auto tiled =
      open({.tiles = log::TileOptions{"log.example.com/b", make_signer(PrivateKey::generate("ed25519"))}});
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service({{*plain, "a"}, {*tiled, "/b"}}));
  EXPECT_THAT(http.get(url + "/").body, testing::AllOf(HasSubstr(R"(href="./a/?lang=en")"),
                                                       HasSubstr(R"(href="./b/?lang=en")"), HasSubstr("2031-01-01")));
  EXPECT_THAT(http.get(url + "/a?entry=1").body, HasSubstr("no such entry"));
  EXPECT_THAT(http.get(url + "/a/").body, Not(HasSubstr("./checkpoint")));
  EXPECT_THAT(http.get(url + "/b/").body, testing::AllOf(HasSubstr("./checkpoint"), HasSubstr("log.example.com/b+")));

  net::Server alone("127.0.0.1:0");
  alone.start(log::service(*plain, "/a"));
  const std::string alone_url = cat("http://", alone.address());
  EXPECT_THAT(http.get(alone_url + "/").body, HasSubstr(R"(href="./a/?lang=en")"));
  EXPECT_THAT(http.get(alone_url + "/a/").body, HasSubstr("Signed tree head"));
}

TEST_F(LogPage, OfAWitnessShowsItsKeyAndLogs) {
  const TempDir dir;
  const tlog::Cosigner log_key("example.com/<log>", make_signer(PrivateKey::generate("ed25519")));
  const tlog::VerifierKey key = log::create_witness(dir / "w", {.name = "example.com/w", .logs = {{log_key.key()}}});
  const log::Witness witness(dir / "w");
  net::Server server("127.0.0.1:0");
  EXPECT_THAT(http.get(server.start(log::service(witness)) + "/").body,
              testing::AllOf(HasSubstr(key.encode()), HasSubstr("example.com/&lt;log&gt;"), HasSubstr("None yet"),
                             HasSubstr("href=\"./witness.vkey\"")));
}

}  // namespace
}  // namespace hybridpki::test
