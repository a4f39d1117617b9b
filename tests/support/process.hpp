#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <functional>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "support/files.hpp"

namespace hybridpki::test {

using Arguments = std::vector<std::string>;

struct Outcome {
  int status = 0;  ///< The exit status, or 128 plus the signal.
  std::string out;
  std::string err;
};

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

struct ProcessOptions {
  Path folder;            ///< The working folder, if not ours.
  std::string input;      ///< Standard input.
  Arguments environment;  ///< NAME=value, on top of ours.
};

/// A child with its own empty cache folder. It is killed when this object or the test program ends.
class Process {
 public:
  explicit Process(const Arguments& command, const ProcessOptions& options = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  /// The rest of the first line of standard output that starts with `prefix`. Throws if none comes within a minute.
  std::string await_line(std::string_view prefix);
  /// The URL that a server announces.
  std::string await_url() { return await_line("listening on "); }

  pid_t pid() const { return pid_; }
  void signal(int number) const;
  /// Throws if the child does not end in time.
  Outcome wait(std::chrono::seconds timeout = std::chrono::seconds(120));
  Outcome stop(int number = SIGTERM);

 private:
  bool ended();

  TempDir scratch_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

Outcome run(const Arguments& command, const ProcessOptions& options = {});
Arguments operator+(Arguments first, const Arguments& second);

/// A program of this build.
std::string built_program(const std::string& name);
inline Arguments hybridctl(const Arguments& arguments) { return Arguments{built_program("hybridctl")} + arguments; }
/// The openssl program of the library that we link. Plain "openssl" is the system's.
Arguments linked_openssl(const Arguments& arguments);

/// Waits up to a minute for a condition.
bool eventually(const std::function<bool()>& condition);
/// A loopback port that nothing listens on just now. It is below those that the system hands out by itself.
unsigned free_port();

bool on_path(const std::string& program);
/// True where CI is set: there a missing test tool is a failure.
bool tools_are_required();

}  // namespace hybridpki::test

/// Skips the test if an outside tool is missing, except in CI.
#define REQUIRE_TOOL(present, name)                                                   \
  if (!(present)) {                                                                   \
    ASSERT_FALSE(::hybridpki::test::tools_are_required()) << (name) << " is missing"; \
    GTEST_SKIP() << (name) << " is missing; tools/test.sh installs it";               \
  }

/// Runs a command, which must end with this status.
#define ASSERT_STATUS(expected, ...)                                                 \
  do {                                                                               \
    const ::hybridpki::test::Outcome outcome_ = ::hybridpki::test::run(__VA_ARGS__); \
    ASSERT_EQ(outcome_.status, expected) << outcome_;                                \
  } while (false)
