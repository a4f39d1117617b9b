#include "hybridpki/hybrid/companion.hpp"

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/log/local.hpp"
#include "hybridpki/x509/path.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

struct Companions : testing::Test {
  TempDir dir;
  KeySigner classical{PrivateKey::generate("ecdsa-p256")};
  KeySigner pq{PrivateKey::generate("ml-dsa-44")};
  PrivateKey kem = PrivateKey::generate("ml-kem-512");
  DualCsr csrs = pair_for(pq);

  DualCsr pair_for(const Signer& signer) const {
    return create_dual_csr(Name::parse("CN=a.example.com"), {AltName::parse("a.example.com")}, classical, signer,
                           kem.public_key());
  }

  ca::Authority create(const std::string& name, ca::InitOptions options = {}) const {
    options.subject = Name::parse(cat("CN=", name));
    options.config.base_url = "https://ca.example.com";
    if (!is_post_quantum(key_algorithm(options.key_algorithm).family)) options.alt_algorithm = "ml-dsa-44";
    options.signer_algorithm = "ecdsa-p256";
    return ca::create_folder(dir / name, options);
  }

  static ca::Config allowing_plain() {
    return {.policy = {.require_hybrid = false, .schemes = {{Protection::post_quantum}}}};
  }

  Certificate file(const std::string& name) const { return load(dir / name, Certificate::read); }

  /// OpenSSL's complaint. Empty if it has none.
  static std::string path_error(const Certificate& leaf, const std::vector<Certificate>& sent,
                                const Certificate& anchor) {
    return PathValidator({anchor}).validate(leaf, sent, {.at = to_seconds(system_time())}).error;
  }
};

TEST_F(Companions, HaveTheHybridCertificatesContentsAndOneRecord) {
  const ca::Authority root = create("root");
  const Issued issued = root.issue(csrs, {.profile = "tls-server", .companion = true});
  const Certificate companion = issued.companion.value();
  EXPECT_EQ(companion.public_key(), pq.public_key());
  EXPECT_EQ(companion.tbs().subject, issued.certificate.tbs().subject);
  EXPECT_EQ(companion.tbs().validity, issued.certificate.tbs().validity);
  EXPECT_EQ(companion.alt_names(), issued.certificate.alt_names());
  EXPECT_EQ(ExtendedKeyUsage::read(companion.extensions()).value().purposes, std::vector{oid::server_auth});
  EXPECT_THAT(companion.crl_urls(), testing::ElementsAre("https://ca.example.com/crl/root-ca.pq.crl"));
  EXPECT_EQ(form_name(companion), "post-quantum");
  for (const char* anchor : {"root/ca.pem", "root/ca.pq.pem"}) {
    EXPECT_EQ(path_error(companion, issued.companion_chain, file(anchor)), "") << anchor;
  }
  EXPECT_EQ(root.issued(companion.serial()).value().companion, companion);
  EXPECT_FALSE(root.issue(csrs).companion);
}

TEST_F(Companions, AreRevokedWithTheirHybridCertificate) {
  const ca::Authority root = create("root", {.config = {.publish_dir = "www"}});
  const Issued first = root.issue(csrs, {.companion = true});
  const Issued second = root.issue(csrs, {.companion = true});
  EXPECT_TRUE(root.revoke_certificate(first.companion.value()));
  EXPECT_TRUE(root.revoke(second.certificate.serial()));
  const Crl own = load(dir / "root/www/crl/root-ca.crl", Crl::read_all).front();
  const Crl plain = load(dir / "root/www/crl/root-ca.pq.crl", Crl::read_all).front();
  EXPECT_EQ(plain.number(), own.number());
  const auto code = [&](const Certificate& leaf, const char* anchor, const Crl& crl) {
    return PathValidator({file(anchor)}).validate(leaf, {}, {.at = root.now(), .crl = &crl}).code;
  };
  for (const Issued& issued : {first, second}) {
    EXPECT_EQ(code(issued.certificate, "root/ca.pem", own), X509_V_ERR_CERT_REVOKED);
    EXPECT_EQ(code(issued.companion.value(), "root/ca.pq.pem", plain), X509_V_ERR_CERT_REVOKED);
  }
}

TEST_F(Companions, AnIntermediatesCopiesItsConstraintsAndEndsWithIt) {
  const ca::Authority root = create("root");
  const ca::CaConstraints constraints{0, {.permitted = {NameConstraints::parse_subtree("example.com")}}};
  const ca::Authority sub = create("sub", {.parent = dir / "root", .constraints = constraints});
  const Certificate own = file("sub/ca.pq.pem");
  EXPECT_EQ(NameConstraints::read(own.extensions()), constraints.names);
  EXPECT_EQ(BasicConstraints::read(own.extensions()).value().path_length, 0U);
  EXPECT_EQ(own.tbs().validity, sub.issuer().certificate().tbs().validity);
  const Issued issued = sub.issue(csrs, {.companion = true});
  for (const char* anchor : {"root/ca.pem", "root/ca.pq.pem"}) {
    EXPECT_EQ(path_error(issued.companion.value(), issued.companion_chain, file(anchor)), "") << anchor;
  }
  root.revoke(sub.issuer().certificate().serial());
  EXPECT_EQ(root.pq_crl().revoked().at(0).serial, own.serial());
}

TEST_F(Companions, AreRefusedWhereAPathLengthWouldBreakOldRootsClients) {
  const ca::Authority root = create("root", {.constraints = {1}});
  const Issued direct = root.issue(csrs, {.companion = true});
  EXPECT_EQ(path_error(direct.companion.value(), direct.companion_chain, file("root/ca.pem")), "");
  const ca::Authority sub = create("sub", {.parent = dir / "root"});
  EXPECT_ERROR(sub.issue(csrs, {.companion = true}), refused, "could not validate a post-quantum certificate");
  EXPECT_ERROR(create("flat", {.constraints = {0}}).issue(csrs, {.companion = true}), refused, "allows no CA below it");
  EXPECT_EQ(sub.records().list(std::nullopt, {}).size(), 1U);  // Its signer.
}

TEST_F(Companions, AnIntermediateWithoutOneCrossCertifiesItselfAndWarns) {
  create("root");
  create("sub", {.parent = dir / "root"});
  for (const char* name : {"sub/ca.pq.pem", "sub/ca.pq.chain.pem"}) std::filesystem::remove(dir / name);
  const Issued issued = ca::Folder(dir / "sub").open().issue(csrs, {.companion = true});
  EXPECT_THAT(issued.warnings, testing::ElementsAre(HasSubstr("trust only ca.pq.pem")));
  EXPECT_EQ(path_error(issued.companion.value(), issued.companion_chain, file("root/ca.pem")), "");
}

TEST_F(Companions, NeedPostQuantumKeysOnBothSides) {
  const ca::Authority root = create("root");
  const KeySigner placeholder(PrivateKey::generate("ecdsa-p384"));
  EXPECT_ERROR(root.issue(pair_for(placeholder), {.companion = true}), refused,
               "needs a PQ CSR with a post-quantum key");
  const ca::Authority old_style = ca::create_folder(dir / "old", {.subject = Name::parse("CN=Old"),
                                                                  .config = {.base_url = "https://ca.example.com"},
                                                                  .alt_algorithm = "ecdsa-p384",
                                                                  .signer_algorithm = "ecdsa-p256"});
  EXPECT_ERROR(old_style.issue(csrs, {.companion = true}), refused, "alternative key is not post-quantum");
}

TEST_F(Companions, NobodyGetsTheNameOfTheAlternativeKey) {
  const ca::Authority root = create("root");
  EXPECT_ERROR(root.issue(create_dual_csr(pq_name_of(Name::parse("CN=ROOT")), {}, classical, pq, std::nullopt)),
               refused, "its issuer's own");
}

TEST_F(Companions, AreLoggedAndMayBeAProfilesDefault) {
  ca::CertificateProfile both = ca::CertificateProfile::built_in("tls-server");
  both.companion = true;
  const ca::Authority root = create("root", {.config = {.profiles = {{"both", both}}}});
  log::LocalLog ct_log({root.issuer().certificate()});
  const Issued issued = root.issue(csrs, {.logs = {ct_log.client()}, .profile = "both"});
  EXPECT_EQ(ct::embedded_scts(issued.companion.value()).size(), 1U);
  EXPECT_EQ(ct_log.client().head().size, 2U);
}

TEST_F(Companions, APlainCertificateNeedsAProfileThatAllowsIt) {
  const Csr plain = Csr::create(Name::parse("CN=a.example.com"), {AltName::parse("a.example.com")}, {}, pq);
  EXPECT_ERROR(create("strict").issue(plain), refused, "does not allow plain post-quantum");
  EXPECT_ERROR(create("lax", {.config = {.policy = {.require_hybrid = false}}}).issue(plain), refused,
               "does not allow plain post-quantum");
  const ca::Authority root = create("root", {.config = allowing_plain()});
  const Issued issued = root.issue(plain);
  EXPECT_EQ(issued.certificate.envelope().algorithm_name(), "ML-DSA-44");
  EXPECT_EQ(path_error(issued.certificate, issued.chain, file("root/ca.pem")), "");
  EXPECT_ERROR(root.issue(csrs), refused, "does not allow hybrid");
  EXPECT_ERROR(root.issue(csrs.pq), refused, "swapped");
}

TEST_F(Companions, APlainCaIssuesAndRevokesWithOneKey) {
  create("root", {.key_algorithm = "slh-dsa-sha2-128f"});
  create("sub", {.key_algorithm = "ml-dsa-44", .parent = dir / "root"});
  EXPECT_FALSE(std::filesystem::exists(dir / "sub/ca.alt.key"));
  const ca::Authority sub = ca::Folder(dir / "sub").open();
  const Issued issued = sub.issue(Csr::create(Name::parse("CN=device"), {}, {}, pq));
  EXPECT_THAT(issued.warnings, testing::IsEmpty());
  EXPECT_EQ(path_error(issued.certificate, issued.chain, file("root/ca.pem")), "");
  sub.revoke(issued.certificate.serial());
  const Crl crl(sub.crl().der);
  EXPECT_EQ(PathValidator({file("sub/ca.pem")}).validate(issued.certificate, {}, {.at = sub.now(), .crl = &crl}).code,
            X509_V_ERR_CERT_REVOKED);
  EXPECT_ERROR(create("hybrid", {.parent = dir / "root"}), refused, "make this CA plain too");
}

TEST_F(Companions, AKemCertificateBansItsKeyOnlyIfAChallengeProvedIt) {
  const ca::Authority root = create("root", {.config = allowing_plain()});
  const Certificate stated = root.issue(csrs, {.for_kem_key = true}).certificate;
  EXPECT_EQ(stated.public_key(), kem.public_key());
  EXPECT_EQ(KeyUsage::read(stated.extensions()), KeyUsage{KeyUsage::key_encipherment});
  root.revoke(stated.serial(), RevocationReason::key_compromise);
  const DualCsr answered = answer_challenge(csrs.classical, pq, kem, root.challenge(csrs));
  root.revoke(root.issue(answered, {.for_kem_key = true}).certificate.serial(), RevocationReason::key_compromise);
  EXPECT_ERROR(root.issue(csrs, {.for_kem_key = true}), refused, "compromise");

  ca::Config demanding = allowing_plain();
  demanding.policy.possession = ca::Possession::challenge;
  EXPECT_ERROR(create("demanding", {.config = demanding}).issue(csrs, {.for_kem_key = true}), refused,
               "answer a challenge");
}

TEST_F(Companions, ACsrIsNestedOnceAndKeepsItsProofs) {
  const ca::Authority root = create("root");
  EXPECT_EQ(root.issue(nest(csrs, classical), {.companion = true}).companion.value().public_key(), pq.public_key());
  const Csr twice = nest({csrs.classical, nest(csrs, classical)}, classical);
  EXPECT_ERROR(root.issue(twice), malformed, "nested only once");
  const KeySigner thief(PrivateKey::generate("ecdsa-p256"));
  const Csr stolen = nest({Csr::create(csrs.classical.subject(), {}, {}, thief), csrs.pq}, thief);
  EXPECT_ERROR(root.issue(stolen), refused, "proof of possession does not verify");
}

TEST_F(Companions, ConcurrentOrdersWithOneKeyGetOneCertificate) {
  const ca::Authority root = create("root");
  ca::Order order = root.order_from(csrs, {.companion = true});
  order.once_key = "order 1";
  std::vector<std::string> answers(4);
  parallel_for(answers.size(), 4, [&](std::size_t i) {
    const Issued issued = root.fulfil(order);
    answers[i] = issued.certificate.pem() + issued.companion.value().pem() + issued.sidecar;
  });
  EXPECT_THAT(answers, testing::Each(answers.front()));
  EXPECT_EQ(root.records().list(std::nullopt, {}).size(), 3U);  // With the root and its signer.
  EXPECT_FALSE(root.issued_for("order 2"));
}

}  // namespace
}  // namespace hybridpki::test
