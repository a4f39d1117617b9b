// Merkle Tree Certificates over ACME.
#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/log/witness.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/relying_party.hpp"
#include "support/acme_server.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

/// Its CA also offers the profile "mtc", and needs the cosignature of a mirror that a test can take down.
struct AcmeMtcServer : AcmeServer {
  const std::string with_properties = "application/pem-certificate-chain-with-properties";
  const std::shared_ptr<std::atomic<bool>> mirror_down = std::make_shared<std::atomic<bool>>(false);
  const tlog::VerifierKey mirror_key =
      log::create_witness(dir / "mirror", {.name = "oid/1.3.6.1.4.1.32473.2", .role = log::WitnessRole::mirror});
  std::optional<log::Witness> mirror;
  std::unique_ptr<net::Server> mirror_server;

  void prepare_folder() override {
    // A third of the way into a landmark's hour. No test then reaches the next by chance, and skipping to it stays well
    // below the jump of an hour at which the log halts.
    const Time real = now();
    skip(std::chrono::ceil<std::chrono::hours>(real) + 20min - real);
    const std::string address = cat("127.0.0.1:", free_port());
    const ca::MtcFolder side =
        ca::MtcFolder::create(ca::Folder(dir / "ca"), mtc::TrustAnchorId::parse("32473.1"),
                              {.terms = {.cosigners = {{"http://" + address, mirror_key}}, .quorum = 1}});
    Json file = parse_json(read_text(dir / "ca/ca.json"));
    file["acme"]["profiles"] = Json::array({"tls-server", "mtc"});
    write_text(dir / "ca/ca.json", dump_json(file));
    log::add_witnessed_logs(dir / "mirror",
                            log::issuance_logs_to_witness(mtc::read_ca_certificate(side.certificate())));
    net::Service service = log::service(mirror.emplace(dir / "mirror"));
    for (net::Route& route : service.routes) {
      route.handler =
          net::Handler([down = mirror_down, real = std::get<net::Handler>(route.handler)](const net::Request& request) {
            return *down ? net::Response{503, "down"} : real(request);
          });
    }
    mirror_server = std::make_unique<net::Server>(address);
    mirror_server->start(service);
  }

  /// The CA's log publishes once more as it closes.
  void TearDown() override {
    server.reset();
    authority.reset();
  }

  bool verifies(const Certificate& certificate, mtc::Policy policy = {}) const {
    policy.cosigners = mtc::CosignerPolicy({mtc::read_cosigner(bytes_of(mirror_key.encode()))});
    const Verifier verifier(
        Trust{.anchors = {authority->mtc_issuer().certificate()}, .proofs = mtc::relying_party(std::move(policy))});
    return verifier.verify(certificate, {.at = now(), .scope = Scope::post_quantum}).ok();
  }

  static std::string properties_pem(std::string_view hex) { return to_pem("CERTIFICATE PROPERTIES", from_hex(hex)); }

  AcmeReply poll_after(std::chrono::seconds time, AcmeClient& client, const std::string& url) {
    skip(time);
    client.nonce.clear();
    return client.post(url);
  }

  std::uint64_t certified_entries() const {
    std::uint64_t count = 0;
    for (const store::StoredEntry& row : ca::MtcFolder(ca::Folder(dir / "ca"))
                                             .open_store()
                                             ->entries(0, authority->mtc_issuer().log().status().head.size, SIZE_MAX)) {
      if (row.leaf != mtc::null_entry()) ++count;
    }
    return count;
  }
};

TEST_F(AcmeMtcServer, DeliversRenewsAndRevokesBothKinds) {
  AcmeClient client = member();
  const std::string root = directory.substr(0, directory.rfind('/'));
  const Json profile{{"profile", "mtc"}};
  EXPECT_THAT(client.directory["meta"]["profiles"]["mtc"].get<std::string>(), HasSubstr("up to 168 hours"));
  EXPECT_OUTCOME(client.order({"127.0.0.1"}, {{"profile", "mtc"}, {"notAfter", format_time(now() + 169h)}}),
                 "400 malformed: a Merkle Tree Certificate of this CA can last until");
  const Certificate hybrid = obtain(client);
  EXPECT_OUTCOME(client.get(cat(root, "/landmark-relative/", hybrid.serial().hex())),
                 "404 malformed: that is no Merkle");
  // The first landmark is due at once.
  const Certificate first = obtain(client, lone_csr("ml-dsa-44"), profile);
  ASSERT_EQ(authority->publish_landmarks().number, 1U);

  const AcmeReply order = client.order({"127.0.0.1"}, {{"profile", "mtc"}, {"replaces", renewal_id(first)}});
  client.authorize(order, responder);
  EXPECT_OUTCOME(client.finalize(order, nested_csr()), "400 badCSR: a Merkle Tree Certificate has one key");
  const std::string url = client.finalize(order, lone_csr("ml-dsa-44")).succeeded().text("certificate");
  const std::string optional = url + "/landmark-relative";
  const AcmeReply plain = client.post(url);
  const Certificate standalone = leaf_in(plain);
  EXPECT_TRUE(verifies(standalone));
  EXPECT_EQ(plain.body, standalone.pem() + authority->mtc_issuer().certificate().pem());
  EXPECT_THAT(net::header_members(plain.headers, "Link"),
              testing::ElementsAre(cat("<", optional, ">;rel=\"acme-optional-alternate\""), HasSubstr("index")));
  const Time asked = now();
  const Time due = std::chrono::ceil<std::chrono::hours>(asked);
  const AcmeReply early = client.post(optional);
  EXPECT_EQ(early.status, 202U);
  const std::chrono::seconds wait(parse_integer<int>(early.header("Retry-After")).value());
  EXPECT_GE(wait, due - now() + 1s);
  EXPECT_LE(wait, due - asked + 1s);
  EXPECT_OUTCOME(member({"bob"}).post(optional), "403 unauthorized: another account");

  const Certificate neighbour = obtain(client, lone_csr("ml-dsa-44"), profile);
  skip(wait);
  ASSERT_EQ(authority->publish_landmarks().number, 2U);
  const AcmeReply late = poll_after(0s, client, optional);
  const Certificate relative = leaf_in(late);
  EXPECT_EQ(late.header("Content-Type"), "application/pem-certificate-chain");
  EXPECT_EQ(client.get(cat(root, "/landmark-relative/", standalone.serial().hex())).body, relative.pem());
  EXPECT_THAT(mtc::proof_of(relative).cosignatures, testing::IsEmpty());
  EXPECT_FALSE(verifies(relative));
  // The first certificate and the first landmark are entries 0 and 1.
  const Digest hash = sha256(concat(
      {Bytes{1}, mtc::entry_hash(mtc::entry_of(standalone, {})), mtc::entry_hash(mtc::entry_of(neighbour, {}))}));
  EXPECT_TRUE(verifies(relative, {.subtrees = {{mtc::log_of(standalone), {2, 4}, hash}}}));

  for (const std::string& accept : {std::string("*/*"), with_properties + " ; Q=0.0, */*", with_properties + "x"}) {
    client.headers = {{"Accept", accept}};
    EXPECT_EQ(client.post(url).body, plain.body) << accept;
  }
  client.headers = {{"Accept", cat("application/pem-certificate-chain;q=0.1, ", with_properties, ";q=0.5")}};
  EXPECT_EQ(client.post(url).header("Content-Type"), with_properties);
  // 32473.1, in the groups 32473.1.2.{0-}.{0-}.
  EXPECT_EQ(client.post(url).body, properties_pem("001d0000000481fd59010001001100"
                                                  "0f0e81fd5981fd590101020200800080") +
                                       standalone.pem());
  // 32473.1.1.1.2, in the groups 32473.1.2.1.{2-}, and only by negotiation.
  EXPECT_EQ(client.post(optional).body, properties_pem("00240000000781fd59010101020001001100"
                                                       "0f0e81fd5981fd59010102020101028000020000") +
                                            relative.pem());
  client.headers.clear();

  const auto window_start = [&] {
    const Json info = client.get(cat(client.url("renewalInfo"), "/", renewal_id(relative))).succeeded().json();
    return parse_time(info["suggestedWindow"]["start"].get<std::string>());
  };
  EXPECT_GT(window_start(), now() + 100h);
  Tbs forged = relative.tbs();
  forged.subject = to_bytes(Name::parse("CN=other").der());
  EXPECT_OUTCOME(revoke(client, Certificate(mtc::assemble(forged, mtc::Draft::v08, mtc::position_of(relative),
                                                          mtc::proof_of(relative)))),
                 "404 malformed: this CA has no record");
  EXPECT_OUTCOME(revoke(client, relative), "200");
  EXPECT_OUTCOME(revoke(client, standalone), "400 alreadyRevoked");
  EXPECT_EQ(authority->mtc_crl().revoked().at(0).serial, standalone.serial());
  EXPECT_LT(window_start(), now());
  EXPECT_OUTCOME(poll_after(168h, client, optional), "404 malformed");
}

TEST_F(AcmeMtcServer, AnOrderWaitsForItsCosignerAndKeepsItsEntry) {
  AcmeClient client = member({.applicant = "ann", .profiles = {"mtc"}});
  const AcmeReply brief = ready_order(client);
  const AcmeReply lasting = ready_order(client);
  EXPECT_EQ(brief.text("profile"), "mtc");
  const auto expect_delayed = [](const AcmeReply& reply) {
    EXPECT_EQ(reply.text("status"), "processing");
    EXPECT_EQ(reply.header("Retry-After"), "1");
    EXPECT_THAT(reply.body, HasSubstr("cannot reach a log, cosigner"));
  };
  const auto certificate_once_back = [&](const AcmeReply& order) {
    *mirror_down = false;
    const AcmeReply done = poll_after(4s, client, order.header("Location"));
    EXPECT_FALSE(done.json().contains("error")) << done.body;
    return leaf_in(client.post(done.text("certificate")));
  };

  *mirror_down = true;
  expect_delayed(client.finalize(brief, lone_csr("ml-dsa-44")));
  expect_delayed(poll_after(4s, client, brief.header("Location")));
  const Certificate certificate = certificate_once_back(brief);
  EXPECT_TRUE(verifies(certificate));
  EXPECT_EQ(certificate.serial().hex(), "1000000000000");
  EXPECT_EQ(certified_entries(), 1U);

  // The CA accounts for an entry after ten minutes. The order then gets one more, however often it was polled.
  *mirror_down = true;
  expect_delayed(client.finalize(lasting, lone_csr("ml-dsa-44")));
  for (int i = 0; i < 2; ++i) expect_delayed(poll_after(11min, client, lasting.header("Location")));
  EXPECT_EQ(certified_entries(), 2U);
  EXPECT_TRUE(verifies(certificate_once_back(lasting)));
  EXPECT_EQ(certified_entries(), 3U);
  const std::vector<Revocation> revoked = ca::Folder(dir / "ca").open_records()->revocations();
  ASSERT_EQ(revoked.size(), 1U);
  EXPECT_EQ(revoked[0].reason, RevocationReason::superseded);
  EXPECT_NE(revoked[0].serial, certificate.serial());
  EXPECT_EQ(ca::Folder(dir / "ca").open_records()->events_of(revoked[0].serial.hex()).at(0).action, "account");
  EXPECT_THAT(ca::MtcFolder(ca::Folder(dir / "ca")).check().log.problems, testing::IsEmpty());
}

}  // namespace
}  // namespace hybridpki::test
