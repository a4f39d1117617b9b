// What release 0.2.0 stored, in tests/data/stored-v2/site. Every later release must open it whole, and go on with it.
// Whatever depends on the time runs in the library, by a clock that starts on the day when those files were made.
#include "hybridpki/acme/administration.hpp"
#include "hybridpki/acme/service.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/ca/service.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/issuance_monitor.hpp"
#include "hybridpki/log/landmark_client.hpp"
#include "hybridpki/log/monitor.hpp"
#include "hybridpki/log/service.hpp"
#include "hybridpki/log/witness.hpp"
#include "support/acme_client.hpp"
#include "support/server_shell.hpp"
#include "support/socket.hpp"

namespace hybridpki::test {
namespace {

struct StoredSite : ServerShell {
  /// Early in the hour after that of the stored landmark, so the next one is due and no test reaches a third.
  const std::string start_time = "2026-12-20T05:10:00Z";
  const Clock clock = [offset = parse_time(start_time) - system_time()] { return system_time() + offset; };
  const std::string mtc_origin = "oid/1.3.6.1.4.1.32473.1.0.1";
  std::optional<log::Witness> cosigner;
  net::Server cosigner_server{"127.0.0.1:0"};

  StoredSite() {
    std::filesystem::copy(source_file("tests/data/stored-v2/site"), dir.path(),
                          std::filesystem::copy_options::recursive);
  }

  Certificate certificate(const char* file) const { return load(dir / file, Certificate::read); }
  tlog::VerifierKey verifier_key(const char* file) const { return load(dir / file, tlog::VerifierKey::read); }
  ca::Authority open_ca() const { return ca::Folder(dir / "ca").open({}, clock); }

  /// Serves a witness's or mirror's folder, and puts its URL at `pointer` in the settings of the log that asks it.
  void serve_cosigner(const char* folder, const char* settings, const char* pointer) {
    Json document = parse_json(read_text(dir / settings));
    document.at(Json::json_pointer(pointer)) =
        cosigner_server.start(log::service(cosigner.emplace(dir / folder, Passphrase(), EventLog(), clock)));
    write_text(dir / settings, dump_json(document));
  }
  void serve_mirror() { serve_cosigner("mirror", "ca/mtc.json", "/cosigners/0/url"); }

  static std::string record_in(const char* folder, const std::string& origin) {
    return cat(folder, "/checkpoints/", to_hex(sha256(bytes_of(origin))), ".json");
  }

  /// Reads a file as a later release might have written it, and then puts it back.
  void expect_newer_refused(const std::string& file, const std::function<void()>& read) const {
    const std::string stored = read_text(dir / file);
    patch(file, {{"version", 1000}});
    EXPECT_ERROR(read(), unsupported, "it has version 1000") << file;
    write_text(dir / file, stored);
  }
};

TEST_F(StoredSite, TheToolReadsEachFileAndRefusesANewerVersion) {
  const std::string merkle =
      "merkle verify --hash sm3 --root 59d4ece8d4b1eb417ba6b83c5af20b91288413c61a2be15fb64e311c584aa5e8 ";
  const std::string landmarks = cat("verify mtc.landmark.pem --trust ca/ca.mtc.pem --post-quantum --offline --at ",
                                    start_time, " --cosigner mirror/witness.vkey --landmarks landmarks.json");
  const std::vector<std::tuple<const char*, std::string, int, const char*>> cases{
      {"ca/ca.json", "acme list --ca ca", 0, "gone"},
      {"ca/mtc.json", "mtc check --ca ca", 0, "85efae6afea115db7bb91c48c60edfe2979f17f3b15e74349dfed4faf2748bed"},
      {"tiled/log.json", "log check --dir tiled", 0,
       "0e690e56fda5a2a3edac65738b4fdc1731e063d0e650be29df4cf169b262eee0"},
      {"landmarks.json", landmarks, 0, "verified"},
      {"ct-conflict.json", "ct audit --evidence ct-conflict.json --log-key tiled/log.pub.pem --json", 1,
       "\"selfContained\": true"},
      {"mtc-conflict.json", "ct audit --evidence mtc-conflict.json --mtc-ca ca/ca.mtc.pem --json", 1,
       "\"selfContained\": true"},
      {"inclusion.json", merkle + "inclusion.json --leaf e --json", 0, "\"ok\": true"},
      {"consistency.json", merkle + "consistency.json --json", 0, "\"ok\": true"}};
  for (const auto& [file, command, status, shown] : cases) {
    EXPECT_THAT(ctl(status, command).out, HasSubstr(shown)) << file;
    const std::string stored = read_text(dir / file);
    patch(file, {{"version", 1000}});
    EXPECT_THAT(ctl(2, command).err, HasSubstr("it has version 1000")) << file;
    write_text(dir / file, stored);
  }
  ctl(0, "verify mtc.pem --trust ca/ca.mtc.pem --post-quantum --offline --cosigner mirror/witness.vkey --at",
      {start_time});
  ctl(0, "verify www.fullchain.pem --trust root.pem --offline --sidecar www.sidecar --sidecar ca/ca.sidecar",
      {"--ct-log-key", "tiled/log.pub.pem", "--at", start_time});
}

TEST_F(StoredSite, TheIssuingCaKeepsItsRecordsAndHonoursItsGrants) {
  serve_mirror();
  const std::string journal = read_text(dir / "ca/ca.journal");
  EXPECT_EQ(json(0, "list --ca ca")["certificates"].size(), 5U);
  EXPECT_EQ(json(0, "events --ca ca")["events"].size(), 14U);
  EXPECT_EQ(read_text(dir / "ca/ca.journal"), journal);
  const ca::Folder folder(dir / "ca");
  const ca::Bearer bearer = folder.identity({}, clock).check(trim(read_text(dir / "token")));
  EXPECT_EQ(bearer.applicant, "ann");
  EXPECT_THAT(bearer.profiles, testing::ElementsAre("mtc"));

  const ca::HolderKeys holder{make_signer(PrivateKey::open(dir / "www.key")),
                              make_signer(PrivateKey::open(dir / "www.pq.key")), PrivateKey::open(dir / "www.kem.key")};
  const DualCsr answered = answer_challenge(load(dir / "www.csr", Csr::read), *holder.pq, holder.kem.value(),
                                            load(dir / "challenge.json", KemChallenge::read));
  const Clock before_it_expired = [] { return TimeMs(parse_time("2026-12-20T04:20:00Z")); };
  EXPECT_EQ(folder.open({}, before_it_expired).order_from(answered, {}).possession, ca::Possession::challenge);
  expect_newer_refused("challenge.json", [&] { load(dir / "challenge.json", KemChallenge::read); });

  const ca::Authority authority = open_ca();
  const Certificate old = certificate("www.pem");
  EXPECT_TRUE(equal(authority.records().find(old.serial().hex()).value().companion, certificate("www.pq.pem").der()));
  ca::Renewal renewal = ca::Renewal::of(old, holder);
  renewal.accept(ca::offer_renewal(authority, renewal), holder, holder);
  const Issued renewed = ca::renew(authority, renewal);
  EXPECT_EQ(authority.records().find(renewed.certificate.serial().hex()).value().applicant.id, "ann");
  EXPECT_THAT(renewed.chain, testing::ElementsAre(certificate("ca/ca.pem")));
  EXPECT_TRUE(renewed.companion);

  // The numbers go on from an adopted CRL's, which was 2^80.
  authority.revoke(old.serial());
  const Crl crl(authority.crl().der);
  EXPECT_EQ(to_hex(crl.number().value()), "0100000000000000000005");
  EXPECT_EQ(crl.revoked().size(), 2U);
}

TEST_F(StoredSite, TheIssuanceLogGrowsForItsMirrorMonitorAndRelyingParty) {
  const Certificate anchor = certificate("ca/ca.mtc.pem");
  const Certificate standalone = certificate("mtc.pem");
  const std::string published = "ca/public/mtc/32473.1/1/";
  serve_mirror();
  EXPECT_EQ(tlog::Checkpoint::parse(cosigner->latest(mtc_origin).value().text).size, 4U);
  EXPECT_EQ(cosigner->mirrored_file(mtc_origin, "tile/0/000.p/4"), read_file(dir / (published + "tile/0/000.p/4")));
  expect_newer_refused(record_in("mirror", mtc_origin), [&] { cosigner->latest(mtc_origin); });

  const ca::Authority authority = open_ca();
  const log::IssuanceLog& issuance_log = authority.mtc_issuer().log();
  EXPECT_EQ(issuance_log.landmarks(), read_text(dir / (published + "landmarks")));
  EXPECT_EQ(issuance_log.find(standalone.serial()).value().applicant, "ann");
  EXPECT_EQ(authority.landmark_relative(standalone.serial()).certificate, certificate("mtc.landmark.pem"));
  EXPECT_EQ(authority.mtc_crl().revoked().at(0).serial.hex(), "1000000000001");

  const ca::Order order = authority.order_from(load(dir / "acme.csr", Csr::read), {.mtc = true});
  EXPECT_EQ(authority.fulfil(order).certificate.serial().hex(), "1000000000004");
  EXPECT_EQ(authority.publish_landmarks().number, 2U);
  const ca::Folder folder(dir / "ca");
  EXPECT_THAT(ca::MtcFolder(folder).check().log.problems, testing::IsEmpty());

  net::Server server("127.0.0.1:0");
  const std::string prefix = server.start(ca::service({{authority, folder.identity()}})) + "/mtc/32473.1";
  const log::LandmarkQuery query{
      .cosigners = mtc::CosignerPolicy({load(dir / "mirror/witness.vkey", mtc::read_cosigner)}),
      .known = load(dir / "landmarks.json", mtc::CheckedLandmarks::read),
      .clock = authority.resources().clock};
  const mtc::CheckedLandmarks next =
      log::fetch_landmarks(log::issuance_log_files({prefix}, 1, {}), anchor, query).landmarks;
  EXPECT_EQ(next.subtrees.front().hash, query.known->subtrees.front().hash);
  EXPECT_EQ(next.subtrees.back().place.landmark.number, 2U);

  std::vector<std::uint64_t> reported;
  const auto monitor = [&] {
    log::IssuanceMonitor(
        mtc::read_ca_certificate(anchor),
        {.url = prefix,
         .client = {.clock = clock},
         .watchlist = log::Watchlist({"."}),
         .state_file = dir / "mtc-monitor.json",
         .on_finding = [&](const mtc::LogId& /*log*/, const log::Finding& found) { reported.push_back(found.index); }})
        .poll();
  };
  expect_newer_refused("mtc-monitor.json", monitor);
  monitor();
  EXPECT_THAT(reported, testing::ElementsAre(4));
}

TEST_F(StoredSite, AnAcmeAccountFindsItsOrdersAndFinishesOne) {
  serve_mirror();
  patch("ca/ca.json", {{"acme", {{"resolver", cat("127.0.0.1:", free_port())}}}});
  const ca::Authority authority = open_ca();
  const ca::Folder folder(dir / "ca");
  const std::shared_ptr<store::AcmeStore> state = acme::open_state(folder);
  net::Service service = ca::service({{authority, folder.identity()}});
  acme::add_routes(service, authority, state);
  net::Server server("127.0.0.1:0");
  const std::string directory = server.start(std::move(service)) + "/acme/issuing/directory";

  AcmeClient client(directory);
  client.key = JwsKey(PrivateKey::open(dir / "account.key"));
  const AcmeReply account = client.sign_up({{"onlyReturnExisting", true}}).succeeded();
  EXPECT_EQ(account.json()["contact"][0], "mailto:ops@example.com");
  std::vector<store::AcmeOrder> stored;
  state->read(
      [&](store::AcmeReader& reader) { stored = reader.orders(client.kid.substr(client.kid.rfind('/') + 1), "", 10); });
  ASSERT_EQ(stored.size(), 3U);
  EXPECT_EQ(stored[2].authorizations.at(0).failure.value().type, "incorrectResponse");
  const auto listed = client.post(account.text("orders")).json().at("orders").get<std::vector<std::string>>();
  ASSERT_EQ(listed.size(), 2U);  // The one that failed is left out.
  const auto download = [&](const AcmeReply& order) {
    return Certificate::read_all(bytes_of(client.post(order.text("certificate")).body)).front();
  };
  const Certificate first = download(client.post(listed[0]));
  EXPECT_EQ(first, certificate("acme.pem"));
  client.finalize(client.post(listed[1]), load(dir / "acme.csr", Csr::read)).succeeded();
  EXPECT_EQ(download(client.settled(listed[1])).public_key(), first.public_key());
  EXPECT_EQ(client.post(client.url("revokeCert"), {{"certificate", to_base64url(first.der())}}).outcome(), "200");

  const Json binding = parse_json(read_text(dir / "binding.json"));
  AcmeClient newcomer(directory);
  const Json bound =
      newcomer.binding(binding["kid"].get<std::string>(), from_base64url(binding["hmacKey"].get<std::string>()));
  EXPECT_EQ(newcomer.sign_up({{"externalAccountBinding", bound}}).outcome(), "201");
}

TEST_F(StoredSite, TheTiledLogGrowsForItsWitnessAndItsCopy) {
  const std::string origin = "log.example.com";
  expect_newer_refused("witness/witness.json", [&] { const log::Witness newer(dir / "witness"); });
  serve_cosigner("witness", "tiled/log.json", "/tiles/witnesses/0/url");
  EXPECT_EQ(tlog::Checkpoint::parse(cosigner->latest(origin).value().text).size, 3U);
  expect_newer_refused(record_in("witness", origin), [&] { cosigner->latest(origin); });

  const log::Folder folder(dir / "tiled");
  EXPECT_EQ(folder.config().expiry.limit, parse_time("2029-01-01"));
  const std::unique_ptr<log::Log> tiled = folder.open({}, {.clock = clock});
  const auto submit = [&](const char* file) {
    return tiled->add(std::vector{to_bytes(certificate(file).der()), to_bytes(certificate("ca/ca.pem").der())},
                      ct::EntryType::x509);
  };
  EXPECT_ERROR(submit("www.pem"), refused, "frozen");
  std::filesystem::remove(dir / "tiled/log.frozen");
  EXPECT_LT(ct::to_time(submit("www.pem").timestamp), parse_time(start_time));
  EXPECT_EQ(tiled->head().size, 3U);
  const Issued issued = open_ca().issue(DualCsr{load(dir / "www.csr", Csr::read), load(dir / "www.pq.csr", Csr::read)});
  write_text(dir / "new.pem", issued.certificate.pem());
  submit("new.pem");
  ASSERT_TRUE(eventually([&] {
    tiled->publish();
    const log::PublishingStatus status = tiled->status().publishing;
    return status.size == 4 && status.cosignatures == 1;
  }));
  EXPECT_THAT(folder.check().problems, testing::IsEmpty());

  net::Server server("127.0.0.1:0");
  const log::Client client(server.start(log::service(*tiled)), folder.key(),
                           {.clock = clock,
                            .tiles = log::TileReading{.log_cosigner = verifier_key("tiled/log.vkey"),
                                                      .witnesses = {verifier_key("witness/witness.vkey")}}});
  std::vector<std::uint64_t> reported;
  const auto monitor = [&] {
    log::Monitor(client, {.watchlist = log::Watchlist({"."}),
                          .on_finding = [&](const log::Finding& found) { reported.push_back(found.index); },
                          .copy_folder = dir / "copy"})
        .poll();
  };
  expect_newer_refused("copy/.monitor.json", monitor);
  monitor();
  EXPECT_THAT(reported, testing::ElementsAre(3));
  EXPECT_EQ(read_file(dir / "copy/tile/0/000.p/4"), read_file(dir / "tiled/public/tile/0/000.p/4"));
}

}  // namespace
}  // namespace hybridpki::test
