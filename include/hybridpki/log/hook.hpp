#pragma once

#include <chrono>
#include <string>
#include <vector>

namespace hybridpki::log {

/// A program that a monitor runs for each finding. No shell is involved, and nothing from a log is ever an argument.
struct Hook {
  std::string program;                                             ///< Sought in PATH unless it has a slash.
  std::vector<std::string> arguments;                              ///< The same for every run.
  std::chrono::milliseconds time_limit = std::chrono::minutes(1);  ///< For one run.

  /// Runs it with `input` as its standard input, and its output on our standard error. Throws `Errc::refused` unless
  /// it ends with status 0. Past the time limit, it is killed with its children.
  void run(std::string_view input) const;
};

}  // namespace hybridpki::log
