#include <gmock/gmock.h>

#include "fuzz/targets.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(Fuzz, ReplaysSeedsTheirPrefixesAndPastFindings) {
  for (const fuzz::Target& target : fuzz::all_targets()) {
    for (const Bytes& seed : target.seeds()) {
      EXPECT_TRUE(target.run(seed)) << target.name << " refuses its seed " << printable(text_of(seed).substr(0, 40));
      for (std::size_t size = 0; size < seed.size(); size += 1 + seed.size() / 50)
        target.run(ByteView(seed).first(size));
    }
    std::error_code none_so_far;
    for (const auto& finding :
         std::filesystem::directory_iterator(source_file("tests/data/fuzz") / target.name, none_so_far)) {
      target.run(read_file(finding.path()));
    }
  }
}

}  // namespace
}  // namespace hybridpki::test
