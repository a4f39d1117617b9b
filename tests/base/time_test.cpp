#include "hybridpki/base/time.hpp"

#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

TEST(Time, IsUtcUnlessAZoneIsGiven) {
  for (const char* text : {"2030-01-02", "2030-01-02T00:00", "2030-01-02T00:00:00", "2030-01-02 00:00:00.999Z",
                           "2030-01-02T08:00:00+08:00", "2030-01-01T18:30:00-0530", "2030-01-02T01:00:00+01"}) {
    EXPECT_EQ(parse_time(text).time_since_epoch().count(), 1893542400) << text;
  }
  EXPECT_EQ(format_time(parse_time("9999-12-31T23:59:59")), "9999-12-31T23:59:59Z");
}

TEST(Time, RefusesWhatIsAmbiguousOrImpossible) {
  for (const char* text : {"", "01/02/2030", "2030-02-29", "2030-13-01", "2030-1-2", "2030-01-02T24:00:00",
                           "2030-01-02T00:00:00+", "2030-01-02T00:00:00Zx", "9999-12-31T23:59:59-01:00"}) {
    EXPECT_ERROR(parse_time(text), malformed, "is not a time") << text;
  }
}

TEST(Time, ReadsWhatOpensslPrintsOnlyWhereItIsTyped) {
  for (const char* text : {"Dec  9 01:24:16 2026 GMT", "notAfter=Dec 9 01:24:16 2026 GMT", "20261209012416Z",
                           "Not After : Dec 09 01:24:16 2026 GMT", "261209012416Z", "notBefore=2026-12-09 01:24:16Z"}) {
    EXPECT_EQ(format_time(parse_typed_time(text)), "2026-12-09T01:24:16Z") << text;
    EXPECT_ERROR(parse_time(text), malformed, "is not a time") << text;
  }
  EXPECT_EQ(format_time(parse_typed_time("500101000000Z")), "1950-01-01T00:00:00Z");
  for (const char* text : {"", "Dec 9 01:24:16 2026 CET", "Dez 9 01:24:16 2026 GMT", "Feb 30 01:24:16 2026 GMT",
                           "20261209012416", "261309012416Z", "notAfter="}) {
    EXPECT_ERROR(parse_typed_time(text), malformed, cat("'", text, "' is not a time")) << text;
  }
}

TEST(Time, DurationsTakeOneUnit) {
  EXPECT_EQ(parse_duration("90d"), std::chrono::days(90));
  EXPECT_EQ(parse_duration(" 24H"), std::chrono::hours(24));
  EXPECT_EQ(parse_duration("30m"), std::chrono::minutes(30));
  EXPECT_EQ(parse_duration("45s"), parse_duration("45"));
  for (const char* text : {"", "d", "-1h", "1.5h", "1h30m", "3M", "1y", "49711d", "4294967296"}) {
    EXPECT_ERROR(parse_duration(text), invalid_argument, "is not a duration") << text;
  }
}

}  // namespace
}  // namespace hybridpki::test
