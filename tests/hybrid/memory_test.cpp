// What a Verifier remembers must change no report.
#include <random>
#include <set>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/hybrid/describe.hpp"
#include "hybridpki/testing.hpp"
#include "support/expect.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

/// A leaf under an intermediate, with a sidecar, CRLs, an OCSP response and an SCT.
struct Remembering : testing::Test {
  /// All that one verification is given.
  struct Visit {
    Certificate leaf;
    std::string sidecar;
    VerifyOptions options;
  };

  /// One way in which a visit differs from the usual one, and the verdict that this gives the sidecar form.
  struct Difference {
    std::string verdict;
    std::function<void(Visit&)> make;
  };

  Party root{"Root"};
  Party sub{"Sub"};
  Party impostor{"Sub"};
  Party www{"www", Role::end_entity};
  Party signer{"Signer", Role::end_entity, "p256"};
  ct::LogSigner log{make_signer(PrivateKey::generate("p256"))};
  Certificate anchor = root.hybrid(root);
  Certificate intermediate = root.hybrid(sub, [](Profile& ca) { ca.validity.not_after -= std::chrono::days(2); });
  Certificate signer_certificate = sub.plain(signer, [](Profile& own) { own.purposes = {oid::scvp_server}; });
  Trust trust{.anchors = {anchor}, .logs = {log.key()}};
  std::vector<Crl> clean_crls{root.crl(), sub.crl()};
  std::mt19937 random{18};  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure can be repeated.

  Visit new_visit(Form form = Form::sidecar) const {
    const Tbs tbs = sub.tbs_for(www, [](Profile& profile) {
      profile.alt_names = {AltName::parse("www.example.com")};
      profile.purposes = {oid::server_auth};
    });
    const PendingCertificate pending =
        HybridBuilder(tbs, {{www.keys.alternative->public_key()}, form, "https://ca.example.com/s"},
                      sub.keys.alternative->algorithm())
            .sign(*sub.keys.alternative);
    Visit visit{pending.sign(*sub.keys.classical),
                "",
                {.untrusted = {intermediate},
                 .at = party_time,
                 .host = "www.example.com",
                 .purpose = Purpose::tls_server,
                 .crls = clean_crls,
                 .strict = true}};
    if (std::optional<Sidecar> sidecar = pending.sidecar()) {
      sidecar->sign({signer_certificate, signer.keys.classical}, party_time);
      visit.sidecar = sidecar->published();
    }
    const ct::Timestamp logged = ct::to_timestamp(party_time - std::chrono::days(1));
    visit.options.delivered_scts = {
        ct::encode_sct_list({ct::Sct::sign(log, {logged, ct::certificate_entry(visit.leaf)})}),
        ocsp_response(sub, visit.leaf, std::nullopt)};
    return visit;
  }

  Bytes ocsp_response(const Party& by, const Certificate& leaf, const std::optional<Revocation>& revocation) const {
    return sign_ocsp_response(leaf, intermediate, *by.keys.classical,
                              {party_period.not_before, std::nullopt, revocation});
  }

  static Bytes with_last_bit_flipped(ByteView der) {
    Bytes changed = to_bytes(der);
    changed.back() ^= 1;
    return changed;
  }

  static void edit_sidecar(Visit& visit, const std::function<void(Sidecar&)>& edit) {
    if (visit.sidecar.empty()) return;
    Sidecar sidecar = Sidecar::read(bytes_of(visit.sidecar));
    edit(sidecar);
    visit.sidecar = sidecar.published();
  }

  std::vector<Difference> differences() const {
    using std::chrono::days;
    using std::chrono::seconds;
    const Time last_second = intermediate.validity().not_after;
    const auto sign = [this](Sidecar& sidecar) {
      sidecar.sign({signer_certificate, signer.keys.classical}, party_time);
    };
    const auto add_crl = [](const Crl& crl) { return [crl](Visit& v) { v.options.crls.push_back(crl); }; };
    const auto sub_crl = [](const Crl& crl) { return [crl](Visit& v) { v.options.crls.at(1) = crl; }; };
    const auto through = [](const Certificate& ca) { return [ca](Visit& v) { v.options.untrusted = {ca}; }; };
    const auto editing = [](const std::function<void(Sidecar&)>& edit) {
      return [edit](Visit& v) { edit_sidecar(v, edit); };
    };
    Party other_alt_key = sub;
    other_alt_key.keys.alternative = impostor.keys.alternative;
    return {
        {"ok", [=](Visit& v) { v.options.at = last_second; }},
        {"expired CN=Sub", [=](Visit& v) { v.options.at = last_second + seconds(1); }},
        {"not-yet-valid CN=Root", [](Visit& v) { v.options.at = party_period.not_before - seconds(1); }},
        {"sct-in-future CN=www", [](Visit& v) { v.options.at = party_time - days(2); }},
        {"host-mismatch CN=www", [](Visit& v) { v.options.host = "mail.example.com"; }},
        {"wrong-purpose CN=www", [](Visit& v) { v.options.purpose = Purpose::tls_client; }},
        {"ok", [](Visit& v) { v.options.scope = Scope::classical; }},
        {"ok", [](Visit& v) { v.options.scope = Scope::post_quantum; }},
        {"ok", [](Visit& v) { v.options.strict = false; }},
        {"bad-signature CN=www", [](Visit& v) { v.leaf = Certificate(with_last_bit_flipped(v.leaf.der())); }},
        {"unknown-issuer CN=www", [](Visit& v) { v.options.untrusted.clear(); }},
        {"bad-signature CN=Sub", through(Certificate(with_last_bit_flipped(intermediate.der())))},
        {"bad-alt-signature CN=www", through(root.hybrid(other_alt_key))},
        {"revoked CN=www", [this](Visit& v) { v.options.crls.push_back(sub.crl({entry_of(v.leaf)}, 2)); }},
        {"sidecar-signer-revoked CN=www", add_crl(sub.crl({entry_of(signer_certificate)}, 2))},
        {"revoked CN=Sub", add_crl(root.crl({entry_of(intermediate)}, 2))},
        {"crl-bad-signature CN=www", sub_crl(Crl(with_last_bit_flipped(clean_crls[1].der())))},
        {"crl-bad-signature CN=www", sub_crl(impostor.crl())},
        {"crl-no-alt-signature CN=www", sub_crl(other_alt_key.crl())},
        {"revoked CN=www",
         [this](Visit& v) { v.options.delivered_scts.ocsp_response = ocsp_response(sub, v.leaf, entry_of(v.leaf)); }},
        {"warning CN=www",
         [this](Visit& v) { v.options.delivered_scts.ocsp_response = ocsp_response(impostor, v.leaf, std::nullopt); }},
        {"warning CN=www", [](Visit& v) { v.options.delivered_scts.tls_extension.back() ^= 1; }},
        {"too-few-scts CN=www", [](Visit& v) { v.options.min_scts = 2; }},
        {"sidecar-unavailable CN=www", [](Visit& v) { v.sidecar.clear(); }},
        {"sidecar-wrong-serial CN=www", [other = new_visit().sidecar](Visit& v) { v.sidecar = other; }},
        {"sidecar-bad-signature CN=www", editing([](Sidecar& s) { s.signature.back() ^= 1; })},
        {"sidecar-signer-refused CN=www", editing([this](Sidecar& s) { s.signer_pem = impostor.self.pem(); })},
        {"merkle-mismatch CN=www", editing([=](Sidecar& s) {
           s.leaves.alt_signature().back() ^= 1;
           sign(s);
         })},
        {"ok", editing(sign)}};
  }

  static Report verify(const Verifier& verifier, const Visit& visit) {
    VerifyOptions options = visit.options;
    if (!visit.sidecar.empty()) options.sidecars = {given_sidecar(visit.sidecar)};
    return verifier.verify(Certificate(visit.leaf.der()), options);
  }

  static std::string whole(const Report& report) {
    return cat(dump_json(describe(report), 2), to_pem(report.chain()), report.sidecar());
  }

  /// Two reports share the memory of a key only if the sidecar was remembered between them.
  static bool share_keys(const Report& a, const Report& b) {
    return a.pq_keys().signature.der().data() == b.pq_keys().signature.der().data();
  }

  std::size_t below(std::size_t count) { return random() % count; }
};

TEST_F(Remembering, APassExcusesNoDifference) {
  const Verifier verifier(trust);
  const Visit usual = new_visit();
  const std::string first = whole(verify(verifier, usual));
  for (const Difference& difference : differences()) {
    Visit visit = usual;
    difference.make(visit);
    for (int time = 0; time < 2; ++time) EXPECT_EQ(verdict_of(verify(verifier, visit)), difference.verdict);
    EXPECT_EQ(whole(verify(verifier, usual)), first) << "after " << difference.verdict;
  }
  EXPECT_EQ(verdict_of(verify(verifier, usual)), "ok");

  const Party other_root("Root");
  EXPECT_EQ(verdict_of(verify(Verifier(other_root.hybrid(other_root)), usual)), "unknown-issuer CN=Sub");
  EXPECT_EQ(verdict_of(verify(Verifier({{root.self}, {}}), usual)), "no-alt-key CN=Root");
}

TEST_F(Remembering, ReportsAreThoseOfAFreshVerifier) {
  const std::vector<Visit> usual{new_visit(), new_visit(), new_visit(Form::embedded), new_visit(Form::catalyst)};
  const std::vector<Difference> all = differences();
  std::vector<Visit> visits;
  while (visits.size() < 400) {
    Visit visit = usual[below(usual.size())];
    for (std::size_t left = below(3); left > 0; --left) all[below(all.size())].make(visit);
    if (below(8) == 0 && !visit.sidecar.empty()) visit.sidecar[below(visit.sidecar.size())] ^= 1;
    visits.push_back(std::move(visit));
  }
  const Verifier roomy(trust);
  const Verifier cramped(trust, 1);
  std::vector<std::string> verdicts(visits.size());
  parallel_for(visits.size(), 2, [&](std::size_t i) {
    const Report fresh = verify(Verifier(trust), visits[i]);
    verdicts[i] = verdict_of(fresh);
    for (const Verifier& copy : {roomy, cramped}) {
      EXPECT_EQ(whole(verify(copy, visits[i])), whole(fresh)) << "visit " << i;
    }
  });
  EXPECT_GT(std::count(verdicts.begin(), verdicts.end(), "ok"), 100);
  EXPECT_GT(std::set(verdicts.begin(), verdicts.end()).size(), 15U);
}

TEST_F(Remembering, ItIsBoundedAndCanBeOff) {
  Visit visit = new_visit();
  const Verifier verifier(trust, 1);
  const Report first = verify(verifier, visit);
  EXPECT_TRUE(share_keys(first, verify(Verifier(verifier), visit)));
  EXPECT_EQ(verdict_of(verify(verifier, new_visit())), "ok");
  EXPECT_FALSE(share_keys(first, verify(verifier, visit)));

  const Verifier forgetful(trust, 0);
  EXPECT_FALSE(share_keys(verify(forgetful, visit), verify(forgetful, visit)));

  visit.sidecar.resize(detail::SidecarMemory::largest + 1, '\n');
  EXPECT_FALSE(share_keys(verify(verifier, visit), verify(verifier, visit)));

  const detail::SignatureMemory signatures(10);
  const auto name = [](int number) { return detail::SignatureMemory::name_of(cat(number), {}); };
  int known = 0;
  for (int i = 0; i < 100; ++i) signatures.note_passed(name(i));
  for (int i = 0; i < 100; ++i) known += signatures.has_passed(name(i)) ? 1 : 0;
  EXPECT_EQ(known, 10);
}

TEST_F(Remembering, ASignersSecondPathIsNotKept) {
  const auto until = [&](Time end) { return root.hybrid(sub, [&](Profile& ca) { ca.validity.not_after = end; }); };
  const std::vector<Certificate> twins{until(party_time), until(party_period.not_after)};
  const PathValidator paths({anchor});
  const detail::SignerPolicy signers(paths, {}, 8);
  const auto issuer_at = [&](Time at) {
    const auto none_revoked = [](const std::vector<Certificate>& /*path*/) { return std::optional<VerifyError>(); };
    return signers.accept(signer_certificate.pem(), twins, at, none_revoked)->path.at(1);
  };
  EXPECT_EQ(issuer_at(party_time + std::chrono::days(1)), twins[1]);
  EXPECT_EQ(issuer_at(party_time), twins[0]);
}

TEST(RememberingPlainChains, EachFaultShowsAgainBesideAGoodCompanion) {
  TestPki pki;
  const Verifier verifier(pki.trust());
  const auto verdict_twice = [&](const TestTlsEnd& end) {
    const std::vector<Certificate>& chain = end.companion.value().chain;
    VerifyOptions options = pki.options();
    options.scope = Scope::post_quantum;
    options.untrusted = {chain.back()};
    const Report first = verifier.verify(chain.front(), options);
    EXPECT_EQ(describe(verifier.verify(chain.front(), options)), describe(first));
    return verdict_of(first);
  };
  const TestTlsEnd good = pki.tls_end();
  EXPECT_EQ(verdict_twice(good), "ok");
  EXPECT_EQ(verdict_twice(pki.broken_tls_end(TlsFault::expired)), "expired CN=www.example.com");
  EXPECT_EQ(verdict_twice(pki.broken_tls_end(TlsFault::other_alt_key)), "bad-signature CN=www.example.com");
  pki.revoke(good.hybrid.chain.front());
  EXPECT_EQ(verdict_twice(good), "revoked CN=www.example.com");
}

}  // namespace
}  // namespace hybridpki::test
