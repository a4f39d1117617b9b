#include "hybridpki/log/hook.hpp"

#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>
#include <optional>
#include <thread>

#include "hybridpki/base/file.hpp"

namespace hybridpki::log {
namespace {

/// How a hook starts: in a process group of its own, and with none of our signal settings.
class SpawnSettings {
 public:
  explicit SpawnSettings(const FileDescriptor& input) {
    ::posix_spawn_file_actions_init(&actions_);
    ::posix_spawn_file_actions_adddup2(&actions_, input.get(), STDIN_FILENO);
    ::posix_spawn_file_actions_adddup2(&actions_, STDERR_FILENO, STDOUT_FILENO);
    ::posix_spawnattr_init(&attributes_);
    ::posix_spawnattr_setflags(&attributes_, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    sigset_t signals{};
    sigemptyset(&signals);
    ::posix_spawnattr_setsigmask(&attributes_, &signals);
    sigfillset(&signals);
    ::posix_spawnattr_setsigdefault(&attributes_, &signals);
  }
  SpawnSettings(const SpawnSettings&) = delete;
  SpawnSettings& operator=(const SpawnSettings&) = delete;
  ~SpawnSettings() {
    ::posix_spawn_file_actions_destroy(&actions_);
    ::posix_spawnattr_destroy(&attributes_);
  }

  pid_t spawn(const Hook& hook) const {
    std::vector<std::string> words{hook.program};
    words.insert(words.end(), hook.arguments.begin(), hook.arguments.end());
    std::vector<char*> argv;
    argv.reserve(words.size() + 1);
    for (std::string& word : words) argv.push_back(word.data());
    argv.push_back(nullptr);
    pid_t child = 0;
    if (const int cause = ::posix_spawnp(&child, hook.program.c_str(), &actions_, &attributes_, argv.data(), environ)) {
      throw Error(Errc::io, cat(hook.program, ": cannot run: ", std::generic_category().message(cause),
                                "; name one program, and give its arguments separately"));
    }
    return child;
  }

 private:
  posix_spawn_file_actions_t actions_{};
  posix_spawnattr_t attributes_{};
};

/// The child's wait status. Empty if it ran out of time.
std::optional<int> await_hook(const Hook& hook, pid_t child) {
  const auto deadline = std::chrono::steady_clock::now() + hook.time_limit;
  int status = 0;
  while (std::chrono::steady_clock::now() < deadline) {
    const pid_t ended = ::waitpid(child, &status, WNOHANG);
    if (ended == child) return status;
    if (ended < 0) fail_io(hook.program, "wait");
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  ::kill(-child, SIGKILL);
  ::waitpid(child, &status, 0);
  return std::nullopt;
}

}  // namespace

void Hook::run(std::string_view input) const {
  // Unlike a pipe, a file cannot block us or raise SIGPIPE if the program does not read it.
  const FileDescriptor file(::memfd_create("finding", MFD_CLOEXEC), program, "prepare its input");
  if (::pwrite(file.get(), input.data(), input.size(), 0) != std::ssize(input)) fail_io(program, "prepare its input");

  const std::optional<int> status = await_hook(*this, SpawnSettings(file).spawn(*this));
  if (!status) throw Error(Errc::refused, cat(program, " was killed at the limit of ", time_limit.count(), " ms"));
  if (WIFSIGNALED(*status)) throw Error(Errc::refused, cat(program, " was ended by signal ", WTERMSIG(*status)));
  if (WEXITSTATUS(*status) != 0) throw Error(Errc::refused, cat(program, " ended with status ", WEXITSTATUS(*status)));
}

}  // namespace hybridpki::log
