#include "hybridpki/ca/folder.hpp"

#include <sqlite3.h>

#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

struct CaFolder : testing::Test {
  TempDir dir;
  ca::Authority authority =
      ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                     .config = {.base_url = "https://ca.example.com", .publish_dir = "www"},
                                     .signer_algorithm = "ecdsa-p256",
                                     .lifetime = {30}});
  DualCsr csrs{load(vector_file("requests/classical.csr"), Csr::read), load(vector_file("requests/pq.csr"), Csr::read)};

  void execute(const char* sql) const {
    sqlite3* raw = nullptr;
    sqlite3_open((dir / "ca/ca.db").c_str(), &raw);
    const openssl::Owner<sqlite3, sqlite3_close> database(raw);
    ASSERT_EQ(sqlite3_exec(raw, sql, nullptr, nullptr, nullptr), SQLITE_OK);
  }
};

TEST_F(CaFolder, RecordsAndPublishesWhatItIssues) {
  const Issued issued = ca::open_folder(dir / "ca").issue(csrs);
  const std::string serial = issued.certificate.serial().hex();
  const store::CertificateRecord record =
      ca::open_records(dir / "ca")->find(serial).value_or(store::CertificateRecord{});
  EXPECT_EQ(record.certificate, to_bytes(issued.certificate.der()));
  EXPECT_EQ(record.classical_csr, to_bytes(csrs.classical.der()));
  EXPECT_EQ(record.pq_csr, to_bytes(csrs.pq.der()));
  EXPECT_EQ(PublicKey(record.pq_signature_key).name(), "ml-dsa-65");
  EXPECT_EQ(PublicKey(record.pq_kem_key).name(), "ml-kem-768");
  EXPECT_EQ(record.sidecar, issued.sidecar);
  EXPECT_EQ(read_text(dir / cat("ca/www/sidecar/", serial, ".json")), issued.sidecar);
  EXPECT_THAT(issued.certificate.crl_urls(), testing::ElementsAre("https://ca.example.com/crl/root-ca.crl"));
  EXPECT_ERROR(ca::open_records(dir / "ca")->add(record), refused, "cannot record serial");
}

TEST_F(CaFolder, HandsOutNothingThatItCouldNotRecord) {
  execute("CREATE TRIGGER full BEFORE INSERT ON certificates BEGIN SELECT RAISE(FAIL, 'no room'); END");
  EXPECT_ERROR(authority.issue(csrs), refused, "no room");
  EXPECT_FALSE(std::filesystem::exists(dir / "ca/www"));
}

TEST_F(CaFolder, NothingOutlivesTheCa) {
  const Time end = authority.issuer().certificate().validity().not_after;
  EXPECT_EQ(authority.issuer().sidecar_signer().certificate.validity().not_after, end);
  EXPECT_EQ(authority.issue(csrs).certificate.validity().not_after, end);
  EXPECT_ERROR(authority.issue(csrs, {.lifetime = {31}}), refused, "outlive");
  EXPECT_ERROR(authority.issue(csrs, {.now = end + std::chrono::hours(1)}), refused, "expired");
}

TEST_F(CaFolder, RefusesWhatItDoesNotUnderstand) {
  const std::string config = read_text(dir / "ca/ca.json");
  EXPECT_ERROR(ca::Config::read(bytes_of(cat(R"({"dayz": 1,)", config.substr(1)))), malformed, "unknown key 'dayz'");
  EXPECT_ERROR(ca::Config::read(bytes_of(R"({"version": 2})")), unsupported, "newer");
  execute("PRAGMA user_version = 2");
  EXPECT_ERROR(ca::open_folder(dir / "ca"), unsupported, "schema version 2");
  std::filesystem::remove(dir / "ca/ca.db");
  EXPECT_ERROR(ca::open_folder(dir / "ca"), io, "ca.db");
}

}  // namespace
}  // namespace hybridpki::test
