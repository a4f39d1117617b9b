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

}  // namespace
}  // namespace hybridpki::test
