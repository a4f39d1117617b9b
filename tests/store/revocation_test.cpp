// What a CA must not forget: revocations, banned keys and CRL numbers.
#include <openssl/core_names.h>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/hybrid/crl.hpp"
#include "hybridpki/store/compromise.hpp"
#include "hybridpki/store/ledger.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/promises.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

struct Holder {
  PrivateKey classical = PrivateKey::generate("ecdsa-p256");
  PrivateKey pq = PrivateKey::generate("ml-dsa-44");
  PrivateKey kem = PrivateKey::generate("ml-kem-768");

  DualCsr csrs(const std::string& host = "www.example.com") const {
    return create_dual_csr(Name::parse("CN=Holder"), {AltName::parse(host)}, KeySigner(classical), KeySigner(pq),
                           kem.public_key());
  }
};

/// A store from elsewhere, which has only what CaStore asks for.
struct PlainCaStore final : store::CaStore {
  explicit PlainCaStore(std::shared_ptr<store::CaStore> real) : inner(std::move(real)) {}

  void add(const store::CertificateRecord& record, const store::AuditEvent& event) override {
    inner->add(record, event);
  }
  std::optional<store::CertificateRecord> find(const std::string& serial) override { return inner->find(serial); }
  std::vector<store::CertificateRecord> list(const std::optional<std::string>& who, store::Page page) override {
    return inner->list(who, page);
  }
  std::string sidecar(const std::string& serial) override { return inner->sidecar(serial); }
  void replace_sidecars(const std::map<std::string, std::string>& all) override { inner->replace_sidecars(all); }
  bool revoke(const Revocation& entry, const store::AuditEvent& event) override { return inner->revoke(entry, event); }
  std::vector<Revocation> revocations() override { return inner->revocations(); }
  std::uint64_t revocation_count() override { return inner->revocation_count(); }
  store::StoredCrl crl() override { return inner->crl(); }
  bool replace_crl(const store::StoredCrl& next) override {
    if (full) throw Error(Errc::io, "no room");
    return inner->replace_crl(next);
  }
  void audit(const store::AuditEvent& event) override { inner->audit(event); }
  std::vector<store::AuditEvent> events(store::Page page) override { return inner->events(page); }
  std::vector<store::AuditEvent> events_of(const std::string& serial) override { return inner->events_of(serial); }

  std::shared_ptr<store::CaStore> inner;
  bool full = false;
};

struct Revoking : OnEachStore<testing::Test> {
  TempDir dir;
  const Path journal = dir / "ca/ca.journal";
  const Path published_crl = dir / "ca/www/crl/root-ca.crl";
  TimeMs now = system_time();
  Holder holder;

  ca::Authority create() const {
    ca::create_folder(
        dir / "ca",
        {.subject = Name::parse("CN=Root"),
         .config = {.base_url = "https://ca.example.com", .publish_dir = "www", .database = database("ca.db")},
         .signer_algorithm = "ecdsa-p256"});
    return open();
  }

  ca::Authority open() const {
    return ca::Folder(dir / "ca").open({}, [this] { return now; });
  }

  void back_up() const {
    postgres ? write_text(dir / "backup", postgres->dump())
             : void(store::back_up(ca::Folder(dir / "ca").database(), dir / "backup"));
  }

  void restore() const {
    if (postgres) return void(postgres->execute(read_text(dir / "backup")));
    for (const char* suffix : {"", "-wal", "-shm"}) std::filesystem::remove(dir / cat("ca/ca.db", suffix));
    std::filesystem::copy(dir / "backup", dir / "ca/ca.db");
  }

  static bool is_banned(const ca::Authority& authority, const PrivateKey& key) {
    try {
      authority.require_not_compromised(key.public_key(), "field");
      return false;
    } catch (const ca::Refusal& refusal) {
      EXPECT_EQ(std::pair(refusal.reason(), refusal.field()),
                std::pair(ca::Reason::compromised_key, std::string("field")));
      return true;
    }
  }

  /// The classical, the PQ signing and the KEM key.
  static std::array<bool, 3> bans(const ca::Authority& authority, const Holder& whose) {
    return {is_banned(authority, whose.classical), is_banned(authority, whose.pq), is_banned(authority, whose.kem)};
  }

  static Certificate signed_by(const ca::Authority& authority, const PrivateKey& key) {
    return issue_classical({Name::parse("CN=Old"), key.public_key(), around_now()}, &authority.issuer().certificate(),
                           *authority.issuer().keys().classical);
  }

  static Crl old_crl(const ca::Authority& authority, ByteView number, std::vector<Revocation> entries = {}) {
    const Signer& signer = *authority.issuer().keys().classical;
    TbsCrl tbs = build_tbs_crl({1, authority.now(), authority.now() + std::chrono::hours(1), std::move(entries)},
                               authority.issuer().certificate(), signer.algorithm());
    tbs.extensions.replace(oid::crl_number, der::encode_unsigned(number));
    return Crl(sign_body(tbs.encode(), signer));
  }

  static std::set<std::string> entries_of(const std::vector<Revocation>& entries) {
    std::set<std::string> lines;
    for (const Revocation& entry : entries) {
      lines.insert(cat(to_hex(entry.serial.der()), " ", format_time(entry.time), " ", to_string(entry.reason)));
    }
    return lines;
  }
};
ON_EACH_STORE(Revoking);

TEST_P(Revoking, BansOnlyTheKeysWhosePossessionWasProved) {
  const ca::Authority authority = create();
  authority.revoke(authority.issue(holder.csrs()).certificate.serial(), RevocationReason::key_compromise);
  EXPECT_EQ(bans(authority, holder), (std::array{true, true, false}));

  const Holder challenged{};
  const DualCsr first = challenged.csrs();
  const DualCsr answered =
      answer_challenge(first.classical, KeySigner(challenged.pq), challenged.kem, authority.challenge(first));
  authority.revoke(authority.issue(answered).certificate.serial(), RevocationReason::key_compromise);
  EXPECT_EQ(bans(authority, challenged), (std::array{true, true, true}));
  EXPECT_ERROR(authority.issue(Holder{.classical = challenged.classical}.csrs()), refused,
               "ecdsa-p256 key was revoked");
  EXPECT_ERROR(authority.issue(Holder{.pq = challenged.pq}.csrs()), refused, "ml-dsa-44 key was revoked");
  EXPECT_ERROR(authority.issue(Holder{.kem = challenged.kem}.csrs()), refused, "ml-kem-768 key was revoked");

  // Behind a gateway, an applicant can name a PQ key that is somebody else's.
  const Holder named{};
  ca::Config gateway = authority.config();
  gateway.policy.possession = ca::Possession::gateway;
  const ca::Authority lax(authority.issuer(), gateway, authority.resources());
  const Csr classical = named.csrs().classical;
  const CsrAttribute claim{to_bytes(oid::request_pq_key), to_bytes(named.pq.public_key().der())};
  const Certificate issued =
      lax.issue({classical, Csr::create(classical.subject(), {}, {claim}, KeySigner(named.classical))}).certificate;
  authority.revoke_certificate(issued, RevocationReason::key_compromise);
  EXPECT_EQ(bans(authority, named), (std::array{true, false, false}));

  const Holder sub{};
  const Issued below =
      authority.issue_ca(Name::parse("CN=Sub"), sub.classical.public_key(), sub.pq.public_key(), Form::sidecar, {});
  authority.revoke(below.certificate.serial(), RevocationReason::ca_compromise);
  EXPECT_EQ(bans(authority, sub), (std::array{true, true, false}));
  EXPECT_FALSE(is_banned(ca::Authority(authority.issuer(), authority.config()), holder.classical));
}

TEST_P(Revoking, ALaterCompromiseReplacesTheReasonAndKeepsTheTime) {
  const ca::Authority authority = create();
  const SerialNumber serial = authority.issue(holder.csrs()).certificate.serial();
  const Time first = authority.now();
  authority.revoke(serial, RevocationReason::superseded);
  EXPECT_EQ(bans(authority, holder), (std::array{false, false, false}));
  back_up();
  now += std::chrono::hours(1);
  EXPECT_TRUE(authority.revoke(serial, RevocationReason::key_compromise));
  EXPECT_FALSE(authority.revoke(serial, RevocationReason::key_compromise) ||
               authority.revoke(serial, RevocationReason::superseded));
  EXPECT_EQ(entries_of(Crl(read_file(published_crl)).revoked()),
            entries_of({{serial, first, RevocationReason::key_compromise}}));
  restore();
  EXPECT_EQ(bans(authority, holder), (std::array{true, true, false}));
  EXPECT_EQ(entries_of(Crl(authority.crl().der).revoked()),
            entries_of({{serial, first, RevocationReason::key_compromise}}));
}

TEST_P(Revoking, ARestoreForgetsNothingEvenUnderARunningAuthority) {
  const ca::Authority running = create();
  back_up();
  const SerialNumber serial = running.issue(holder.csrs()).certificate.serial();
  running.revoke(serial, RevocationReason::key_compromise);
  store::StoredCrl last = running.crl();
  for (const bool restart : {false, true}) {
    restore();
    const ca::Authority authority = restart ? open() : running;
    const store::StoredCrl next = authority.crl();
    EXPECT_EQ(next.number, last.number + 1);
    EXPECT_EQ(entries_of(Crl(next.der).revoked()), entries_of(Crl(last.der).revoked()));
    EXPECT_EQ(bans(authority, holder), (std::array{true, true, false}));
    EXPECT_EQ(authority.records().events({}).back().action, "replay");
    EXPECT_FALSE(authority.revoke(serial));
    last = next;
  }
}

TEST_P(Revoking, CarriesOnFromAPublishedCrlThatIsNewerThanDatabaseAndJournal) {
  const ca::Authority before = create();
  const SerialNumber serial = before.issue(holder.csrs()).certificate.serial();
  back_up();
  const std::string old_journal = read_text(journal);
  before.revoke(serial, RevocationReason::key_compromise);
  const Crl lost(read_file(published_crl));
  restore();
  write_text(journal, old_journal);

  const ca::Authority authority = open();
  EXPECT_EQ(authority.publish_crl().number, 3U);
  EXPECT_EQ(entries_of(Crl(read_file(published_crl)).revoked()), entries_of(lost.revoked()));
  EXPECT_TRUE(is_banned(authority, holder.classical));
}

TEST_P(Revoking, MendsATornOrMissingJournalAndRefusesADamagedOne) {
  const ca::Authority authority = create();
  authority.revoke(authority.issue(holder.csrs()).certificate.serial());
  const std::string whole = read_text(journal);
  for (const std::size_t kept : {whole.size() - 1, whole.size() - 20, std::size_t{10}, std::size_t{0}}) {
    write_text(journal, whole.substr(0, kept));
    open();
    const store::Ledger ledger =
        store::JournalContents::read(read_file(journal), sha256(authority.issuer().certificate().public_key().der()))
            .ledger;
    EXPECT_EQ(std::pair(ledger.revocations.size(), ledger.crl_number), std::pair(1UL, 2UL));
  }
  const auto changed = [&](std::size_t at, char to) { write_text(journal, std::string(whole).replace(at, 1, 1, to)); };
  changed(whole.find("revoke") + 8, 'x');
  EXPECT_ERROR(open(), malformed, "ca.journal: line 3 is damaged: its checksum is wrong");
  changed(whole.find(" 1 ") + 1, '2');
  EXPECT_ERROR(open(), unsupported, "it has version 2");
  write_text(journal, store::journal_header({}));
  EXPECT_ERROR(open(), malformed, "another CA's journal");
}

TEST_P(Revoking, ARunningAuthorityTakesInWhatIsAppendedToItsJournalAndSeesEarlierLinesChange) {
  const ca::Authority running = create();
  const SerialNumber serial = running.issue(holder.csrs()).certificate.serial();
  running.revoke(serial, RevocationReason::superseded);
  const std::string before = read_text(journal);
  store::Ledger more{.crl_number = 40};
  more.add({serial, Time(), RevocationReason::key_compromise});
  more.add({SerialNumber::from_hex("abc"), running.now()});
  const std::string grown = before + store::journal_lines(more);
  write_text(journal, grown + "revoke 1f");
  const Crl next(running.crl().der);
  EXPECT_EQ(next.number(), Bytes{42});  // The change of reason uses one up.
  EXPECT_EQ(entries_of(next.revoked()), entries_of({{serial, running.now(), RevocationReason::key_compromise},
                                                    {SerialNumber::from_hex("abc"), running.now()}}));
  EXPECT_TRUE(is_banned(running, holder.classical));

  const std::string whole = read_text(journal);
  const auto lines = std::count(whole.begin(), whole.end(), '\n');
  write_text(journal, whole + "crl 7 00000000\n");
  EXPECT_ERROR(running.crl(), malformed, cat("line ", lines + 1, " is damaged"));
  write_text(journal, std::string(whole).replace(whole.find("revoke"), 1, "x") + store::journal_lines(more));
  EXPECT_ERROR(running.crl(), malformed, "line 3 is damaged");
}

TEST_P(Revoking, ReadsNoListOfRevocationsToIssue) {
  const ca::Authority authority = create();
  authority.revoke(authority.issue(holder.csrs()).certificate.serial());
  const Digest id = sha256(authority.issuer().certificate().public_key().der());
  ca::Resources resources = authority.resources();
  resources.records = store::open_ca_store(ca::Folder(dir / "ca").database(), id);
  // This stops whatever decodes them all.
  const std::string damage = "UPDATE revocations SET serial = 'no serial'";
  postgres ? postgres->execute(cat("SET search_path = hybridpki_ca_", to_hex(ByteView(id).first(8)), "; ", damage))
           : execute_sqlite(dir / "ca/ca.db", damage);
  EXPECT_ERROR(resources.records->revocations(), malformed, "'no serial' is not a serial");
  EXPECT_FALSE(ca::Authority(authority.issuer(), authority.config(), resources).issue(holder.csrs()).sidecar.empty());
}

TEST_P(Revoking, PromisesNothingThatItCouldNotJournal) {
  const ca::Authority authority = create();
  const SerialNumber serial = authority.issue(holder.csrs()).certificate.serial();
  auto& probe = dynamic_cast<store::WriteProbe&>(authority.records());
  std::filesystem::remove(journal);
  std::filesystem::create_symlink(dir / "disk/journal", journal);
  EXPECT_EQ(authority.crl().number, 1U);
  EXPECT_ERROR(authority.revoke(serial), io, "ca.journal: cannot write");
  EXPECT_ERROR(probe.require_writable(), io, "ca.journal: cannot write");
  make_folder(dir / "disk");
  probe.require_writable();
  EXPECT_THAT(read_text(dir / "disk/journal"), HasSubstr(serial.hex()));
}

TEST_P(Revoking, SeveralAuthoritiesShareOneJournal) {
  const std::array authorities{create(), open(), open()};
  back_up();
  parallel_for(12, 3, [&](std::size_t i) {
    const ca::Authority& authority = authorities.at(i % 3);
    authority.revoke_certificate(signed_by(authority, holder.classical));
  });
  const Crl last(read_file(published_crl));
  EXPECT_EQ(last.revoked().size(), 12U);
  restore();
  const Crl next(open().crl().der);
  EXPECT_EQ(entries_of(next.revoked()), entries_of(last.revoked()));
  EXPECT_GT(next.number(), last.number());
}

TEST_P(Revoking, TakesAnyCertificateThatItSignedAndNoOther) {
  const ca::Authority authority = create();
  const Issued lost = ca::Authority(authority.issuer(), authority.config()).issue(holder.csrs());
  std::filesystem::remove_all(dir / "ca/www/sidecar");
  EXPECT_TRUE(authority.revoke_certificate(lost.certificate, RevocationReason::key_compromise));
  EXPECT_EQ(authority.records().events_of(lost.certificate.serial().hex()).at(0).action, "import");
  EXPECT_FALSE(authority.import_certificate(lost.certificate));
  EXPECT_EQ(bans(authority, holder), (std::array{true, false, false}));
  const std::string another = authority.issue(Holder().csrs()).sidecar;
  EXPECT_ERROR(authority.revoke_certificate(lost.certificate, RevocationReason::key_compromise, bytes_of(another)),
               invalid_argument, "not this certificate's");
  EXPECT_FALSE(
      authority.revoke_certificate(lost.certificate, RevocationReason::key_compromise, bytes_of(lost.sidecar)));
  EXPECT_EQ(bans(authority, holder), (std::array{true, true, false}));

  const Issued still_published = ca::Authority(authority.issuer(), authority.config()).issue(Holder().csrs());
  EXPECT_TRUE(authority.import_certificate(still_published.certificate));
  EXPECT_EQ(authority.records().sidecar(still_published.certificate.serial().hex()), still_published.sidecar);

  const ca::InitOptions same_name{.subject = Name::parse("CN=Root"),
                                  .config = {.base_url = "https://ca.example.com"},
                                  .signer_algorithm = "ecdsa-p256"};
  const ca::Authority twin = ca::create_folder(dir / "twin", same_name);
  EXPECT_ERROR(authority.revoke_certificate(signed_by(twin, holder.classical)), refused, "this CA did not sign");
  write_file(published_crl, twin.crl().der, Overwrite::allow);
  EXPECT_ERROR(authority.publish_crl(), io, "another CA's CRL");
}

TEST_P(Revoking, CarriesOnFromAnAdoptedCrlWithAllItsEntries) {
  const ca::Authority authority = create();
  back_up();
  const Time then = authority.now() - std::chrono::days(900);
  const Certificate held = signed_by(authority, PrivateKey::generate("ecdsa-p256"));
  const Certificate stolen = signed_by(authority, holder.classical);
  std::vector<Revocation> entries{{held.serial(), then, RevocationReason::certificate_hold},
                                  {stolen.serial(), then, RevocationReason::key_compromise}};
  for (const Bytes& odd : {Bytes{0}, Bytes{0x80}, Bytes{0xff, 0x7f}, Bytes(40, 0x55)}) {
    entries.push_back(
        {SerialNumber::from_der(der::encode(der::integer, {odd})), then, RevocationReason::aa_compromise});
  }
  while (entries.size() < 2000) entries.push_back({SerialNumber::random(), then, RevocationReason::superseded});
  const std::size_t events_before = authority.records().events({}).size();
  authority.continue_crl(old_crl(authority, Bytes{0x10, 0}, entries));
  EXPECT_EQ(authority.records().events({}).size(), events_before + 1);
  restore();
  const Crl next(authority.crl().der);
  EXPECT_EQ(next.number(), (Bytes{0x10, 1}));
  EXPECT_EQ(entries_of(next.revoked()), entries_of(entries));

  EXPECT_TRUE(authority.import_certificate(stolen));
  EXPECT_TRUE(is_banned(authority, holder.classical));
  EXPECT_TRUE(authority.revoke(held.serial(), RevocationReason::superseded));
  const SerialNumber endless = SerialNumber::from_der(der::encode(der::integer, {Bytes(129, 1)}));
  EXPECT_ERROR(authority.continue_crl(old_crl(authority, Bytes{1}, {{endless, then}})), malformed, "at most 128 bytes");
}

TEST_P(Revoking, CarriesOnFromACrlNumberOfTwentyOctets) {
  const ca::Authority authority = create();
  back_up();
  Bytes last(20, 0x70);
  authority.continue_crl(old_crl(authority, last));
  for (int round = 0; round < 2; ++round) {
    const Crl next(authority.publish_crl().der);
    EXPECT_TRUE(has_alt_signature_of(next, authority.issuer().keys().alternative->public_key()));
    EXPECT_EQ(next.number().value().size(), 20U);
    EXPECT_GT(next.number(), last);
    last = next.number().value();
    restore();
  }
  EXPECT_EQ(ca::describe(authority.crl())["number"].get<std::string>().size(), 48U);
  EXPECT_ERROR(authority.continue_crl(old_crl(authority, Bytes(20, 0xff))), unsupported, "20 octets");
}

TEST_P(Revoking, AStoreFromElsewhereBansKeysAndRefusesWhatItCannotKeep) {
  const ca::Authority real = create();
  const ca::Authority authority(real.issuer(), real.config(),
                                {std::make_shared<PlainCaStore>(real.resources().records)});
  authority.revoke(authority.issue(holder.csrs()).certificate.serial(), RevocationReason::key_compromise);
  EXPECT_EQ(bans(authority, holder), (std::array{true, true, false}));
  const SerialNumber other = authority.issue(Holder().csrs()).certificate.serial();
  authority.revoke(other, RevocationReason::superseded);
  EXPECT_ERROR(authority.revoke(other, RevocationReason::key_compromise), unsupported, "it is revoked for superseded");
  EXPECT_ERROR(authority.continue_crl(old_crl(real, Bytes{9})), unsupported, "cannot carry on");
}

TEST_P(Revoking, ServesACrlThatItCannotRenewOnlyWhileItIsCurrentAndComplete) {
  const ca::Authority real = create();
  const auto records = std::make_shared<PlainCaStore>(real.resources().records);
  const ca::Authority authority(real.issuer(), real.config(), {.records = records, .clock = real.resources().clock});
  const SerialNumber serial = authority.issue(holder.csrs()).certificate.serial();
  records->full = true;
  now += std::chrono::days(8);
  EXPECT_ERROR(authority.crl(), io, "no room");
  now -= std::chrono::days(3);
  EXPECT_EQ(authority.crl().number, 1U);
  EXPECT_ERROR(authority.renewed_crl(), io, "no room");
  EXPECT_ERROR(authority.revoke(serial), io, "no room");
  EXPECT_ERROR(authority.crl(), io, "no room");
}

TEST_P(Revoking, PublishesAnewWhenTheCrlsLifeIsChanged) {
  const ca::Authority before = create();
  for (const unsigned hours : {8760U, 1U}) {
    ca::Config config = before.config();
    config.crl_hours = hours;
    const ca::Authority authority(before.issuer(), config, before.resources());
    const store::StoredCrl crl = authority.publish_crl();
    EXPECT_EQ(crl.next_update, authority.now() + std::chrono::hours(hours));
    EXPECT_EQ(authority.publish_crl().number, crl.number);
  }
}

/// The same key, as OpenSSL writes it with one setting changed.
PublicKey reencoded(const PublicKey& key, const char* setting, const char* value) {
  const PublicKey copy(key.der());
  openssl::check(EVP_PKEY_set_utf8_string_param(copy.handle(), setting, value), setting);
  return PublicKey(openssl::encode(i2d_PUBKEY, copy.handle()));
}

PublicKey with_identifier(ByteView algorithm_oid, ByteView bits) {
  return PublicKey(der::encode(
      der::sequence, {der::encode(der::sequence, {der::encode(der::oid, {algorithm_oid})}), der::encode_bits(bits)}));
}

TEST(KeyFingerprint, IsTheSameForEveryEncodingOfOneSecret) {
  const auto expect_same = [](const PublicKey& key, const PublicKey& other) {
    EXPECT_FALSE(equal(key.der(), other.der()));
    EXPECT_EQ(store::key_fingerprint(key), store::key_fingerprint(other)) << key.name();
  };
  for (const char* algorithm : {"ecdsa-p256", "sm2"}) {
    const PublicKey key = PrivateKey::generate(algorithm).public_key();
    EXPECT_NE(store::key_fingerprint(key), store::key_fingerprint(PrivateKey::generate(algorithm).public_key()));
    expect_same(key, reencoded(key, OSSL_PKEY_PARAM_EC_ENCODING, "explicit"));
    const PublicKey compressed = reencoded(key, OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT, "compressed");
    expect_same(key, compressed);
    Bytes negated = to_bytes(compressed.der());
    negated.at(negated.size() - compressed.raw().size()) ^= 1;
    expect_same(key, PublicKey(negated));
  }

  const PublicKey rsa = PrivateKey::generate("rsa-2048").public_key();
  const ByteView modulus = der::fields(rsa.raw(), "RSA key").read(der::integer).whole;
  expect_same(rsa, with_identifier(Oid("1.2.840.113549.1.1.10"), rsa.raw()));
  expect_same(rsa, with_identifier(oid::rsa, der::encode(der::sequence, {modulus, der::encode_unsigned(3)})));
  const PublicKey anyones = with_identifier(oid::rsa, der::encode(der::sequence, {modulus, der::encode_unsigned(1)}));
  EXPECT_THAT(store::proved_keys({.pq_signature_key = to_bytes(anyones.der())}), testing::IsEmpty());

  const PublicKey pq = PrivateKey::generate("ml-dsa-44").public_key();
  expect_same(pq, with_identifier(Oid("2.16.840.1.101.3.4.3.32"), pq.raw()));
}

}  // namespace
}  // namespace hybridpki::test
