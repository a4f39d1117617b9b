// What the issuing pipeline refuses, warns of, and puts into a certificate.
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/x509/name_syntax.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

struct IssuingPipeline : testing::Test {
  TempDir dir;
  std::optional<ca::Authority> authority =
      ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                     .config = {.base_url = "https://ca.example.com"},
                                     .signer_algorithm = "ecdsa-p256"});
  ca::Order order{.subject = Name::parse("/CN=www.example.com/emailAddress=ann@example.com"),
                  .alt_names = {AltName::parse("www.example.com")},
                  .key = fresh("ecdsa-p256"),
                  .pq_keys = PqKeys{fresh("ml-dsa-44"), fresh("ml-kem-512")},
                  .possession = ca::Possession::challenge};

  static PublicKey fresh(std::string_view algorithm) { return PrivateKey::generate(algorithm).public_key(); }

  void configure(std::string_view changes) {
    Json settings = parse_json(read_text(dir / "ca/ca.json"));
    settings.merge_patch(parse_json(changes));
    ca::Config::read(bytes_of(dump_json(settings)));
    write_text(dir / "ca/ca.json", dump_json(settings));
    authority.reset();
    authority.emplace(ca::Folder(dir / "ca").open());
  }

  Issued issue(const std::string& profile = "") {
    order.options.profile = profile;
    return authority.value().fulfil(order);
  }

  void expect_refusal(std::string_view code, const std::string& cause, const std::string& profile = "") {
    try {
      issue(profile);
      ADD_FAILURE() << "issued in spite of: " << cause;
    } catch (const ca::Refusal& refusal) {
      EXPECT_EQ(ca::info(refusal.reason()).code, code) << refusal.what();
      EXPECT_THAT(refusal.what(), HasSubstr(cause));
    }
  }

  static Bytes attribute(const char* type, der::Tag tag, std::string_view value) {
    return der::encode(der::sequence, {der::encode(der::oid, {Oid::parse(type)}), der::encode(tag, {bytes_of(value)})});
  }

  static Name name_of_one_rdn(const Bytes& attributes) {
    return Name::from_der(der::encode(der::sequence, {der::encode(der::set, {attributes})}));
  }
};

TEST_F(IssuingPipeline, EachBuiltInProfileGivesItsPurposes) {
  const std::vector<std::pair<std::string, std::vector<Oid>>> cases{{"default", {oid::server_auth, oid::client_auth}},
                                                                    {"tls-server", {oid::server_auth}},
                                                                    {"tls-client", {oid::client_auth}},
                                                                    {"code-signing", {oid::code_signing}},
                                                                    {"email", {oid::email_protection}},
                                                                    {"intermediate", {}}};
  for (const auto& [profile, purposes] : cases) {
    const Certificate issued = issue(profile).certificate;
    EXPECT_TRUE(ExtendedKeyUsage::read(issued.extensions()).value_or(ExtendedKeyUsage()).purposes == purposes)
        << profile;
    EXPECT_EQ(issued.is_ca(), profile == "intermediate");
  }
  expect_refusal("invalid-field", "this CA has no profile 'nope'", "nope");
}

TEST_F(IssuingPipeline, RefusesKeysThatDoNotFitWhatIsAsked) {
  EXPECT_ERROR(configure(R"({"policy": {"schemes": ["post-quantum"], "requireHybrid": true}})"), invalid_argument,
               "the policy has other schemes than hybrid; set requireHybrid to false");
  configure(R"({"policy": {"requireHybrid": false, "schemes": ["hybrid", "post-quantum", "classical"]},
                "profiles": {"encipher": {"keyUsage": ["keyEncipherment"]}}})");
  const ca::Order usual = order;
  order.pq_keys.value().signature = fresh("mldsa44-ecdsa-p256-sha256");
  order.key = halves_of(order.pq_keys->signature).back();
  expect_refusal("weak-key", "a half of the composite key is also used as a key of its own");
  order = usual;
  order.key = fresh("rsa-2048");
  order.options.companion = true;
  expect_refusal("algorithm-not-allowed", "the profile's key usages are none of a signing key's", "encipher");
  order = usual;
  order.pq_keys.reset();
  order.options.form = Form::embedded;
  expect_refusal("missing-field", "a hybrid form needs a PQ CSR");
  order.options.form.reset();
  order.key = fresh("ml-kem-512");
  expect_refusal("algorithm-not-allowed", "a CA's key must be able to sign", "intermediate");

  order = usual;
  Tbs twin = issue().certificate.tbs();
  twin.extensions = {};
  const KeySigner classical(PrivateKey::generate("p256"));
  EXPECT_ERROR(authority->ocsp_response(sign_certificate(twin, classical), {}, ct::Suite::sm), refused,
               "this CA did not issue that certificate");
  const auto request = [&] {
    return create_dual_csr(order.subject, {}, classical, KeySigner(PrivateKey::generate("ml-dsa-44")), {});
  };
  EXPECT_ERROR(authority->order_from(DualCsr{nest(request(), classical), request().pq}, {}), malformed,
               "the classical CSR carries a PQ CSR for other keys than the one given");

  configure(R"({"policy": {"minEcBits": 384}})");
  expect_refusal("weak-key", "the ecdsa-p256 key is not accepted");
}

TEST_F(IssuingPipeline, AHostInTheSubjectAloneIsCopiedOrWarnedOf) {
  order.alt_names.clear();
  EXPECT_THAT(issue().warnings, testing::ElementsAre(HasSubstr("'www.example.com' is only in the common name")));
  EXPECT_TRUE(issue("tls-server").certificate.alt_names() == std::vector{AltName::parse("www.example.com")});
  EXPECT_TRUE(issue("email").certificate.alt_names() == std::vector{AltName::parse("ann@example.com")});
  order.subject = Name::parse("CN=Ann Lee");
  expect_refusal("name-not-allowed", "this profile needs a host name or address", "tls-server");
  expect_refusal("name-not-allowed", "this profile needs an email address", "email");
}

TEST_F(IssuingPipeline, ANamedProfileSetsUsagesLifetimeFormUrlsAndPolicy) {
  configure(R"({"profiles": {"vpn": {"base": "tls-client", "days": 7, "form": "embedded",
      "keyUsage": ["digitalSignature", "keyEncipherment"], "certificatePolicies": ["2.999.1"],
      "issuerUrls": ["http://example.com/ca.cer"], "crlUrl": "http://example.com/vpn.crl",
      "policy": {"maxDays": 10}}, "wrap": {"keyUsage": ["keyEncipherment"]}}})");
  const Certificate issued = issue("vpn").certificate;
  EXPECT_EQ(issued.validity().not_after - issued.validity().not_before, std::chrono::days(7) + ca::clock_allowance);
  EXPECT_EQ(form_of(issued.extensions()), Form::embedded);
  EXPECT_THAT(KeyUsage::read(issued.extensions()).value().names(), testing::ElementsAre("digitalSignature"));
  EXPECT_THAT(issued.crl_urls(), testing::ElementsAre("http://example.com/vpn.crl"));
  EXPECT_TRUE(issued.extensions().has(oid::certificate_policies) &&
              issued.extensions().has(oid::authority_info_access));
  expect_refusal("algorithm-not-allowed", "cannot be used for keyEncipherment", "wrap");
  order.options.lifetime.days = 11;
  expect_refusal("validity-not-allowed", "maxDays allows 10 days", "vpn");
}

TEST_F(IssuingPipeline, AProfileThatCannotWorkIsRefusedWhenLoaded) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {R"("extendedKeyUsage": [])", "an end entity needs an extended key usage"},
      {R"("extendedKeyUsage": ["serverAuth", "SERVERAUTH"])", "a purpose is repeated"},
      {R"("keyUsage": [])", "keyUsage cannot be empty"},
      {R"("keyUsage": ["keyCertSign"])", "keyCertSign if, and only if"},
      {R"("certificatePolicies": ["2.999", "2.999"])", "a certificate policy is repeated"},
      {R"("crlUrl": "ldap://example.com/")", "is not an http:// or https:// URL"},
      {R"("base": "intermediate")", "the profile 'default' cannot be for CAs"}};
  for (const auto& each : cases) {
    EXPECT_ERROR(configure(cat(R"({"profiles": {"default": {)", each.first, "}}}")), invalid_argument, each.second);
  }
}

TEST_F(IssuingPipeline, WishesThatAreNotMetGiveAWarning) {
  order.requested.add(ExtendedKeyUsage{{oid::server_auth, oid::code_signing}}.extension());
  order.requested.add(KeyUsage{KeyUsage::digital_signature, KeyUsage::crl_sign}.extension());
  order.requested.add(BasicConstraints{true}.extension());
  order.requested.add({Oid("2.999.1"), Bytes{5, 0}});
  const Issued issued = issue();
  EXPECT_FALSE(issued.certificate.is_ca());
  EXPECT_THAT(issued.warnings,
              testing::ElementsAre("the CSR asks for the purpose codeSigning; the key usage cRLSign; CA:TRUE; the "
                                   "extension 2.999.1, which this profile does not give"));
}

TEST_F(IssuingPipeline, ATokenWithoutProfilesGetsOnlyTheDefaultAndNoneGetsACa) {
  order.options.granted_profiles.emplace();
  EXPECT_FALSE(issue().certificate.is_ca());
  expect_refusal("profile-not-allowed", "the token does not allow the profile 'email'", "email");
  order.options.granted_profiles = {"intermediate"};
  expect_refusal("profile-not-allowed", "only the CA's operator can certify another CA");
}

TEST_F(IssuingPipeline, AUpnNeedsItsOwnPatternInThePolicyAndInTheToken) {
  order.alt_names = {AltName::parse("UPN:ann@example.com")};
  const std::string cause = " does not allow the name 'UPN:ann@example.com'; only a pattern that starts with UPN: can";
  expect_refusal("name-not-allowed", "the policy" + cause);
  configure(R"({"policy": {"altNames": ["*", "UPN:*@example.com"]}})");
  expect_refusal("name-not-allowed", "the token" + cause);
  order.options.granted = ca::NamePatterns::unrestricted();
  EXPECT_TRUE(issue().certificate.alt_names() == order.alt_names);
}

TEST_F(IssuingPipeline, MalformedSubjectsAreRefused) {
  const Bytes a = attribute("2.5.4.10", der::utf8_string, "a");
  const Bytes b = attribute("2.5.4.10", der::utf8_string, "b");
  const std::vector<std::pair<Bytes, const char*>> cases{
      {{}, "it has an empty RDN"},
      {concat({b, a}), "not in DER's order"},
      {concat({a, a}), "are repeated"},
      {attribute("2.5.4.10", der::utf8_string, ""), "the value of O: it is empty"},
      {attribute("2.5.4.10", der::utf8_string, "\xef\xbf\xbf"), "a code that is no character"},
      {attribute("2.5.4.10", der::printable_string, "a@b"), "a character that a PrintableString cannot"},
      {attribute("2.5.4.10", der::teletex_string, "caf\xe9"), "it is not ASCII"},
      {attribute("2.5.4.6", der::printable_string, "Germany"), "a country is a code of two letters"},
      {attribute("2.5.4.3", der::utf8_string, std::string(65, 'a')), "over 64 characters"}};
  for (const auto& [attributes, cause] : cases) {
    order.subject = name_of_one_rdn(attributes);
    expect_refusal("malformed-name", cause);
  }
}

TEST_F(IssuingPipeline, MalformedAlternativeNamesAreRefused) {
  using Kind = AltName::Kind;
  const std::vector<std::pair<AltName, const char*>> cases{
      {{Kind::dns, "example.com."}, "ends in a dot"},
      {{Kind::dns, "10.0.0.1"}, "write it as IP:10.0.0.1"},
      {{Kind::dns, "例.example.com"}, "xn-- form"},
      {{Kind::dns, "a.*.example.com"}, "is not a host name"},
      {{Kind::email, "a..b@example.com"}, "is not a host name"},
      {{Kind::uri, "https://a b/"}, "is not a host name"},
      {{Kind::uri, "https://example.com/%zz"}, "is not a host name"},
      {{Kind::other, "88012a"}, "only a UPN is supported"}};
  for (const auto& [name, cause] : cases) {
    order.alt_names = {name};
    expect_refusal("name-not-allowed", cause);
  }
}

TEST_F(IssuingPipeline, NamesAreLimitedInNumberAndSize) {
  order.alt_names.assign(ca::max_alt_names, AltName::parse("a.example.com"));
  EXPECT_EQ(issue().certificate.alt_names().size(), ca::max_alt_names);
  order.alt_names.push_back(order.alt_names.front());
  expect_refusal("too-large", "1001 alternative names; the limit is 1000");
  order.alt_names = {AltName::parse("https://example.com/" + std::string(ca::max_alt_names_size, 'a'))};
  expect_refusal("too-large", "bytes of alternative names; the limit is 65536");
  order.subject = name_of_one_rdn(attribute("2.5.4.10", der::utf8_string, std::string(max_subject_size, 'a')));
  expect_refusal("too-large", "bytes of subject; the limit is 4096");
}

TEST_F(IssuingPipeline, ADegenerateKeyIsRefusedInEachPlace) {
  const auto zeros_like = [](const PublicKey& model) {
    const ByteView identifier = der::fields(model.der(), "key").read().whole;
    return PublicKey(der::encode(der::sequence, {identifier, der::encode_bits(Bytes(model.raw().size()))}));
  };
  order.pq_keys.value().kem = zeros_like(fresh("ml-kem-512"));
  expect_refusal("weak-key", "ml-kem-512 key is not accepted: its coefficients");
  order.pq_keys.value().signature = zeros_like(fresh("ml-dsa-44"));
  expect_refusal("weak-key", "ml-dsa-44 key is not accepted: its coefficients", "intermediate");
  order.key = zeros_like(fresh("ed25519"));
  expect_refusal("weak-key", "its point has a small order");
}

TEST_F(IssuingPipeline, EachCompromisedKeyIsRefusedInAnotherRequest) {
  const KeySigner classical(PrivateKey::generate("ecdsa-p256"));
  const KeySigner pq(PrivateKey::generate("ml-dsa-44"));
  const Issued first = authority.value().issue(create_dual_csr(order.subject, {}, classical, pq, std::nullopt));
  authority.value().revoke(first.certificate.serial(), RevocationReason::key_compromise);
  const PublicKey sound = std::exchange(order.key, classical.public_key());
  expect_refusal("compromised-key", "revoked as compromised");
  order.key = sound;
  order.pq_keys = PqKeys{pq.public_key()};
  expect_refusal("compromised-key", "revoked as compromised", "intermediate");
}

TEST(IssuingPatterns, MatchOnlyNamesOfTheirKind) {
  struct Case {
    const char* pattern;
    const char* name;
    bool allowed;
  };
  for (const auto& [pattern, name, allowed] : std::vector<Case>{{"10.0.0.0/9", "10.127.255.255", true},
                                                                {"10.0.0.0/9", "10.128.0.0", false},
                                                                {"10.0.0.0/8", "::ffff:10.0.0.1", false},
                                                                {"IP:2001:db8::/32", "2001:DB8:0::1", true},
                                                                {"10.0.0.*", "10.0.0.1", true},
                                                                {"10.0.0.*", "10.0.0.example.com", false},
                                                                {"*.example.com", "a.b.example.com", true},
                                                                {"*.example.com", "admin,OU=x.example.com", false},
                                                                {"*.example.com", "other.net\n.example.com", false},
                                                                {"*.example.com", "ann@a.example.com", false}}) {
    EXPECT_EQ(ca::NamePatterns({pattern}).allows(name, "ann"), allowed) << pattern << " " << name;
  }
  EXPECT_FALSE(ca::NamePatterns({"*", "*@example.com"}).allows(AltName::parse("UPN:ann@example.com"), "ann"));
}

TEST(IssuingPatterns, OneThatCanNeverMatchIsRefused) {
  for (const char* pattern : {"", " a", "example.com.", "*..example.com", "10.0.0.1/8", "10.0.0.0/33", "DNS:a b"}) {
    EXPECT_ERROR(ca::NamePatterns({std::string(pattern)}), invalid_argument, "can never match") << pattern;
  }
  EXPECT_ERROR(ca::NamePatterns({std::string("{user}.example.com")}), invalid_argument, "has a placeholder other than");
}

}  // namespace
}  // namespace hybridpki::test
