#include "hybridpki/base/file.hpp"

#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(OutputFiles, LeavesNothingWhenOneNameIsTakenMeanwhile) {
  const TempDir dir;
  {
    OutputFiles files(Overwrite::refuse);
    files.add(dir / "a", "new");
    files.add(dir / "b", "new");
    write_text(dir / "b", "theirs");
    EXPECT_ERROR(files.commit(), io, "File exists");
  }
  EXPECT_EQ(read_text(dir / "b"), "theirs");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(dir.path()), {}), 1);
}

TEST(OutputFiles, ReplacesOnlyWhenAllowed) {
  const TempDir dir;
  write_text(dir / "key", "old");
  EXPECT_ERROR(write_file(dir / "key", bytes_of("new"), Overwrite::refuse), io, "--force");
  write_file(dir / "key", bytes_of("new"), Overwrite::allow, FileAccess::owner);
  EXPECT_EQ(read_text(dir / "key"), "new");
  EXPECT_EQ(std::filesystem::status(dir / "key").permissions(), std::filesystem::perms(0600));
}

TEST(ReadFile, StopsAtTheLimit) {
  EXPECT_ERROR(read_file("/dev/zero"), malformed, "larger than the limit");
  EXPECT_ERROR(read_file("/"), io, "directory");
}

}  // namespace
}  // namespace hybridpki::test
