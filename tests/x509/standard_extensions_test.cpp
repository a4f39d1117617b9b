#include "hybridpki/x509/standard_extensions.hpp"

#include <openssl/x509v3.h>

#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

Extensions list_with(const Extension& extension) {
  Extensions list;
  list.add(extension);
  return list;
}

/// `text` is in the syntax of openssl.cnf.
void expect_as_openssl_writes(const Extension& ours, const char* name, const char* text) {
  const openssl::Owner<X509_EXTENSION, X509_EXTENSION_free> theirs(
      openssl::check(X509V3_EXT_nconf(nullptr, nullptr, name, text)));
  const ASN1_OCTET_STRING* value = X509_EXTENSION_get_data(theirs.get());
  EXPECT_EQ(to_hex(ours.value()),
            to_hex(ByteView(ASN1_STRING_get0_data(value), static_cast<std::size_t>(ASN1_STRING_length(value)))))
      << text;
}

TEST(StandardExtensions, EachKeyUsageIsWrittenAsOpensslDoesAndReadBack) {
  for (std::size_t bit = 0; bit < KeyUsage::bit_names.size(); ++bit) {
    const KeyUsage usage{static_cast<KeyUsage::Bit>(bit)};
    expect_as_openssl_writes(usage.extension(), "keyUsage", std::string(KeyUsage::bit_names.at(bit)).c_str());
    EXPECT_TRUE(KeyUsage::read(list_with(usage.extension())) == usage);
  }
  EXPECT_FALSE(KeyUsage::read({}));
}

TEST(StandardExtensions, TheOthersAreWrittenAsOpensslDoes) {
  expect_as_openssl_writes(BasicConstraints{}.extension(), "basicConstraints", "CA:FALSE");
  expect_as_openssl_writes(BasicConstraints{true, 200}.extension(), "basicConstraints", "CA:TRUE,pathlen:200");
  expect_as_openssl_writes(
      ExtendedKeyUsage{{oid::code_signing, ExtendedKeyUsage::parse_purpose("2.999.1")}}.extension(), "extendedKeyUsage",
      "codeSigning,2.999.1");
  expect_as_openssl_writes(CrlDistributionPoint{"http://example.com/a.crl"}.extension(), "crlDistributionPoints",
                           "URI:http://example.com/a.crl");
  expect_as_openssl_writes(AuthorityInfoAccess{{"http://example.com/o"}, {"http://example.com/i"}}.extension(),
                           "authorityInfoAccess", "OCSP;URI:http://example.com/o,caIssuers;URI:http://example.com/i");
  const auto subtree = NameConstraints::parse_subtree;
  const NameConstraints names{{subtree("example.com"), subtree("10.0.0.0/9")}, {subtree("email:@example.net")}};
  expect_as_openssl_writes(names.extension(), "nameConstraints",
                           "permitted;DNS:example.com,permitted;IP:10.0.0.0/255.128.0.0,excluded;email:example.net");
  EXPECT_TRUE(NameConstraints::read(list_with(names.extension())) == names);
}

TEST(StandardExtensions, BadValuesAreRefused) {
  EXPECT_ERROR(BasicConstraints::read(list_with({oid::basic_constraints, from_hex("30060101ff0201ff")})), malformed,
               "the path length is out of range");
  EXPECT_ERROR(ExtendedKeyUsage::parse_purpose("flying"), invalid_argument, "unknown purpose 'flying'");
  for (const char* text : {"*.example.com", "UPN:ann@example.com", "https://example.com/", ""}) {
    EXPECT_ERROR(NameConstraints::parse_subtree(text), invalid_argument, "is not a name constraint") << text;
  }
  EXPECT_ERROR(NameConstraints::parse_subtree("10.0.0.1/8"), invalid_argument, "has address bits set beyond");
  EXPECT_ERROR(Network::parse("::/129"), invalid_argument, "is not an address, or a range");
}

}  // namespace
}  // namespace hybridpki::test
