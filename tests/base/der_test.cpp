#include "hybridpki/base/der.hpp"

#include "hybridpki/base/oid.hpp"
#include "hybridpki/base/pem.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(Der, RefusesWhatOnlyBerAllows) {
  for (const char* hex :
       {"", "30", "3001", "30800000", "30810100", "3082000100", "3085ffffffffff", "300000", "1f0100"}) {
    EXPECT_ERROR(der::fields(from_hex(hex), "thing"), malformed, "malformed thing") << hex;
  }
}

TEST(Der, WritesMinimalLengths) {
  for (const auto& [size, header] : std::vector<std::pair<std::size_t, std::string>>{
           {0, "0400"}, {127, "047f"}, {128, "048180"}, {255, "0481ff"}, {256, "04820100"}, {65536, "0483010000"}}) {
    const Bytes element = der::encode(der::octet_string, {Bytes(size)});
    EXPECT_EQ(element, concat({from_hex(header), Bytes(size)}));
    EXPECT_EQ(der::contents(element, der::octet_string, "string").size(), size);
  }
}

TEST(Der, EncodesObjectIdentifiers) {
  constexpr Oid rsa("1.2.840.113549.1.1.1");
  EXPECT_EQ(to_hex(rsa), "2a864886f70d010101");
  EXPECT_EQ(oid_text(Oid("1.3.6.1.4.1.56546.500.1.10")), "1.3.6.1.4.1.56546.500.1.10");
}

TEST(Pem, KnowsAnObjectWithoutItsLabel) {
  for (const auto& [file, kind] : {std::pair{"sidecar/cert.pem", ObjectKind::certificate},
                                   {"requests/pq.csr", ObjectKind::request},
                                   {"ct-sm/log.pub.pem", ObjectKind::public_key}}) {
    const Bytes der = read_object(kind, read_file(vector_file(file)));
    EXPECT_EQ(read_object(kind, der), der);
    EXPECT_EQ(read_object(kind, bytes_of(to_base64(der))), der);
    EXPECT_ERROR(read_object(ObjectKind::crl, der), malformed, cat("but this is ", describe(kind)));
  }
}

TEST(Pem, NamesWhatIsWrong) {
  EXPECT_ERROR(read_blocks(bytes_of(" \n")), malformed, "empty");
  EXPECT_ERROR(read_blocks(bytes_of("hello, world")), malformed, "neither PEM nor DER");
  EXPECT_ERROR(read_blocks(bytes_of("-----BEGIN X-----\nMAA=")), malformed, "cut short");
  EXPECT_ERROR(read_blocks(from_hex("3082010000")), malformed, "cut short");
}

}  // namespace
}  // namespace hybridpki::test
