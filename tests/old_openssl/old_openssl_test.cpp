// The one test program that also passes on OpenSSL 3.0.
#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

TEST(OldOpenSsl, IssuesAndVerifiesWithClassicalStandIns) {
  const IssuerKeys keys{make_signer(PrivateKey::generate("sm2")), make_signer(PrivateKey::generate("ecdsa-p256"))};
  const Time now = to_seconds(system_time());
  const Validity validity{now, now + std::chrono::days(1)};
  const Issuer issuer(create_root(Name::parse("CN=Root"), validity, keys), keys);
  const PublicKey key = PrivateKey::generate("ecdsa-p256").public_key();
  const Issued issued =
      issuer.issue({Name::parse("CN=leaf"), key, validity}, {{key}, Form::sidecar, "https://ca.example.com/s"}, now);
  const Report report = Verifier(issuer.certificate()).verify(issued.certificate, {{given_sidecar(issued.sidecar)}});
  EXPECT_TRUE(report.ok()) << report.error();
  EXPECT_THAT(report.warnings(), testing::Contains(HasSubstr("not post-quantum")));
}

TEST(OldOpenSsl, FindsAPathPastATwinAndTakesNoDeltaForACompleteCrl) {
  const Party root("Root", Role::ca, "p256");
  const Party sub("Sub", Role::ca, "p256");
  const Certificate leaf = sub.plain(Party("www", Role::end_entity, "p256"));
  const auto verdict_with = [&](const Crl& crl) {
    return verdict_of(Verifier(root.self).verify(leaf, {.untrusted = {root.plain(sub, make_expired), root.plain(sub)},
                                                        .at = party_time,
                                                        .scope = Scope::classical,
                                                        .crls = {root.crl(), crl}}));
  };
  EXPECT_EQ(verdict_with(sub.crl()), "ok");
  EXPECT_EQ(
      verdict_with(sub.plain_crl({}, 2, {{oid::delta_crl_indicator, der::encode_unsigned(1), Criticality::critical}})),
      "crl-missing CN=www");
}

TEST(OldOpenSsl, SaysWhatToInstall) {
  if (OPENSSL_version_major() > 3 || OPENSSL_version_minor() >= 5) GTEST_SKIP() << "this OpenSSL has the PQ algorithms";
  EXPECT_ERROR(PrivateKey::generate("ml-dsa-65"), unsupported, "install OpenSSL 3.5");
  const Report report = Verifier(load(vector_file("embedded/trust.pem"), Certificate::read))
                            .verify(load(vector_file("embedded/cert.pem"), Certificate::read));
  EXPECT_EQ(report.failed_step(), Step::alt_signature);
  EXPECT_THAT(report.error(), HasSubstr("install OpenSSL 3.5"));
}

}  // namespace
}  // namespace hybridpki::test
