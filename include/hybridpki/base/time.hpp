#pragma once

#include <array>
#include <chrono>
#include <cstdio>
#include <functional>
#include <string>
#include <string_view>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

using Time = std::chrono::sys_seconds;
using TimeMs = std::chrono::sys_time<std::chrono::milliseconds>;
/// Passed to whatever needs the time more than once. It may be called from any thread.
using Clock = std::function<TimeMs()>;

inline TimeMs system_time() { return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now()); }

inline Time to_seconds(TimeMs time) { return std::chrono::floor<std::chrono::seconds>(time); }

/// 9999-12-31T23:59:59Z, the last time that X.509 can hold.
inline constexpr Time latest_time{std::chrono::seconds(253402300799)};

/// YYYY-MM-DDThh:mm:ssZ. Times outside 1900 to 9999 are written as the nearer of those ends.
inline std::string format_time(Time time) {
  time = std::clamp(time, Time(std::chrono::sys_days(std::chrono::year(1900) / 1 / 1)), latest_time);
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const auto second = static_cast<unsigned>((time - day).count());
  std::array<char, 48> text{};
  const int size =
      std::snprintf(text.data(), text.size(), "%04d-%02u-%02uT%02u:%02u:%02uZ", int(date.year()),
                    unsigned(date.month()), unsigned(date.day()), second / 3600, second / 60 % 60, second % 60);
  return {text.data(), static_cast<std::size_t>(size)};
}

/// Reads ISO 8601: a date (its midnight), or a date and time with optional seconds, fraction and zone. Without a zone
/// the time is UTC, whatever TZ says. A fraction is dropped.
inline Time parse_time(std::string_view text) {
  using namespace std::chrono;
  std::string_view rest = trim(text);
  const auto require = [&](bool good) {
    if (!good) throw Error(Errc::malformed, cat("'", text, "' is not a time; write it like 2030-12-31T23:59:59Z"));
  };
  const auto skip = [&](std::string_view any_of) {
    const bool found = !rest.empty() && any_of.find(rest.front()) != std::string_view::npos;
    if (found) rest.remove_prefix(1);
    return found;
  };
  const auto number = [&](std::size_t digits, unsigned largest) {
    const unsigned value = parse_integer<unsigned>(rest.substr(0, digits)).value_or(largest + 1);
    require(rest.size() >= digits && value <= largest);
    rest.remove_prefix(digits);
    return value;
  };

  const year y(static_cast<int>(number(4, 9999)));
  require(skip("-"));
  const month m(number(2, 12));
  require(skip("-"));
  const year_month_day date(y, m, day(number(2, 31)));
  require(date.ok());
  Time time = sys_days(date);
  if (rest.empty()) return time;

  require(skip("Tt "));
  time += hours(number(2, 23));
  require(skip(":"));
  time += minutes(number(2, 59));
  if (skip(":")) {
    time += seconds(number(2, 59));
    if (skip(".,")) {
      number(1, 9);
      rest.remove_prefix(std::min(rest.find_first_not_of("0123456789"), rest.size()));
    }
  }
  const bool west = rest.starts_with('-');
  if (skip("+-")) {
    minutes offset = hours(number(2, 23));
    if (skip(":") || !rest.empty()) offset += minutes(number(2, 59));
    time += west ? offset : -offset;
  } else {
    skip("Zz");
  }
  require(rest.empty() && time <= latest_time);
  return time;
}

}  // namespace hybridpki
