// What the core library says to a caller or a file that gives it the wrong thing.
#include "hybridpki/crypto/kem.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/log_key.hpp"
#include "hybridpki/hybrid/protection.hpp"
#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/quorum.hpp"
#include "hybridpki/x509/name_syntax.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/parties.hpp"

namespace hybridpki::test {
namespace {

struct CoreRefusals : testing::Test {
  const Party party{"Party"};
  const Signer& classical = *party.keys.classical;
  const Signer& pq = *party.keys.alternative;
  const PrivateKey key = PrivateKey::generate("p256");
  const KeySigner with_sha384{key, signature_algorithm("SHA384withECDSA")};
};

TEST_F(CoreRefusals, OfKeysAndAlgorithms) {
  EXPECT_ERROR(signature_algorithm("rot13"), invalid_argument, "unknown signature algorithm 'rot13'");
  EXPECT_ERROR(parse_protection("both"), invalid_argument,
               "unknown scheme 'both'; use hybrid, post-quantum or classical");
  EXPECT_ERROR(KeySigner(key, pq.algorithm()), invalid_argument,
               cat("an ecdsa-p256 key cannot sign with ", pq.algorithm().name));
  EXPECT_ERROR(ct::LogSigner(std::make_shared<KeySigner>(key, with_sha384.algorithm())), invalid_argument,
               cat("a log cannot sign with ", with_sha384.algorithm().name));
  EXPECT_ERROR(decapsulate(key, Bytes(768)), invalid_argument, "ecdsa-p256 is not a KEM; use ML-KEM");
  EXPECT_ERROR(decapsulate(PrivateKey::generate("ml-kem-512"), Bytes(767)), malformed,
               "the ciphertext does not fit the key");
  const std::string openssh = "-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n-----END OPENSSH PRIVATE KEY-----\n";
  EXPECT_ERROR(PrivateKey::read(bytes_of(openssh)), unsupported, "OpenSSH keys are not supported; convert a copy with");
  const Bytes unknown = der::encode(der::sequence, {der::encode(der::oid, {Oid::parse("1.2.3")})});
  EXPECT_ERROR(alt_signature_algorithm(unknown), unsupported, "1.2.3");
}

TEST_F(CoreRefusals, OfRequests) {
  EXPECT_ERROR(create_dual_csr(party.name, {}, pq, pq, {}), invalid_argument, "the classical key cannot be ml-dsa-44");
  EXPECT_ERROR(create_dual_csr({}, {}, classical, pq, {}), invalid_argument,
               "a request needs a subject or an alternative name");
  const DualCsr pair = create_dual_csr(party.name, {}, classical, pq, {});
  EXPECT_ERROR(nest(pair, with_sha384), invalid_argument, "the key is not that of the classical CSR");
  EXPECT_ERROR(Csr::read(bytes_of(pair.classical.pem() + pair.pq.pem())), malformed, ", but found 2; give only one");

  Bytes version_2 = to_bytes(pair.classical.der());
  const Bytes version_1 = from_hex("020100");
  std::search(version_2.begin(), version_2.end(), version_1.begin(), version_1.end())[2] = 1;
  EXPECT_ERROR(Csr(version_2), malformed, "its version field is 0x01, where PKCS#10 has 0");

  const auto text = [](const Oid& type, const std::string& value) {
    return CsrAttribute{to_bytes(type), der::encode(der::utf8_string, {bytes_of(value)})};
  };
  const auto check = [&](const std::vector<CsrAttribute>& attributes) {
    return check_request({pair.classical, Csr::create(party.name, {}, attributes, classical)});
  };
  const CsrAttribute pq_key = text(oid::request_pq_key, pq.public_key().pem());
  EXPECT_ERROR(check({pq_key}), refused, "the PQ key signed neither the PQ CSR nor the proofs of possession");
  EXPECT_ERROR(check({pq_key, text(oid::request_signature_proof, "v1:?")}), refused,
               "the 'v1:' proof of possession is not");
  EXPECT_ERROR(check({pq_key, text(oid::request_kem_key, pq.public_key().pem())}), refused, "the PQ CSR: ");
}

TEST_F(CoreRefusals, OfCertificatesAndTheirParts) {
  EXPECT_ERROR(party.plain(party, [](Profile& profile) { profile.validity.not_after = profile.validity.not_before; }),
               invalid_argument, "the certificate must expire after it starts, at 2030-05-22T00:00:00Z");
  EXPECT_ERROR(party.plain(party, [](Profile& profile) { profile.subject = Name(); }), refused,
               "the certificate needs a subject, or for an end entity an alternative name");
  Tbs tbs = party.tbs_for(party, {});
  EXPECT_ERROR(sign_certificate(tbs, pq), invalid_argument, "the TBSCertificate does not name the signer's algorithm");
  EXPECT_ERROR(HybridBuilder(tbs, {{pq.public_key()}, Form::embedded}, pq.algorithm()).sign(classical),
               invalid_argument, cat("the template names ", pq.algorithm().name, ", not ", classical.algorithm().name));
  EXPECT_ERROR(tbs.extensions.add(key_id_of(party.self).extension()), invalid_argument,
               "extension 2.5.29.14 is already there");
  EXPECT_ERROR(SerialNumber::from_der(from_hex("0200")), malformed, "the serial number is empty");
  EXPECT_ERROR(Oid::from_contents(Bytes(1000, 1)), malformed, "an object identifier is over the limit of");
  EXPECT_ERROR(oid_text(Bytes{}), malformed, "cannot decode an object identifier");
  // A common name as a UniversalString.
  EXPECT_ERROR(require_well_formed(Name::from_der(from_hex("300f310d300b06035504031c0400000041"))), malformed,
               "it has a type that common parsers do not read; use UTF8String");
  EXPECT_ERROR(end_entity_first({party.self, Party("Other").self}), malformed,
               "these certificates are not one chain; give one certificate with its issuers");
  EXPECT_ERROR(end_entity_first(std::vector(max_bundle_size + 1, party.self)), malformed,
               "a chain has over 100 certificates");

  EXPECT_ERROR(Sidecar::read(bytes_of(R"({"version": 2})")), unsupported, "sidecar version 2 is not supported");
  const SidecarSigner signer{
      .certificate = party.plain(party, [&](Profile& profile) { profile.key = key.public_key(); }),
      .signer = std::make_shared<KeySigner>(key, with_sha384.algorithm())};
  EXPECT_ERROR(load(vector_file("ct-sm/cert.sidecar"), Sidecar::read).sign(signer, party_time), invalid_argument,
               cat("this sidecar signer must use ", classical.algorithm().name));

  const TempDir dir;
  OutputFiles files(Overwrite::refuse);
  files.add(dir / "a", "text");
  EXPECT_ERROR(files.add(dir / "./a", "text"), invalid_argument, "a is named for two outputs");
}

TEST_F(CoreRefusals, OfALogsFormats) {
  const Bytes entry = from_hex("00000000000000000002");
  ct::wire::Reader reader(entry, "data tile");
  EXPECT_ERROR(ct::TileLeaf::read(reader), malformed, "malformed data tile: an entry has an unknown type");
  Bytes out;
  EXPECT_ERROR(ct::wire::append_vector(out, Bytes(256), 1, ct::wire::Empty::refused), invalid_argument,
               "a length of 1 bytes cannot hold 256 bytes");

  using tlog::SignatureType;
  using tlog::VerifierKey;
  EXPECT_ERROR(VerifierKey("a", SignatureType::ed25519, pq.public_key()), invalid_argument,
               "the key of a must be ed25519, not ml-dsa-44");
  EXPECT_ERROR(VerifierKey::parse("a+00000000+BQAA"), unsupported,
               "the verifier key has type 5; use an Ed25519 or ML-DSA-44 key");
  EXPECT_ERROR(VerifierKey::parse("a+00000000+AQAA"), malformed, "an ed25519 key has 32 bytes, not 2");
  const VerifierKey of_a_log("a", SignatureType::ed25519, PrivateKey::generate("ed25519").public_key());
  EXPECT_ERROR(tlog::Quorum({of_a_log}, 1), invalid_argument, "the key of a is a log's, not a cosigner's");
  EXPECT_ERROR(tlog::subtree_message("a", 0, "", 0, 1, {}), malformed, "a cosigned name has 1 to 255 bytes, not 0");
}

}  // namespace
}  // namespace hybridpki::test
