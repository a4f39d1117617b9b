#include "hybridpki/base/encoding.hpp"

#include <openssl/evp.h>

#include "hybridpki/base/text.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

TEST(Base64, AgreesWithOpenSslAtEveryLength) {
  Bytes data;
  for (int size = 0; size < 300; ++size) {
    Bytes expected(404);
    expected.resize(static_cast<std::size_t>(EVP_EncodeBlock(expected.data(), data.data(), size)));
    EXPECT_EQ(to_base64(data), text_of(expected));
    EXPECT_EQ(from_base64(text_of(expected)), data);
    data.push_back(static_cast<std::uint8_t>(size * 37 + 251));
  }
}

TEST(Base64, AValueHasOneSpelling) {
  for (const char* text : {"Zg", "Zh==", "Zm9=", "Z===", "====", "Zg==Zg==", "Zm 9", "Zm9\n", "-_-_", "Z=9v"}) {
    EXPECT_ERROR(from_base64(text), malformed, "Base64") << text;
  }
  EXPECT_EQ(text_of(from_wrapped_base64(" Zm9v\r\n\tYg ==\n")), "foob");
  EXPECT_EQ(to_base64url(Bytes{0xfb, 0xff}), "-_8");
}

TEST(Hex, ReadsEitherCase) {
  EXPECT_EQ(to_hex(from_hex("00aBfF")), "00abff");
  EXPECT_ERROR(from_hex("abc"), malformed, "odd");
  EXPECT_ERROR(from_hex("0g"), malformed, "hexadecimal");
}

TEST(Text, DecodesWhatEditorsSave) {
  for (const char* hex : {"efbbbf6162e4b8adf09f9880", "fffe610062002d4e3dd800de", "feff006100624e2dd83dde00",
                          "610062002d4e3dd800de", "006100624e2dd83dde00"}) {
    EXPECT_EQ(decode_text(from_hex(hex)), "ab中😀") << hex;
  }
  EXPECT_ERROR(decode_text(from_hex("fffe61")), malformed, "UTF-16");
  EXPECT_ERROR(decode_text(from_hex("fffe000061000000")), malformed, "UTF-32");
}

TEST(Text, PrintableKeepsLettersAndEscapesControls) {
  EXPECT_EQ(printable("中 'a'\n\x1b[2J\xc2\x9b\xff"), R"(中 'a'\x0a\x1b[2J\xc2\x9b\xff)");
}

TEST(Base64Blocks, AgreeWithOpenSslAtEveryLengthAndRefuseEveryForeignByte) {
  Bytes bytes;
  while (bytes.size() < 800) {
    Bytes expected(bytes.size() * 2 + 5);
    expected.resize(
        static_cast<std::size_t>(EVP_EncodeBlock(expected.data(), bytes.data(), static_cast<int>(bytes.size()))));
    ASSERT_EQ(to_base64(bytes), text_of(expected));
    ASSERT_EQ(from_base64(text_of(expected)), bytes);
    bytes.push_back(static_cast<std::uint8_t>(bytes.size() * 37));
  }
  for (int code = 0; code < 256; ++code) {
    if (detail::base64_alphabet.find(static_cast<char>(code)) != std::string_view::npos) continue;
    for (std::size_t at = 0; at < 68; ++at) {
      std::string text(72, 'A');
      text[at] = static_cast<char>(code);
      EXPECT_ERROR(from_base64(text), malformed, "foreign");
      EXPECT_EQ(detail::count_base64_digits(text), at);
    }
  }
  EXPECT_EQ(detail::count_base64_digits(cat(detail::base64_alphabet, "abc")), 67U);
}

}  // namespace
}  // namespace hybridpki::test
