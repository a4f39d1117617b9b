#include <random>

#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "mtc/draft_format.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::mtc {
namespace {

constexpr Time formats_now{std::chrono::seconds(1700000000)};

Certificate rebuilt(const Certificate& certificate, const std::function<void(Tbs&)>& change) {
  Tbs tbs = certificate.tbs();
  change(tbs);
  return Certificate(
      SignedView{tbs.encode(), certificate.envelope().algorithm, certificate.envelope().signature}.encode());
}

TEST(MtcDraft, IsNamedByItsNumber) {
  for (const DraftFormat& format : draft_formats) EXPECT_EQ(parse_draft(to_string(format.draft)), format.draft);
  EXPECT_EQ(parse_draft("5"), Draft::v05);
  EXPECT_EQ(to_string(default_draft), "08");
  EXPECT_ERROR(parse_draft("06"), unsupported, "draft '06' are not supported; use 08 or 05");
}

TEST(MtcTrustAnchorId, HasTheFormsThatTheDraftsGive) {
  const TrustAnchorId id = TrustAnchorId::parse("32473.1");
  EXPECT_EQ(to_hex(id.binary()), "81fd5901");
  EXPECT_EQ(id.note_name(), "oid/1.3.6.1.4.1.32473.1");
  EXPECT_EQ(to_hex(id.distinguished_name(Draft::v08)), "30143112301006082b060105050719030d0481fd5901");
  EXPECT_EQ(to_hex(id.distinguished_name(Draft::v05)), "301931173015060a2b0601040182da4b2f010c0733323437332e31");
  EXPECT_EQ((LogId{TrustAnchorId::parse("32473.2"), 42}.origin()), "oid/1.3.6.1.4.1.32473.2.0.42");
  EXPECT_EQ((LogId{TrustAnchorId::parse("32473.100"), 8}.landmark(42).text()), "32473.100.1.8.42");
  EXPECT_FALSE(TrustAnchorId::from_distinguished_name(id.distinguished_name(Draft::v05), Draft::v08));
  EXPECT_FALSE(TrustAnchorId::from_distinguished_name(id.distinguished_name(Draft::v08), Draft::v05));
  EXPECT_FALSE(TrustAnchorId::from_distinguished_name(Name::parse("CN=32473.1").der(), Draft::v05));
  EXPECT_FALSE(TrustAnchorId::from_distinguished_name(Name().der(), Draft::v08));
}

TEST(MtcTrustAnchorId, EachFormIsReadBackAndOtherSpellingsAreNot) {
  std::mt19937_64 random(32473);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure must come again.
  for (int turn = 0; turn < 300; ++turn) {
    TrustAnchorId id = TrustAnchorId::parse(cat(random() >> random() % 64));
    for (std::uint64_t more = random() % 3; more > 0; --more)
      id = id.child(random() % 4 == 0 ? 0 : random() >> random() % 64);
    SCOPED_TRACE(id.text());
    EXPECT_EQ(TrustAnchorId::parse(id.text()), id);
    EXPECT_EQ(TrustAnchorId::from_binary(id.binary()), id);
    EXPECT_EQ(TrustAnchorId::from_note_name(id.note_name()), id);
    EXPECT_TRUE(Oid::parse(cat("1.3.6.1.4.1.", id.text())) == concat({from_hex("2b06010401"), id.binary()}));
    for (const Draft draft : {Draft::v05, Draft::v08}) {
      EXPECT_EQ(TrustAnchorId::from_distinguished_name(id.distinguished_name(draft), draft), id);
    }
    const LogId log{id, static_cast<std::uint16_t>(random() % 65535 + 1)};
    EXPECT_EQ(LogId::from_origin(log.origin()), log);
  }
  for (const char* text : {"", "1.", ".1", "1..2", "01", "+1", "1 ", "a", "18446744073709551616"}) {
    EXPECT_ERROR(TrustAnchorId::parse(text), malformed, "is not a trust anchor ID") << text;
  }
  for (const char* hex : {"8001", "0181", "82808080808080808000"}) {
    EXPECT_ERROR(TrustAnchorId::from_binary(from_hex(hex)), malformed, "is not DER, or has too large a number") << hex;
  }
  EXPECT_ERROR(TrustAnchorId::from_binary({}), malformed, "1 to 32 bytes, not 0");
  EXPECT_ERROR(TrustAnchorId::from_binary(Bytes(33, 1)), malformed, "1 to 32 bytes, not 33");
  const LogId longest{TrustAnchorId::from_binary(Bytes(32, 127)), 65535};
  EXPECT_EQ(LogId::from_origin(longest.origin()), longest);
  for (const char* tail : {"32473.1", "32473.0.0", "32473.0.65536", "32473.0.01", "32473.0.1.2", "0.1"}) {
    EXPECT_FALSE(LogId::from_origin(cat("oid/1.3.6.1.4.1.", tail))) << tail;
  }
}

TEST(MtcProof, IsLaidOutAsEachDraftSays) {
  const Proof proof{{8, 13}, {Digest{}}, {{{2}, {0xbb}}, {{1, 1}, {}}}, from_hex("00070001aa")};
  const std::string head = cat("000500070001aa", "000000000008", "00000000000d", "0020", to_hex(Digest{}));
  const std::string list = "01020001bb0201010000";
  EXPECT_EQ(to_hex(proof.encode(Draft::v08)), cat(head, "00000a", list));
  EXPECT_EQ(to_hex(proof.encode(Draft::v05)), cat(head, "000a", list));
  for (const Draft draft : {Draft::v05, Draft::v08}) {
    const Bytes encoded = proof.encode(draft);
    EXPECT_EQ(Proof::decode(encoded, draft), proof);
    Proof unsorted = proof;
    std::swap(unsorted.cosignatures[0], unsorted.cosignatures[1]);
    EXPECT_EQ(unsorted.encode(draft), encoded);
    for (std::size_t size = 0; size < encoded.size(); ++size) {
      EXPECT_ERROR(Proof::decode(ByteView(encoded).first(size), draft), malformed, "cut short") << size;
    }
    EXPECT_ERROR(Proof::decode(concat({encoded, Bytes{0}}), draft), malformed, "leftover bytes");
  }
}

TEST(MtcProof, RefusesWhatBreaksARuleOrALimit) {
  const auto decode = [](const char* extensions, const char* hashes, const char* signatures) {
    return Proof::decode(from_hex(cat(extensions, "000000000000000000000001", hashes, signatures)), Draft::v08);
  };
  EXPECT_ERROR(decode("00080002000000010000", "0000", "000000"), malformed, "extensions are repeated or out of order");
  EXPECT_ERROR(decode("00080001000000010000", "0000", "000000"), malformed, "extensions are repeated or out of order");
  EXPECT_ERROR(decode("0000", "0001aa", "000000"), malformed, "inclusion proof: it is cut short");
  EXPECT_ERROR(decode("0000", "0000", "000003000000"), malformed, "a field is empty");
  EXPECT_ERROR(decode("0000", "0000", "0000080101000001010000"), malformed, "the cosigner 1 is repeated");
  EXPECT_ERROR(decode("0000", "0000", "0000080102000001010000"), malformed, "the cosigner 1 is out of order");
  EXPECT_ERROR(decode("0000", "0000", "000009020101000001020000"), malformed, "the cosigner 2 is out of order");
  // Bytes are compared unsigned, and an ID that is not DER is only an unknown cosigner's.
  EXPECT_EQ(decode("0000", "0000", "000008017f000001800000").cosignatures.back().cosigner_text(), "#80");

  EXPECT_ERROR((Proof{{0, max_log_size + 1}}.encode(Draft::v08)), invalid_argument, "past the largest log");
  EXPECT_ERROR(encode_cosignatures({{{1}, {}}, {{1}, {}}}), invalid_argument, "the cosigner 1 is repeated");
  const std::vector<Cosignature> large{{{1}, Bytes(40000)}, {{2}, Bytes(40000)}};
  EXPECT_EQ(decode_cosignatures(encode_cosignatures(large)), large);
  EXPECT_ERROR(encode_cosignatures(large, Draft::v05), invalid_argument, "cannot hold 80008 bytes");
  Bytes many;
  append_big_endian(many, 5 * (max_cosignatures + 1), 3);
  for (std::uint64_t id = 0; id <= max_cosignatures; ++id) append_big_endian(many, (0x20000 + id) << 16, 5);
  EXPECT_ERROR(decode_cosignatures(many), malformed, "over 256 cosignatures");
}

TEST(MtcCosignature, BindsTheCosignerTheLogTheSubtreeAndTheHash) {
  const LogId log{TrustAnchorId::parse("32473.1"), 7};
  const TrustAnchorId id = TrustAnchorId::parse("32473.2");
  const Digest hash = sha256({});
  for (const char* algorithm : {"ml-dsa-44", "ecdsa-p256"}) {
    const KeySigner signer(PrivateKey::generate(algorithm));
    const CosignerKey key(id, signer.public_key());
    const Cosignature made = cosign(id, signer, log, {8, 13}, hash);
    EXPECT_TRUE(key.verifies(made, log, {8, 13}, hash));
    const Bytes message = concat({bytes_of("subtree/v1\n"), Bytes{0, 23}, bytes_of("oid/1.3.6.1.4.1.32473.2"), Bytes(8),
                                  Bytes{27}, bytes_of("oid/1.3.6.1.4.1.32473.1.0.7"), from_hex("0000000000000008"),
                                  from_hex("000000000000000d"), hash});
    EXPECT_TRUE(verify_signature(signer.algorithm(), signer.public_key(), message, made.signature));
    EXPECT_FALSE(key.verifies(made, {log.ca, 8}, {8, 13}, hash));
    EXPECT_FALSE(key.verifies(made, log, {8, 12}, hash));
    EXPECT_FALSE(key.verifies(made, log, {8, 13}, {}));
    EXPECT_FALSE(key.verifies({to_bytes(log.ca.binary()), made.signature}, log, {8, 13}, hash));
    EXPECT_FALSE(
        CosignerKey(log.ca, key.key).verifies({to_bytes(log.ca.binary()), made.signature}, log, {8, 13}, hash));
    EXPECT_ERROR(cosign(id, signer, log, {7, 13}, hash), invalid_argument, "not a valid subtree");
    EXPECT_ERROR(CosignerKey(id, key.key, signature_algorithm("ML-DSA-65")), malformed, "cannot sign with ML-DSA-65");
  }
}

TEST(MtcEntry, HoldsAllOfACertificateButItsSerialAndKey) {
  TestCa ca(formats_now);
  const Certificate certificate = ca.issue().standalone;
  const Bytes entry = entry_of(certificate, proof_of(certificate));
  const LoggedCertificate logged = Entry::decode(entry).certificate.value();
  EXPECT_EQ(logged.issuer, ca.certificate().subject());
  EXPECT_EQ(logged.subject, certificate.subject());
  EXPECT_EQ(logged.validity.not_before, certificate.validity().not_before);
  EXPECT_EQ(logged.validity.not_after, certificate.validity().not_after);
  EXPECT_EQ(logged.key_algorithm, signature_algorithm("ML-DSA-44").identifier());
  EXPECT_EQ(logged.key_hash, sha256(certificate.public_key().der()));
  EXPECT_EQ(logged.alt_names().at(0).value, "www.example.com");
  EXPECT_FALSE(logged.is_ca());
  EXPECT_TRUE(Entry::decode(certificate_entry(ca.certificate().envelope().body)).certificate.value().is_ca());

  Tbs tbs = certificate.tbs();
  tbs.serial = der::encode_unsigned(5);
  EXPECT_EQ(certificate_entry(tbs.encode()), entry);
  // An empty list of extensions reads as none, and still must not share its entry.
  tbs.extensions = {};
  const Bytes bare = tbs.encode();
  const Bytes padded = der::encode(der::sequence, {der::contents(bare, der::sequence, ""), from_hex("a3023000")});
  EXPECT_NE(certificate_entry(padded), certificate_entry(bare));
  tbs.extensions.add({oid::subject_alt_name, Bytes(max_entry_size)});
  EXPECT_ERROR(certificate_entry(tbs.encode()), malformed, "over the limit of 65535");

  EXPECT_EQ(to_hex(null_entry()), "00000000");
  EXPECT_EQ(entry_hash(null_entry()), sha256(Bytes(5)));
  EXPECT_EQ(Entry::decode(null_entry()).type, EntryType::null);
  EXPECT_ERROR(Entry::decode(Bytes(5)), malformed, "leftover bytes");
  EXPECT_ERROR(Entry::decode(concat({entry, from_hex("0500")})), malformed, "leftover bytes");
  const Entry unknown = Entry::decode(from_hex("000400090000f000ffff"));
  EXPECT_EQ(static_cast<int>(unknown.type), 0xf000);
  EXPECT_EQ(to_hex(unknown.extensions), "00090000");
  EXPECT_FALSE(unknown.certificate);
}

TEST(MtcCertificate, ItsSerialIsALogAndAnIndex) {
  EXPECT_EQ((Position{1, 10}.serial().hex()), "100000000000a");
  for (const Position position : {Position{1, 0}, {0x8000, 5}, {65535, max_log_size}}) {
    EXPECT_EQ(Position::from_serial(position.serial()), position);
  }
  // In log 0, negative, too large, and padded.
  for (const char* hex :
       {"020700ffffffffffff", "02088001000000000000", "0209010001000000000000", "02080001000000000000"}) {
    EXPECT_FALSE(Position::from_serial(SerialNumber::from_der(from_hex(hex)))) << hex;
  }
  EXPECT_ERROR((Position{0, 1}.serial()), invalid_argument, "has no serial number");
  EXPECT_ERROR((Position{1, max_log_size + 1}.serial()), invalid_argument, "has no serial number");
}

TEST(MtcCertificate, IsReadOnlyInItsOwnDraft) {
  for (const auto& [draft, other] : {std::pair{Draft::v05, Draft::v08}, {Draft::v08, Draft::v05}}) {
    TestCa ca(formats_now, {draft});
    const TestCertificates issued = ca.issue();
    const Certificate& standalone = issued.standalone;
    EXPECT_EQ(draft_of(standalone), draft);
    EXPECT_EQ(log_of(standalone), ca.log());
    EXPECT_EQ(with_proof(standalone, proof_of(issued.landmark_relative)), issued.landmark_relative);
    EXPECT_FALSE(draft_of(ca.certificate()));
    EXPECT_ERROR(proof_of(ca.certificate()), malformed, "is not a Merkle Tree Certificate");
    EXPECT_ERROR(prepare_tbs({Name::parse("CN=a"), standalone.public_key(), standalone.validity()}, standalone),
                 invalid_argument, "is not a Merkle Tree CA");

    const Bytes other_name = ca.log().ca.distinguished_name(other);
    EXPECT_ERROR(log_of(rebuilt(standalone, [&](Tbs& tbs) { tbs.issuer = other_name; })), malformed, "is not a CA ID");
    const Bytes own_oid = der::encode(der::oid, {format_of(draft).proof_algorithm});
    for (const Bytes& inner : {der::encode(der::sequence, {own_oid, der::encode(der::null, {})}),
                               der::encode(der::sequence, {der::encode(der::oid, {format_of(other).proof_algorithm})}),
                               signature_algorithm("ML-DSA-44").identifier()}) {
      EXPECT_ERROR(proof_of(rebuilt(standalone, [&](Tbs& tbs) { tbs.signature = inner; })), malformed,
                   "two signature algorithms differ, or have parameters");
    }
  }
}

TEST(MtcCertificate, RelativeToALandmarkOf4096ItIsUnder2200Bytes) {
  for (const Draft draft : {Draft::v05, Draft::v08}) {
    TestCa ca(formats_now, {.draft = draft, .key_algorithm = "ml-dsa-44", .subtree_size = 4096});
    const Certificate certificate = ca.issue().landmark_relative;
    EXPECT_EQ(proof_of(certificate).subtree.size(), 4096U);
    EXPECT_EQ(proof_of(certificate).inclusion.size(), 12U);
    EXPECT_LT(certificate.der().size(), 2200U);
  }
}

struct MtcCaCertificate : ::testing::Test {
  Certificate make(Draft draft) {
    parameters.draft = draft;
    return make_ca_certificate(parameters, {formats_now, formats_now + std::chrono::days(1)});
  }

  CaParameters parameters{{TrustAnchorId::parse("32473.1"), PrivateKey::generate("ml-dsa-44").public_key()}};
};

TEST_F(MtcCaCertificate, GivesBackItsParameters) {
  parameters.min_serial = Position{1, 8}.number();
  parameters.prefix_urls = {"https://a.example.com/mtc", "https://b.example.com"};
  const std::string fields = "300b0609608648016503040311020701000000000008020900ffffffffffffffff";
  for (const auto& [draft, value] :
       {std::pair{Draft::v08, cat("3021", fields)}, {Draft::v05, cat("302e300b0609608648016503040201", fields)}}) {
    const Certificate certificate = make(draft);
    EXPECT_EQ(to_hex(certificate.extensions().find(format_of(draft).ca_extension)->value()), value);
    EXPECT_EQ(to_hex(key_id_of(certificate).id), "81fd5901");
    EXPECT_TRUE(certificate.envelope().signature.empty());
    const CaParameters read = read_ca_certificate(certificate);
    EXPECT_EQ(read.draft, draft);
    EXPECT_EQ(read.cosigner.id, parameters.cosigner.id);
    EXPECT_EQ(read.cosigner.key, parameters.cosigner.key);
    EXPECT_EQ(std::tie(read.min_serial, read.max_serial), std::tie(parameters.min_serial, parameters.max_serial));
    EXPECT_EQ(read.prefix_urls, parameters.prefix_urls);
  }
}

TEST_F(MtcCaCertificate, IsRefusedForEachRuleItBreaks) {
  const Certificate good = make(Draft::v05);
  const Oid& own = format_of(Draft::v05).ca_extension;
  const auto with = [&](const Extension& extension) {
    return read_ca_certificate(rebuilt(good, [&](Tbs& tbs) {
      tbs.extensions.remove(extension.id());
      tbs.extensions.add(extension);
    }));
  };
  const auto with_fields = [&](const char* hash, const char* algorithm, const char* rest) {
    const Bytes fields = from_hex(cat("300b06096086480165030402", hash, "300b06096086480165030403", algorithm, rest));
    return with({own, der::encode(der::sequence, {fields}), Criticality::critical});
  };
  EXPECT_EQ(with_fields("01", "11", "020100020101").min_serial, 0U);
  EXPECT_ERROR(with_fields("03", "11", "020100020101"), unsupported, "not with SHA-256");
  EXPECT_ERROR(with_fields("01", "7f", "020100020101"), unsupported, "is not supported");
  EXPECT_ERROR(with_fields("01", "12", "020100020101"), malformed, "cannot sign with ML-DSA-65");
  EXPECT_ERROR(with_fields("01", "11", "0201ff020101"), malformed, "a bound on serial numbers");
  EXPECT_ERROR(with_fields("01", "11", "020100"), malformed, "a field is missing");
  EXPECT_ERROR(with_fields("01", "11", "0201000201010500"), malformed, "leftover bytes");
  EXPECT_ERROR(with({own, good.extensions().find(own)->value()}), malformed, "is not critical");
  EXPECT_ERROR(with({format_of(Draft::v08).ca_extension, {}}), malformed, "it is of two drafts");
  EXPECT_ERROR(with(KeyUsage{KeyUsage::crl_sign}.extension()), malformed, "lacks keyCertSign");
  EXPECT_ERROR(with(BasicConstraints{}.extension()), malformed, "do not say that it is a CA");
  EXPECT_ERROR(with({Oid("1.3.6.1.4.1.64829.2.2"), from_hex("3000")}), malformed, "list of prefix URLs");
  EXPECT_ERROR(read_ca_certificate(rebuilt(good, [](Tbs& tbs) { tbs.subject = tbs.issuer; })), malformed,
               "its subject is not a CA ID of draft 05");
  EXPECT_ERROR(read_ca_certificate(rebuilt(good, [&](Tbs& tbs) { tbs.extensions.remove(own); })), malformed,
               "is not a Merkle Tree CA");

  parameters.prefix_urls = {"https://example.com/a\nb"};
  EXPECT_ERROR(make(Draft::v08), malformed, "is not printable ASCII");
  parameters.prefix_urls.assign(max_prefix_urls + 1, "https://example.com");
  EXPECT_ERROR(make(Draft::v08), malformed, "over 16 prefix URLs");
  parameters.min_serial = 1;
  EXPECT_ERROR(make(Draft::v08), malformed, "is not from 281474976710656");
}

TEST(MtcCertificate, TheWorkingGroupsAreTakenApartAndPutTogetherByteForByte) {
  REQUIRE_CORPUS();
  const auto read = [](const char* name) { return load(test::corpus_file("mtc-05") / name, Certificate::read); };
  const CaParameters ca = read_ca_certificate(read("ca_cert.pem"));
  const Certificate certificate = read("cert_2_0.pem");
  const Proof proof = proof_of(certificate);
  const Position position = position_of(certificate);
  EXPECT_EQ(position, (Position{1, 2}));
  EXPECT_TRUE(equal(assemble(certificate.tbs(), ca.draft, position, proof), certificate.der()));
  const Digest leaf = entry_hash(entry_of(certificate, proof));
  const Digest hash = evaluate_inclusion(proof.subtree, position.index, leaf, proof.inclusion).value();
  EXPECT_TRUE(ca.cosigner.verifies(proof.cosignatures.at(0), log_of(certificate), proof.subtree, hash));
}

}  // namespace
}  // namespace hybridpki::mtc
