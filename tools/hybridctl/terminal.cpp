#include "terminal.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/ioctl.h>

#include <iostream>
#include <mutex>

namespace hybridctl {
namespace {

/// Whether it is a terminal that takes escape sequences.
bool is_capable_terminal(int descriptor) {
  const char* terminal = ::secure_getenv("TERM");
  return ::isatty(descriptor) != 0 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

/// The terminal's last line, where a bar may be.
struct BarLine {
  std::mutex mutex;
  bool drawn = false;

  /// The caller holds the mutex.
  void erase() {
    if (std::exchange(drawn, false)) std::cerr << "\r\x1b[K";
  }
};

BarLine& bar_line() {
  static BarLine line;
  return line;
}

/// Erases the bar. No other is drawn while the lock is held.
std::unique_lock<std::mutex> without_bar() {
  std::unique_lock lock(bar_line().mutex);
  bar_line().erase();
  return lock;
}

/// It fits the terminal, since a line that has wrapped cannot be drawn over.
std::string bar_text(std::uint64_t done, std::uint64_t total, const std::string& label) {
  constexpr std::size_t bar_width = 24;
  const double share = static_cast<double>(done) / static_cast<double>(total);
  std::string bar(static_cast<std::size_t>(share * bar_width), '#');
  bar.resize(bar_width, '.');
  const std::string counts = cat(label, " ", done, " of ", total, " (", static_cast<unsigned>(share * 100), "%)");
  const std::string whole = cat("[", bar, "] ", counts);
  winsize window{};
  const bool is_known = ::ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
  const std::size_t room = is_known ? window.ws_col - 1U : 79U;
  return whole.size() <= room ? whole : counts.substr(0, room);
}

std::string in_colour(int descriptor, std::string_view code, std::string_view text) {
  const char* refused = ::secure_getenv("NO_COLOR");
  const bool plain = !is_capable_terminal(descriptor) || (refused != nullptr && *refused != '\0');
  return plain ? std::string(text) : cat("\x1b[", code, "m", text, "\x1b[0m");
}

void append_lines(std::string& out, const std::string& name, const Json& value) {
  if (value.is_null()) return;
  if (!value.is_structured()) {
    out += cat(name, ": ", printable(value.is_string() ? value.get<std::string>() : dump_json(value)), "\n");
    return;
  }
  for (auto item = value.begin(); item != value.end(); ++item) {
    append_lines(out, value.is_array() ? name : name.empty() ? item.key() : cat(name, ".", item.key()), *item);
  }
}

}  // namespace

void print(std::string_view text) {
  const auto lock = without_bar();
  if (!(std::cout << text << std::flush)) throw Error(Errc::io, "cannot write to standard output");
}

void complain(Severity severity, std::string_view message) {
  const bool error = severity == Severity::error;
  const auto lock = without_bar();
  std::cerr << cat(in_colour(STDERR_FILENO, error ? "31" : "33", error ? "error:" : "warning:"), " ",
                   printable(message), "\n");
}

EventLog service_events() {
  const auto logger = std::make_shared<spdlog::logger>("hybridctl", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
  return EventLog([logger](Severity severity, const std::string& line) {
    constexpr std::array levels{spdlog::level::info, spdlog::level::warn, spdlog::level::err};
    const auto lock = without_bar();
    logger->log(levels.at(static_cast<std::size_t>(severity)), spdlog::string_view_t(line));
  });
}

std::string coloured(std::string_view text, bool good) { return in_colour(STDOUT_FILENO, good ? "32" : "31", text); }

std::string as_lines(const Json& value) {
  std::string out;
  append_lines(out, "", value);
  return out;
}

Progress::Progress(std::string label, Elsewhere elsewhere) : label_(std::move(label)), elsewhere_(elsewhere) {}

Progress::~Progress() { const auto lock = without_bar(); }

void Progress::show(std::uint64_t done, std::uint64_t total) {
  using namespace std::chrono_literals;
  static const bool terminal = is_capable_terminal(STDERR_FILENO);
  if (!terminal && elsewhere_ == Elsewhere::nothing) return;
  const std::lock_guard lock(bar_line().mutex);
  if (done >= total) return bar_line().erase();
  const auto now = std::chrono::steady_clock::now();
  if (now < next_) return;
  next_ = now + (terminal ? 100ms : 10s);
  std::cerr << (terminal ? cat("\r", bar_text(done, total, label_), "\x1b[K")
                         : cat(label_, " ", done, " of ", total, ", ", total - done, " behind\n"));
  bar_line().drawn = terminal;
}

}  // namespace hybridctl
