// Writes, syncs and clocks that fail under a log or a CA in this process.
#include <sys/syscall.h>

#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/service.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/mtc_promises.hpp"

namespace {
/// While it is above zero, one sync in this many fails.
std::atomic<unsigned> failing_syncs = 0;
}  // namespace

// It takes the place of the C library's, for SQLite too.
extern "C" int fdatasync(int descriptor) {  // NOLINT(readability-inconsistent-declaration-parameter-name)
  static std::atomic<unsigned> calls = 0;
  const unsigned period = failing_syncs;
  if (period == 0 || ++calls % period != 0) return static_cast<int>(::syscall(SYS_fdatasync, descriptor));
  errno = EIO;
  return -1;
}

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

/// Fails one chosen write of a run, counted from 0.
struct WriteFault {
  enum class Way { lost, landed };
  Way way = Way::lost;
  std::atomic<int> countdown = -1;

  template <class Write>
  auto around(const Write& write) {
    if (countdown-- != 0) return write();
    if (way == Way::landed) write();
    throw Error(Errc::io, "injected");
  }
};

struct FaultyLogStore final : store::LogStore {
  FaultyLogStore(std::shared_ptr<store::LogStore> real, WriteFault& plan) : inner(std::move(real)), fault(plan) {}

  void append(const Prepare& prepare) override {
    // A lost write is prepared and signed like any other, and then not committed.
    bool kept = false;
    try {
      fault.around([&] {
        kept = true;
        inner->append(prepare);
      });
    } catch (const Error&) {
      if (!kept) inner->append([&](LogReader& reader) { return prepare(reader), std::nullopt; });
      throw;
    }
  }

  std::optional<ct::TreeHead> head() override { return inner->head(); }
  std::vector<store::StoredEntry> entries(std::uint64_t start, std::size_t count, std::size_t size) override {
    return inner->entries(start, count, size);
  }
  std::vector<store::NodeColumn> nodes(std::span<const std::uint64_t> positions) override {
    return inner->nodes(positions);
  }
  std::vector<std::vector<std::uint64_t>> find(std::span<const Digest> keys) override { return inner->find(keys); }
  Bytes issuer(const Digest& fingerprint) override { return inner->issuer(fingerprint); }

  std::shared_ptr<store::LogStore> inner;
  WriteFault& fault;
};

struct FaultyCaStore final : store::CaStore {
  FaultyCaStore(std::shared_ptr<store::CaStore> real, WriteFault& plan) : inner(std::move(real)), fault(plan) {}

  void add(const store::CertificateRecord& record, const store::AuditEvent& event) override {
    fault.around([&] { inner->add(record, event); });
  }
  void replace_sidecars(const std::map<std::string, std::string>& all) override {
    fault.around([&] { inner->replace_sidecars(all); });
  }
  bool revoke(const Revocation& entry, const store::AuditEvent& event) override {
    return fault.around([&] { return inner->revoke(entry, event); });
  }
  bool replace_crl(const store::StoredCrl& next) override {
    return fault.around([&] { return inner->replace_crl(next); });
  }
  void audit(const store::AuditEvent& event) override {
    fault.around([&] { inner->audit(event); });
  }

  std::optional<store::CertificateRecord> find(const std::string& serial) override { return inner->find(serial); }
  std::vector<store::CertificateRecord> list(const std::optional<std::string>& who, store::Page page) override {
    return inner->list(who, page);
  }
  std::string sidecar(const std::string& serial) override { return inner->sidecar(serial); }
  std::vector<Revocation> revocations() override { return inner->revocations(); }
  std::uint64_t revocation_count() override { return inner->revocation_count(); }
  store::StoredCrl crl() override { return inner->crl(); }
  std::vector<store::AuditEvent> events(store::Page page) override { return inner->events(page); }

  std::vector<store::AuditEvent> events_of(const std::string& serial) override { return inner->events_of(serial); }

  std::shared_ptr<store::CaStore> inner;
  WriteFault& fault;
};

/// Repeats a step that an injected fault has failed, as its caller would.
template <class Step>
auto persist(const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    EXPECT_THAT(error.what(), testing::AnyOf(HasSubstr("injected"), HasSubstr("cannot use its storage")));
    return step();
  }
}

/// Runs a script once for each of its writes and each way of failing, and returns how many writes it has.
int fail_each_write(WriteFault& fault, const std::function<void()>& script) {
  for (int write = 0;; ++write) {
    for (const WriteFault::Way way : {WriteFault::Way::lost, WriteFault::Way::landed}) {
      fault.way = way;
      fault.countdown = write;
      script();
      if (fault.countdown.exchange(-1) >= 0) return write;
    }
  }
}

struct StorageFaults : OnEachStore<testing::Test> {
  TempDir dir;
  ClassicalCa root;
  WriteFault fault;
  LogPromises log_promises;
  CaPromises ca_promises;
  std::atomic<std::chrono::milliseconds> offset = 0ms;
  Clock clock = [this] { return system_time() + offset.load(); };
  DualCsr csrs{load(vector_file("requests/classical.csr"), Csr::read), load(vector_file("requests/pq.csr"), Csr::read)};

  log::Folder new_log() const {
    log::create_folder(dir / "log", {.roots = {root.certificate}, .config = {.database = database("log.db")}});
    return log::Folder(dir / "log");
  }

  ca::Folder new_ca() const {
    ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                   .config = {.base_url = "https://ca.example.com", .database = database("ca.db")},
                                   .signer_algorithm = "ecdsa-p256"});
    return ca::Folder(dir / "ca");
  }

  void submit(log::Log& log, const Certificate& leaf) {
    log_promises.add(leaf, log.add(ders({leaf}), ct::EntryType::x509));
    log_promises.add(log.head());
  }

  void expect_kept(const log::Folder& folder) const {
    const auto log = folder.open({}, {.clock = clock});
    net::Server server("127.0.0.1:0");
    log_promises.expect_kept({server.start(log::service(*log)), folder.key()});
    EXPECT_THAT(folder.check().problems, testing::IsEmpty());
  }
};
ON_EACH_STORE(StorageFaults);

TEST_P(StorageFaults, EachWriteOfALogFailsBothWays) {
  const log::Folder folder = new_log();
  const ct::LogSigner signer(make_signer(PrivateKey::open(dir / "log/log.key")));
  const int writes = fail_each_write(fault, [&] {
    const auto log = persist([&] {
      return std::make_unique<log::Log>(signer, std::vector{root.certificate},
                                        std::make_shared<FaultyLogStore>(folder.open_store(), fault),
                                        log::Options{dir / "log/log.head"});
    });
    const Certificate repeated = root.leaf();
    for (const Certificate& leaf : {repeated, root.leaf(), repeated, root.leaf()}) persist([&] { submit(*log, leaf); });
    EXPECT_EQ(log->status().problem, "");
  });
  EXPECT_EQ(writes, 5);
  expect_kept(folder);
}

TEST_P(StorageFaults, EachWriteOfAMerkleTreeCaFailsBothWays) {
  const ca::MtcFolder side = ca::MtcFolder::create(new_ca(), mtc::TrustAnchorId::parse("32473.1"),
                                                   {.terms = {.landmark_interval = 10s, .max_lifetime = 1h}});
  const ca::Folder folder(dir / "ca");
  const ca::Authority real = folder.open();
  const ca::Order order = mtc_order(PrivateKey::generate("ml-dsa-44").public_key());
  const auto open_log = [&](const SharedSigner& signer) {
    return std::make_unique<log::IssuanceLog>(
        side.certificate(), signer, std::make_shared<FaultyLogStore>(side.open_store(), fault), side.settings().terms,
        log::IssuanceOptions{.head_file = dir / "ca/mtc-1.head", .clock = clock});
  };
  MtcPromises promises;
  std::uint64_t landmarks = 0;
  const int writes = fail_each_write(fault, [&] {
    offset = offset.load() + 11s;
    const ca::Authority authority(
        real.issuer(), real.config(),
        {.records = std::make_shared<FaultyCaStore>(folder.open_records(), fault),
         .clock = clock,
         .mtc = std::make_shared<ca::MtcIssuer>(
             side.certificate(), side.settings().terms, [&] { return real.mtc_issuer().signer(); }, open_log)});
    const Certificate issued = persist([&] { return authority.fulfil(order).certificate; });
    promises.add(issued);
    EXPECT_EQ(persist([&] { return authority.publish_landmarks(); }).number, ++landmarks);
    promises.add_landmarks(authority.mtc_issuer().log().landmarks());
    EXPECT_EQ(authority.landmark_relative(issued.serial()).landmark.number, landmarks);
  });
  // The first head, the entry, the record and the landmark.
  EXPECT_EQ(writes, 4);
  // An entry whose commit seemed to fail, and one whose record was lost.
  EXPECT_EQ(side.check().unrecorded, 2U);
  promises.expect_kept(folder);
}

TEST_P(StorageFaults, EachWriteOfACaFailsBothWays) {
  const ca::Folder folder = new_ca();
  const ca::Authority real = folder.open();
  const auto records = std::make_shared<FaultyCaStore>(folder.open_records(), fault);
  std::set<std::string> revoked;
  std::map<std::uint64_t, Bytes> crls;
  const int writes = fail_each_write(fault, [&] {
    const SidecarSigner signer = create_sidecar_signer(folder.certificate(), *real.issuer().keys().classical,
                                                       PrivateKey::generate("ecdsa-p256"));
    const ca::Authority authority(real.issuer(), real.config(), {records});
    const Certificate issued = persist([&] { return authority.issue(csrs).certificate; });
    ca_promises.add(issued);
    persist([&] { return authority.revoke(issued.serial()); });
    revoked.insert(issued.serial().hex());
    const store::StoredCrl crl = authority.crl();
    EXPECT_TRUE(crls.emplace(crl.number, crl.der).second);
    EXPECT_EQ(Crl(crl.der).revoked().size(), revoked.size());
    persist([&] {
      return ca::Authority(real.issuer().with_sidecar_signer(signer), real.config(), {records}).resign_sidecars();
    });
    EXPECT_EQ(Sidecar::read(bytes_of(records->sidecar(issued.serial().hex()))).signer_pem, signer.certificate.pem());
    EXPECT_THROW(authority.issue(csrs, {.lifetime = {9999}}), Error);
  });
  EXPECT_EQ(writes, 6);
  ca_promises.expect_kept(folder);
}

// With PostgreSQL, the syncs of this process are those of the head file.
TEST_P(StorageFaults, ConcurrentWorkSurvivesFailedSyncs) {
  const log::Folder log_folder = new_log();
  const ca::Folder ca_folder = new_ca();
  {
    const auto log = log_folder.open();
    const ca::Authority authority = ca_folder.open();
    const Load load(6, [&](unsigned thread) {
      thread < 4 ? submit(*log, root.leaf()) : ca_promises.add(authority.issue(csrs).certificate);
    });
    for (const unsigned period : {1U, 3U, 0U}) {
      failing_syncs = period;
      EXPECT_TRUE(period == 0 || grows([&] { return load.failures(); }, 20));
    }
    EXPECT_TRUE(grows([&] { return log_promises.scts(); }, 20));
    EXPECT_TRUE(grows([&] { return ca_promises.count(); }, 5));
  }
  expect_kept(log_folder);
  ca_promises.expect_kept(ca_folder);
}

TEST_P(StorageFaults, AMerkleTreeCaSurvivesFailedSyncs) {
  ca::MtcFolder::create(new_ca(), mtc::TrustAnchorId::parse("32473.1"), {});
  const ca::Folder folder(dir / "ca");
  const ca::Order order = mtc_order(PrivateKey::generate("ml-dsa-44").public_key());
  MtcPromises promises;
  {
    const ca::Authority authority = folder.open();
    promises.add(authority.fulfil(order).certificate);
    const Load load(4, [&](unsigned /*thread*/) { promises.add(authority.fulfil(order).certificate); });
    for (const unsigned period : {1U, 3U, 0U}) {
      failing_syncs = period;
      EXPECT_TRUE(period == 0 || grows([&] { return load.failures(); }, 10));
    }
    EXPECT_TRUE(grows([&] { return promises.count(); }, 10));
  }
  promises.expect_kept(folder);
}

TEST_P(StorageFaults, ALogWaitsOutAClockThatSteps) {
  const log::Folder folder = new_log();
  {
    const auto log = folder.open({}, {.clock = clock});
    for (const auto step : {0ms, -300ms, 0ms, 600'000ms}) {
      offset = step;
      submit(*log, root.leaf());
    }
    offset = 0ms;
    EXPECT_ERROR(submit(*log, root.leaf()), unavailable, "the clock is behind");
    EXPECT_ERROR(folder.open(), unavailable, "the clock is behind");
    log_promises.add(log->head());
    offset = 24h;
    EXPECT_ERROR(submit(*log, root.leaf()), unavailable, "jumped forward");
    offset = 11min;
    submit(*log, root.leaf());
  }
  expect_kept(folder);
}

TEST_P(StorageFaults, ACaKeepsACurrentCrlUnderAClockThatSteps) {
  const ca::Folder folder = new_ca();
  const ca::Authority authority = folder.open({}, clock);
  std::uint64_t number = 0;
  for (const std::chrono::milliseconds step : {0h, 2400h, 1h, 0h}) {
    offset = step;
    const Certificate issued = authority.issue(csrs).certificate;
    ca_promises.add(issued);
    authority.revoke(issued.serial());
    const store::StoredCrl crl = authority.crl();
    EXPECT_EQ(crl.number, ++number);
    EXPECT_TRUE((Validity{crl.this_update, crl.next_update}).contains(authority.now()));
  }
  offset = -24h;
  EXPECT_ERROR(authority.issue(csrs), refused, "not yet valid");
  ca_promises.expect_kept(folder);
}

}  // namespace
}  // namespace hybridpki::test
