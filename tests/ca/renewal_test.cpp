#include "hybridpki/ca/renewal.hpp"

#include <set>

#include "hybridpki/acme/administration.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/ocsp_responder.hpp"
#include "hybridpki/ca/own_tls.hpp"
#include "hybridpki/ca/renewer.hpp"
#include "hybridpki/ct/evaluate.hpp"
#include "hybridpki/log/local.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

/// A CA with a set clock, and a holder.
struct HeldCertificate : testing::Test {
  TempDir dir;
  TimeMs now = system_time();
  ca::Authority root = ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                                      .config = {.base_url = "https://ca.example.com"},
                                                      .alt_algorithm = "ml-dsa-44",
                                                      .signer_algorithm = "ecdsa-p256",
                                                      .clock = [this] { return now; }});
  ca::HolderKeys keys = new_keys();
  Certificate first = root.fulfil(order_for(keys)).certificate;

  static ca::HolderKeys new_keys() {
    return {make_signer(PrivateKey::generate("ecdsa-p256")), make_signer(PrivateKey::generate("ml-dsa-44")),
            PrivateKey::generate("ml-kem-512")};
  }

  ca::Order order_for(const ca::HolderKeys& holder) const {
    return root.order_from(create_dual_csr(Name::parse("CN=a.example.com"), {AltName::parse("a.example.com")},
                                           *holder.key, *holder.pq, holder.kem.value().public_key()),
                           {.lifetime = {.days = 30},
                            .applicant = {"ann"},
                            .granted = ca::NamePatterns({"*.example.com"}),
                            .granted_profiles = std::vector<std::string>(),
                            .companion = true});
  }

  /// The same CA with other settings.
  ca::Authority changed(const std::function<void(ca::Config&)>& change) const {
    ca::Config config = root.config();
    change(config);
    return {root.issuer(), config, root.resources()};
  }

  ca::Renewal signed_renewal(ca::Renewal renewal, const ca::HolderKeys& current) const {
    renewal.accept(ca::offer_renewal(root, renewal), current, current);
    return ca::Renewal::read(renewal.to_json());
  }

  static Issued renewed(const ca::Authority& by, const Certificate& certificate, const ca::HolderKeys& current,
                        const ca::HolderKeys& next) {
    ca::Renewal renewal = ca::Renewal::of(certificate, next);
    renewal.accept(ca::offer_renewal(by, renewal), current, next);
    return ca::renew(by, renewal);
  }

  store::CertificateRecord record(const Certificate& certificate) const {
    return root.records().find(certificate.serial().hex()).value();
  }
};

using Renewing = HeldCertificate;

TEST_F(Renewing, EarnsTheSameNamesLifeAndTermsOnceForEachNonce) {
  now += std::chrono::days(20);
  ca::Renewal renewal = signed_renewal(ca::Renewal::of(first, keys), keys);
  const Issued next = ca::renew(root, renewal);
  EXPECT_EQ(next.certificate.alt_names(), first.alt_names());
  EXPECT_EQ(next.certificate.validity().not_after, first.validity().not_after + std::chrono::days(20));
  EXPECT_TRUE(next.companion);
  EXPECT_EQ(record(next.certificate).applicant.id, "ann");
  EXPECT_THAT(ca::Terms::read(record(next.certificate).origin.terms).granted_names,
              testing::ElementsAre("*.example.com"));
  EXPECT_EQ(ca::renew(root, renewal).certificate, next.certificate);

  ca::Renewal other = ca::Renewal::of(first, new_keys());
  other.accept({renewal.nonce}, keys, keys);
  EXPECT_ERROR(ca::renew(root, other), refused, "was issued under this key");
}

TEST_F(Renewing, NeedsEverySigningKeyOverAllOfTheRequest) {
  const ca::HolderKeys stranger = new_keys();
  EXPECT_ERROR(renewed(root, first, {keys.key}, keys), refused, "each signing key of the certificate must sign");
  EXPECT_ERROR(renewed(root, first, {keys.key, stranger.pq}, keys), refused, "ml-dsa-44 key does not verify");
  EXPECT_ERROR(renewed(root, first, {stranger.key, keys.pq}, keys), refused, "ecdsa-p256 key does not verify");
  const ca::Renewal good = signed_renewal(ca::Renewal::of(first, keys), keys);
  const ca::Renewal theirs = ca::Renewal::of(first, stranger);
  const auto with = [&](const std::function<void(ca::Renewal&)>& change) {
    ca::Renewal renewal = good;
    change(renewal);
    return ca::renew(root, renewal);
  };
  EXPECT_ERROR(with([&](ca::Renewal& r) { r.csr = theirs.csr; }), refused, "key does not verify");
  EXPECT_ERROR(with([&](ca::Renewal& r) { r.pq_csr = theirs.pq_csr; }), refused, "key does not verify");
  EXPECT_ERROR(with([&](ca::Renewal& r) { r.nonce = ca::offer_renewal(root, r).nonce; }), refused, "does not verify");
  EXPECT_ERROR(with([](ca::Renewal& r) { r.nonce.at(0) ^= 1U; }), refused, "did not give it");
  EXPECT_ERROR(with([](ca::Renewal& r) { r.nonce.clear(); }), refused, "did not give it");
  now += std::chrono::minutes(11);
  EXPECT_ERROR(ca::renew(root, good), refused, "it has expired; ask for another");
}

TEST_F(Renewing, GivesNoOtherNamesAndDropsNoKey) {
  const DualCsr more =
      create_dual_csr(first.subject(), {AltName::parse("a.example.com"), AltName::parse("b.example.com")}, *keys.key,
                      *keys.pq, keys.kem.value().public_key());
  EXPECT_ERROR(ca::renew(root, signed_renewal({first, more.classical, more.pq}, keys)), refused,
               "the alternative names of the current certificate");
  const ca::Authority lax = changed([](ca::Config& config) { config.policy.require_hybrid = false; });
  EXPECT_ERROR(renewed(lax, first, keys, {keys.key}), refused, "has a post-quantum signing key");
  EXPECT_ERROR(renewed(lax, first, keys, {keys.key, keys.pq}), refused, "has a post-quantum KEM key");
}

TEST_F(Renewing, FollowsTodaysSettings) {
  const auto under = [&](const std::function<void(ca::Config&)>& change) {
    return renewed(changed(change), first, keys, keys);
  };
  EXPECT_ERROR(under([](ca::Config& c) { c.renewal.reset(); }), refused, "\"renewal\" is not on");
  EXPECT_ERROR(under([](ca::Config& c) { c.policy.alt_names = ca::NamePatterns({"b.example.com"}); }), refused,
               "the policy does not allow the name");
  EXPECT_EQ(under([](ca::Config& c) { c.policy.max_days = 3; }).certificate.validity().not_after,
            root.now() + std::chrono::days(3));
  EXPECT_TRUE(under([](ca::Config& c) { c.policy.possession = ca::Possession::challenge; }).companion);
  EXPECT_FALSE(load(source_file("tests/data/stored-v1/ca/ca.json"), ca::Config::read).renewal);
}

TEST_F(Renewing, NeverCoversCasSignersAcmeOrTheRevokedAndExpired) {
  const Issued sub =
      root.issue_ca(Name::parse("CN=Sub"), keys.key->public_key(), keys.pq->public_key(), Form::embedded, {});
  EXPECT_ERROR(renewed(root, sub.certificate, keys, keys), refused, "it is a CA's certificate");
  EXPECT_ERROR(renewed(root, load(dir / "ca/signer.pem", Certificate::read), keys, keys), refused, "a signer's");
  ca::Order order = order_for(keys);
  order.renewable = false;
  const Issued once = root.fulfil(order);
  EXPECT_ERROR(renewed(root, once.certificate, keys, keys), refused, "issued as not renewable");
  EXPECT_ERROR(renewed(root, once.companion.value(), keys, keys), refused, "with its hybrid certificate");
  const Certificate second = renewed(root, first, keys, keys).certificate;
  root.revoke(first.serial(), RevocationReason::superseded);
  EXPECT_ERROR(renewed(root, first, keys, keys), refused, "it is revoked");
  EXPECT_FALSE(record(second).revocation);
  now += std::chrono::days(31);
  EXPECT_ERROR(renewed(root, second, keys, keys), refused, "it has expired");
}

TEST_F(Renewing, NeverEarnsACasCertificateWhenTheProfileChanges) {
  const auto with_profile = [&](const char* base) {
    return changed([&](ca::Config& c) { c.profiles["own"] = ca::CertificateProfile::built_in(base); });
  };
  ca::Order order = order_for(keys);
  order.options = {.lifetime = {.days = 30}, .profile = "own"};
  const Certificate leaf = with_profile("tls-server").fulfil(order).certificate;
  EXPECT_ERROR(renewed(with_profile(ca::intermediate_profile), leaf, keys, keys), refused, "is now one for CAs");
}

TEST_F(Renewing, NeverCoversASignerFromAProfile) {
  const ca::Authority delegating = changed([](ca::Config& c) {
    c.profiles["ocsp"] = ca::CertificateProfile::built_in("tls-server");
    c.profiles["ocsp"].purposes.purposes = {oid::ocsp_signing};
  });
  ca::Order order = order_for(keys);
  order.options = {.lifetime = {.days = 30}, .profile = "ocsp"};
  EXPECT_ERROR(renewed(delegating, delegating.fulfil(order).certificate, keys, keys), refused,
               "can sign OCSP responses");
}

TEST_F(Renewing, StopsWhileTheApplicantIsDisabled) {
  const auto state = acme::open_state(ca::Folder(dir / "ca"));
  acme::disable_applicant(*state, "ann", root.now());
  EXPECT_ERROR(renewed(root, first, keys, keys), refused, "the CA's operator has disabled its applicant");
  acme::enable_applicant(*state, "ann", root.now());
  acme::disable_applicant(*state, "bob", root.now());
  EXPECT_EQ(renewed(root, first, keys, keys).certificate.alt_names(), first.alt_names());
}

TEST_F(Renewing, ACompromiseRevokesAllThatItsKeysHadOrCouldEarn) {
  const ca::HolderKeys stolen = new_keys();
  const ca::HolderKeys thief = new_keys();
  const Certificate earlier = renewed(root, first, keys, stolen).certificate;
  const Certificate current = renewed(root, earlier, stolen, stolen).certificate;
  const Certificate branch = renewed(root, earlier, stolen, new_keys()).certificate;
  const Certificate child = renewed(root, current, stolen, thief).certificate;
  const Certificate grandchild = renewed(root, child, thief, new_keys()).certificate;
  const Certificate unrelated = root.fulfil(order_for(stolen)).certificate;
  root.revoke(current.serial(), RevocationReason::key_compromise);
  for (const Certificate& each : {earlier, branch, child, grandchild}) {
    EXPECT_EQ(record(each).revocation.value().reason, RevocationReason::key_compromise);
    EXPECT_THAT(root.records().events_of(each.serial().hex()).back().detail, HasSubstr(current.serial().hex()));
  }
  EXPECT_FALSE(record(first).revocation);
  EXPECT_EQ(Crl(root.records().crl().der).revoked().size(), 5U);
  EXPECT_FALSE(root.revoke(current.serial(), RevocationReason::key_compromise));
  EXPECT_ERROR(renewed(root, unrelated, stolen, new_keys()), refused, "was revoked as compromised");
}

TEST_F(Renewing, ACompromiseIsWholeAtItsFirstCommit) {
  const ca::HolderKeys thief = new_keys();
  const Certificate child = renewed(root, first, keys, thief).certificate;
  renewed(root, child, thief, new_keys());
  ca::Resources resources = root.resources();
  resources.clock = [&] {  // It stops the revocation at the first step after a commit, as a kill could.
    if (root.records().revocation_count() > 0) throw Error(Errc::io, "killed");
    return now;
  };
  const ca::Authority doomed(root.issuer(), root.config(), resources);
  EXPECT_ERROR(doomed.revoke(first.serial(), RevocationReason::key_compromise), io, "killed");
  EXPECT_EQ(root.records().revocation_count(), 3U);
}

TEST_F(Renewing, OneThatRacesACompromiseIsRevokedToo) {
  ca::Resources resources = root.resources();
  resources.sidecar_signer = [&] {  // It is called after the checks, and before the commit.
    root.revoke(first.serial(), RevocationReason::key_compromise);
    return root.issuer().sidecar_signer();
  };
  EXPECT_ERROR(renewed({root.issuer(), root.config(), resources}, first, keys, new_keys()), refused, "it is revoked");
  EXPECT_EQ(root.records().revocation_count(), 2U);
}

TEST(RenewalPace, BacksOffAndWakesSoonAfterTheCertificateIsDue) {
  using namespace std::chrono_literals;
  const auto between = [](std::chrono::milliseconds least, std::chrono::milliseconds most) {
    return testing::AllOf(testing::Ge(least), testing::Le(most));
  };
  ca::RenewalPace pace;
  EXPECT_THAT(pace.after_failure(), between(2500ms, 5s));
  EXPECT_THAT(pace.after_failure(), between(5s, 10s));
  std::set<std::chrono::milliseconds> waits;
  for (int i = 0; i < 50; ++i) waits.insert(pace.after_failure());
  EXPECT_GT(waits.size(), 25U);
  EXPECT_THAT(*waits.rbegin(), between(450s, 15min));
  EXPECT_THAT(pace.after_success({Time(), Time(30min)}, Time()), between(20min, 21min));
  EXPECT_THAT(pace.after_success({Time(), Time(30min)}, Time(27min)), between(2min, 138s));
  EXPECT_THAT(pace.after_success({Time(), Time(900h)}, Time()), between(30min, 1h));
  EXPECT_THAT(pace.after_failure(), between(2500ms, 5s));
}

using OwnTlsCertificate = HeldCertificate;

TEST_F(OwnTlsCertificate, IsReplacedWhenDueOrRevokedAndKeepsToThePolicy) {
  ca::OwnTls tls(root, {"ca.example.com"}, "127.0.0.1:0");
  net::Server server("127.0.0.1:0");
  const std::string url = server.start(net::Service(), tls.identity(), tls.companion());
  const Certificate original = tls.identity().chain.front();
  EXPECT_TRUE(tls.companion());
  EXPECT_FALSE(tls.renew_if_due(server));
  root.revoke(original.serial());
  EXPECT_TRUE(tls.renew_if_due(server));
  EXPECT_EQ(net::Client({{root.issuer().certificate()}}).get(url).status, 404U);
  now += std::chrono::days(4);
  EXPECT_FALSE(tls.renew_if_due(server));
  now += std::chrono::days(1);
  EXPECT_TRUE(tls.renew_if_due(server));
  EXPECT_ERROR(net::Client({{root.issuer().certificate()}}).get(url), unavailable, "not yet valid");

  const ca::Authority strict = changed([](ca::Config& c) { c.policy.alt_names = ca::NamePatterns({"*.example.com"}); });
  EXPECT_EQ(ca::OwnTls(strict, {"ca.example.com"}, "127.0.0.1:0").identity().chain.front().alt_names().size(), 1U);
  EXPECT_ERROR(ca::OwnTls(strict, {"example.org"}), refused, "the policy does not allow the name");
  EXPECT_THAT(ca::tls_names_for("https://[::1]:8443/pki"), testing::ElementsAre("::1"));
}

struct OcspAnswers : HeldCertificate {
  Bytes request(const std::optional<Extension>& extension = std::nullopt, std::size_t times = 1) const {
    Bytes list;
    for (std::size_t i = 0; i < times; ++i)
      append(list, der::encode(der::sequence, {encode_cert_id(first, root.issuer().certificate())}));
    Extensions extensions;
    if (extension) extensions.add(*extension);
    return der::encode(
        der::sequence,
        {der::encode(der::sequence, {der::encode(der::sequence, {list}), extensions.encode(der::context(2))})});
  }
};

TEST_F(OcspAnswers, AreSignedAgainOnlyWhenStaleOrTheStatusChanges) {
  const ca::OcspResponder responder({root});
  const Bytes good = responder.answer(request()).der;
  now += std::chrono::minutes(9);
  EXPECT_EQ(responder.answer(request()).der, good);
  EXPECT_EQ(responder.answer(request()).max_age, std::chrono::minutes(1));
  now += std::chrono::minutes(1);
  EXPECT_NE(responder.answer(request()).der, good);
  root.revoke(first.serial());
  EXPECT_TRUE(
      OcspResponse(responder.answer(request()).der).revocation_of(first, root.issuer().certificate(), root.now()));
}

TEST_F(OcspAnswers, AreRefusedPastTheLimits) {
  const ca::OcspResponder responder({root});
  const auto is_malformed = [&](const Bytes& asked) {
    return responder.answer(asked).der == encode_ocsp_failure(OcspFailure::malformed_request);
  };
  for (const std::size_t size : {0U, 1U, 32U, 33U}) {
    const Extension nonce(Oid("1.3.6.1.5.5.7.48.1.2"), der::encode(der::octet_string, {Bytes(size)}));
    EXPECT_EQ(is_malformed(request(nonce)), size == 0 || size == 33) << size;
  }
  for (const std::size_t times : {0U, 16U, 17U}) EXPECT_EQ(is_malformed(request({}, times)), times != 16) << times;
  EXPECT_FALSE(is_malformed(request(Extension(Oid("1.2.3"), {}))));
  EXPECT_TRUE(is_malformed(request(Extension(Oid("1.2.3"), {}, Criticality::critical))));
}

TEST_F(OcspAnswers, CarrySctsThatVerifyForALoggedCertificate) {
  const Certificate issuer = root.issuer().certificate();
  log::LocalLog ct_log({issuer}, ct::Suite::rfc6962);
  write_text(dir / "log.pem", ct_log.key().public_key().pem());
  now = system_time() + std::chrono::minutes(1);
  const ca::Authority logging = changed([&](ca::Config& c) { c.policy.ct_logs = {{ct_log.url(), dir / "log.pem"}}; });
  const ca::OcspResponder responder({logging});
  EXPECT_THAT(ct::scts_in_ocsp_response(responder.answer(request()).der), testing::IsEmpty());
  first = logging.fulfil(order_for(keys)).certificate;
  const std::vector<ct::CheckedSct> scts = ct::check_scts(
      first, &issuer, {.ocsp_response = responder.answer(request()).der}, {ct::TrustedLog(ct_log.key())}, root.now());
  ASSERT_EQ(scts.size(), 2U);
  EXPECT_EQ(scts.back().origin, ct::SctOrigin::ocsp_response);
  EXPECT_EQ(scts.back().status, ct::SctStatus::valid);
}

}  // namespace
}  // namespace hybridpki::test
