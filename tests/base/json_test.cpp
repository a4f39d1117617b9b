#include "hybridpki/base/json.hpp"

#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

TEST(Json, BuildsTheSameTreeAsTheLibrary) {
  const std::string text = R"({"b":[1,-2,3.5,[{}],{"b":null}],"a":{"x":"\u4e2d","y":[true]},"c":[]})";
  EXPECT_EQ(parse_json(text), Json::parse(text));
}

TEST(Json, RefusesAmbiguousAndOversizedInput) {
  EXPECT_ERROR(parse_json(R"({"a":1,"\u0061":1})"), malformed, "repeats the key 'a'");
  EXPECT_ERROR(parse_json(std::string_view("{}\0x", 4)), malformed, "NUL");
  EXPECT_ERROR(parse_json("{} x"), malformed, "not valid JSON");
  EXPECT_TRUE(parse_json(std::string(32, '[') + std::string(32, ']')).is_array());
  EXPECT_ERROR(parse_json(std::string(33, '[') + std::string(33, ']')), malformed, "nests");
  Json wide;
  for (std::size_t i = 0; i <= max_json_keys; ++i) wide[cat(i)] = 0;
  EXPECT_ERROR(parse_json(wide.dump()), malformed, "over 1024 keys");
}

TEST(Json, ErrorsNameTheField) {
  const Json json = parse_json(R"({"a":[{"b":-1}]})");
  const JsonView view(json);
  EXPECT_ERROR(view["a"].items()[0]["b"].number(), malformed, "'a[0].b' must be a whole number");
  EXPECT_ERROR(view["z"], malformed, "'z' is missing");
  EXPECT_ERROR(view.allow_only({"b"}), malformed, "unknown key 'a'");
}

TEST(Json, NamesTheUsualSlips) {
  EXPECT_ERROR(parse_json(" "), malformed, "it is empty");
  EXPECT_ERROR(parse_json("[1,"), malformed, "cut short");
  EXPECT_ERROR(parse_json("// note\n{}"), malformed, "no comments");
  EXPECT_ERROR(parse_json("```json\n{}\n```"), malformed, "Markdown fence");
  EXPECT_ERROR(parse_json(cat("[\"", std::string(99, 'A'), "\",\n]")), malformed, "on line 2: remove the comma");
  EXPECT_ERROR(parse_json(R"({"a\u0000b": 1, "a\u0000b": 2})"), malformed, R"('a\x00b')");
}

void expect_as_the_library(const std::string& text) {
  const Json expected = Json::parse(text, nullptr, false);
  if (expected.is_discarded()) {
    EXPECT_ERROR(parse_json(text), malformed, "");
  } else {
    EXPECT_EQ(parse_json(text), expected) << text;
  }
}

TEST(Json, EveryByteInsideARunOfBase64ReadsAsTheLibraryReadsIt) {
  for (int code = 1; code < 256; ++code) {
    for (const std::size_t at : {1U, 32U, 33U, 64U, 70U}) {
      std::string text = cat('"', std::string(80, 'z'), '"');
      text[at] = static_cast<char>(code);
      expect_as_the_library(text);
    }
  }
}

TEST(Json, LongRunsOfBase64ReadAsTheLibraryReadsThem) {
  const std::string run(40, '1');
  const std::vector<std::string> pieces{"\"", "\\",    "\\\\",  "u",        "\\u0041", "\\u007f", "\x7f",
                                        "/",  "\",\"", "\":\"", "\xe4\xb8", run,       "u" + run};
  for (const std::string& a : pieces) {
    for (const std::string& b : pieces) {
      for (const std::string& c : pieces) {
        for (const std::string& text : {cat("[\"", a, b, c, run, "\"]"), cat("{\"k", a, b, c, "z\":", run, "}")}) {
          expect_as_the_library(text);
        }
      }
    }
  }
}

}  // namespace
}  // namespace hybridpki::test
