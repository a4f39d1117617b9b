// A CA that issues Merkle Tree Certificates, in this process.
#include "hybridpki/base/parallel.hpp"
#include "hybridpki/ca/own_files.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/ca/service.hpp"
#include "hybridpki/log/landmark_client.hpp"
#include "hybridpki/log/witness.hpp"
#include "hybridpki/net/server.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "support/expect.hpp"
#include "support/mtc_promises.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

struct MtcAuthority : testing::Test {
  TempDir dir;
  const mtc::TrustAnchorId id = mtc::TrustAnchorId::parse("32473.1");
  const PublicKey key = PrivateKey::generate("ml-dsa-44").public_key();
  MtcPromises promises;
  /// The start of a landmark's interval, so that no test crosses into the next by chance.
  const TimeMs start = std::chrono::ceil<std::chrono::hours>(system_time());
  std::atomic<std::chrono::milliseconds> offset = start - system_time();
  Clock clock = [this] { return system_time() + offset.load(); };

  MtcAuthority() {
    ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                   .config = {.base_url = "https://ca.example.com", .publish_dir = "public"},
                                   .signer_algorithm = "ecdsa-p256"});
  }

  ca::Folder folder() const { return ca::Folder(dir / "ca"); }
  ca::Authority open() const { return folder().open({}, clock); }
  ca::MtcFolder create(const ca::MtcSettings& settings = {}) const {
    return ca::MtcFolder::create(folder(), id, settings);
  }
  /// A log that is open halts at a step of an hour, give or take the rounding of its two clocks.
  void advance(std::chrono::milliseconds step) { offset = offset.load() + step; }
  Path published(const std::string& name) const { return Path(dir / "ca/public/mtc/32473.1/1") / name; }

  Certificate issue(const ca::Authority& authority) {
    Certificate certificate = authority.fulfil(mtc_order(key)).certificate;
    promises.add(certificate);
    return certificate;
  }
};

TEST_F(MtcAuthority, ConcurrentOrdersShareCommitsAndSignatures) {
  const ca::MtcFolder side = create({.draft = mtc::Draft::v05});
  const ca::Authority authority = open();
  std::vector<std::optional<Certificate>> issued(96);
  parallel_for(issued.size(), 48, [&](std::size_t i) { issued[i] = issue(authority); });
  std::map<mtc::Subtree, Bytes> signatures;
  for (const std::optional<Certificate>& certificate : issued) {
    EXPECT_EQ(mtc::draft_of(certificate.value()), mtc::Draft::v05);
    const mtc::Proof proof = mtc::proof_of(*certificate);
    const Bytes& signature = proof.cosignatures.at(0).signature;
    EXPECT_EQ(signatures.emplace(proof.subtree, signature).first->second, signature);
  }
  EXPECT_LT(signatures.size(), issued.size());
  EXPECT_LE(signatures.size(), 2 * authority.mtc_issuer().log().status().commits);
  authority.publish_landmarks();
  promises.expect_logged(side);
}

TEST_F(MtcAuthority, KeepsToThePolicyAndRefusesWhatItCannotIssue) {
  EXPECT_ERROR(open().fulfil(mtc_order(key)), invalid_argument, "must run 'mtc init'");
  EXPECT_ERROR(create({.terms = {.quorum = 1}}), invalid_argument, "the quorum is 1, but there are 0 cosigners");
  EXPECT_ERROR(create({.terms = {.landmark_interval = 1s}}), invalid_argument, "over 4094 landmarks");
  const tlog::Cosigner mirror("oid/1.3.6.1.4.1.32473.2", make_signer(PrivateKey::generate("ml-dsa-44")));
  EXPECT_ERROR(create({.terms = {.cosigners = {{"https://mirror.example.com", mirror.key()}}}}), invalid_argument,
               "the quorum is 0");
  EXPECT_ERROR(log::IssuanceTerms().validate(mtc::TrustAnchorId::from_binary(Bytes(22, 1))), invalid_argument,
               "no room for its landmarks' IDs");
  create();
  EXPECT_ERROR(create(), io, "already issues");
  const ca::Authority authority = open();
  const auto with = [&](const std::function<void(ca::Order&)>& change) {
    ca::Order order = mtc_order(key);
    change(order);
    return authority.fulfil(order);
  };
  EXPECT_ERROR(with([](auto& order) { order.options.profile = "intermediate"; }), invalid_argument, "cannot be a CA's");
  EXPECT_ERROR(with([&](auto& order) { order.pq_keys = PqKeys{key}; }), invalid_argument, "has one key");
  EXPECT_ERROR(with([](auto& order) { order.options.companion = true; }), invalid_argument, "has no companion");
  EXPECT_ERROR(with([](auto& order) { order.options.min_scts = 1; }), invalid_argument, "has no SCTs");
  EXPECT_ERROR(with([](auto& order) { order.options.lifetime.days = 8; }), refused, "maxLifetimeSeconds");
  EXPECT_ERROR(with([](auto& order) { order.options.granted = ca::NamePatterns({"*.example.org"}); }), refused,
               "the token does not allow the name");
  EXPECT_ERROR(with([](auto& order) { order.options.granted_profiles.emplace(); }), refused, "the profile 'mtc'");
  EXPECT_ERROR(with([](auto& order) { order.key = PrivateKey::generate("ecdsa-p256").public_key(); }), refused,
               "does not allow plain classical");
  const Profile too_long{.key = key,
                         .validity = {authority.now(), authority.now() + 200h},
                         .alt_names = {AltName::parse("a.example.com")}};
  EXPECT_ERROR(authority.mtc_issuer().log().certify(too_long), refused, "limit of 604800 seconds");

  const auto once = [](ca::Order& order) { order.once_key = "once"; };
  const Issued issued = with(once);
  EXPECT_EQ(issued.certificate.serial().hex(), "1000000000000");
  EXPECT_EQ(issued.certificate.validity().not_after - issued.certificate.validity().not_before, 168h + 5min);
  EXPECT_THAT(issued.certificate.crl_urls(), testing::ElementsAre("https://ca.example.com/crl/root-ca.mtc.crl"));
  EXPECT_EQ(with(once).certificate, issued.certificate);
  EXPECT_THAT(with(once).chain, testing::IsEmpty());
  EXPECT_EQ(authority.records().events_of("1000000000000").at(0).applicant, "ann");

  EXPECT_TRUE(authority.revoke_certificate(issued.certificate, RevocationReason::key_compromise));
  const Crl crl(read_file(dir / "ca/public/crl/root-ca.mtc.crl"));
  EXPECT_EQ(crl.envelope().verify(authority.mtc_issuer().certificate().public_key()), SignatureStatus::good);
  EXPECT_EQ(crl.revoked().at(0).serial, issued.certificate.serial());
  EXPECT_ERROR(authority.fulfil(mtc_order(key)), refused, "revoked as compromised");
}

TEST_F(MtcAuthority, AnEntryThatNobodyGotIsRevokedIfItIsATwinOrItsKeyIsBanned) {
  create();
  const ca::Authority authority = open();
  ca::Order order = mtc_order(key);
  order.once_key = "once";
  // However many of these overlap, one entry stays good.
  parallel_for(8, 8, [&](std::size_t /*i*/) { authority.fulfil(order); });
  const Certificate delivered = authority.fulfil(order).certificate;
  const std::uint64_t entries = authority.mtc_issuer().log().status().head.size;
  EXPECT_EQ(authority.records().revocations().size(), entries - 1);
  EXPECT_FALSE(authority.records().find(delivered.serial().hex()).value().revocation);

  const Profile contents{.key = key, .validity = delivered.validity(), .alt_names = delivered.alt_names()};
  const std::string lost = authority.mtc_issuer().log().certify(contents, {"ann"}).serial().hex();
  authority.revoke(delivered.serial(), RevocationReason::key_compromise);
  advance(11min);
  authority.publish_landmarks();
  EXPECT_EQ(authority.records().find(lost).value().revocation.value().reason, RevocationReason::key_compromise);
}

TEST_F(MtcAuthority, ARenewalThatNobodyGotFallsWithItsPredecessorEvenWithANewKey) {
  create();
  const ca::Authority authority = open();
  // A renewal that fails after the log, and before the record.
  const auto failed_renewal_of = [&](const Certificate& old) {
    ca::Resources resources = authority.resources();
    resources.records = nullptr;
    ca::Order order = mtc_order(PrivateKey::generate("ml-dsa-44").public_key());
    order.renewed_from = old.serial().hex();
    return ca::Authority(authority.issuer(), authority.config(), resources).fulfil(order).certificate.serial().hex();
  };
  const auto revocation = [&](const std::string& serial) {
    return authority.records().find(serial).value().revocation;
  };
  const Certificate reported_early = issue(authority);
  const Certificate reported_late =
      authority.fulfil(mtc_order(PrivateKey::generate("ml-dsa-44").public_key())).certificate;
  const std::string first = failed_renewal_of(reported_early);
  const std::string second = failed_renewal_of(reported_late);

  authority.revoke(reported_early.serial(), RevocationReason::key_compromise);
  advance(11min);
  authority.mtc_issuer().log().publish({});
  EXPECT_FALSE(authority.records().find(first));
  authority.publish_landmarks();
  EXPECT_EQ(revocation(first).value().reason, RevocationReason::key_compromise);
  EXPECT_FALSE(revocation(second));
  authority.revoke(reported_late.serial(), RevocationReason::key_compromise);
  EXPECT_EQ(revocation(second).value().reason, RevocationReason::key_compromise);
}

TEST_F(MtcAuthority, AForkedLogRevokesNobodysCertificateAndIsNotSound) {
  ca::MtcFolder side = create();
  const std::array<std::string, 2> files{"mtc-1.ca.db", "mtc-1.head"};
  for (const std::string& name : files) std::filesystem::copy_file(dir / "ca/" + name, dir / name);
  const Certificate delivered = open().fulfil(mtc_order(key)).certificate;
  EXPECT_TRUE(side.has_sound_log());
  for (const std::string& name : files) std::filesystem::rename(dir / name, dir / "ca/" + name);
  std::filesystem::remove_all(dir / "ca/public/mtc");

  ca::Order order = mtc_order(key, "other.example.com");
  order.once_key = "once";
  EXPECT_ERROR(open().fulfil(order), refused, "certificates.serial");
  EXPECT_ERROR(open().fulfil(order), unavailable, "is on record for another certificate");
  EXPECT_FALSE(folder().open_records()->find(delivered.serial().hex()).value().revocation);
  EXPECT_FALSE(side.has_sound_log());

  // What becomes of a log that was given up says nothing of the next.
  side.start_next_log();
  write_text(dir / "ca/mtc-1.ca.db", "damaged");
  EXPECT_TRUE(side.has_sound_log());
}

TEST_F(MtcAuthority, AllocatesOneLandmarkAnIntervalWhicheverProcessAsks) {
  const ca::MtcFolder side = create({.terms = {.landmark_interval = 10min, .max_lifetime = 30min}});
  const ca::Authority first = open();
  const ca::Authority second = open();
  EXPECT_EQ(first.publish_landmarks().number, 0U);
  const Certificate oldest = issue(first);
  EXPECT_FALSE(second.landmark_relative(oldest.serial()).certificate);
  EXPECT_EQ(second.publish_landmarks().number, 1U);

  for (std::uint64_t number = 2; number <= 6; ++number) {
    issue(first);
    const Certificate standalone = issue(second);
    EXPECT_EQ(first.publish_landmarks().number, number - 1);
    EXPECT_EQ(first.landmark_relative(standalone.serial()).expected, start + static_cast<int>(number - 1) * 10min);
    advance(10min);
    parallel_for(2, 2, [&](std::size_t i) { EXPECT_EQ((i == 0 ? first : second).publish_landmarks().number, number); });
    promises.add_landmarks(read_text(published("landmarks")));
    promises.add_landmarks(second.mtc_issuer().log().landmarks());

    const log::LandmarkRelative relative = first.landmark_relative(standalone.serial());
    EXPECT_EQ(relative.log.landmark(relative.landmark.number).text(), cat("32473.1.1.1.", number));
    EXPECT_GE(relative.landmark.expiry, standalone.validity().not_after);
    // With the published cosignatures of its subtree, it is a standalone certificate again.
    mtc::Proof proof = mtc::proof_of(relative.certificate.value());
    EXPECT_THAT(proof.cosignatures, testing::IsEmpty());
    proof.cosignatures = mtc::decode_cosignatures(read_file(published(mtc::subtree_path(proof.subtree))));
    MtcPromises completed;
    completed.add(mtc::with_proof(standalone, proof));
    completed.expect_logged(side);
  }
  advance(1min);
  EXPECT_ERROR(first.landmark_relative(oldest.serial()), refused, "has expired");
  // A process that starts now finds the same ones: three that are active, and the one before.
  const std::string document = open().mtc_issuer().log().landmarks();
  promises.add_landmarks(document);
  EXPECT_EQ(mtc::Landmarks::parse(document, first.now()).all().front().number, 3U);
  advance(10min);
  EXPECT_EQ(first.publish_landmarks().number, 6U);

  write_text(published("landmarks"), "1\n3 5\n0 0\n");
  EXPECT_THAT(side.check().log.problems, testing::ElementsAre(HasSubstr("landmark 1 differs from the database")));
}

TEST_F(MtcAuthority, AShorterMaximumLifetimeCutsRenewalsAndNoLandmark) {
  ca::MtcSettings settings = create().settings();
  Json config = parse_json(read_text(dir / "ca/ca.json"));
  config["renewal"] = true;
  write_text(dir / "ca/ca.json", json_file_text(config));
  const ca::HolderKeys holder{make_signer(PrivateKey::generate("ml-dsa-44"))};
  const Certificate standalone = open().fulfil(mtc_order(holder.key->public_key())).certificate;

  settings.terms.max_lifetime = 2h;
  write_text(dir / "ca/mtc.json", settings.to_json());
  const ca::Authority authority = open();
  EXPECT_EQ(authority.publish_landmarks().expiry, standalone.validity().not_after);
  advance(3h);
  const ca::Authority later = open();
  // A holder may show either form.
  ca::Renewal renewal = ca::Renewal::of(later.landmark_relative(standalone.serial()).certificate.value(), holder);
  renewal.accept(ca::offer_renewal(later, renewal), holder, holder);
  const Certificate renewed = ca::renew(later, renewal).certificate;
  EXPECT_LE(renewed.validity().not_after, later.now() + 2h);
}

TEST_F(MtcAuthority, ADamagedIndexGivesNoLandmarkNumberTwice) {
  struct Unindexed : store::LogStore {
    explicit Unindexed(std::shared_ptr<store::LogStore> real) : inner(std::move(real)) {}
    std::optional<ct::TreeHead> head() override { return inner->head(); }
    std::vector<store::StoredEntry> entries(std::uint64_t first, std::size_t count, std::size_t bytes) override {
      return inner->entries(first, count, bytes);
    }
    std::vector<store::NodeColumn> nodes(std::span<const std::uint64_t> places) override {
      return inner->nodes(places);
    }
    std::vector<std::vector<std::uint64_t>> find(std::span<const Digest> keys) override {
      return std::vector<std::vector<std::uint64_t>>(keys.size());
    }
    Bytes issuer(const Digest& fingerprint) override { return inner->issuer(fingerprint); }
    void append(const Prepare& prepare) override { inner->append(prepare); }
    std::shared_ptr<store::LogStore> inner;
  };
  const ca::MtcFolder side = create();
  const ca::Authority authority = open();
  issue(authority);
  EXPECT_EQ(authority.publish_landmarks().number, 1U);
  log::IssuanceLog damaged(side.certificate(), authority.mtc_issuer().signer(),
                           std::make_shared<Unindexed>(side.open_store()), {}, {.clock = clock});
  EXPECT_ERROR(damaged.publish({}), unavailable, "lacks the landmark in entry 1");
}

TEST_F(MtcAuthority, AGivenUpLogNeverGrowsAndItsCertificatesCanBeRevoked) {
  ca::MtcFolder side = create();
  const ca::Authority running = open();
  const Certificate standalone = issue(running);
  running.publish_landmarks();
  const Certificate relative = running.landmark_relative(standalone.serial()).certificate.value();
  const std::string first_settings = read_text(dir / "ca/mtc.json");
  side.start_next_log();
  EXPECT_ERROR(issue(running), unavailable, "issuance log 1 was given up");

  write_text(dir / "ca/mtc.json", first_settings);
  EXPECT_ERROR(issue(open()), unavailable, "issuance log 1 was given up");
  side.start_next_log();
  EXPECT_EQ(issue(open()).serial().hex(), "3000000000000");
  {
    net::Server server("127.0.0.1:0");
    const std::string prefix = server.start(ca::service({{open(), folder().identity()}})) + "/mtc/32473.1";
    const log::TileFetcher files = log::issuance_log_files({prefix}, 1, {});
    EXPECT_EQ(log::to_landmark_relative(files, standalone, side.certificate(), running.now()).value().certificate,
              relative);
    EXPECT_EQ(files("subtrees/000-1"), read_file(published("subtrees/000-1")));
    const std::string bundle =
        net::Client().get(prefix + "/1/tile/entries/000.p/2", {{"Accept-Encoding", "identity"}}).body;
    EXPECT_EQ(tlog::decode_entry_bundle(bytes_of(bundle), 2).back(), mtc::null_entry());
    write_text(published("tile/note"), "not a tile");
    for (const char* name : {"tile/note", "tile/0/001"}) EXPECT_FALSE(files(name)) << name;
  }
  EXPECT_TRUE(open().revoke_certificate(relative, RevocationReason::superseded));

  write_text(dir / "ca/mtc.json", "damaged");
  for (const char* name : {"mtc-1.ca.db", "mtc-3.head", "public/mtc/32473.1/1/landmarks"}) {
    EXPECT_ERROR(ca::require_not_own_file(Path(dir / "ca") / name), invalid_argument, "is never replaced");
  }
}

TEST_F(MtcAuthority, NoCertificateLeavesWithoutItsQuorumAndItsEntryIsAccountedFor) {
  const auto cosigner_id = mtc::TrustAnchorId::parse("32473.2");
  const tlog::VerifierKey mirror_key =
      log::create_witness(dir / "mirror", {.name = cosigner_id.note_name(), .role = log::WitnessRole::mirror});
  const std::string address = cat("127.0.0.1:", free_port());
  const ca::MtcFolder side =
      create({.terms = {.cosigners = {{"http://" + address, mirror_key}}, .quorum = 1, .landmark_interval = 30min}});
  log::add_witnessed_logs(dir / "mirror", log::issuance_logs_to_witness(mtc::read_ca_certificate(side.certificate())));
  const log::Witness mirror(dir / "mirror");
  net::Server mirror_server(address);
  // It refuses everything.
  auto down = std::make_shared<std::atomic<bool>>(true);
  net::Service mirror_service = log::service(mirror);
  for (net::Route& route : mirror_service.routes) {
    route.handler = net::Handler([down, real = std::get<net::Handler>(route.handler)](const net::Request& request) {
      return *down ? net::Response{503, "down"} : real(request);
    });
  }
  mirror_server.start(mirror_service);

  const ca::Authority authority = open();
  EXPECT_ERROR(issue(authority), unavailable, "serial 1000000000000 is in the issuance log, but has no certificate");
  EXPECT_ERROR(issue(authority), unavailable, "0 of the 1 cosigners");
  *down = false;
  const Certificate certificate = issue(authority);
  const mtc::Proof proof = mtc::proof_of(certificate);
  ASSERT_EQ(proof.cosignatures.size(), 2U);
  EXPECT_TRUE(mtc::CosignerKey(cosigner_id, mirror_key.public_key())
                  .verifies(proof.cosignatures[1], side.log_id(), proof.subtree,
                            mtc::entry_hash(mtc::entry_of(certificate, proof))));

  authority.publish_landmarks();
  EXPECT_THAT(side.check().first_unrecorded, testing::ElementsAre("1000000000000", "1000000000001"));
  EXPECT_TRUE(authority.revoke(SerialNumber::from_hex("1000000000000")));
  EXPECT_ERROR(authority.revoke(SerialNumber::from_hex("1000000000003")), refused, "no certificate with serial");
  advance(11min);
  authority.publish_landmarks();
  EXPECT_EQ(side.check().unrecorded, 0U);
  const store::CertificateRecord orphan = authority.records().find("1000000000001").value();
  EXPECT_EQ(orphan.applicant.id, "ann");
  EXPECT_THAT(mtc::proof_of(Certificate(orphan.certificate)).cosignatures, testing::IsEmpty());
  EXPECT_EQ(authority.records().events_of(orphan.serial).at(0).action, "account");

  // A checkpoint without the quorum does not take the place of one with it.
  const ca::Authority later = open();  // The first leaves a mirror that failed alone for some seconds.
  issue(later);
  advance(30min);
  EXPECT_EQ(later.publish_landmarks().number, 2U);
  const std::string landmarks = read_text(published("landmarks"));
  const std::string cosigned = tlog::Note::parse(read_text(published("checkpoint"))).text;
  *down = true;
  EXPECT_ERROR(issue(later), unavailable, "0 of the 1 cosigners");
  advance(30min);
  EXPECT_EQ(later.publish_landmarks().number, 3U);
  for (const tlog::Note& note :
       {later.mtc_issuer().log().checkpoint(), tlog::Note::parse(read_text(published("checkpoint")))}) {
    EXPECT_EQ(note.text, cosigned);
    mirror_key.require_signature(note);
  }
  EXPECT_EQ(read_text(published("landmarks")), landmarks);
  EXPECT_EQ(later.mtc_issuer().log().landmarks(), landmarks);
  EXPECT_TRUE(side.check().log.ok());
}

TEST_F(MtcAuthority, ServesItsLogAndShowsItOnItsPage) {
  const ca::MtcFolder side = create();
  const ca::Authority authority = open();
  const Certificate certificate = issue(authority);
  authority.publish_landmarks();
  net::Server server("127.0.0.1:0");
  const std::string base = server.start(ca::service({{authority, folder().identity()}}));
  const auto get = [&](const std::string& path) { return net::Client().get(cat(base, "/", path)); };
  const auto log_file = [&](const std::string& name) { return get("mtc/32473.1/1/" + name); };

  const tlog::Note note = tlog::Note::parse(log_file("checkpoint").body);
  load(dir / "ca/ca.mtc.vkey", tlog::VerifierKey::read).require_signature(note);
  EXPECT_THAT(note.text, testing::StartsWith("oid/1.3.6.1.4.1.32473.1.0.1\n2\n"));
  for (const char* name : {"landmarks", "tile/0/000.p/2", "subtrees/000-1"}) {
    EXPECT_EQ(log_file(name).body, read_text(published(name))) << name;
  }
  EXPECT_EQ(net::header(log_file("landmarks").headers, "Content-Type"), mtc::Landmarks::type);
  EXPECT_THAT(tlog::decode_entry_bundle(authority.mtc_issuer().log().file("tile/entries/000.p/2").value(), 2),
              testing::ElementsAre(mtc::entry_of(certificate, {}), mtc::null_entry()));
  EXPECT_EQ(log_file("tile/entries/000.p/2").status, 200U);
  for (const char* name : {"tile/0/000.p/3", "subtrees/000-2", "subtrees/0-1"}) EXPECT_EQ(log_file(name).status, 404U);
  EXPECT_EQ(Crl(bytes_of(get("crl/root-ca.mtc.crl").body)).issuer(), side.certificate().subject());
  EXPECT_EQ(get("healthz").status, 200U);
  const std::string download = cat("ca/", to_hex(sha256(side.certificate().der())), ".pem");
  EXPECT_THAT(get("").body, testing::AllOf(HasSubstr("mtc/32473.1/1/landmarks"), HasSubstr(download)));
  EXPECT_EQ(get(download).body, side.certificate().pem());
  EXPECT_THAT(mtc::read_ca_certificate(side.certificate()).prefix_urls,
              testing::ElementsAre("https://ca.example.com/mtc/32473.1"));
}

}  // namespace
}  // namespace hybridpki::test
