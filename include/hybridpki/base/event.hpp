#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

enum class Severity { info, warning, error };

/// Where a service tells its operator what happened. By default, nowhere.
class EventLog {
 public:
  /// Is called from any thread, with one printable line that holds no token or password.
  using Sink = std::function<void(Severity, const std::string& line)>;

  EventLog() = default;
  explicit EventLog(Sink sink) : sink_(std::move(sink)) {}

  void write(Severity severity, std::string_view message) const {
    if (sink_) sink_(severity, printable(message));
  }

 private:
  Sink sink_;
};

}  // namespace hybridpki
