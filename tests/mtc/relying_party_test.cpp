#include "hybridpki/mtc/relying_party.hpp"

#include "hybridpki/hybrid/describe.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "mtc/draft_format.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/issuance_log.hpp"

namespace hybridpki::test {
namespace {

/// The protection of a success, or the cause of a failure.
std::string mtc_verdict(const Certificate& target, const std::vector<Anchor>& anchors, mtc::Policy policy = {},
                        const VerifyOptions& options = {.scope = Scope::post_quantum}) {
  const Verifier verifier(Trust{.anchors = anchors, .proofs = mtc::relying_party(std::move(policy))});
  const Report report = verifier.verify(target, options);
  EXPECT_EQ(verifier.verify(target, options).cause(), report.cause()) << "what it remembered changed the result";
  return std::string(report.ok() ? to_string(report.protection().value()) : to_string(report.cause().value()));
}

/// The same signature or proof, around edited contents.
template <class Edit>
Certificate with_edited_tbs(const Certificate& certificate, const Edit& edit) {
  Tbs tbs = certificate.tbs();
  edit(tbs);
  return Certificate(
      SignedView{tbs.encode(), certificate.envelope().algorithm, certificate.envelope().signature}.encode());
}

TEST(MtcVerifier, GivesTheCorpusItsResults) {
  REQUIRE_CORPUS();
  const auto open = [](std::string_view name) {
    return load(corpus_file(cat("mtc-05/", name, ".pem")), Certificate::read);
  };
  const VerifyOptions options{.at = parse_time("2026-01-01T00:00:00Z"), .scope = Scope::post_quantum};
  for (const auto& [name, expected] : {std::pair{"cert_10_0", "post-quantum"},
                                       {"cert_32_0", "post-quantum"},
                                       {"cert_33_1", "post-quantum"},
                                       {"cert_2034_0", "post-quantum"},
                                       {"cert_2_0", "mtc-serial-out-of-bounds"},
                                       {"cert_33_2", "mtc-bad-cosignature"},
                                       {"cert_33_4", "mtc-no-ca-cosignature"},
                                       {"cert_33_5", "mtc-malformed"}}) {
    EXPECT_EQ(mtc_verdict(open(name), {open("ca_cert")}, {}, options), expected) << name;
  }
  const Json shown = describe(open("cert_10_0"));
  EXPECT_EQ(shown["form"], "merkle-tree");
  EXPECT_EQ(shown["merkleTree"], parse_json(R"({"draft": "05", "caId": "32473.1", "log": 1, "index": 10,
      "kind": "standalone", "subtreeStart": 8, "subtreeEnd": 11, "proofHashes": 1,
      "cosigners": ["32473.1", "32473.2.1", "32473.2.2"]})"));
  EXPECT_EQ(describe(open("cert_33_5"))["merkleTree"]["problem"], "the cosigner 32473.1 is out of order");
  EXPECT_EQ(describe(open("ca_cert"))["merkleTreeCa"]["minSerial"], "1000000000008");
}

TEST(MtcVerifier, GivesEachFaultOfTheTestCaItsCause) {
  using mtc::TestFault;
  const std::map<TestFault, std::string> expected{{TestFault::expired, "expired"},
                                                  {TestFault::changed_contents, "mtc-bad-cosignature"},
                                                  {TestFault::changed_proof, "mtc-bad-cosignature"},
                                                  {TestFault::short_proof, "mtc-bad-inclusion-proof"},
                                                  {TestFault::invalid_subtree, "mtc-bad-inclusion-proof"},
                                                  {TestFault::trailing_bytes, "mtc-malformed"},
                                                  {TestFault::no_ca_cosignature, "mtc-no-ca-cosignature"},
                                                  {TestFault::bad_ca_cosignature, "mtc-bad-cosignature"},
                                                  {TestFault::no_mirror_cosignature, "mtc-no-quorum"},
                                                  {TestFault::bad_mirror_cosignature, "mtc-no-quorum"},
                                                  {TestFault::unordered_cosignatures, "mtc-malformed"},
                                                  {TestFault::repeated_cosignature, "mtc-malformed"},
                                                  {TestFault::serial_out_of_range, "mtc-serial-out-of-bounds"},
                                                  {TestFault::log_zero, "mtc-bad-serial"},
                                                  {TestFault::directly_signed, "mtc-direct-signature"},
                                                  {TestFault::unknown_landmark, "mtc-unknown-landmark"},
                                                  {TestFault::changed_landmark_proof, "mtc-landmark-mismatch"}};
  for (const mtc::Draft draft : {mtc::Draft::v05, mtc::Draft::v08}) {
    const Time today = to_seconds(system_time());
    mtc::TestCa ca(today, {.draft = draft});
    const auto verdict = [&](const Certificate& certificate) {
      return mtc_verdict(certificate, {ca.certificate()}, ca.policy());
    };
    const mtc::TestCertificates good = ca.issue();
    EXPECT_EQ(verdict(good.standalone), "post-quantum");
    EXPECT_EQ(verdict(good.landmark_relative), "post-quantum");
    for (const TestFault fault : mtc::all_faults())
      EXPECT_EQ(verdict(ca.broken(fault)), expected.at(fault)) << to_string(fault);
  }
}

TEST(MtcVerifier, ChecksTheRestAsForAnyCertificate) {
  IssuanceLog log;
  const Certificate leaf = log.issue(log.profile());
  const Report report =
      Verifier(log.certificate).verify(leaf, {.host = "www.example.com", .scope = Scope::post_quantum});
  EXPECT_EQ(report.pq_keys().signature, log.subject_key.public_key());
  EXPECT_THAT(report.warnings(), testing::IsEmpty());

  const auto under = [&](const Certificate& target, VerifyOptions options) {
    options.scope = Scope::post_quantum;
    return mtc_verdict(target, {log.certificate}, {}, options);
  };
  EXPECT_EQ(mtc_verdict(leaf, {log.certificate}, {}, {}), "not-hybrid");
  EXPECT_EQ(mtc_verdict(leaf, {log.certificate}, {}, {.scope = Scope::classical}), "classical");
  EXPECT_EQ(under(leaf, {.host = "other.example.com"}), "host-mismatch");
  EXPECT_EQ(under(leaf, {.at = log.now - std::chrono::hours(2)}), "not-yet-valid");
  EXPECT_EQ(under(leaf, {.purpose = Purpose::code_signing}), "wrong-purpose");

  Profile odd = log.profile();
  odd.more_extensions = {{Oid("1.3.6.1.4.1.32473.9"), der::encode(der::null, {}), Criticality::critical}};
  EXPECT_EQ(under(log.issue(odd), {}), "unknown-critical-extension");
  Profile classical = log.profile();
  classical.key = PrivateKey::generate("ecdsa-p256").public_key();
  EXPECT_EQ(under(log.issue(classical), {}), "post-quantum");
  EXPECT_EQ(under(log.issue(classical), {.strict = true}), "warning");

  const Certificate constrained = with_edited_tbs(log.certificate, [](Tbs& tbs) {
    tbs.extensions.add(NameConstraints{{NameConstraints::parse_subtree("example.org")}}.extension());
  });
  EXPECT_EQ(mtc_verdict(leaf, {constrained}), "name-constraints");

  const auto crl = [&](const Signer& signer, std::vector<Revocation> revoked) {
    const CrlProfile profile{1, log.now, log.now + std::chrono::hours(1), std::move(revoked)};
    return Crl(sign_body(build_tbs_crl(profile, log.certificate, signer.algorithm()).encode(), signer));
  };
  EXPECT_EQ(under(leaf, {.crls = {crl(*log.ca.signer, {})}}), "post-quantum");
  EXPECT_EQ(under(leaf, {.crls = {crl(*log.ca.signer, {{leaf.serial(), log.now}})}}), "revoked");
  EXPECT_EQ(under(leaf, {.crls = {crl(KeySigner(log.subject_key), {})}}), "crl-bad-signature");
}

TEST(MtcVerifier, CountsEachTrustedCosignerOnce) {
  IssuanceLog log;
  const SubtreeSigner mirror("32473.2");
  const SubtreeSigner witness("32473.3");
  const SubtreeSigner classical("32473.4", "ecdsa-p256");
  const auto verdict = [&](const std::vector<SubtreeSigner>& signers, const mtc::CosignerPolicy& policy) {
    return mtc_verdict(log.issue(log.profile(), signers), {log.certificate}, {policy});
  };
  const mtc::CosignerPolicy two({classical.key(), mirror.key(), witness.key()}, 2);
  EXPECT_EQ(verdict({classical}, {}), "post-quantum");
  EXPECT_EQ(verdict({classical, mirror, witness}, two), "post-quantum");
  EXPECT_EQ(verdict({classical, mirror}, two), "classical-link");
  EXPECT_EQ(verdict({mirror, SubtreeSigner("32473.3"), SubtreeSigner("32473.5")}, two), "mtc-no-quorum");

  // The CA is no witness of itself, under its own ID or another.
  SubtreeSigner alias = log.ca;
  alias.id = witness.id;
  EXPECT_EQ(verdict({}, mtc::CosignerPolicy({log.ca.key()})), "mtc-no-quorum");
  EXPECT_EQ(verdict({alias}, mtc::CosignerPolicy({alias.key()})), "mtc-no-quorum");
  EXPECT_ERROR(mtc::CosignerPolicy({alias.key(), log.ca.key()}), invalid_argument, "given twice");
  EXPECT_ERROR(mtc::CosignerPolicy({alias.key(), witness.key()}), invalid_argument, "given twice");
  EXPECT_ERROR(mtc::CosignerPolicy({mirror.key()}, 2), invalid_argument, "needs as many cosigners");
  EXPECT_ERROR(mtc::CosignerPolicy({mirror.key()}, 0), invalid_argument, "at least 1");

  EXPECT_EQ(mtc::read_cosigner(bytes_of(mirror.of_checkpoints().key().encode())).id, mirror.id);
  EXPECT_ERROR(mtc::read_cosigner(bytes_of(tlog::Cosigner("example.com/w", mirror.signer).key().encode())),
               invalid_argument, "not a cosigner's ID");

  IssuanceLog old(mtc::default_draft, "ecdsa-p256");
  EXPECT_EQ(mtc_verdict(old.issue(old.profile(), {mirror}), {old.certificate}, {mtc::CosignerPolicy({mirror.key()})}),
            "classical-link");
}

TEST(MtcVerifier, TakesLandmarksOnlyFromTheirCaAndWithTheirQuorum) {
  IssuanceLog log;
  const SubtreeSigner mirror("32473.2");
  const SubtreeSigner classical("32473.4", "ed25519");
  const std::uint64_t index = log.add(log.profile());
  log.grow_to(8);
  log.add_landmark();
  const Certificate leaf = log.certify(index, {0, 4}, {});
  const auto verdict = [&](const mtc::CheckedLandmarks& landmarks, const mtc::CosignerPolicy& cosigners = {}) {
    return mtc_verdict(leaf, {log.certificate},
                       {cosigners, {mtc::CheckedLandmarks::read(bytes_of(landmarks.encode()))}});
  };
  const mtc::CosignerPolicy either({classical.key(), mirror.key()}, 1);
  EXPECT_EQ(verdict(log.checked()), "post-quantum");
  EXPECT_EQ(verdict(log.checked({classical, mirror}), either), "post-quantum");
  EXPECT_EQ(verdict(log.checked({classical}), either), "classical-link");
  EXPECT_EQ(verdict(log.checked({SubtreeSigner("32473.2")}), either), "mtc-no-quorum");
  const Certificate cosigned = log.certify(index, {0, 4}, {log.ca, mirror});
  EXPECT_EQ(mtc_verdict(cosigned, {log.certificate}, {either, {log.checked()}}), "post-quantum");

  // Classical landmarks take nothing from post-quantum cosignatures, and gain nothing from too few.
  const mtc::Policy with_classical_landmarks{either, {log.checked({classical})}};
  EXPECT_EQ(mtc_verdict(cosigned, {log.certificate}, with_classical_landmarks), "post-quantum");
  const Certificate ca_only = log.certify(index, {0, 4}, {log.ca});
  EXPECT_EQ(mtc_verdict(ca_only, {log.certificate}, with_classical_landmarks), "classical-link");
  EXPECT_EQ(mtc_verdict(ca_only, {log.certificate}, with_classical_landmarks, {.scope = Scope::classical}),
            "classical");

  mtc::CheckedLandmarks other = log.checked();
  other.draft = mtc::Draft::v05;
  EXPECT_EQ(verdict(other), "mtc-unknown-landmark");
  EXPECT_EQ(mtc_verdict(leaf, {IssuanceLog().certificate}, {.landmarks = {log.checked()}}), "mtc-unknown-landmark");
  const Certificate in_log_two = with_edited_tbs(leaf, [&](Tbs& tbs) {
    tbs.serial = to_bytes(mtc::Position{2, index}.serial().der());
  });
  EXPECT_EQ(mtc_verdict(in_log_two, {log.certificate}, {.landmarks = {log.checked()}}), "mtc-unknown-landmark");

  // Step 11 is final: good cosignatures do not make up for another hash.
  other = log.checked();
  other.subtrees.front().hash[0] ^= 1;
  EXPECT_EQ(mtc_verdict(ca_only, {log.certificate}, {.landmarks = {log.checked(), other}}), "mtc-landmark-mismatch");
  // Without their quorum, landmarks are not trusted, and so cannot overrule a certificate that has it.
  EXPECT_EQ(mtc_verdict(cosigned, {log.certificate}, {either, {other}}), "post-quantum");
  EXPECT_EQ(mtc_verdict(leaf, {log.certificate}, {either, {other, log.checked({mirror})}}), "post-quantum");

  const auto reading = [&](const char* pointer, const Json& value) {
    Json json = parse_json(log.checked().encode());
    json[Json::json_pointer(pointer)] = value;
    mtc::CheckedLandmarks::read(bytes_of(dump_json(json)));
  };
  EXPECT_ERROR(reading("/version", 2), unsupported, "it has version 2");
  EXPECT_ERROR(reading("/draft", "09"), unsupported, "09");
  EXPECT_ERROR(reading("/log", 2), malformed, "is of another log");
  EXPECT_ERROR(reading("/subtrees/0/start", 1), malformed, "is not a subtree");
  EXPECT_ERROR(reading("/subtrees/0/treeSize", 9), malformed, "must be from 1 to 8");
}

TEST(MtcVerifier, RefusesRevokedRangesToTheEntry) {
  IssuanceLog log;
  log.grow_to(5);
  const Certificate leaf = log.issue(log.profile());
  const mtc::TrustedSubtree trusted = mtc::TrustedSubtree::parse(cat("32473.1:1:0-6:", to_hex(log.tree.root())));
  EXPECT_EQ(mtc::TrustedSubtree::parse(cat("32473.1:1:0-6:", to_base64(trusted.hash))).hash, log.tree.root());
  for (const auto& [range, expected] : {std::pair{"32473.1:1:5-6", "mtc-revoked-range"},
                                        {"32473.1:1:3-", "mtc-revoked-range"},
                                        {"32473.1:1:0-5", "post-quantum"},
                                        {"32473.1:1:6-", "post-quantum"},
                                        {"32473.1:2:0-", "post-quantum"},
                                        {"32473.9:1:0-", "post-quantum"}}) {
    const mtc::Policy policy{.subtrees = {trusted}, .revoked = {mtc::RevokedRange::parse(range)}};
    EXPECT_EQ(mtc_verdict(leaf, {log.certificate}, policy), expected) << range;
  }
  EXPECT_ERROR(mtc::RevokedRange::parse("32473.1:1:5-5"), invalid_argument, "END must be a number from 6");
  EXPECT_ERROR(mtc::RevokedRange::parse("32473.1:0:5-6"), invalid_argument, "LOG must be");
  EXPECT_ERROR(mtc::RevokedRange::parse("32473.1:5-6"), invalid_argument, "is not CA:LOG:START-END");
  EXPECT_ERROR(mtc::TrustedSubtree::parse("32473.1:1:1-4:00"), invalid_argument, "is not a subtree");

  const auto bounded = [&](std::uint64_t least, std::uint64_t most) {
    const mtc::CaParameters ca{log.ca.key(), log.draft, mtc::Position{1, least}.number(),
                               mtc::Position{1, most}.number()};
    return mtc_verdict(leaf, {mtc::make_ca_certificate(ca, log.certificate.validity())});
  };
  EXPECT_EQ(bounded(5, 5), "post-quantum");
  EXPECT_EQ(bounded(6, 9), "mtc-serial-out-of-bounds");
  EXPECT_EQ(bounded(0, 4), "mtc-serial-out-of-bounds");
}

TEST(MtcVerifier, TakesOneEncodingAndOneDraft) {
  IssuanceLog log;
  const Certificate leaf = log.issue(log.profile());
  const auto verdict = [&](const Certificate& target) { return mtc_verdict(target, {log.certificate}); };
  const auto naming = [&](const Bytes& inner, const Bytes& outer) {
    Tbs tbs = leaf.tbs();
    tbs.signature = inner;
    return verdict(Certificate(SignedView{tbs.encode(), outer, leaf.envelope().signature}.encode()));
  };
  const auto identifier = [](mtc::Draft draft, const Bytes& parameters = {}) {
    return der::encode(der::sequence, {der::encode(der::oid, {format_of(draft).proof_algorithm}), parameters});
  };
  const Bytes right = identifier(mtc::Draft::v08);
  const Bytes old = identifier(mtc::Draft::v05);
  const Bytes with_null = identifier(mtc::Draft::v08, der::encode(der::null, {}));
  const Bytes ml_dsa = log.ca.signer->algorithm().identifier();
  EXPECT_EQ(naming(right, right), "post-quantum");
  for (const Bytes& wrong : {old, with_null, ml_dsa}) {
    EXPECT_EQ(naming(right, wrong), "mtc-wrong-algorithm");
    EXPECT_EQ(naming(wrong, right), "mtc-wrong-algorithm");
  }
  EXPECT_EQ(naming(with_null, with_null), "mtc-wrong-algorithm");
  EXPECT_EQ(naming(old, old), "mtc-wrong-draft");
  EXPECT_EQ(naming(ml_dsa, ml_dsa), "bad-signature");
  const Certificate old_ca = mtc::make_ca_certificate({log.ca.key(), mtc::Draft::v05}, log.certificate.validity());
  EXPECT_EQ(mtc_verdict(leaf, {old_ca}), "unknown-issuer");

  const auto numbered = [&](std::string_view serial) {
    return verdict(
        with_edited_tbs(leaf, [&](Tbs& tbs) { tbs.serial = der::encode(der::integer, {from_hex(serial)}); }));
  };
  EXPECT_EQ(numbered("01000000000000"), "post-quantum");
  EXPECT_EQ(numbered("02000000000000"), "mtc-bad-cosignature");  // Another log.
  EXPECT_EQ(numbered("010001000000000000"), "mtc-bad-serial");   // The same in its lowest 64 bits.
  EXPECT_EQ(numbered("81000000000000"), "mtc-bad-serial");       // Negative.
  EXPECT_ERROR(numbered("0001000000000000"), malformed, "cannot decode the certificate");

  // OpenSSL takes a PrintableString for the same name as a UTF8String.
  IssuanceLog text_named(mtc::Draft::v05);
  Tbs respelled = mtc::prepare_tbs(text_named.profile(), text_named.certificate);
  respelled.issuer.at(respelled.issuer.size() - text_named.ca.id.text().size() - 2) = der::printable_string;
  EXPECT_EQ(mtc_verdict(text_named.issue(respelled), {text_named.certificate}), "mtc-wrong-issuer");
}

TEST(MtcVerifier, KeepsProofsAndSignaturesToTheirOwnCas) {
  IssuanceLog log;
  const Certificate leaf = log.issue(log.profile());
  const Oid extension = format_of(log.draft).ca_extension;
  const Certificate ordinary = with_edited_tbs(log.certificate, [&](Tbs& tbs) { tbs.extensions.remove(extension); });
  EXPECT_EQ(mtc_verdict(leaf, {ordinary}), "mtc-wrong-issuer");
  const Certificate lax = with_edited_tbs(ordinary, [&](Tbs& tbs) {
    tbs.extensions.add({extension, log.certificate.extensions().find(extension)->value()});
  });
  EXPECT_EQ(mtc_verdict(leaf, {lax}), "mtc-bad-ca");
  const Certificate direct = issue_classical(log.profile(), &log.certificate, *log.ca.signer);
  EXPECT_EQ(mtc_verdict(direct, {lax}), "mtc-bad-ca");
  EXPECT_EQ(mtc_verdict(direct, {log.certificate}, {}, {.scope = Scope::classical}), "mtc-direct-signature");
  EXPECT_EQ(PathValidator({log.certificate}).validate(direct, {}, {}).failure.value().cause(),
            Cause::unknown_critical_extension);
  EXPECT_EQ(mtc_verdict(leaf, {IssuanceLog().certificate, log.certificate}), "post-quantum");

  // An entry may be a CA's, but nothing verifies through it, even if it has the Merkle Tree CA's own name.
  for (const Name& name : {Name::parse("CN=Sub"), log.certificate.subject()}) {
    Profile contents = log.profile();
    contents.subject = name;
    contents.role = Role::ca;
    const Certificate sub = log.issue(contents);
    EXPECT_EQ(mtc_verdict(sub, {log.certificate}), "post-quantum");
    const Certificate below = issue_classical(log.profile(), &sub, KeySigner(log.subject_key));
    EXPECT_EQ(mtc_verdict(below, {log.certificate}, {}, {.untrusted = {sub}, .scope = Scope::post_quantum}),
              "mtc-subordinate-ca");
  }

  // Section 5.5: the CA's certificate need not be an anchor.
  for (const auto& [algorithm, expected] : {std::pair{"ml-dsa-44", "post-quantum"}, {"ecdsa-p256", "classical-link"}}) {
    const KeySigner signer(PrivateKey::generate(algorithm));
    const Certificate root = issue_classical({.subject = Name::parse("CN=Root"),
                                              .key = signer.public_key(),
                                              .validity = log.certificate.validity(),
                                              .role = Role::ca},
                                             nullptr, signer);
    Tbs tbs = log.certificate.tbs();
    tbs.issuer = root.tbs().subject;
    tbs.signature = signer.algorithm().identifier();
    EXPECT_EQ(
        mtc_verdict(leaf, {root}, {}, {.untrusted = {sign_certificate(tbs, signer)}, .scope = Scope::post_quantum}),
        expected);
  }
}

}  // namespace
}  // namespace hybridpki::test
