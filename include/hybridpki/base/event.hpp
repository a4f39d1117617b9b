#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// How much an event matters to an operator.
enum class Severity {
  info,     ///< Normal work.
  warning,  ///< Worth a look, though the service goes on.
  error,    ///< Something failed.
};

/// Where a service tells its operator what happened. By default, nowhere.
class EventLog {
 public:
  /// Is called from any thread, with one printable line that holds no token or password.
  using Sink = std::function<void(Severity, const std::string& line)>;

  /// Drops every event.
  EventLog() = default;
  /// Hands each event to `sink`.
  explicit EventLog(Sink sink) : sink_(std::move(sink)) {}

  /// Reports an event, with its control characters escaped.
  void write(Severity severity, std::string_view message) const {
    if (sink_) sink_(severity, printable(message));
  }

 private:
  Sink sink_;
};

}  // namespace hybridpki
