// The submitter, auditor and monitor, against a log that misbehaves.
#include <numeric>

#include "hybridpki/log/monitor.hpp"
#include "support/expect.hpp"
#include "support/fake_log.hpp"
#include "support/process.hpp"

namespace hybridpki::test {
namespace {

using namespace std::literals;
using Conduct = FakeLog::Conduct;

struct LogUsers : testing::Test {
  TempDir dir;
  ClassicalCa ca;
  FakeLog fake{ca.certificate};
  log::Client client = fake.client();
  std::vector<std::uint64_t> seen;
  log::MonitorOptions options{.watchlist = log::Watchlist({"example.com"}),
                              .state_file = dir / "state.json",
                              .on_finding = [this](const log::Finding& finding) { seen.push_back(finding.index); }};

  void grow(std::size_t count, const std::string& host = "www.example.com") {
    while (count-- > 0) fake.add(FakeLog::leaf_for(ca.leaf(host)));
  }

  /// One certificate at many times.
  std::vector<Bytes> many(std::size_t count) const {
    std::vector<Bytes> leaves;
    const ct::Entry entry = ct::certificate_entry(ca.leaf());
    while (leaves.size() < count) leaves.push_back(ct::TimestampedEntry{leaves.size(), entry}.encode_leaf());
    return leaves;
  }

  void poll() { log::Monitor(client, options).poll(); }

  void answer(const std::string& endpoint, const net::Response& response) {
    fake.change([&](Conduct& conduct) {
      conduct.intercept = [=](const net::Request& request) {
        return request.path().ends_with(endpoint) ? std::optional(response) : std::nullopt;
      };
    });
  }

  /// Gives the answer so many times, and then lets the log speak.
  void answer_at_first(const std::string& endpoint, const net::Response& response, int times) {
    fake.change([&](Conduct& conduct) {
      conduct.intercept = [=](const net::Request& request) mutable {
        return request.path().ends_with(endpoint) && times-- > 0 ? std::optional(response) : std::nullopt;
      };
    });
  }

  log::SctVerdict verdict(const Certificate& leaf, const ct::Sct& sct, std::chrono::seconds merge_delay = 24h) const {
    return log::audit_certificate(client, client.head(), {leaf}, {sct}, merge_delay).at(0).verdict;
  }
};

TEST_F(LogUsers, TheSubmitterChecksItsSct) {
  const Certificate leaf = ca.leaf();
  const ct::Sct sct = client.submit({leaf});
  EXPECT_EQ(sct.extensions, (Bytes{7, 7}));
  EXPECT_EQ(verdict(leaf, sct), log::SctVerdict::included);
  EXPECT_ERROR(log::Client(fake.url(), ct::LogKey(ca.subject_key.public_key())).submit({leaf}), refused,
               "another log's ID");
  fake.change([](Conduct& conduct) { conduct.sct_offset = 1h; });
  EXPECT_ERROR(client.submit({leaf}), refused, "in the future");
  answer("add-chain", {200, dump_json(ct::as_json(sct))});
  EXPECT_ERROR(client.submit({ca.leaf()}), refused, "does not verify");
  answer("add-chain", {200, "<html>"});
  EXPECT_ERROR(client.submit({leaf}), refused, "malformed reply");
}

TEST_F(LogUsers, TheAuditorCatchesAMissingEntry) {
  grow(3);
  const Certificate leaf = ca.leaf();
  fake.change([](Conduct& conduct) { conduct = {.leaves = conduct.leaves, .sct_offset = -2h, .merges = false}; });
  const ct::Sct sct = client.submit({leaf});
  EXPECT_EQ(verdict(leaf, sct), log::SctVerdict::pending);
  EXPECT_EQ(verdict(leaf, sct, 1h), log::SctVerdict::missing);
  EXPECT_EQ(verdict(ca.leaf(), sct), log::SctVerdict::bad_signature);
  answer("get-proof-by-hash", {200, R"({"leaf_index":0,"audit_path":[]})"});
  EXPECT_EQ(verdict(leaf, sct), log::SctVerdict::bad_proof);
  EXPECT_ERROR(log::audit_certificate(client, client.head(), {leaf}), refused, "no SCT from this log");
}

TEST_F(LogUsers, EveryForkGivesEvidenceThatStandsAlone) {
  for (std::size_t before = 1; before <= 5; ++before) {
    for (std::size_t after = before - 1; after <= 7; ++after) {
      fake.change([](Conduct& conduct) { conduct.leaves.clear(); });
      grow(before);
      const ct::TreeHead earlier = client.head();
      grow(2);
      const ct::TreeHead honest = client.head();
      EXPECT_FALSE(log::compare_heads(client, honest, earlier));
      fake.change([&](Conduct& conduct) { conduct.leaves.resize(before - 1); });
      grow(after + 1 - before);
      const log::Conflict conflict = log::compare_heads(client, earlier, client.head()).value();
      log::Conflict saved = log::Conflict::read(bytes_of(conflict.to_json(fake.key())));
      EXPECT_TRUE(saved.is_proof(fake.key())) << before << " " << after;
      saved.smaller.root[0] ^= 1;
      EXPECT_FALSE(saved.is_proof(fake.key()));
    }
  }
}

TEST_F(LogUsers, AnHonestLogCannotBeFramed) {
  grow(3);
  const ct::TreeHead earlier = client.head();
  grow(4);
  const ct::TreeHead later = client.head();
  const merkle::Hasher hasher(HashAlgorithm::sm3);
  for (std::uint64_t index = 0; index < later.size; ++index) {
    const Digest leaf = hasher.leaf(client.entries(index, index).front().leaf_input);
    const merkle::Proof path = client.inclusion(leaf, later.size).value().path;
    EXPECT_FALSE((log::Conflict{earlier, later, leaf, path}).is_proof(fake.key()));
    EXPECT_FALSE((log::Conflict{later, earlier, leaf, path}).is_proof(fake.key()));
  }
  const log::Client astray(cat("http://ann:hunter2@", fake.url().substr(7)), fake.key());
  fake.change([](Conduct& conduct) {
    conduct.intercept = [](const net::Request&) { return net::Response{404, "no log here"}; };
  });
  EXPECT_ERROR(log::compare_heads(astray, earlier, later), refused, fake.url() + ": HTTP status 404");
  answer("get-sth-consistency", {400, "no"});
  EXPECT_FALSE(log::compare_heads(client, earlier, later).value().is_proof(fake.key()));
  answer("get-sth-consistency", {503, "later"});
  EXPECT_ERROR(log::compare_heads(client, earlier, later), unavailable, "503");
}

TEST_F(LogUsers, TheMonitorResumesAndCatchesAFork) {
  grow(2);
  grow(2, "example.org");
  poll();
  grow(1);
  poll();
  poll();
  EXPECT_THAT(seen, testing::ElementsAre(0, 1, 4));
  fake.change([](Conduct& conduct) { conduct.leaves.erase(conduct.leaves.begin() + 1); });
  grow(3);
  try {
    poll();
    ADD_FAILURE();
  } catch (const log::Misbehaviour& fault) {
    EXPECT_TRUE(fault.conflict() != nullptr && fault.conflict()->is_proof(fake.key()));
  }
  EXPECT_EQ(seen.size(), 3U);
}

TEST_F(LogUsers, TheMonitorReportsNothingThatIsNotUnderTheRoot) {
  grow(2);
  const Json genuine = ct::as_json(client.entries(0, 0).front());
  answer("get-entries", {200, dump_json({{"entries", {genuine, genuine}}})});
  EXPECT_ERROR(poll(), refused, "do not give the root");
  answer("get-entries", {200, R"({"entries":[]})"});
  EXPECT_ERROR(poll(), unavailable, "is empty");
  EXPECT_THAT(seen, testing::IsEmpty());
}

TEST_F(LogUsers, AFrontEndThatIsBehindIsAskedAgainAndNeverAccused) {
  grow(1);
  poll();
  const std::vector<std::tuple<std::string, net::Response, std::string>> cases{
      {"get-sth", {404}, "status 404"},
      {"get-sth-consistency", {400}, "not proved consistent"},
      {"get-sth-consistency", {200, R"({"consistency":[]})"}, "not proved consistent"},
      {"get-entries", {400}, "status 400"},
      {"get-entries", {200, R"({"entries":null})"}, "is empty"},
      {"get-proof-by-hash", {404}, "no audit path"},
      {"get-proof-by-hash", {200, R"({"leaf_index":0})"}, "no audit path"}};
  for (const auto& each : cases) {
    grow(1);
    answer(std::get<0>(each), std::get<1>(each));
    EXPECT_ERROR(poll(), unavailable, std::get<2>(each));
    answer_at_first(std::get<0>(each), std::get<1>(each), 2);
    poll();
  }
  EXPECT_THAT(seen, testing::ElementsAre(0, 1, 2, 3, 4, 5, 6, 7));
}

TEST_F(LogUsers, WrongEntriesAreFetchedAgainAndAreNoProof) {
  grow(1);
  const net::Response wrong{200, dump_json({{"entries", {ct::as_json(ct::LogEntry{FakeLog::leaf_for(ca.leaf())})}}})};
  answer("get-entries", wrong);
  try {
    poll();
    ADD_FAILURE();
  } catch (const Error& error) {
    EXPECT_THAT(error.what(), HasSubstr("do not give the root"));
    EXPECT_EQ(dynamic_cast<const log::Misbehaviour*>(&error), nullptr);
  }
  answer_at_first("get-entries", wrong, 1);
  poll();
  EXPECT_THAT(seen, testing::ElementsAre(0));
}

TEST_F(LogUsers, AForkIsProvedEvenIfTheLogRefusesAConsistencyProof) {
  grow(2);
  const ct::TreeHead earlier = client.head();
  fake.change([](Conduct& conduct) { conduct.leaves.clear(); });
  grow(3);
  answer("get-sth-consistency", {400});
  EXPECT_THROW(log::audit(client, {{earlier}}), log::Misbehaviour);
}

TEST_F(LogUsers, TheAuditorWaitsForAFrontEndThatIsBehind) {
  grow(2);
  const ct::TreeHead earlier = client.head();
  const Certificate leaf = ca.leaf();
  const log::AuditRequest request{{earlier}, {leaf}, {client.submit({leaf})}};
  answer_at_first("get-sth", {200, dump_json(ct::as_json(earlier, fake.key().suite()))}, 2);
  EXPECT_TRUE(log::audit(client, request).ok());
  answer_at_first("get-proof-by-hash", {404}, 2);
  EXPECT_TRUE(log::audit(client, request).ok());
  answer("get-proof-by-hash", {404});
  EXPECT_FALSE(log::audit(client, request).ok());
  EXPECT_ERROR(verdict(leaf, request.beside[0], 0s), unavailable, "holds the entry");
  ct::TreeHead huge = client.head();
  huge.size = log::most_entries_searched + 1;
  EXPECT_ERROR(log::audit_certificate(client, huge, {leaf}, request.beside, 0s), unavailable, "entries to search");
}

TEST_F(LogUsers, AUrlMayEndInCtV1ButMustBeALogs) {
  for (const char* end : {"/", "/ct/v1", "/ct/v1/", "/ct/v1/get-sth"}) {
    EXPECT_EQ(log::Client(cat(fake.url(), "/2027", end), fake.key()).url(), fake.url() + "/2027");
  }
  answer("get-sth", {404});
  EXPECT_ERROR(log::Monitor(client, options).follow(1ms), unavailable, "status 404");
}

TEST_F(LogUsers, TheMonitorCatchesWrongTimes) {
  fake.change([](Conduct& conduct) { conduct.head_offset = 1h; });
  EXPECT_ERROR(poll(), refused, "in the future");
  const ct::TreeHead early = client.head();
  fake.change([](Conduct& conduct) { conduct.head_offset = -25h; });
  EXPECT_ERROR(log::require_consistent(client, early, client.head()), refused, "in the future");
  EXPECT_ERROR(poll(), unavailable, "maximum merge delay");
  fake.change([](Conduct& conduct) { conduct = {.sct_offset = 30s}; });
  client.submit({ca.leaf()});
  EXPECT_ERROR(poll(), refused, "in the future of its head");
}

TEST_F(LogUsers, ConcurrentFetchesBackOffAndSeeEachIndexOnce) {
  std::size_t requests = 0;
  fake.change([&](Conduct& conduct) {
    conduct.leaves = many(3500);
    conduct.page = 333;
    conduct.intercept = [&](const net::Request&) -> std::optional<net::Response> {
      if (++requests == 3) return net::Response{503, "wait"};
      return requests % 4 == 0 ? std::optional(net::Response{429, "slow down"}) : std::nullopt;
    };
  });
  std::vector<std::uint64_t> lags;
  options.checkpoint_entries = 2000;
  options.on_progress = [&](std::uint64_t done, std::uint64_t total) { lags.push_back(total - done); };
  std::atomic<bool> obeyed = false;
  const EventLog events(
      [&](Severity, const std::string& line) { obeyed = obeyed || line.ends_with("again in 1000 ms"); });
  log::Monitor({fake.url(), fake.key(), {.backoff = 1ms, .events = events}}, options).poll();
  std::vector<std::uint64_t> all(3500);
  std::iota(all.begin(), all.end(), 0);
  EXPECT_EQ(seen, all);
  EXPECT_THAT(lags, testing::ElementsAre(3500, 2500, 1500, 500, 0));
  EXPECT_TRUE(obeyed);
}

TEST_F(LogUsers, TheMonitorKeepsItsCheckpointsAndCannotBeSilenced) {
  fake.change([&](Conduct& conduct) {
    conduct.leaves = many(2500);
    conduct.intercept = [](const net::Request& request) {
      return request.parameter("start") == "2000" ? std::optional(net::Response{500}) : std::nullopt;
    };
  });
  options.checkpoint_entries = 1000;
  EXPECT_ERROR(poll(), unavailable, "500");
  EXPECT_EQ(log::Monitor(client, options).position(), 2000U);
  options.max_merge_delay = 1s;
  EXPECT_ERROR(log::Monitor(client, options).follow(10ms), unavailable, "could not be followed past 2000");

  answer("get-sth-consistency", {503, "never"});
  poll();
  EXPECT_EQ(seen.size(), 2500U);
  grow(1);
  EXPECT_ERROR(log::Monitor(client, options).follow(10ms), unavailable, "could not be followed past 2500");
}

TEST_F(LogUsers, TheMonitorReportsABadChainAndGoesOn) {
  grow(1, "example.org");
  std::vector<std::string> problems;
  options = {.on_finding = [&](const log::Finding& finding) { problems.push_back(finding.chain_problem); }};
  for (const Bytes& extra :
       {Bytes{1, 2}, ct::EntryChain().encode(), ct::EntryChain{{}, ders({ClassicalCa().certificate})}.encode()}) {
    fake.change([&](Conduct& conduct) { conduct.extra_data = extra; });
    poll();
  }
  EXPECT_THAT(problems,
              testing::ElementsAre(HasSubstr("malformed"), HasSubstr("reach a root"), HasSubstr("signature")));
}

TEST_F(LogUsers, TheMonitorHashesAndReportsWhatItCannotRead) {
  Bytes unknown_type = FakeLog::leaf_for(ca.leaf());
  unknown_type[11] = 9;
  for (const Bytes& leaf :
       {unknown_type, Bytes{1}, ct::TimestampedEntry{1, {ct::EntryType::x509, {1, 2, 3}}}.encode_leaf()})
    fake.add(leaf);
  grow(1);
  std::vector<std::string> events;
  options.on_finding = [&](const log::Finding& finding) { events.push_back(log::describe(finding)["event"]); };
  poll();
  EXPECT_THAT(events, testing::ElementsAre("unreadable", "unreadable", "unreadable", "match"));
}

TEST_F(LogUsers, TheMonitorsStateIsItsOwn) {
  grow(3);
  {
    log::Monitor first(client, options);
    first.poll();
    EXPECT_ERROR(poll(), unavailable, "locked");
  }
  EXPECT_ERROR(log::Monitor(FakeLog(ca.certificate).client(), options), malformed, "another log's");
  Json state = parse_json(read_text(options.state_file));
  std::swap(state["subtrees"][0], state["subtrees"][1]);
  write_text(options.state_file, dump_json(state));
  EXPECT_ERROR(poll(), malformed, "do not give the head's root");
  write_text(options.state_file, R"({"version": 2})");
  EXPECT_ERROR(poll(), unsupported, "newer");
}

TEST(Watchlist, CoversADomainAndWhatCouldStandForIt) {
  const log::Watchlist list({"Shop.Example.com.", "*.example.org"});
  for (const std::string& name : {"shop.example.com"s, "A.B.SHOP.example.com."s, "*.example.com"s, "example.org"s,
                                  "shop.example.com\0.example.net"s}) {
    EXPECT_TRUE(list.covers(name)) << name;
  }
  for (const char* name : {"myshop.example.com", "example.com", "*.com", "shop.example.com.example.net", ""})
    EXPECT_FALSE(list.covers(name)) << name;
  EXPECT_ERROR(log::Watchlist({"https://example.com"}), invalid_argument, "not a domain");
}

TEST(Watchlist, ReadsAListAsPeopleSaveIt) {
  for (const std::string& text :
       {"a.test\nb.test"s, "\xef\xbb\xbf# ours\r\n\r\n a.test # shop\r\nb.test\r\n"s, "; ours\ra.test\rb.test\r"s,
        "1,\"a.test\"\n2,b.test\n"s, R"(["a.test", "b.test"])"s, "- https://a.test:8443/x\n- b.test:443\n"s,
        "\xff\xfe"
        "a\0.\0t\0e\0s\0t\0\t\0b\0.\0t\0e\0s\0t\0"s}) {
    EXPECT_THAT(log::read_domains(bytes_of(text)), testing::ElementsAre("a.test", "b.test")) << text;
  }
  EXPECT_ERROR(log::read_domains(bytes_of("a.test\nb@test\n")), invalid_argument, "line 2: 'b@test' is not a domain");
  EXPECT_ERROR(log::read_domains(bytes_of("# none\n")), malformed, "lists no domain");
}

}  // namespace
}  // namespace hybridpki::test
