#include "net/path_pattern.hpp"
#include "support/expect.hpp"
#include "web/parts.hpp"

namespace hybridpki::test {
namespace {

TEST(Html, EscapesTextAndAttributes) {
  const std::string text = R"(<a href='x'>"&amp;)";
  const std::string escaped = "&lt;a href=&#39;x&#39;&gt;&quot;&amp;amp;";
  EXPECT_EQ(web::tag("p.note", {{"title", text}}, {text}).markup(),
            cat(R"(<p class="note" title=")", escaped, R"(">)", escaped, "</p>"));
  static_assert(!std::is_constructible_v<web::Literal, std::string>);
}

TEST(Html, SpellsOutWhatCouldDisturbAPage) {
  // A NUL, a line end, U+202E, U+200F, U+2066, and a byte that is not UTF-8.
  const Bytes text = from_hex("61000ae280aee2808fe281a6ff");
  EXPECT_EQ(web::Html(text_of(text)).markup(), R"(a\x00\x0a\xe2\x80\xae\xe2\x80\x8f\xe2\x81\xa6\xff)");
  EXPECT_EQ(web::foreign("שלום 中文").markup(), "<bdi>שלום 中文</bdi>");
}

TEST(Html, LimitsForeignTextAtACharactersEnd) {
  std::string long_name;
  while (long_name.size() < 3000) long_name += "中";
  EXPECT_EQ(web::shortened(long_name), long_name.substr(0, 999) + "…");
  const web::Words english(web::Language::english);
  EXPECT_THAT(web::foreign_list(std::vector<std::string>(1020, "a"), english).markup(),
              testing::EndsWith("</bdi> and 1,000 more"));
}

TEST(Html, APageRouteMatchesNothingBelowIt) {
  EXPECT_TRUE(net::match_path("/2027/{$}", "/2027/"));
  EXPECT_FALSE(net::match_path("/2027/{$}", "/2027/x"));
  EXPECT_FALSE(net::match_path("/2027/{$}", "/2027"));
}

}  // namespace
}  // namespace hybridpki::test
