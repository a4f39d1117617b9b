#include <random>

#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

constexpr Time now = std::chrono::sys_days(2030y / 6 / 1);
constexpr Validity period{now - 24h, now + 2400h};
constexpr std::string_view base_url = "https://ca.example.com";

IssuerKeys new_keys(std::string_view classical = "p256", std::string_view alternative = "ml-dsa-65") {
  return {make_signer(PrivateKey::generate(classical)), make_signer(PrivateKey::generate(alternative))};
}

Issuer new_root(const IssuerKeys& keys = new_keys(), const Name& name = Name::parse("CN=Root")) {
  return {create_root(name, period, keys), keys};
}

VerifyOptions given(const std::string& sidecar = "") { return {.sidecars = {given_sidecar(sidecar)}, .at = now}; }

/// Implements only what an HSM's driver has to.
class OutsideSigner final : public Signer {
 public:
  OutsideSigner(SharedSigner slot, PublicKey key) : slot_(std::move(slot)), key_(std::move(key)) {}

  const PublicKey& public_key() const override { return key_; }
  Bytes sign(ByteView message) const override { return slot_->sign(message); }

 private:
  SharedSigner slot_;
  PublicKey key_;
};

/// Counts its calls, and has nothing.
struct DeadSource final : SidecarSource {
  mutable int calls = 0;

  std::string name() const override { return "the dead source"; }
  std::vector<Bytes> fetch(const SidecarQuery& /*query*/) const override {
    ++calls;
    throw Error(Errc::unavailable, "no answer");
  }
};

struct Hybrid : testing::Test {
  Issuer ca = new_root();
  IssuerKeys own = new_keys();
  PrivateKey kem = PrivateKey::generate("ml-kem-768");
  PqKeys pq{own.alternative->public_key(), kem.public_key()};
  Profile profile{.subject = Name::parse("CN=www.example.com,O=Example,C=CN"),
                  .key = own.classical->public_key(),
                  .validity = period,
                  .alt_names = {AltName::parse("www.example.com")},
                  .crl_url = "http://ca.example.com/ca.crl"};

  HybridProfile hybrid(Form form) const { return {pq, form, sidecar_url(base_url, profile.serial)}; }
  Issued issue(Form form = Form::sidecar) const { return ca.issue(profile, hybrid(form), now); }
  Tbs classical_tbs() const { return build_tbs(profile, &ca.certificate(), ca.keys().classical->algorithm()); }

  Report verify(const Certificate& target, const VerifyOptions& options) const {
    return Verifier(ca.certificate()).verify(target, options);
  }
  Report verify(const Issued& issued) const { return verify(issued.certificate, given(issued.sidecar)); }

  Issued finish(const PendingCertificate& pending) const {
    std::optional<Sidecar> sidecar = pending.sidecar();
    if (sidecar) sidecar->sign(ca.sidecar_signer(), now);
    return {pending.finish(ca.keys().classical->sign(pending.tbs()), ca.certificate().public_key()),
            sidecar ? sidecar->published() : ""};
  }

  /// The certificate with one extension set, or removed if `value` is empty, and a good classical signature.
  Issued edited(Form form, const Oid& id, ByteView value) const {
    const Issued issued = issue(form);
    Tbs tbs = issued.certificate.tbs();
    tbs.extensions.remove(id);
    if (!value.empty()) tbs.extensions.add({id, value});
    return {sign_certificate(tbs, *ca.keys().classical), issued.sidecar};
  }
};

TEST_F(Hybrid, OutsideSignersIssueEveryForm) {
  const auto outside = [](const SharedSigner& slot) {
    return std::make_shared<OutsideSigner>(slot, slot->public_key());
  };
  ca = Issuer(ca.certificate(), {outside(ca.keys().classical), outside(ca.keys().alternative)});
  for (const Form form : all_forms) {
    const Report report = verify(issue(form));
    ASSERT_EQ(report.error(), "");
    EXPECT_TRUE(report.pq_keys() == pq);
    EXPECT_THAT(report.warnings(), testing::IsEmpty());
  }
  EXPECT_ERROR(OutsideSigner(own.classical, ca.certificate().public_key()).sign_checked(bytes_of("m")), crypto,
               "does not match");
}

TEST_F(Hybrid, BothPhasesRunOnATbsFromOpenSsl) {
  const openssl::Owner<X509, X509_free> x509(X509_new());
  X509_set_version(x509.get(), X509_VERSION_3);
  ASN1_INTEGER_set(X509_get_serialNumber(x509.get()), 4242);
  X509_set_issuer_name(x509.get(), X509_get_subject_name(ca.certificate().handle()));
  X509_NAME_add_entry_by_txt(X509_get_subject_name(x509.get()), "CN", MBSTRING_ASC, bytes_of("x").data(), 1, -1, 0);
  ASN1_TIME_set(X509_getm_notBefore(x509.get()), period.not_before.time_since_epoch().count());
  ASN1_TIME_set(X509_getm_notAfter(x509.get()), period.not_after.time_since_epoch().count());
  X509_set_pubkey(x509.get(), profile.key.handle());
  ASSERT_GT(X509_sign(x509.get(), PrivateKey::generate("p256").handle(), EVP_sha256()), 0);
  const Signer& alt = *ca.keys().alternative;
  for (const Form form : all_forms) {
    const HybridBuilder builder(Certificate::from_openssl(x509.get()).tbs(), hybrid(form), alt.algorithm());
    const PendingCertificate pending = builder.finish(alt.sign(builder.template_bytes()), alt.public_key());
    EXPECT_EQ(verify(finish(pending)).error(), "");
    EXPECT_ERROR(builder.finish(alt.sign(bytes_of("other")), alt.public_key()), invalid_argument, "does not verify");
    EXPECT_ERROR(pending.finish(own.classical->sign(pending.tbs()), ca.certificate().public_key()), invalid_argument,
                 "does not verify");
  }
}

TEST_F(Hybrid, FormsMixAlongDeepChains) {
  for (const char* algorithm : {"p256", "sm2"}) {
    ca = new_root(new_keys(algorithm));
    const Verifier verifier(ca.certificate());
    VerifyOptions options{.at = now};
    for (const Form form : all_forms) {
      const IssuerKeys keys = new_keys(algorithm);
      const Profile sub{.subject = Name::parse(cat("CN=", to_string(form))),
                        .key = keys.classical->public_key(),
                        .validity = period,
                        .role = Role::ca};
      const Issued issued =
          ca.issue(sub, {{keys.alternative->public_key()}, form, sidecar_url(base_url, sub.serial)}, now);
      options.untrusted.push_back(issued.certificate);
      options.sidecars.push_back(given_sidecar(issued.sidecar));
      ca = Issuer(issued.certificate, keys);
    }
    const Issued leaf = issue();
    options.sidecars.push_back(given_sidecar(leaf.sidecar));
    const Report report = verifier.verify(leaf.certificate, options);
    EXPECT_EQ(report.error(), "");
    EXPECT_EQ(report.chain().size(), 5U);
    EXPECT_EQ(Verifier(options.untrusted.front()).verify(leaf.certificate, options).error(), "");
    options.sidecars.erase(options.sidecars.begin());
    EXPECT_EQ(verifier.verify(leaf.certificate, options).failed_step(), Step::sidecar);
  }
}

TEST_F(Hybrid, AClassicalAnchorNeedsItsAlternativeKey) {
  const IssuerKeys keys = new_keys();
  const Certificate root = issue_classical(
      {.subject = Name::parse("CN=Old"), .key = keys.classical->public_key(), .validity = period, .role = Role::ca},
      nullptr, *keys.classical);
  ca = Issuer(root, keys);
  const Issued issued = issue();
  const auto with = [&](const PublicKey& key) {
    return Verifier(Trust{{Anchor(root, {key})}}).verify(issued.certificate, given(issued.sidecar));
  };
  EXPECT_EQ(with(keys.alternative->public_key()).error(), "");
  EXPECT_EQ(with(pq.signature).failed_step(), Step::alt_signature);
  EXPECT_EQ(verify(issued).failed_step(), Step::alt_signature);
}

TEST_F(Hybrid, TheSubjectCannotMakeTheAlternativeSignature) {
  for (const Form form : all_forms) {
    const HybridBuilder builder(classical_tbs(), hybrid(form), own.alternative->algorithm());
    EXPECT_EQ(verify(finish(builder.sign(*own.alternative))).failed_step(), Step::alt_signature);
  }
}

TEST_F(Hybrid, AClassicalStandInWarns) {
  ca = new_root(new_keys("p256", "p384"));
  EXPECT_THAT(verify(issue()).warnings(), testing::Contains(HasSubstr("not post-quantum")));
}

TEST_F(Hybrid, HalfAFormOrTwoAreRefused) {
  EXPECT_EQ(verify(edited(Form::sidecar, oid::sidecar_url, {})).failed_step(), Step::extensions);
  EXPECT_EQ(verify(edited(Form::embedded, oid::alt_signature_value, {})).failed_step(), Step::extensions);
  EXPECT_EQ(verify(edited(Form::catalyst, oid::catalyst_algorithm, {})).failed_step(), Step::extensions);
  EXPECT_EQ(verify(edited(Form::embedded, oid::catalyst_key, pq.signature.der())).failed_step(), Step::extensions);
}

TEST_F(Hybrid, ATemplateThatCannotBeRebuiltFails) {
  const Issued issued = edited(Form::sidecar, oid::merkle_root, der::encode(der::octet_string, {Bytes(8)}));
  EXPECT_ERROR(template_of(issued.certificate.tbs(), Form::sidecar), malformed, "missing or short");
  EXPECT_FALSE(verify(issued).ok());
}

TEST_F(Hybrid, OddNamesAreCopiedByteForByte) {
  const auto attribute = [](const Oid& type, der::Tag tag, std::string_view hex) {
    return der::encode(der::sequence, {der::encode(der::oid, {type}), der::encode(tag, {from_hex(hex)})});
  };
  const Bytes multi_valued = der::encode(der::set, {attribute(Oid("2.5.4.3"), der::bmp_string, "6d4b8bd5"),
                                                    attribute(Oid("2.5.4.10"), der::teletex_string, "41636d65")});
  const Name odd = Name::from_der(
      der::encode(der::sequence,
                  {multi_valued, der::encode(der::set, {attribute(Oid("2.5.4.6"), der::printable_string, "434e")})}));
  profile.subject = check_request(create_dual_csr(odd, {}, *own.classical, *own.alternative, pq.kem)).subject;
  EXPECT_TRUE(equal(issue().certificate.tbs().subject, odd.der()));
  profile.subject = {};
  ca = new_root(new_keys(), odd);
  EXPECT_TRUE(equal(issue().certificate.tbs().issuer, odd.der()));
  EXPECT_EQ(verify(issue()).error(), "");
}

TEST_F(Hybrid, ARequestToBeACaIsIgnored) {
  Extensions wanted;
  wanted.add({oid::basic_constraints, from_hex("30030101ff"), Criticality::critical});
  const Csr csr =
      Csr::create(profile.subject, {}, {{to_bytes(oid::extension_request), wanted.encode()}}, *own.classical);
  const CheckedRequest request = check_request({csr, create_pq_csr(csr, *own.alternative, pq.kem)});
  profile = {request.subject, request.key, period, request.alt_names};
  EXPECT_FALSE(issue().certificate.is_ca());
}

TEST_F(Hybrid, ACertificateCannotOutliveItsIssuer) {
  profile.validity.not_after += 1s;
  EXPECT_ERROR(issue(), refused, "outlive");
}

TEST_F(Hybrid, SourcesAreTriedInOrderPastBadCopies) {
  const Issued issued = issue();
  const TempDir dir;
  const auto cache = std::make_shared<SidecarCache>(dir / "cache");
  const auto dead = std::make_shared<DeadSource>();
  const auto from = [&](const SidecarSources& sources) {
    return verify(issued.certificate, {.sidecars = sources, .at = now});
  };
  EXPECT_EQ(from({cache, dead}).failed_step(), Step::sidecar);
  EXPECT_EQ(from({given_sidecar(issue().sidecar)}).failed_step(), Step::merkle);
  EXPECT_EQ(
      from({given_sidecar("junk"), given_sidecar(issue().sidecar), cache, dead, given_sidecar(issued.sidecar)}).error(),
      "");
  EXPECT_EQ(dead->calls, 2);
  EXPECT_EQ(from({cache, dead}).error(), "");
  EXPECT_EQ(verify(issued.certificate, {.sidecars = {dead}, .at = period.not_after + 1s}).failed_step(), Step::chain);
  EXPECT_EQ(dead->calls, 2);
}

TEST_F(Hybrid, OnlyAcceptedSignersSignSidecars) {
  const Certificate root = ca.certificate();
  const IssuerKeys keys = ca.keys();
  ca = Issuer(root, keys, create_sidecar_signer(root, *keys.classical, PrivateKey::generate("rsa")));
  EXPECT_EQ(verify(issue()).error(), "");
  const Certificate subscriber = issue().certificate;
  ca = Issuer(root, keys, SidecarSigner{subscriber, own.classical});
  const Issued issued = issue();
  EXPECT_THAT(verify(issued).error(), HasSubstr("neither the SCVP"));
  EXPECT_EQ(Verifier(Trust{{root}, {subscriber}}).verify(issued.certificate, given(issued.sidecar)).error(), "");
  const Issuer stranger = new_root(new_keys(), Name::parse("CN=Stranger"));
  ca = Issuer(root, keys, stranger.sidecar_signer());
  EXPECT_EQ(verify(issue()).failed_step(), Step::sidecar);
}

TEST_F(Hybrid, SizesStayInBounds) {
  EXPECT_LE(issue().certificate.der().size(), 900U);
  EXPECT_ERROR(Sidecar::read(Bytes(max_sidecar_size + 1, 'e')), malformed, "over the limit");
  EXPECT_ERROR(Sidecar::read(bytes_of("{\"a\":" + std::string(100, '['))), malformed, "nests over");
  ca = new_root(new_keys("p256", "slh-dsa-sha2-256f"));
  const Issued largest = issue();
  EXPECT_LT(largest.sidecar.size(), max_sidecar_size / 4);
  EXPECT_EQ(verify(largest).error(), "");
}

/// Changes each of the first `count` bytes in turn, by a seeded amount. None may be accepted.
void expect_no_change_passes(Bytes bytes, std::size_t count, const std::function<bool(const Bytes&)>& accepts) {
  ASSERT_TRUE(accepts(bytes));
  std::seed_seq seed{count};
  std::mt19937 random(seed);
  for (std::size_t at = 0; at < count; ++at) {
    const auto mask = static_cast<std::uint8_t>(1 + random() % 255);
    bytes[at] ^= mask;
    EXPECT_FALSE(accepts(bytes)) << "byte " << at << " xor " << int{mask};
    bytes[at] ^= mask;
  }
}

TEST_F(Hybrid, NoChangedByteOfACertificateVerifies) {
  const Verifier verifier(ca.certificate());
  for (const Form form : all_forms) {
    const Issued issued = issue(form);
    const VerifyOptions options = given(issued.sidecar);
    expect_no_change_passes(to_bytes(issued.certificate.der()), issued.certificate.der().size(), [&](const Bytes& der) {
      try {
        return verifier.verify(Certificate(der), options).ok();
      } catch (const Error&) {
        return false;
      }
    });
  }
}

TEST_F(Hybrid, NoChangedByteOfASidecarsSignedContentVerifies) {
  // Small keys leave the structure as it is, and keep the run short.
  ca = new_root(new_keys("p256", "p256"));
  pq = {profile.key, PrivateKey::generate("ml-kem-512").public_key()};
  const Verifier verifier(ca.certificate());
  const Issued issued = issue();
  const Sidecar sidecar = Sidecar::read(bytes_of(issued.sidecar));
  expect_no_change_passes(
      to_bytes(bytes_of(sidecar.document())), sidecar.canonical_json().size(),
      [&](const Bytes& text) { return verifier.verify(issued.certificate, given(std::string(text_of(text)))).ok(); });
}

TEST_F(Hybrid, RevocationNeedsACurrentCrlWithBothSignatures) {
  for (const char* algorithm : {"p256", "sm2"}) {
    SCOPED_TRACE(algorithm);
    ca = new_root(new_keys(algorithm));
    const Certificate leaf = issue(Form::embedded).certificate;
    const Signer& classical = *ca.keys().classical;
    const Signer& alt = *ca.keys().alternative;
    const auto error_with = [&](const Crl& crl) { return verify(leaf, {.at = now, .crls = {crl}}).error(); };
    const CrlProfile clean{1, now - 1h, now + 1h};
    const Certificate& root = ca.certificate();
    EXPECT_EQ(error_with(sign_hybrid_crl(clean, root, classical, alt)), "");
    EXPECT_THAT(error_with(sign_hybrid_crl({2, now - 1h, now + 1h, {{leaf.serial(), now - 1h}}}, root, classical, alt)),
                HasSubstr("was revoked"));
    EXPECT_THAT(error_with(sign_hybrid_crl({1, now - 2h, now - 1h}, root, classical, alt)), HasSubstr("expired"));
    EXPECT_THAT(error_with(sign_hybrid_crl(clean, root, *new_keys(algorithm).classical, alt)),
                HasSubstr("signature failure"));
    EXPECT_THAT(error_with(sign_hybrid_crl(clean, root, classical, *own.alternative)),
                HasSubstr("alternative signature"));
    EXPECT_THAT(error_with(Crl(sign_body(build_tbs_crl(clean, root, classical.algorithm()).encode(), classical))),
                HasSubstr("alternative signature"));
  }
}

TEST_F(Hybrid, OnlyTheKemKeyAnswersAChallenge) {
  const KemChallenger challenger(random_bytes(KemChallenger::secret_size));
  const DualCsr first = create_dual_csr(profile.subject, {}, *own.classical, *own.alternative, pq.kem);
  const KemChallenge challenge = challenger.create(check_request(first), now);
  const auto answer = [&](const PrivateKey& key, Time at) {
    return check_request(
        answer_challenge(first.classical, *own.alternative, key, challenge), Proofs::required,
        [&](std::string_view text, ByteView binding) { return challenger.accepts(text, binding, at); });
  };
  EXPECT_TRUE(answer(kem, now).answered_challenge);
  EXPECT_ERROR(answer(kem, now + 1s), refused, "KEM challenge");
  EXPECT_ERROR(answer(PrivateKey::generate("ml-kem-768"), now), refused, "KEM challenge");
}

}  // namespace
}  // namespace hybridpki::test
