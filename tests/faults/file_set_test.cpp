// A process that replaces a set of files is watched at every system call, and killed at every change.
#include "hybridpki/base/file_set.hpp"

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "support/expect.hpp"
#include "support/process.hpp"

namespace hybridpki::test {
namespace {

struct FileSwap : testing::Test {
  static constexpr std::array suffixes{".key", ".pem", ".gone", ".added"};
  static constexpr const char* old_set = "old old old - ";
  static constexpr const char* new_set = "new new - new ";
  TempDir dir;

  void reset() const {
    for (const char* suffix : {".key", ".pem", ".gone"}) write_text(dir / cat("p", suffix), "old");
    std::filesystem::remove(dir / "p.added");
  }

  void replace() const {
    FileSet files(dir / "p");
    files.add(".key", "new", FileAccess::owner);
    files.add(".pem", "new");
    files.remove(".gone");
    files.add(".added", "new");
    files.commit();
  }

  std::string contents() const {
    std::string all;
    for (const char* suffix : suffixes) {
      const Path file = dir / cat("p", suffix);
      all += cat(std::filesystem::exists(file) ? read_text(file) : "-", " ");
    }
    return all;
  }

  std::ptrdiff_t links() const {
    return std::count_if(suffixes.begin(), suffixes.end(),
                         [&](const char* suffix) { return std::filesystem::is_symlink(dir / cat("p", suffix)); });
  }

  /// Kills the process once the folder has changed so many times. False if it ended first.
  bool killed_after(int changes) const {
    const pid_t child = ::fork();
    if (child == 0) {
      if (::ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) == 0 && ::raise(SIGSTOP) == 0) replace();
      ::_exit(0);
    }
    std::pair last(contents(), links());
    int status = 0;
    while (::waitpid(child, &status, 0) == child && WIFSTOPPED(status)) {
      const std::pair now(contents(), links());
      EXPECT_THAT(now.first, testing::AnyOf(old_set, new_set));
      if (std::exchange(last, now) != now && --changes == 0) {
        ::kill(child, SIGKILL);
      } else {
        ::ptrace(PTRACE_SYSCALL, child, nullptr, nullptr);
      }
    }
    return WIFSIGNALED(status);
  }
};

TEST_F(FileSwap, AKillLeavesAllOldOrAllNewAndTheNextRunTidiesUp) {
  int kills = 0;
  for (reset(); killed_after(kills + 1); reset(), ++kills) {
    const std::string left = contents();
    EXPECT_EQ(left, kills < std::ssize(suffixes) ? old_set : new_set);
    const FileSet next(dir / "p");
    EXPECT_EQ(contents(), left);
    EXPECT_EQ(links(), 0);
    EXPECT_FALSE(std::filesystem::exists(dir / ".p.swap"));
  }
  if (kills == 0) GTEST_SKIP() << "this system does not let a process trace its child";
  EXPECT_EQ(kills, 2 * std::ssize(suffixes) + 1);
  EXPECT_EQ(contents(), new_set);
}

TEST_F(FileSwap, KeepsModesAndLeavesAUsersLinkAlone) {
  reset();
  std::filesystem::permissions(dir / "p.key", std::filesystem::perms(0640));
  replace();
  EXPECT_EQ(std::filesystem::status(dir / "p.key").permissions(), std::filesystem::perms(0640));
  reset();
  std::filesystem::create_symlink("p.pem", dir / "p.added");
  EXPECT_ERROR(replace(), io, "p.added exists and is not a plain file");
  EXPECT_EQ(contents(), "old old old old ");
}

}  // namespace
}  // namespace hybridpki::test
