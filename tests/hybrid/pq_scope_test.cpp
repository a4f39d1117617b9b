#include "hybridpki/testing.hpp"
#include "support/expect.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

struct PqScope : testing::Test {
  Party root{"Root"};
  Party sub{"Sub"};
  Party www{"www", Role::end_entity};

  /// A plain certificate for the subject's alternative key, from the issuer's.
  static Certificate companion_from(const Party& issuer, const Party& subject,
                                    const std::string& host = "example.com") {
    const Certificate pq_issuer = create_pq_root(issuer.self, *issuer.keys.alternative);
    Profile profile{.subject = subject.name, .key = subject.key(), .validity = party_period, .role = subject.role};
    profile.alt_names = {AltName::parse(host)};
    return issue_classical(companion_of(profile, subject.keys.alternative->public_key(), ""), &pq_issuer,
                           *issuer.keys.alternative);
  }

  static std::string verdict(const Anchor& anchor, const Certificate& target,
                             const std::vector<Certificate>& sent = {}) {
    return verdict_of(
        Verifier(Trust{{anchor}}).verify(target, {.untrusted = sent, .at = party_time, .scope = Scope::post_quantum}));
  }
};

TEST_F(PqScope, AnAnchorsConstraintsBindItsAlternativeKey) {
  const Certificate named = root.hybrid(root, [](Profile& profile) {
    profile.more_extensions = {
        NameConstraints{.permitted = {NameConstraints::parse_subtree("example.com")}}.extension()};
  });
  EXPECT_EQ(verdict(named, companion_from(root, www)), "ok");
  EXPECT_EQ(verdict(named, companion_from(root, www, "example.org")), "name-constraints CN=www");

  const Certificate leaf = companion_from(sub, www);
  EXPECT_EQ(verdict(named, leaf, {companion_from(root, sub)}), "ok");
  const Certificate flat = root.hybrid(root, [](Profile& profile) { profile.path_length = 0; });
  EXPECT_EQ(verdict(flat, leaf, {companion_from(root, sub)}), "path-too-long CN=Root");
  EXPECT_EQ(verdict(root.hybrid(root, make_expired), companion_from(root, www)), "expired CN=Root");
}

TEST_F(PqScope, AClassicalAnchorNeedsItsAlternativeKey) {
  const Certificate leaf = companion_from(root, www);
  EXPECT_EQ(verdict(root.self, leaf), "unknown-issuer CN=www");
  EXPECT_EQ(verdict({root.self, {root.keys.alternative->public_key()}}, leaf), "ok");
}

TEST_F(PqScope, OneClassicalLinkFailsIt) {
  const Certificate anchor = root.hybrid(root);
  EXPECT_EQ(verdict(anchor, sub.hybrid(www), {root.hybrid(sub)}), "ok");
  EXPECT_EQ(verdict(anchor, sub.hybrid(www), {root.plain(sub)}), "classical-link CN=Sub");
  const Party weak("Weak", Role::ca, "ecdsa-p384");
  EXPECT_EQ(verdict(anchor, weak.hybrid(www), {root.hybrid(weak)}), "classical-link CN=www");
  const Report lenient =
      Verifier(anchor).verify(weak.hybrid(www), {.untrusted = {root.hybrid(weak)}, .at = party_time});
  EXPECT_EQ(lenient.protection(), Protection::classical);
}

TEST_F(PqScope, ATemplateAndAPlainCertificateDoNotPassForEachOther) {
  const Certificate anchor = root.hybrid(root);
  const Certificate hybrid = root.hybrid(www);
  const Certificate plain = companion_from(root, www);
  const Bytes alt_signature = HybridExtensions::read(hybrid.extensions()).value().alt_signature;
  const Bytes signed_template = template_of(hybrid.tbs(), Form::embedded);
  ASSERT_TRUE(verify_signature(root.keys.alternative->algorithm(), root.keys.alternative->public_key(), signed_template,
                               alt_signature));
  const Certificate as_plain(SignedView{signed_template, plain.envelope().algorithm, alt_signature}.encode());
  EXPECT_EQ(verdict(anchor, as_plain), "bad-signature CN=www");

  // This forger has the CA's classical key. Less the extension, the body is what the alternative key signed.
  Tbs as_hybrid = plain.tbs();
  as_hybrid.extensions.add({oid::alt_signature_value, der::encode_bits(plain.envelope().signature)});
  EXPECT_EQ(verdict(anchor, Certificate(sign_body(as_hybrid.encode(), *root.keys.classical))), "bad-signature CN=www");
  Tbs renamed = hybrid.tbs();
  renamed.extensions.replace(oid::alt_signature_value, der::encode_bits(plain.envelope().signature));
  EXPECT_EQ(verdict(anchor, sign_certificate(renamed, *root.keys.classical)), "bad-alt-signature CN=www");
}

TEST_F(PqScope, OnlyTheCertifiedKeyIsProof) {
  const Verifier verifier(root.hybrid(root));
  const auto signed_by = [&](const Party& peer) {
    const Handshake handshake{"X25519MLKEM768", "mldsa44", peer.keys.alternative->public_key()};
    return verifier.verify(root.hybrid(www), {.at = party_time, .handshake = handshake, .require_pq_proof = true});
  };
  EXPECT_TRUE(signed_by(www).peer_proved_pq_key());
  EXPECT_EQ(verdict_of(signed_by(sub)), "no-pq-proof CN=www");
}

TEST_F(PqScope, TheDefaultScopeAcceptsACompositeChainAndGivesItsKey) {
  TestPki pki = TestPki::composite();
  const TestSubject subject = pki.issue();
  const Report report = pki.verify(subject.certificate);
  ASSERT_TRUE(report.ok()) << report.error();
  EXPECT_EQ(report.protection(), Protection::hybrid);
  EXPECT_EQ(report.pq_keys().signature, subject.key.public_key());
  EXPECT_EQ(pki.verify(pki.broken(Step::revocation).certificate).cause(), Cause::revoked);
}

}  // namespace
}  // namespace hybridpki::test
