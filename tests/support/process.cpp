#include "support/process.hpp"

#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <random>
#include <thread>

namespace hybridpki::test {
namespace {

using std::chrono::steady_clock;

constexpr std::chrono::milliseconds poll_interval(2);

}  // namespace

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
  return stream << "status " << outcome.status << "\nstdout: " << outcome.out << "\nstderr: " << outcome.err;
}

Process::Process(const Arguments& command, const ProcessOptions& options) {
  write_text(scratch_ / "in", options.input);
  const auto open = [&](const char* name) {
    return FileDescriptor(::open((scratch_ / name).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600), name, "open");
  };
  const FileDescriptor in = open("in");
  const FileDescriptor out = open("out");
  const FileDescriptor err = open("err");

  Arguments words = Arguments{"env", "XDG_CACHE_HOME=" + scratch_ / "cache"} + options.environment + command;
  std::vector<char*> argv;
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);

  pid_ = ::fork();
  if (pid_ < 0) fail_io(command.front(), "start");
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::dup2(in.get(), STDIN_FILENO);
  ::dup2(out.get(), STDOUT_FILENO);
  ::dup2(err.get(), STDERR_FILENO);
  if (options.folder.empty() || ::chdir(options.folder.c_str()) == 0) ::execvp(argv[0], argv.data());
  ::_exit(127);
}

Process::~Process() {
  if (status_) return;
  signal(SIGKILL);
  ::waitpid(pid_, nullptr, 0);
}

bool Process::ended() {
  int status = 0;
  if (!status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return status_.has_value();
}

std::string Process::await_line(std::string_view prefix) {
  const auto deadline = steady_clock::now() + std::chrono::minutes(1);
  for (bool last = false; !last; std::this_thread::sleep_for(poll_interval)) {
    last = ended() || steady_clock::now() > deadline;
    const std::string out = read_text(scratch_ / "out");
    std::vector<std::string_view> lines = split(out, '\n');
    lines.pop_back();
    for (const std::string_view line : lines) {
      if (line.starts_with(prefix)) return std::string(line.substr(prefix.size()));
    }
  }
  throw std::runtime_error(cat("no line starting '", prefix, "'; stderr: ", read_text(scratch_ / "err")));
}

void Process::signal(int number) const {
  if (!status_) ::kill(pid_, number);
}

Outcome Process::wait(std::chrono::seconds timeout) {
  const auto deadline = steady_clock::now() + timeout;
  while (!ended()) {
    if (steady_clock::now() > deadline)
      throw std::runtime_error(cat("timed out; stderr: ", read_text(scratch_ / "err")));
    std::this_thread::sleep_for(poll_interval);
  }
  return {*status_, read_text(scratch_ / "out"), read_text(scratch_ / "err")};
}

Outcome Process::stop(int number) {
  signal(number);
  return wait();
}

Outcome run(const Arguments& command, const ProcessOptions& options) { return Process(command, options).wait(); }

Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string built_program(const std::string& name) { return cat(BIN_DIR "/", name); }

Arguments linked_openssl(const Arguments& arguments) {
  const Path prefix(PRIVATE_OPENSSL_DIR);
  if (prefix.empty()) return Arguments{"openssl"} + arguments;
  return Arguments{"env", "LD_LIBRARY_PATH=" + (prefix / "lib").string(), prefix / "bin/openssl"} + arguments;
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(5 * poll_interval);
  }
  return true;
}

unsigned free_port() {
  for (std::random_device random;;) {
    const auto port = static_cast<std::uint16_t>(10000 + random() % 20000);
    const FileDescriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "a socket", "open");
    const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    if (::bind(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return port;
  }
}

bool on_path(const std::string& program) { return run({"sh", "-c", "command -v \"$0\"", program}).status == 0; }

bool tools_are_required() { return ::secure_getenv("CI") != nullptr; }

}  // namespace hybridpki::test
