#include "hybridpki/ct/log_list.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/merkle/hasher.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::ct {
namespace {

Bytes corpus(const std::string& name) { return read_file(test::corpus_file("rfc6962/" + name)); }
Certificate google(const std::string& name) { return Certificate::read(corpus("google/" + name + "-cert.pem")); }
LogKey google_log(const std::string& name) { return LogKey::read(corpus("google/" + name + ".pem")); }
Sct google_sct(const std::string& name) { return read_sct(corpus("google/" + name + ".proof")); }

TEST(CtCorpus, CertificateSctsAndTreeHeads) {
  REQUIRE_CORPUS();
  const LogKey log = google_log("ct-server-key-public");
  const Entry entry = certificate_entry(google("test"));
  EXPECT_TRUE(google_sct("test-cert").verify(log, entry));
  EXPECT_TRUE(google_sct("test-cert-rsa").verify(google_log("ct-server-key-public-rsa"), entry));
  EXPECT_TRUE(google_sct("test-intermediate-cert").verify(log, certificate_entry(google("test-intermediate"))));
  const Certificate invalid = google("test-invalid-embedded");
  EXPECT_FALSE(embedded_scts(invalid).at(0).verify(log, embedded_entry(invalid, google("ca"), Suite::rfc6962)));
  EXPECT_TRUE(read_tree_head(corpus("google/sth-42.json")).verify(google_log("sth-42-key")));
  EXPECT_TRUE(read_tree_head(corpus("google/sth-2014.json")).verify(google_log("google-ct-pilot-server-key-public")));
}

TEST(CtCorpus, PrecertificatesWithAndWithoutASigningCertificate) {
  REQUIRE_CORPUS();
  const LogKey log = google_log("ct-server-key-public");
  const auto check = [&](const std::string& name, std::vector<Certificate> chain) {
    chain.insert(chain.begin(), google(name + "-pre"));
    const Entry entry = entry_for(chain, Suite::rfc6962);
    EXPECT_EQ(entry, embedded_entry(google(name), chain.back(), Suite::rfc6962)) << name;
    EXPECT_TRUE(google_sct(name + "-pre-cert").verify(log, entry)) << name;
    EXPECT_TRUE(embedded_scts(google(name)).at(0).verify(log, entry)) << name;
    chain.pop_back();
    EXPECT_ERROR(entry_for(chain, Suite::rfc6962), invalid_argument, "not in the chain");
  };
  check("test-embedded", {google("ca")});
  check("test-embedded-with-preca", {google("ca-pre"), google("ca")});
  check("test-embedded-with-intermediate", {google("intermediate")});
  check("test-embedded-with-intermediate-preca", {google("intermediate-pre"), google("intermediate")});
}

TEST(CtCorpus, WebCertificates) {
  REQUIRE_CORPUS();
  const std::vector<TrustedLog> logs = read_log_list(corpus("web/log_list.json"));
  const auto statuses = [&](const std::string& name) {
    const Certificate issuer = Certificate::read(corpus("web/" + name + ".issuer.pem"));
    std::string text;
    for (const CheckedSct& found :
         check_scts(Certificate::read(corpus("web/" + name + ".pem")), &issuer, {}, logs, latest_time))
      text += cat(text.empty() ? "" : " ", to_string(found.status));
    return text;
  };
  EXPECT_EQ(statuses("www.google.com-2301"), "valid valid");
  EXPECT_EQ(statuses("www.comodo.com-1512"), "unknown-log valid valid");
  EXPECT_EQ(statuses("cloudflareinc-1501"), "unknown-log valid");
  EXPECT_EQ(statuses("codexns.io-1412"), "valid unknown-log");
  EXPECT_EQ(statuses("lists.forour.info-1907"), "valid valid");
  EXPECT_EQ(statuses("rome.ct.filippo.io-2311"), "valid unknown-log");
}

SharedSigner new_signer(std::string_view name) { return make_signer(PrivateKey::generate(name)); }

class Ct : public ::testing::TestWithParam<Suite> {
 protected:
  static Bytes vector(const char* name) {
    return read_file(test::vector_file(cat("ct-", info(GetParam()).name, "/", name)));
  }

  Sct sct_for(const Entry& entry, const LogSigner& from, int age = 60) const {
    return Sct::sign(from, {to_timestamp(now - std::chrono::seconds(age)), entry, Bytes{1, 2, 3}});
  }

  Entry precert_entry(const Certificate& precertificate) const {
    return entry_for(std::vector{precertificate, root}, suite);
  }

  Issued issue(Form form, const Logging& logging = {}) const {
    return Issuer(root, keys)
        .issue(profile, {{new_signer("ecdsa-p256")->public_key()}, form, "https://example.com/s.json"}, now, logging);
  }

  Report verify(const Issued& issued, const DeliveredScts& delivered = {}, std::size_t needed = 1) const {
    return Verifier(Trust{{root}, {}, {log.key(), other_log.key()}})
        .verify(
            issued.certificate,
            {.sidecars = {given_sidecar(issued.sidecar)}, .at = now, .delivered_scts = delivered, .min_scts = needed});
  }

  Suite suite = GetParam();
  Time now = to_seconds(system_time());
  Validity validity{now - std::chrono::hours(1), now + std::chrono::hours(1)};
  LogSigner log{new_signer(info(suite).key_algorithm)};
  LogSigner other_log{new_signer(info(suite).key_algorithm)};
  IssuerKeys keys{new_signer(info(suite).key_algorithm), new_signer("ml-dsa-44")};
  Certificate root = create_root(Name::parse("CN=Root"), validity, keys);
  Profile profile{
      .subject = Name::parse("CN=example.com"), .key = new_signer("ecdsa-p256")->public_key(), .validity = validity};
};

INSTANTIATE_TEST_SUITE_P(Suites, Ct, ::testing::Values(Suite::sm, Suite::rfc6962));

TEST_P(Ct, AgreesWithTheVectors) {
  const LogKey key = LogKey::read(vector("log.pub.pem"));
  const Certificate ca = Certificate::read(vector("trust.pem"));
  const Certificate certificate = Certificate::read(vector("cert.pem"));
  const Entry entry = entry_for(std::vector{Certificate::read(vector("precert.pem")), ca}, suite);
  const Sct sct = read_sct(vector("sct.bin"));
  EXPECT_EQ(entry, embedded_entry(certificate, ca, suite));
  EXPECT_EQ(embedded_scts(certificate), std::vector{sct});
  EXPECT_TRUE(sct.verify(key, entry));
  EXPECT_EQ(sct.leaf(entry), vector("leaf.bin"));
  TreeHead head = read_tree_head(vector("sth.json"));
  EXPECT_TRUE(head.verify(key));
  EXPECT_EQ(head.root, merkle::Hasher(key.hash_algorithm()).leaf(sct.leaf(entry)));
  ++head.size;
  EXPECT_FALSE(head.verify(key));
}

TEST_P(Ct, DecodingIsStrictAboutLengths) {
  const auto check = [](Bytes bytes, const std::function<Bytes(ByteView)>& recode) {
    EXPECT_EQ(recode(bytes), bytes);
    for (std::size_t size = 0; size < bytes.size(); ++size)
      EXPECT_ERROR(recode(ByteView(bytes).first(size)), malformed, "cut short");
    bytes.push_back(0);
    EXPECT_ERROR(recode(bytes), malformed, "leftover");
  };
  const Entry entry{EntryType::precert, {4, 5}};
  const Sct sct = sct_for(entry, log);
  check(sct.encode(), [](ByteView in) { return Sct::decode(in).encode(); });
  check(encode_sct_list({sct, {.version = 9, .opaque = {1}}}),
        [](ByteView in) { return encode_sct_list(decode_sct_list(in)); });
  check(sct.leaf(entry), [](ByteView in) { return TimestampedEntry::decode_leaf(in).value().encode_leaf(); });
  check(EntryChain{{1}, {{2}, {3, 4}}}.encode(),
        [](ByteView in) { return EntryChain::decode(in, EntryType::precert).encode(); });
  EXPECT_ERROR(decode_sct_list(Bytes(2)), malformed, "empty");
  for (const std::size_t place : {0U, 1U, 11U}) {  // The version, the leaf type and the entry type.
    Bytes leaf = sct.leaf(entry);
    leaf[place] = 7;
    EXPECT_FALSE(TimestampedEntry::decode_leaf(leaf).has_value());
  }
}

TEST(CtSm, ReadsEachSm2AlgorithmByte) {
  const ct::LogKey key = load(test::vector_file("ct-sm/log.pub.pem"), ct::LogKey::read);
  ct::TreeHead head = load(test::vector_file("ct-sm/sth.json"), ct::read_tree_head);
  for (const int bytes : {0x0704, 0x0707, 0x0708, 0x0403, 0x0705}) {
    head.signature.algorithm = static_cast<std::uint16_t>(bytes);
    EXPECT_EQ(head.verify(key), bytes != 0x0403 && bytes != 0x0705);
  }
}

TEST_P(Ct, JsonRoundTrips) {
  for (const Sct& sct : {sct_for(certificate_entry(root), log), Sct{.version = 9, .opaque = {1}}})
    EXPECT_EQ(read_sct(bytes_of(dump_json(as_json(sct)))), sct);
  const TreeHead head = TreeHead::sign(log, UINT64_MAX, UINT64_MAX, sha256({}));
  EXPECT_EQ(read_tree_head(bytes_of(dump_json(as_json(head, suite)))), head);
  const LogEntry entry{{1, 2}, {3}};
  const Json json = as_json(entry);
  EXPECT_EQ(log_entry_from_json(JsonView(json)), entry);
}

TEST_P(Ct, ReadsLogLists) {
  const auto list = [&](const Digest& id, const char* state) {
    return read_log_list(
        bytes_of(cat(R"({"operators":[{"logs":[{"key":")", to_base64(log.key().public_key().der()), R"(","log_id":")",
                     to_base64(id), R"(","state":{")", state, R"(":{"timestamp":"2020-01-01T00:00:00Z"}}}]}]})")));
  };
  EXPECT_EQ(list(log.key().id(), "usable").at(0).key.suite(), suite);
  const DeliveredScts delivered{encode_sct_list({sct_for(certificate_entry(root), log)})};
  EXPECT_EQ(check_scts(root, nullptr, delivered, list(log.key().id(), "retired"), now).at(0).status,
            SctStatus::retired_log);
  EXPECT_ERROR(list(log.key().id(), "rejected"), malformed, "no usable log");
  EXPECT_ERROR(list(Digest{}, "usable"), malformed, "not the hash of the key");
}

TEST_P(Ct, ALogListCountsOnlyLogsInGoodStanding) {
  const auto list = [&](const std::string& more) {
    return read_log_list(bytes_of(cat(R"({"operators":[{"logs":[{"key":")", to_base64(log.key().public_key().der()),
                                      R"(","log_id":")", to_base64(log.key().id()), "\"", more, "}]}]}")));
  };
  for (const char* more : {"", R"(,"state":{"qualified":{}})", R"(,"state":{"readonly":{}},"log_type":"prod")"}) {
    EXPECT_EQ(list(more).size(), 1U);
  }
  for (const char* more : {R"(},{"state":{"rejected":{}})", R"(,"state":{})", R"(,"state":{"pending":{}})",
                           R"(,"log_type":"monitoring_only")", R"(,"state":{"usable":{}},"log_type":"test")"}) {
    EXPECT_ERROR(list(more), malformed, "no usable log");
  }
  EXPECT_ERROR(read_log_list(bytes_of(R"({"is_all_logs":true,"operators":[{"logs":[{}]}]})")), malformed,
               "no usable log");
}

TEST_P(Ct, ARetiredLogCountsOnlyEmbeddedAndBesideARunningOne) {
  const auto submit = [&](const Certificate& precertificate) {
    return std::vector{sct_for(precert_entry(precertificate), log), sct_for(precert_entry(precertificate), other_log)};
  };
  const Certificate logged = issue(Form::embedded, {suite, submit}).certificate;
  const Certificate unlogged = issue(Form::embedded).certificate;
  const DeliveredScts delivered{encode_sct_list({sct_for(certificate_entry(unlogged), log)})};
  const Time retirement = now + std::chrono::hours(1);
  TrustedLog retired(log.key());
  retired.retired = retirement;
  EXPECT_EQ(count_logs(check_scts(logged, &root, {}, {retired}, now)), 1U);
  EXPECT_EQ(count_logs(check_scts(logged, &root, {}, {retired}, retirement)), 0U);
  EXPECT_EQ(count_logs(check_scts(logged, &root, {}, {retired, other_log.key()}, retirement)), 2U);
  EXPECT_EQ(check_scts(unlogged, &root, delivered, {retired}, retirement).at(0).status, SctStatus::retired_log);
}

TEST_P(Ct, PoisonIsRemovedFromAnyPlace) {
  const Extension a{Oid("1.2.3.2"), der::encode(der::null, {})};
  const Extension b{Oid("1.2.3.1"), der::encode(der::null, {})};
  const Extension poison = poison_extension(suite);
  const auto with = [&](const std::vector<Extension>& extensions) {
    Tbs tbs = root.tbs();
    tbs.extensions = Extensions();
    for (const Extension& extension : extensions) tbs.extensions.add(extension);
    return tbs;
  };
  const auto logged = [&](const std::vector<Extension>& extensions) {
    return precert_entry(sign_certificate(with(extensions), *keys.classical)).data;
  };
  EXPECT_EQ(logged({poison, a, b}), with({a, b}).encode());
  EXPECT_EQ(logged({a, poison, b}), with({a, b}).encode());
  EXPECT_EQ(logged({a, b, poison}), with({a, b}).encode());
  EXPECT_EQ(logged({poison}), with({}).encode());
  EXPECT_ERROR(logged({Extension{info(suite).poison, der::encode(der::null, {})}}), malformed, "must be critical");
}

TEST_P(Ct, EachFormEmbedsSctsWhileTheProfileChanges) {
  const auto submit = [&](const Certificate& precertificate) {
    profile.serial = SerialNumber::random();
    const Sct reply = read_sct(bytes_of(dump_json(as_json(sct_for(precert_entry(precertificate), log)))));
    return std::vector{Sct{.version = 9, .opaque = {1}}, reply};
  };
  for (const Form form : {Form::sidecar, Form::embedded, Form::catalyst}) {
    for (const SuiteInfo& arc : suites) {
      const Report report = verify(issue(form, {arc.suite, submit}));
      ASSERT_TRUE(report.ok()) << report.error();
      EXPECT_EQ(report.scts().at(0).status, SctStatus::unknown_version);
      EXPECT_EQ(report.scts().at(1).sct.extensions, (Bytes{1, 2, 3}));
    }
  }
}

TEST_P(Ct, DeliveredSctsCountOnceForEachLog) {
  const Issued issued = issue(Form::embedded);
  const Entry entry = certificate_entry(issued.certificate);
  const Bytes tls = encode_sct_list({sct_for(entry, log)});
  const auto ocsp = [&](const LogSigner& from) {
    return ocsp_response(issued.certificate, root, *keys.classical,
                         {now, validity.not_after, {}, {sct_for(entry, from)}, suite});
  };
  EXPECT_EQ(verify(issued).failed_step(), Step::sct);
  EXPECT_EQ(verify(issued, {tls}).error(), "");
  EXPECT_EQ(verify(issued, {{}, ocsp(log)}).error(), "");
  EXPECT_EQ(verify(issued, {tls, ocsp(other_log)}, 2).error(), "");
  EXPECT_EQ(verify(issued, {tls, ocsp(log)}, 2).failed_step(), Step::sct);
  EXPECT_EQ(verify(issued, {Bytes{1}}).failed_step(), Step::sct);
  EXPECT_THAT(verify(issued, {encode_sct_list({sct_for(entry, log, -60)})}).error(), test::HasSubstr("future"));
  EXPECT_THAT(verify(issued, {encode_sct_list({sct_for(certificate_entry(root), log)})}).error(),
              test::HasSubstr("bad-signature"));
}

}  // namespace
}  // namespace hybridpki::ct
