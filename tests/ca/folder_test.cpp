#include "hybridpki/ca/folder.hpp"

#include "hybridpki/hybrid/verifier.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/sqlite.hpp"

namespace hybridpki::test {
namespace {

struct CaFolder : testing::Test {
  TempDir dir;
  TimeMs now = system_time();
  Certificate root =
      ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                     .config = {.base_url = "https://ca.example.com/", .publish_dir = "www"},
                                     .signer_algorithm = "ecdsa-p256",
                                     .lifetime = {30}})
          .issuer()
          .certificate();
  ca::Folder folder{dir / "ca"};
  ca::Authority authority = folder.open({}, [this] { return now; });
  DualCsr csrs{load(vector_file("requests/classical.csr"), Csr::read), load(vector_file("requests/pq.csr"), Csr::read)};

  std::string published(const Issued& issued) const {
    return read_text(dir / cat("ca/www/sidecar/", issued.certificate.serial().hex(), ".json"));
  }
};

TEST_F(CaFolder, RecordsAndPublishesWhatItIssues) {
  const Issued issued = authority.issue(csrs);
  const store::CertificateRecord record = folder.open_records()->find(issued.certificate.serial().hex()).value();
  EXPECT_EQ(record.certificate, to_bytes(issued.certificate.der()));
  EXPECT_EQ(record.classical_csr, to_bytes(csrs.classical.der()));
  EXPECT_EQ(record.pq_csr, to_bytes(csrs.pq.der()));
  EXPECT_EQ(PublicKey(record.pq_signature_key).name(), "ml-dsa-65");
  EXPECT_EQ(PublicKey(record.pq_kem_key).name(), "ml-kem-768");
  EXPECT_EQ(record.sidecar, issued.sidecar);
  EXPECT_EQ(published(issued), issued.sidecar);
  EXPECT_THAT(issued.certificate.crl_urls(), testing::ElementsAre("https://ca.example.com/crl/root-ca.crl"));
}

TEST_F(CaFolder, HandsOutNothingThatItCouldNotRecord) {
  execute_sqlite(dir / "ca/ca.db",
                 "CREATE TRIGGER full BEFORE INSERT ON sidecars BEGIN SELECT RAISE(FAIL, 'no room'); END");
  EXPECT_ERROR(authority.issue(csrs), refused, "no room");
  EXPECT_FALSE(std::filesystem::exists(dir / "ca/www/sidecar"));
  EXPECT_EQ(authority.records().list(std::nullopt, {}).size(), 2U);  // The root and its signer.
}

TEST_F(CaFolder, NothingOutlivesTheCa) {
  const Time end = root.validity().not_after;
  EXPECT_EQ(authority.issuer().sidecar_signer().certificate.validity().not_after, end);
  EXPECT_EQ(authority.issue(csrs).certificate.validity().not_after, end);
  EXPECT_ERROR(authority.issue(csrs, {.lifetime = {31}}), refused, "outlive");
  now = end + std::chrono::hours(1);
  EXPECT_ERROR(authority.issue(csrs), refused, "expired");
}

TEST_F(CaFolder, RenewsItsCrlOnRevocationAndHalfWayThrough) {
  const Issued issued = authority.issue(csrs);
  const auto failed_step = [&] {
    authority.publish_crl();
    return Verifier(root)
        .verify(issued.certificate, {.sidecars = {given_sidecar(issued.sidecar)},
                                     .at = authority.now(),
                                     .crls = load(dir / "ca/www/crl/root-ca.crl", Crl::read_all)})
        .failed_step();
  };
  for (const auto& [hours, number] : {std::pair{0, 1U}, {83, 1U}, {2, 2U}, {200, 3U}, {-100, 4U}}) {
    now += std::chrono::hours(hours);
    EXPECT_EQ(failed_step(), std::nullopt);
    EXPECT_EQ(authority.crl().number, number);
  }
  EXPECT_TRUE(authority.revoke(issued.certificate.serial(), RevocationReason::key_compromise));
  EXPECT_FALSE(authority.revoke(issued.certificate.serial()));
  EXPECT_EQ(failed_step(), Step::revocation);
  EXPECT_EQ(Crl(authority.crl().der).revoked().at(0).reason, RevocationReason::key_compromise);
  EXPECT_EQ(authority.records().events({}).back().detail, "keyCompromise");
  EXPECT_ERROR(authority.revoke(SerialNumber::random()), refused, "no certificate with serial");
}

TEST_F(CaFolder, ReplacesItsSignerUnderARunningAuthority) {
  const Issued before = authority.issue(csrs);
  authority.issue(csrs, {Form::embedded});
  write_text(dir / "ca/signer.key", "lost");
  EXPECT_EQ(folder.replace_signer("ml-dsa-44"), 1U);
  const Issued after = authority.issue(csrs);
  EXPECT_EQ(folder.resign_sidecars(), 0U);
  for (const Issued& issued : {before, after}) {
    const store::CertificateRecord record = authority.records().find(issued.certificate.serial().hex()).value();
    EXPECT_EQ(Certificate(record.certificate), issued.certificate);
    EXPECT_EQ(record.sidecar, published(issued));
    EXPECT_EQ(Sidecar::read(bytes_of(record.sidecar)).signer_pem, read_text(dir / "ca/signer.pem"));
    EXPECT_EQ(Verifier(root).verify(issued.certificate, {.sidecars = {given_sidecar(record.sidecar)}}).error(), "");
  }
  authority.records().replace_sidecars({{before.certificate.serial().hex(), after.sidecar}});
  EXPECT_ERROR(folder.resign_sidecars(), malformed, "damaged");
}

TEST_F(CaFolder, RevokesWithOnlyItsTwoKeys) {
  const Issued issued = authority.issue(csrs);
  for (const char* name : {"signer.key", "challenge.key", "token.key"})
    std::filesystem::remove(dir.path() / "ca" / name);
  EXPECT_TRUE(folder.open_to_revoke().revoke(issued.certificate.serial()));
  EXPECT_ERROR(folder.open_to_revoke().issue(csrs), refused, "does not allow");
}

TEST_F(CaFolder, NeverSharesItsCrlWithAnotherCa) {
  ca::InitOptions options{.subject = Name::parse("CN=Sub"),
                          .config = folder.config(),
                          .signer_algorithm = "ecdsa-p256",
                          .parent = dir / "ca"};
  EXPECT_NE(ca::create_folder(dir / "sub", options).config().crl_url(), folder.config().crl_url());
  options.parent.clear();
  EXPECT_ERROR(ca::create_folder(dir / "other", options), io, "another CA's CRL");
  EXPECT_TRUE(std::filesystem::is_empty(dir / "other"));
}

TEST_F(CaFolder, IssuesNothingToAnIntermediateThatCannotBeCreated) {
  ca::InitOptions options{.subject = Name::parse("CN=ROOT"),
                          .config = {.base_url = "https://sub.example.com"},
                          .signer_algorithm = "ecdsa-p256",
                          .parent = dir / "ca"};
  EXPECT_ERROR(ca::create_folder(dir / "sub", options), refused, "its issuer's own");
  options.subject = Name::parse("CN=Sub");
  write_text(dir / "sub/ca.key", PrivateKey::generate("sm2").pem());
  EXPECT_ERROR(ca::create_folder(dir / "sub", options), io, "holds something else");
  EXPECT_EQ(authority.records().list(std::nullopt, {}).size(), 2U);  // The root and its signer.
  options.key = dir / "sub/ca.key";
  EXPECT_EQ(ca::create_folder(dir / "sub", options).issuer().certificate().public_key().name(), "sm2");
}

TEST_F(CaFolder, RefusesWhatItDoesNotUnderstand) {
  const std::string config = read_text(dir / "ca/ca.json");
  EXPECT_ERROR(ca::Config::read(bytes_of(cat(R"({"dayz": 1,)", config.substr(1)))), malformed, "unknown key 'dayz'");
  EXPECT_ERROR(ca::Config::read(bytes_of(R"({"version": 2})")), unsupported, "newer");
  std::filesystem::remove(dir / "ca/ca.db");
  EXPECT_ERROR(folder.open(), io, "ca.db");
}

}  // namespace
}  // namespace hybridpki::test
