#include "terminal.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <iostream>

namespace hybridctl {
namespace {

std::string in_colour(int descriptor, std::string_view code, std::string_view text) {
  const char* refused = ::secure_getenv("NO_COLOR");
  const char* terminal = ::secure_getenv("TERM");
  const bool plain = ::isatty(descriptor) == 0 || (refused != nullptr && *refused != '\0') ||
                     (terminal != nullptr && std::string_view(terminal) == "dumb");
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
  if (!(std::cout << text << std::flush)) throw Error(Errc::io, "cannot write to standard output");
}

void complain(Severity severity, std::string_view message) {
  const bool error = severity == Severity::error;
  std::cerr << cat(in_colour(STDERR_FILENO, error ? "31" : "33", error ? "error:" : "warning:"), " ",
                   printable(message), "\n");
}

EventLog service_events() {
  const auto logger = std::make_shared<spdlog::logger>("hybridctl", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
  return EventLog([logger](Severity severity, const std::string& line) {
    constexpr std::array levels{spdlog::level::info, spdlog::level::warn, spdlog::level::err};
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

void Progress::show(std::uint64_t done, std::uint64_t total) {
  using namespace std::chrono_literals;
  static const bool terminal = ::isatty(STDERR_FILENO) != 0;
  if (!terminal && elsewhere_ == Elsewhere::nothing) return;
  if (done >= total) return clear();
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (now < next_) return;
  next_ = now + (terminal ? 100ms : 10s);
  const std::string counts = cat(label_, " ", done, " of ", total, ", ", total - done, " behind");
  constexpr std::size_t width = 24;
  std::string bar(static_cast<std::size_t>(static_cast<double>(done) / static_cast<double>(total) * width), '#');
  bar.resize(width, '.');
  std::cerr << (terminal ? cat("\r[", bar, "] ", counts, "\x1b[K") : cat(counts, "\n"));
  drawn_ = terminal;
}

void Progress::clear() {
  const std::lock_guard lock(mutex_);
  if (std::exchange(drawn_, false)) std::cerr << "\r\x1b[K";
}

}  // namespace hybridctl
