// Which path is found, and what is asked of it.
#include "hybridpki/hybrid/anchors.hpp"
#include "hybridpki/hybrid/describe.hpp"
#include "hybridpki/testing.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

struct Paths : testing::Test {
  Party root{"Root"};
  Party sub{"Sub"};
  Party www{"www", Role::end_entity};
  Certificate anchor = root.hybrid(root);
  Certificate intermediate = root.hybrid(sub);
  Certificate leaf = sub.hybrid(www);
  VerifyOptions options{.at = party_time};

  Report report(const std::vector<Certificate>& untrusted, const std::vector<Certificate>& anchors) const {
    VerifyOptions all = options;
    all.untrusted = untrusted;
    return Verifier(Trust{{anchors.begin(), anchors.end()}}).verify(leaf, all);
  }

  /// The verdict, which must be the same with both lists reversed.
  std::string verdict(const std::vector<Certificate>& untrusted, const std::vector<Certificate>& anchors) const {
    std::string forwards = verdict_of(report(untrusted, anchors));
    EXPECT_EQ(verdict_of(report({untrusted.rbegin(), untrusted.rend()}, {anchors.rbegin(), anchors.rend()})), forwards);
    return forwards;
  }

  std::string verdict(const std::vector<Certificate>& untrusted) const { return verdict(untrusted, {anchor}); }

  /// `list` is 0 for permitted subtrees, and 1 for excluded ones.
  static Party::Change constrained(unsigned list, const Bytes& name) {
    const Bytes subtrees = der::encode(der::context(list), {der::encode(der::sequence, {name})});
    return [subtrees](Profile& profile) {
      profile.more_extensions = {{Oid("2.5.29.30"), der::encode(der::sequence, {subtrees}), Criticality::critical}};
    };
  }

  static Party::Change named(const std::string& host) {
    return [host](Profile& profile) { profile.alt_names = {AltName::parse(host)}; };
  }
};

TEST_F(Paths, ABadTwinDoesNotHideAGoodOne) {
  const Certificate revoked = root.hybrid(sub);
  Party forger = root;
  forger.keys.alternative = sub.keys.alternative;
  options.crls = {root.crl({entry_of(revoked)}), sub.crl()};
  const std::vector<std::pair<Certificate, std::string>> twins{{root.plain(sub), "not-hybrid CN=Sub"},
                                                               {root.hybrid(sub, make_expired), "expired CN=Sub"},
                                                               {revoked, "revoked CN=Sub"},
                                                               {forger.hybrid(sub), "bad-alt-signature CN=Sub"},
                                                               {Party("Other").hybrid(sub), "unknown-issuer CN=Sub"},
                                                               {sub.hybrid(sub), "untrusted-root CN=Sub"},
                                                               {root.hybrid(Party("Sub")), "unknown-issuer CN=www"}};
  std::vector<Certificate> all;
  for (const auto& [twin, alone] : twins) {
    EXPECT_EQ(verdict({twin}), alone);
    EXPECT_EQ(verdict({twin, intermediate}), "ok") << alone;
    all.push_back(twin);
  }
  EXPECT_EQ(verdict(all), "revoked CN=Sub");
  all.push_back(intermediate);
  EXPECT_EQ(verdict(all), "ok");
}

TEST_F(Paths, ABadAnchorDoesNotHideAGoodOne) {
  const Certificate expired = root.hybrid(root, make_expired);
  EXPECT_EQ(verdict({intermediate}, {root.self}), "no-alt-key CN=Root");
  EXPECT_EQ(verdict({intermediate}, {expired}), "expired CN=Root");
  EXPECT_EQ(verdict({intermediate}, {root.self, expired, Party("Root").self, root.plain(sub), anchor}), "ok");
}

TEST_F(Paths, ARootRollsOverByCrossCertificate) {
  for (const char* name : {"Root", "New Root"}) {
    const Party next(name);
    const std::vector<Certificate> both{root.hybrid(next), next.hybrid(root), next.hybrid(next), anchor};
    options.crls = {root.crl(), next.crl()};
    for (const Party& issuer : {root, next}) {
      leaf = issuer.hybrid(www);
      EXPECT_EQ(verdict(both, {anchor}), "ok") << name;
      EXPECT_EQ(verdict(both, {both[2]}), "ok") << name;
    }
    options.crls[0] = root.crl({entry_of(both[0])});
    EXPECT_EQ(verdict(both, {anchor}), cat("revoked CN=", name));
  }
}

TEST_F(Paths, CasOfOneNameAreToldApartWithoutKeyIdentifiers) {
  Tbs tbs = sub.tbs_for(www, {});
  tbs.extensions.remove(oid::authority_key_id);
  leaf = sign_certificate(tbs, *sub.keys.classical);
  options.scope = Scope::classical;
  const Party namesake("Sub");
  EXPECT_EQ(verdict({root.plain(namesake)}), "bad-signature CN=www");
  EXPECT_EQ(verdict({root.plain(namesake), intermediate}, {namesake.self, anchor}), "ok");
}

TEST_F(Paths, AMeshOfCrossCertificatesIsSearchedWithinLimits) {
  options.scope = Scope::classical;
  std::vector<Party> cas{sub};
  while (cas.size() < 12) cas.emplace_back(cat("CA ", cas.size()), Role::ca, "p256");
  std::vector<Certificate> mesh;
  for (const Party& issuer : cas) {
    for (const Party& subject : cas) {
      if (&issuer != &subject) mesh.push_back(issuer.plain(subject));
    }
  }
  EXPECT_EQ(report(mesh, {anchor}).cause(), Cause::unknown_issuer);
  mesh.push_back(root.plain(cas.back()));
  EXPECT_EQ(report(mesh, {anchor}).chain().size(), 4U);
  // Now each of the millions of paths is too long for the CA at its top.
  mesh.back() = root.plain(cas.back(), [](Profile& profile) { profile.path_length = 0; });
  EXPECT_EQ(verdict(mesh), "search-limit CN=www");
}

TEST_F(Paths, TwinsAtEveryLevelStayWithinLimits) {
  options.scope = Scope::classical;
  std::vector<Certificate> pool;
  Party above = root;
  for (int level = 0; level < 12; ++level) {
    const Party below(cat("CA ", level), Role::ca, "p256");
    pool.insert(pool.end(), {above.plain(below, make_expired), above.plain(below)});
    above = below;
  }
  leaf = above.plain(www);
  EXPECT_EQ(verdict(pool), "ok");
}

TEST_F(Paths, TheHostMustBeWithinTheNameConstraints) {
  const Certificate excluding = root.hybrid(sub, constrained(1, AltName::parse("secret.example.com").encode()));
  leaf = sub.hybrid(www, named("*.example.com"));
  options.host = "www.example.com";
  EXPECT_EQ(verdict({excluding}), "ok");
  options.host = "SECRET.example.com";
  EXPECT_EQ(verdict({excluding}), "name-constraints CN=www");
  EXPECT_EQ(verdict({}, {excluding}), "name-constraints CN=www");
  EXPECT_EQ(verdict({excluding, intermediate}), "ok");

  const Certificate permitting = root.hybrid(sub, constrained(0, AltName::parse("other.com").encode()));
  for (const auto& [common_name, host] : {std::pair{"*.example.com", "www.example.com"}, {"intranet", "intranet"}}) {
    leaf = sub.hybrid(Party(common_name, Role::end_entity));
    options.host = host;
    EXPECT_EQ(verdict({permitting}), cat("name-constraints CN=", common_name));
  }

  options.host = "::ffff:10.0.0.1";
  leaf = sub.hybrid(www, named(options.host));
  EXPECT_EQ(verdict({root.hybrid(sub, constrained(1, from_hex("87080b000000ff000000")))}), "ok");
  EXPECT_EQ(verdict({root.hybrid(sub, constrained(1, from_hex("87080a000000ff000000")))}), "name-constraints CN=www");
}

TEST_F(Paths, ACommonNameMatchWarnsAndStrictFailsOnIt) {
  options.host = "www";
  EXPECT_THAT(report({intermediate}, {anchor}).warnings(), testing::ElementsAre(HasSubstr("only by its common name")));
  options.strict = true;
  EXPECT_EQ(verdict({intermediate}), "warning CN=www");
  leaf = sub.hybrid(www, named("www"));
  EXPECT_EQ(verdict({intermediate}), "ok");
  options.scope = Scope::classical;
  EXPECT_EQ(verdict({intermediate}), "ok");
  options.host = ".example.com";
  EXPECT_EQ(verdict({intermediate}), "invalid-option CN=www");
}

TEST_F(Paths, CodeSigningAndEmailArePurposes) {
  for (const auto& [name, usage] :
       {std::pair{"code-signing", Oid("1.3.6.1.5.5.7.3.3")}, {"email", Oid("1.3.6.1.5.5.7.3.4")}}) {
    const auto only = [](const Oid& id) { return [id](Profile& profile) { profile.purposes = {id}; }; };
    options.purpose = parse_purpose(name);
    leaf = sub.hybrid(www);
    EXPECT_EQ(verdict({intermediate}), "wrong-purpose CN=www");
    leaf = sub.hybrid(www, only(usage));
    EXPECT_EQ(verdict({intermediate}), "ok");
    EXPECT_EQ(verdict({root.hybrid(sub, only(oid::server_auth))}), "wrong-purpose CN=Sub");
  }
}

TEST_F(Paths, AnAlternativeKeyBelongsToOneCa) {
  const PublicKey key = sub.keys.alternative->public_key();
  const Certificate adopted = root.plain(sub);
  const Party other("Other");
  const auto verify = [&](std::vector<Anchor> anchors, const TrustedAltKey& given) {
    add_alt_key(anchors, given);
    return verdict_of(Verifier(Trust{anchors}).verify(leaf, options));
  };
  EXPECT_EQ(verify({adopted}, {key}), "ok");
  EXPECT_EQ(verify({anchor, adopted, sub.self}, {key}), "ok");
  EXPECT_EQ(verify({intermediate}, {key}), "ok");
  EXPECT_EQ(verify({other.self, adopted}, {key, adopted}), "ok");
  EXPECT_EQ(verify({other.self, adopted}, {key, other.self}), "no-alt-key CN=Sub");
  EXPECT_ERROR(verify({other.self, adopted}, {key}), invalid_argument, "say which anchor");
  EXPECT_ERROR(verify({adopted}, {key, other.self}), invalid_argument, "not one of the trusted anchors");
  EXPECT_ERROR(verify({anchor}, {key}), invalid_argument, "has another alternative key");

  EXPECT_THAT(Verifier(Trust{{Anchor(intermediate, {other.key()})}}).verify(leaf, options).warnings(),
              testing::ElementsAre(HasSubstr("was not used")));
  options.scope = Scope::classical;
  EXPECT_THAT(Verifier(Trust{{Anchor(adopted, {key})}}).verify(leaf, options).warnings(),
              testing::Contains(HasSubstr("does not use the alternative key")));
}

TEST_F(Paths, TheJsonReportNamesTheCauseAndTheCertificate) {
  const Certificate expired = root.hybrid(sub, make_expired);
  Json json = describe(report({expired}, {anchor}));
  EXPECT_EQ(json["cause"], "expired");
  EXPECT_EQ(json["certificate"]["serialNumber"], expired.serial().hex());
  EXPECT_TRUE(describe(report({intermediate}, {anchor})).at("cause").is_null());
}

TEST_F(Paths, PossibleIssuersIncludeTwinsAndThoseThatDidNotSign) {
  const Certificate namesake = root.plain(Party("Sub"));
  const Certificate twin = Party("Other").plain(sub);
  EXPECT_TRUE(with_possible_issuers(leaf, {namesake, twin, Party("Stranger").self, intermediate}) ==
              (std::vector{leaf, twin, namesake, intermediate}));
}

TEST(Causes, EachHasItsRowAndIsInTheManual) {
  const std::string manual = read_text(source_file("docs/verifying.md"));
  std::set<std::string_view> codes;
  for (const CauseInfo& row : causes) {
    EXPECT_EQ(cause_info(row.cause).code, row.code);
    EXPECT_TRUE(codes.insert(row.code).second);
    EXPECT_NE(manual.find(cat("`", row.code, "`")), std::string::npos) << row.code;
  }
}

TEST(Causes, EachStepGivesItsOwn) {
  TestPki pki;
  for (const auto& [step, cause] : {std::pair{Step::chain, Cause::expired},
                                    {Step::extensions, Cause::not_hybrid},
                                    {Step::sidecar, Cause::sidecar_unavailable},
                                    {Step::merkle, Cause::merkle_mismatch},
                                    {Step::alt_signature, Cause::bad_alt_signature},
                                    {Step::key_binding, Cause::key_binding_mismatch},
                                    {Step::revocation, Cause::revoked},
                                    {Step::sct, Cause::too_few_scts}}) {
    const Certificate broken = pki.broken(step).certificate;
    const Report report = pki.verify(broken);
    EXPECT_EQ(report.cause(), cause) << report.error();
    EXPECT_TRUE(report.failed_certificate() == broken);
  }
}

}  // namespace
}  // namespace hybridpki::test
