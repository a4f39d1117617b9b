#include <map>

#include "hybridpki/x509/csr.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(Name, SlashAndCommaFormsRunInOppositeOrders) {
  EXPECT_TRUE(Name::parse("/C=CN/CN=x") == Name::parse("CN=x, C=CN"));
  EXPECT_EQ(Name::parse("/C=CN/CN=x").attributes().at(0).type, "C");
  EXPECT_EQ(Name::parse("/C=CN/CN=x").to_string(), "CN=x,C=CN");
  EXPECT_EQ(Name::parse("CN=x, O=Acme\\, Inc.").attributes().at(0).value, "Acme, Inc.");
  EXPECT_EQ(Name::parse("CN=测试").to_string(), "CN=测试");
  EXPECT_ERROR(Name::parse("O=Acme, Inc."), malformed, "TYPE=value");
}

TEST(Serial, IsPositiveMinimalAndShort) {
  EXPECT_EQ(to_hex(SerialNumber::from_bytes(Bytes{0, 0, 1}).der()), "020101");
  EXPECT_EQ(to_hex(SerialNumber::from_bytes(Bytes{0x80, 1}).der()), "0203008001");
  EXPECT_EQ(to_hex(SerialNumber::from_bytes(Bytes{0xff}).der()), "020200ff");
  EXPECT_ERROR(SerialNumber::from_bytes(Bytes(20, 0xff)), malformed, "at most 20");
  EXPECT_ERROR(SerialNumber::from_bytes(Bytes{0}), malformed, "positive");
  EXPECT_EQ(SerialNumber::from_hex("0x00:0A:bc").hex(), "abc");
  EXPECT_EQ(SerialNumber::from_der(from_hex("0202ff00")).hex(), "-100");
}

TEST(Validity, SwitchesToGeneralizedTimeIn2050) {
  const KeySigner signer(PrivateKey::generate("p256"));
  for (const char* text : {"2049-12-31T23:59:59Z", "2050-01-01T00:00:00Z", "9999-12-31T23:59:59Z"}) {
    const Time end = parse_time(text);
    EXPECT_EQ(encode_time(end).at(0), end < parse_time("2050-01-01") ? der::utc_time : der::generalized_time);
    const Profile profile{Name::parse("CN=x"), signer.public_key(), {parse_time("2020-01-01"), end}};
    EXPECT_EQ(format_time(issue_classical(profile, nullptr, signer).validity().not_after), text);
  }
}

TEST(Csr, IsReadHoweverItWasSaved) {
  const Csr csr = Csr::create(Name::parse("CN=x"), {}, {}, KeySigner(PrivateKey::generate("p256")));
  std::string crlf;
  std::string little = "\xff\xfe";
  std::string big = "\xfe\xff";
  for (const char c : csr.pem()) {
    crlf += c == '\n' ? "\r\n" : std::string(1, c);
    little += {c, '\0'};
    big += {'\0', c};
  }
  for (const std::string& file :
       {to_pem("NEW CERTIFICATE REQUEST", csr.der()), std::string(text_of(csr.der())), crlf, little, big,
        "\xef\xbb\xbf" + csr.pem(), "Here it is:\n" + csr.pem() + "Regards\n", to_base64(csr.der())}) {
    EXPECT_TRUE(equal(Csr::read(bytes_of(file)).der(), csr.der())) << file;
  }
  EXPECT_ERROR(Certificate::read(bytes_of(csr.pem())), malformed, "this is a certificate request");
}

TEST(Csr, ExtensionsMayBeSpreadOverAttributesButNotRepeated) {
  const KeySigner signer(PrivateKey::generate("p256"));
  const std::vector names{AltName::parse("a.example.com")};
  const auto names_beside = [&](const Extension& other) {
    const CsrAttribute attribute{to_bytes(oid::extension_request), der::encode(der::sequence, {other.encode()})};
    return Csr::create({}, names, {attribute}, signer).alt_names();
  };
  EXPECT_TRUE(names_beside({oid::subject_key_id, from_hex("040101")}) == names);
  EXPECT_ERROR(names_beside({oid::subject_alt_name, encode_alt_names(names)}), malformed, "repeated");
}

TEST(Limits, AreEnforced) {
  EXPECT_ERROR(Certificate(Bytes(Certificate::max_size + 1)), malformed, "over the limit");
  EXPECT_ERROR(Csr(Bytes(Csr::max_size + 1)), malformed, "over the limit");
  Bytes list;
  for (std::size_t i = 0; i <= Extensions::max_count; ++i) append(list, Extension(oid::key_usage, {}).encode());
  EXPECT_ERROR(Extensions(der::encode(der::sequence, {list})), malformed, "over 256");
}

std::string outcome_of_csr(const Path& path) {
  try {
    const Csr csr = load(path, Csr::read);
    csr.alt_names();
    return csr.check_signature() == SignatureStatus::good ? "good" : "bad signature";
  } catch (const Error& error) {
    return error.what();
  }
}

TEST(Corpus, EveryCsrIsReadOrRefusedWithItsCause) {
  REQUIRE_CORPUS();
  const std::map<std::string, std::string> refused{{"windows-host-bad-signature", "bad signature"},
                                                   {"tongsuo-noza", "bad signature"},
                                                   {"trustasia-cfca-style", "bad signature"},
                                                   {"digicert-draft-oid-mldsa44", "pre-standard"}};
  for (const char* folder : {"csr", "sm2/csr"}) {
    for (const auto& entry : std::filesystem::directory_iterator(corpus_file(folder))) {
      const auto cause = refused.find(entry.path().stem().string());
      EXPECT_THAT(outcome_of_csr(entry.path()), HasSubstr(cause == refused.end() ? "good" : cause->second))
          << entry.path();
    }
  }
}

}  // namespace
}  // namespace hybridpki::test
