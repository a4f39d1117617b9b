#pragma once

#include <chrono>
#include <string>

#include "command.hpp"
#include "hybridpki/base/event.hpp"

namespace hybridctl {

/// To standard output, at once. Throws if it cannot.
void print(std::string_view text);
/// One line to standard error.
void complain(Severity severity, std::string_view message);
/// Dated lines on standard error, for commands that keep running.
EventLog service_events();

/// Green or red if standard output is a terminal and NO_COLOR is unset.
std::string coloured(std::string_view text, bool good);
/// "name: value" for each value, made safe for a terminal.
std::string as_lines(const Json& value);

/// A bar on standard error if that is a terminal. Threads may share it. `print`, `complain` and the events of
/// `service_events` erase it before they write.
class Progress {
 public:
  /// What is shown where there is no terminal.
  enum class Elsewhere { nothing, lines };

  explicit Progress(std::string label, Elsewhere elsewhere = Elsewhere::nothing);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void show(std::uint64_t done, std::uint64_t total);

 private:
  std::string label_;
  Elsewhere elsewhere_;
  std::chrono::steady_clock::time_point next_;
};

}  // namespace hybridctl
