#include <future>

#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/local.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/process.hpp"

namespace hybridpki::test {
namespace {

std::string chain_body(const std::vector<Certificate>& chain) {
  Json body{{"unknown", {1, 2}}, {"chain", Json::array()}};
  for (const Certificate& certificate : chain) body["chain"].push_back(to_base64(certificate.der()));
  return dump_json(body);
}

struct LogApi : testing::TestWithParam<ct::Suite> {
  ClassicalCa root;
  log::LocalLog local{{root.certificate}, GetParam(), {.limits = {.page_entries = 4}}};
  log::Client client = local.client();
  net::Client http;

  net::Response get(const std::string& path) const { return http.get(cat(local.url(), "/ct/v1/", path)); }
  net::Response post(const std::string& path, const std::string& body) const {
    return http.post(cat(local.url(), "/ct/v1/", path), body);
  }

  merkle::Tree fill(std::size_t count) const {
    merkle::Tree tree(local.key().hash_algorithm());
    while (tree.size() < count) {
      const Certificate leaf = root.leaf();
      tree.append(client.submit({leaf}).leaf(ct::certificate_entry(leaf)));
    }
    return tree;
  }

  ct::EntryChain last_chain(ct::EntryType type) const {
    const std::uint64_t last = client.head().size - 1;
    return ct::EntryChain::decode(client.entries(last, last).front().extra_data, type);
  }
};
INSTANTIATE_TEST_SUITE_P(, LogApi, testing::Values(ct::Suite::sm, ct::Suite::rfc6962),
                         [](const auto& each) { return std::string(ct::info(each.param).name); });

TEST_P(LogApi, ServesEveryProofOfItsTree) {
  EXPECT_EQ(client.head().root, hash(local.key().hash_algorithm(), {}));
  const merkle::Tree tree = fill(13);
  const Json head = parse_json(get("get-sth?unknown=1").body);
  EXPECT_EQ(head[ct::info(GetParam()).root_field], to_base64(tree.root()));
  for (std::uint64_t size = 1; size <= tree.size(); ++size) {
    for (std::uint64_t index = 0; index < size; ++index) {
      const Json both = parse_json(get(cat("get-entry-and-proof?tree_size=", size, "&leaf_index=", index)).body);
      EXPECT_EQ(both["audit_path"], ct::as_json(tree.inclusion_proof(index, size)));
      const Digest leaf_hash = tree.hasher().leaf(JsonView(both)["leaf_input"].base64());
      EXPECT_EQ(client.inclusion(leaf_hash, size).value().path, tree.inclusion_proof(index, size));
      EXPECT_FALSE(client.inclusion(leaf_hash, index));
      EXPECT_EQ(client.consistency(index, size), tree.consistency_proof(index, size));
    }
  }
  EXPECT_EQ(client.roots(), std::vector{root.certificate});
}

TEST_P(LogApi, GivesAShorterPageOrA400) {
  fill(6);
  EXPECT_EQ(client.entries(0, 5).size(), 4U);
  EXPECT_EQ(client.entries(4, 100).size(), 2U);
  EXPECT_EQ(client.entries(0, UINT64_MAX).size(), 4U);
  for (const char* query :
       {"get-entries?start=6&end=7", "get-entries?start=3&end=2", "get-entries?start=-1&end=2", "get-entries?start=0",
        "get-entries?start=18446744073709551615&end=18446744073709551615",
        "get-entries?start=0&end=18446744073709551616", "get-entries?start=%&end=1",
        "get-sth-consistency?first=5&second=4", "get-sth-consistency?first=1&second=7",
        "get-entry-and-proof?leaf_index=6&tree_size=6", "get-proof-by-hash?hash=AAAA&tree_size=1"}) {
    const net::Response response = get(query);
    EXPECT_EQ(response.status, 400U) << query;
    EXPECT_GT(response.body.size(), 20U);
  }
}

TEST_P(LogApi, FindsAHashWhosePlusWasNotEscaped) {
  std::string hash;
  while (hash.find('+') == std::string::npos) hash = to_base64(fill(1).root());
  EXPECT_EQ(get(cat("get-proof-by-hash?hash=", hash, "&tree_size=", client.head().size)).status, 200U);
}

TEST_P(LogApi, ChecksChainsOfEveryAlgorithmAndStoresTheRoot) {
  for (const char* algorithm : {"sm2", "rsa-2048", "ecdsa-p384", "ml-dsa-65"}) {
    const ClassicalCa upper(algorithm, &root);
    const ClassicalCa lower(algorithm, &upper);
    client.submit({lower.leaf(), lower.certificate, upper.certificate});
    EXPECT_EQ(last_chain(ct::EntryType::x509).issuers, ders({lower.certificate, upper.certificate, root.certificate}));
    Bytes forged = to_bytes(lower.leaf().der());
    forged.back() ^= 1;
    EXPECT_ERROR(client.submit({Certificate(forged), lower.certificate, upper.certificate}), refused, "status 400");
    EXPECT_ERROR(client.submit({lower.leaf(), lower.certificate}), refused, "accepted root");
  }
}

TEST_P(LogApi, TakesWhatIsExpiredOrOddButWellSigned) {
  Profile odd = root.profile();
  odd.validity = {Time(std::chrono::days(9000)), Time(std::chrono::days(9001))};
  odd.more_extensions = {{Oid("1.2.3.4"), Bytes{5, 0}, Criticality::critical}};
  EXPECT_EQ(post("add-chain", chain_body({root.sign(odd)})).status, 200U);
  client.submit({root.certificate});
  EXPECT_THAT(last_chain(ct::EntryType::x509).issuers, testing::IsEmpty());
}

TEST_P(LogApi, TakesPrecertificatesFromTheCaOrItsSigner) {
  const Certificate direct = root.precertificate("a.example.com", GetParam());
  client.submit({direct});
  EXPECT_EQ(last_chain(ct::EntryType::precert).precertificate, to_bytes(direct.der()));
  const ClassicalCa delegate("ecdsa-p256", &root, {ct::info(GetParam()).precertificate_signer});
  client.submit({delegate.precertificate(), delegate.certificate});
  const ct::Entry entry = ct::TimestampedEntry::decode_leaf(client.entries(1, 1).front().leaf_input).value().entry;
  EXPECT_EQ(Tbs::parse(entry.data).issuer, root.certificate.tbs().subject);
  EXPECT_EQ(entry.issuer_key_hash, hash(local.key().hash_algorithm(), {root.certificate.public_key().der()}));
}

TEST_P(LogApi, RefusesWithAReason) {
  const auto refusal = [&](const char* path, const std::string& body) {
    const net::Response response = post(path, body);
    return response.status == 400 ? response.body : cat("status ", response.status);
  };
  EXPECT_THAT(refusal("add-chain", chain_body({root.precertificate()})), HasSubstr("send it to add-pre-chain"));
  EXPECT_THAT(refusal("add-pre-chain", chain_body({root.leaf()})), HasSubstr("send it to add-chain"));
  const ClassicalCa stranger;
  EXPECT_THAT(refusal("add-chain", chain_body({stranger.leaf(), stranger.certificate})), HasSubstr("accepted root"));
  const Certificate end_entity = root.leaf();
  const Certificate below = issue_classical(root.profile("x.example.com"), &end_entity, KeySigner(root.subject_key));
  EXPECT_THAT(refusal("add-chain", chain_body({below, end_entity})), HasSubstr("not a CA's"));
  const ClassicalCa sub("ecdsa-p256", &root);
  EXPECT_THAT(refusal("add-chain", chain_body({sub.certificate, sub.certificate})), HasSubstr("repeats"));
  EXPECT_THAT(refusal("add-chain", chain_body({})), HasSubstr("from 1 to 10"));
  EXPECT_THAT(refusal("add-chain", R"({"chain":["AAAA"]})"), HasSubstr("chain[0]"));
  EXPECT_THAT(refusal("add-chain", R"({"chain":"x"})"), HasSubstr("must be an array"));
  EXPECT_THAT(refusal("add-chain", "{"), HasSubstr("not valid JSON"));
  EXPECT_EQ(get("add-chain").status, 405U);

  std::vector<Certificate> longest(10, root.certificate);
  longest[0] = end_entity;
  EXPECT_EQ(refusal("add-chain", chain_body(longest)), "status 200");
  longest.push_back(root.certificate);
  EXPECT_THAT(refusal("add-chain", chain_body(longest)), HasSubstr("not 11"));
  EXPECT_EQ(client.head().size, 1U);
}

TEST(LogLimits, APageEndsAtItsSize) {
  const ClassicalCa root;
  log::LocalLog local({root.certificate}, ct::Suite::sm, {.limits = {.page_size = 2000}});
  for (int i = 0; i < 6; ++i) local.client().submit({root.leaf()});
  EXPECT_EQ(local.client().entries(0, 5).size(), 3U);
}

TEST(LogLimits, TheQueueHasASizeInBytes) {
  const ClassicalCa root;
  const Certificate leaf = root.leaf();
  const auto add = [&](std::size_t size) {
    return log::LocalLog({root.certificate}, ct::Suite::sm, {.limits = {.queue_size = size}})
        .log()
        .add(ders({leaf}), ct::EntryType::x509);
  };
  EXPECT_GT(add(leaf.der().size()).timestamp, 0U);
  EXPECT_ERROR(add(leaf.der().size() - 1), unavailable, "more submissions than");
}

TEST(LogLimits, ConcurrentSubmissionsPastTheQueueGet503) {
  const ClassicalCa root;
  const ct::LogSigner signer(make_signer(PrivateKey::generate("sm2")));
  const TempDir dir;
  const auto stored = store::open_log_store(store::Location::parse(dir / "db"), signer.key().id(), store::Open::create);
  log::Log log(signer, {root.certificate}, stored, {.limits = {.queue_entries = 3}});
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(log::service(log, "a/b/"));
  const net::Client http;
  std::vector<std::future<unsigned>> accepted;
  const auto submit = [&] { return http.post(url + "/ct/v1/add-chain", chain_body({root.leaf()})); };
  stored->append([&](store::LogReader&) {  // The store is stuck for as long as this runs.
    net::Response full;
    while (full.status != 503 && accepted.size() < 20) {
      auto reply = std::async(std::launch::async, submit);
      if (reply.wait_for(std::chrono::milliseconds(200)) == std::future_status::ready) {
        full = reply.get();
      } else {
        accepted.push_back(
            std::async(std::launch::deferred, [reply = std::move(reply)]() mutable { return reply.get().status; }));
      }
    }
    EXPECT_EQ(net::header(full.headers, "Retry-After"), "1");
    EXPECT_THAT(full.body, HasSubstr("more submissions than"));
    EXPECT_THAT(http.get(url + "/metrics").body, HasSubstr("hybridpki_log_queue_length 3\n"));
    return std::nullopt;
  });
  const auto good = std::count_if(accepted.begin(), accepted.end(), [](auto& status) { return status.get() == 200; });
  EXPECT_EQ(static_cast<std::uint64_t>(good), log.head().size);
  EXPECT_GE(good, 4);
  EXPECT_TRUE(url.ends_with("/a/b"));
  EXPECT_EQ(http.get(cat("http://", server.address(), "/healthz")).body, "ok\n");
  EXPECT_EQ(http.get(cat("http://", server.address(), "/ct/v1/get-sth")).status, 404U);
}

}  // namespace
}  // namespace hybridpki::test
