#include "support/expect.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

struct Revoking : testing::Test {
  Party root{"Root"};
  Party www{"www", Role::end_entity};
  Certificate anchor = root.hybrid(root);
  Certificate leaf = root.hybrid(www);
  Verifier verifier{anchor};
  VerifyOptions options{.at = party_time};

  /// The verdict, which must be the same with the CRLs reversed.
  std::string verdict(const std::vector<Crl>& crls) {
    options.crls = {crls.rbegin(), crls.rend()};
    const std::string backwards = verdict_of(verifier.verify(leaf, options));
    options.crls = crls;
    std::string forwards = verdict_of(verifier.verify(leaf, options));
    EXPECT_EQ(backwards, forwards);
    return forwards;
  }

  Crl delta(std::uint64_t base, std::uint64_t number, const std::vector<Revocation>& entries) const {
    return root.plain_crl(entries, number,
                          {{oid::delta_crl_indicator, der::encode_unsigned(base), Criticality::critical}});
  }

  /// Issues `leaf` again in the sidecar form, and returns its sidecar as each of these would sign it.
  SidecarSources sidecars_signed_by(const std::vector<SidecarSigner>& signers) {
    const PendingCertificate pending =
        HybridBuilder(root.tbs_for(www, {}),
                      {{www.keys.alternative->public_key()}, Form::sidecar, "https://ca.example.com/s"},
                      root.keys.alternative->algorithm())
            .sign(*root.keys.alternative);
    leaf = pending.sign(*root.keys.classical);
    SidecarSources sources;
    for (const SidecarSigner& signer : signers) {
      Sidecar sidecar = pending.sidecar().value();
      sidecar.sign(signer, party_time);
      sources.push_back(given_sidecar(sidecar.published()));
    }
    return sources;
  }

  static SidecarSigner new_signer(const Party& ca, const std::string& crl_url = "") {
    const Party signer("Signer", Role::end_entity, "p256");
    return {ca.plain(signer,
                     [&](Profile& profile) {
                       profile.purposes = {oid::scvp_server};
                       profile.crl_url = crl_url;
                     }),
            signer.keys.classical};
  }
};

TEST_F(Revoking, AClassicalSignatureRevokesButDoesNotClear) {
  EXPECT_EQ(verdict({root.crl()}), "ok");
  EXPECT_EQ(verdict({root.plain_crl()}), "crl-no-alt-signature CN=www");
  EXPECT_EQ(verdict({root.crl({}, 9), root.plain_crl({entry_of(leaf)})}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl(), Party("Root").crl({entry_of(leaf)})}), "ok");
  EXPECT_EQ(verdict({root.crl({entry_of(leaf, RevocationReason::certificate_hold)}), root.plain_crl({}, 2)}),
            "revoked CN=www");
}

TEST_F(Revoking, TheAlternativeSignatureOfACrlMayBeCritical) {
  TbsCrl tbs = build_tbs_crl(Party::crl_profile({}, 1), anchor, root.keys.classical->algorithm());
  const Signer& alt = *root.keys.alternative;
  tbs.extensions.add({oid::catalyst_algorithm, alt.algorithm().identifier(), Criticality::critical});
  tbs.extensions.add({oid::catalyst_signature, der::encode_bits(alt.sign(template_of(tbs))), Criticality::critical});
  EXPECT_EQ(verdict({Crl(sign_body(tbs.encode(), *root.keys.classical))}), "ok");
}

TEST_F(Revoking, OnlyAHoldIsLiftedAndOnlyByANewerCrl) {
  options.scope = Scope::classical;
  const Revocation hold = entry_of(leaf, RevocationReason::certificate_hold);
  const Revocation removal = entry_of(leaf, RevocationReason::remove_from_crl);
  EXPECT_EQ(verdict({root.crl({hold}, 255), root.crl({}, 256)}), "ok");
  EXPECT_EQ(verdict({root.crl({hold}, 256), root.crl({}, 255)}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl({hold}, 1), root.crl({}, 2), root.crl({hold}, 3)}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl({entry_of(leaf)}, 1), root.crl({}, 2)}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl({hold}), delta(1, 2, {removal})}), "ok");
  EXPECT_EQ(verdict({root.crl({hold}), delta(1, 2, {})}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl({hold}), delta(5, 6, {removal})}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl({entry_of(leaf)}), delta(1, 2, {removal})}), "revoked CN=www");
  EXPECT_EQ(verdict({root.crl(), delta(1, 2, {hold}), delta(1, 3, {removal})}), "ok");
}

TEST_F(Revoking, ADeltaRevokesButCoversNothing) {
  options.scope = Scope::classical;
  const Crl empty = delta(1, 2, {});
  EXPECT_EQ(verdict({empty}), "crl-missing CN=www");
  EXPECT_EQ(verdict({root.crl(), delta(1, 2, {entry_of(leaf)})}), "revoked CN=www");
  EXPECT_EQ(PathValidator({anchor}).validate(leaf, {}, {.at = party_time, .crl = &empty}).code,
            X509_V_ERR_DIFFERENT_CRL_SCOPE);
  EXPECT_FALSE(empty.is_complete());
  EXPECT_TRUE(root.crl().is_complete());
  EXPECT_EQ(root.crl({}, 0x8001).number(), (Bytes{0x80, 1}));
}

TEST_F(Revoking, TheReleasedHelpersStillJudgeOneLink) {
  const Crl clean = root.plain_crl();
  const Crl listing = root.plain_crl({entry_of(leaf)});
  const PathValidator paths({anchor});
  EXPECT_EQ(paths.validate(leaf, {}, {.at = party_time, .crl = &clean}).error, "");
  EXPECT_EQ(paths.validate(leaf, {}, {.at = party_time, .crl = &listing}).code, X509_V_ERR_CERT_REVOKED);
  require_not_revoked(leaf, anchor, std::nullopt, {clean}, party_time);
  EXPECT_ERROR(require_not_revoked(leaf, anchor, std::nullopt, {clean, listing}, party_time), refused, "was revoked");
}

TEST_F(Revoking, AnotherCaCannotTakeTheIssuersNameToSignItsCrls) {
  options.scope = Scope::classical;
  const Party rogue("Rogue");
  const Party namesake("Root");
  options.untrusted = {root.plain(rogue), rogue.plain(namesake)};
  EXPECT_EQ(verdict({namesake.crl(), rogue.crl()}), "crl-bad-signature CN=www");
  EXPECT_EQ(verdict({root.crl(), namesake.crl({entry_of(leaf)}), rogue.crl()}), "ok");
  options.untrusted = {root.plain(namesake)};
  EXPECT_EQ(verdict({root.crl(), namesake.crl({entry_of(leaf)})}), "revoked CN=www");
}

TEST_F(Revoking, ATrustedCertificateFailsWhenAnotherTrustedOneRevokesIt) {
  const Party upper("Upper");
  const Party lower("Lower");
  const Certificate upper_ca = root.hybrid(upper);
  const Certificate lower_ca = upper.hybrid(lower);
  leaf = lower.hybrid(www);
  verifier = Verifier(Trust{{lower_ca, upper_ca, anchor}});
  EXPECT_EQ(verdict({lower.crl()}), "ok");
  EXPECT_EQ(verdict({lower.crl(), upper.plain_crl({entry_of(lower_ca)})}), "revoked CN=Lower");
  EXPECT_EQ(verdict({lower.crl(), root.crl({entry_of(upper_ca)})}), "revoked CN=Upper");
  EXPECT_EQ(verdict({lower.crl(), root.crl({entry_of(anchor)})}), "revoked CN=Root");
  EXPECT_EQ(verdict({lower.crl(), Party("Upper").crl({entry_of(lower_ca)})}), "ok");

  verifier = Verifier(Trust{{lower_ca, upper_ca, root.hybrid(upper), anchor}});
  EXPECT_EQ(verdict({lower.crl(), root.crl({entry_of(upper_ca)})}), "ok");  // Its twin stands.

  verifier = Verifier(Trust{{lower_ca, anchor}});
  options.untrusted = {upper_ca};
  EXPECT_EQ(verdict({lower.crl(), upper.crl({entry_of(lower_ca)})}), "revoked CN=Lower");
  options.crl_source = [&](const Certificate& /*unused*/) { return std::vector{upper.crl({entry_of(lower_ca)})}; };
  EXPECT_EQ(verdict({lower.crl()}), "revoked CN=Lower");
}

TEST_F(Revoking, ATrustedLeafOrSidecarSignerIsRevokedToo) {
  verifier = Verifier(Trust{{leaf, anchor}});
  EXPECT_EQ(verdict({root.crl()}), "ok");
  EXPECT_EQ(verdict({root.crl({entry_of(leaf)})}), "revoked CN=www");
  options.delivered_scts.ocsp_response =
      sign_ocsp_response(leaf, anchor, *root.keys.classical, {party_period.not_before, std::nullopt, entry_of(leaf)});
  EXPECT_EQ(verdict({}), "revoked CN=www");

  const SidecarSigner signer = new_signer(root);
  options = {.sidecars = sidecars_signed_by({signer}), .at = party_time};
  verifier = Verifier(Trust{{signer.certificate, anchor}});
  EXPECT_EQ(verdict({root.crl()}), "ok");
  EXPECT_EQ(verdict({root.crl({entry_of(signer.certificate)})}), "sidecar-signer-revoked CN=www");
}

TEST_F(Revoking, AnchorsThatCertifyEachOtherAreNotFollowedForEver) {
  const Party other("Other");
  verifier = Verifier(Trust{{other.hybrid(root), root.hybrid(other)}});
  EXPECT_EQ(verdict({root.crl(), other.crl()}), "ok");
}

TEST_F(Revoking, TheSourceIsAskedWhenTheGivenCrlsDoNotCover) {
  int calls = 0;
  options.crl_source = [&](const Certificate& /*unused*/) {
    ++calls;
    return std::vector{root.crl()};
  };
  EXPECT_EQ(verdict({root.crl()}), "ok");
  EXPECT_EQ(calls, 0);
  EXPECT_EQ(verdict({root.plain_crl()}), "ok");
  EXPECT_EQ(verdict({delta(1, 2, {})}), "ok");
  options.crl_source = [](const Certificate& /*unused*/) -> std::vector<Crl> {
    throw Error(Errc::unavailable, "down");
  };
  EXPECT_EQ(verdict({}), "crl-unavailable CN=www");
}

TEST_F(Revoking, ARevokedSidecarSignerIsRefusedEvenAfterItWasAccepted) {
  const SidecarSigner old_signer = new_signer(root);
  const SidecarSources copies = sidecars_signed_by({old_signer, new_signer(root)});
  const Crl listing = root.crl({entry_of(old_signer.certificate)});
  options.sidecars = {copies[0]};
  EXPECT_EQ(verdict({root.crl()}), "ok");
  EXPECT_EQ(verdict({listing}), "sidecar-signer-revoked CN=www");
  EXPECT_EQ(Verifier(Trust{{anchor}, {old_signer.certificate}}).verify(leaf, options).cause(),
            Cause::sidecar_signer_revoked);

  // This signer names no distribution point, but is on the CRL of the certificate that it serves.
  options.crl_source = [&](const Certificate& certificate) {
    return certificate == leaf ? std::vector{listing} : throw Error(Errc::unavailable, "none");
  };
  EXPECT_EQ(verdict({}), "sidecar-signer-revoked CN=www");
  options.sidecars = copies;
  EXPECT_EQ(verdict({}), "ok");
}

TEST_F(Revoking, ASidecarSignerThatNamesACrlMustBeCovered) {
  const Party other("Other");
  verifier = Verifier(Trust{{anchor, other.self}});
  options.sidecars = sidecars_signed_by({new_signer(other)});
  EXPECT_EQ(verdict({root.crl()}), "ok");
  options.sidecars = sidecars_signed_by({new_signer(other, "http://other.example.com/crl")});
  EXPECT_EQ(verdict({root.crl()}), "crl-missing CN=Signer");
  EXPECT_EQ(verdict({root.crl(), other.crl()}), "ok");
}

TEST_F(Revoking, AnOcspResponseRevokesIfItIsAuthentic) {
  const auto report_with = [&](const Party& signer, const Certificate& about, const std::optional<Revocation>& status) {
    options.delivered_scts.ocsp_response = sign_ocsp_response(
        about, anchor, *signer.keys.classical, {party_period.not_before, party_time - std::chrono::days(1), status});
    return verifier.verify(leaf, options);
  };
  EXPECT_EQ(verdict_of(report_with(root, leaf, std::nullopt)), "ok");
  EXPECT_THAT(report_with(root, leaf, entry_of(leaf)).error(), HasSubstr("(keyCompromise), says the OCSP response"));
  EXPECT_EQ(verdict({root.crl()}), "revoked CN=www");
  EXPECT_EQ(verdict_of(report_with(root, root.hybrid(www), entry_of(leaf))), "ok");
  EXPECT_EQ(verdict_of(report_with(root, leaf, entry_of(leaf, RevocationReason::certificate_hold))), "ok");

  const Party responder("Responder", Role::end_entity);
  options.untrusted = {root.plain(responder)};
  const auto warns_of_it =
      testing::ElementsAre(HasSubstr("about another certificate, or its signer is not authorised"));
  EXPECT_THAT(report_with(root, leaf, std::nullopt).warnings(), testing::IsEmpty());
  EXPECT_THAT(report_with(responder, leaf, std::nullopt).warnings(), warns_of_it);
  EXPECT_THAT(report_with(root, root.hybrid(www), std::nullopt).warnings(), warns_of_it);
  EXPECT_THAT(report_with(responder, leaf, entry_of(leaf)).warnings(),
              testing::ElementsAre(HasSubstr("did not authorise")));
  options.untrusted = {root.plain(responder, [](Profile& profile) { profile.purposes = {oid::ocsp_signing}; })};
  EXPECT_EQ(verdict_of(report_with(responder, leaf, entry_of(leaf))), "revoked CN=www");
}

}  // namespace
}  // namespace hybridpki::test
