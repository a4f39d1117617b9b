#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "hybridpki/base/text.hpp"

namespace hybridpki::net {

/// One scrape, in the Prometheus text format. Names get the prefix "hybridpki_". Labels are written as they are given,
/// such as `ca="root"`, so they must not come from a client.
class Metrics {
 public:
  /// Adds a value that only rises.
  template <class Number>
  void counter(std::string_view name, std::string_view help, Number value, std::string_view labels = "") {
    add(name, "counter", help, std::to_string(value), labels);
  }

  /// Adds a value that can rise and fall.
  template <class Number>
  void gauge(std::string_view name, std::string_view help, Number value, std::string_view labels = "") {
    add(name, "gauge", help, std::to_string(value), labels);
  }

  /// The body for /metrics.
  std::string text() const {
    std::string out;
    for (const auto& [name, family] : families_) out += family;
    return out;
  }

 private:
  void add(std::string_view suffix, std::string_view type, std::string_view help, const std::string& value,
           std::string_view labels) {
    const std::string name = cat("hybridpki_", suffix);
    std::string& family = families_[name];
    if (family.empty()) family = cat("# HELP ", name, " ", help, "\n# TYPE ", name, " ", type, "\n");
    family += cat(name, labels.empty() ? "" : cat("{", labels, "}"), " ", value, "\n");
  }

  std::map<std::string, std::string> families_;
};

}  // namespace hybridpki::net
