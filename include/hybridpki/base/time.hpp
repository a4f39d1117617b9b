#pragma once

#include <array>
#include <chrono>
#include <cstdio>
#include <functional>
#include <string>
#include <string_view>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// UTC in seconds, as certificates and CRLs have it.
using Time = std::chrono::sys_seconds;
/// UTC in milliseconds, as logs have it.
using TimeMs = std::chrono::sys_time<std::chrono::milliseconds>;
/// Passed to whatever needs the time more than once. It may be called from any thread.
using Clock = std::function<TimeMs()>;

/// The real time, and the default `Clock`.
inline TimeMs system_time() { return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now()); }

/// Rounds down.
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

namespace detail {

/// ASN.1's 20261219012416Z or 261219012416Z in ISO 8601. Empty if `text` is neither.
inline std::string iso_of_asn1_time(std::string_view text) {
  const std::size_t digits = text.find_first_not_of("0123456789");
  if ((digits != 12 && digits != 14) || to_lower(text.substr(digits)) != "z") return {};
  // RFC 5280 section 4.1.2.5.1: a two-digit year lies in 1950 to 2049.
  const char* century = text[0] >= '5' ? "19" : "20";
  const std::string full = cat(digits == 12 ? century : "", text);
  return cat(full.substr(0, 4), "-", full.substr(4, 2), "-", full.substr(6, 2), "T", full.substr(8, 2), ":",
             full.substr(10, 2), ":", full.substr(12));
}

/// OpenSSL's "Dec 19 01:24:16 2026 GMT" in ISO 8601. Empty if `text` has another shape.
inline std::string iso_of_printed_time(std::string_view text) {
  constexpr std::array<std::string_view, 12> months{"jan", "feb", "mar", "apr", "may", "jun",
                                                    "jul", "aug", "sep", "oct", "nov", "dec"};
  const std::string lower = to_lower(text);
  std::vector<std::string_view> words = split(lower, ' ');
  std::erase(words, std::string_view());
  if (words.size() == 5 && (words[4] == "gmt" || words[4] == "utc")) words.pop_back();
  if (words.size() != 4) return {};
  const auto month = std::find(months.begin(), months.end(), words[0]) - months.begin() + 1;
  return cat(words[3], month < 10 ? "-0" : "-", month, words[1].size() == 1 ? "-0" : "-", words[1], "T", words[2], "Z");
}

}  // namespace detail

/// Reads a time that a person typed or pasted: what `parse_time` reads, and what the openssl program prints or takes,
/// such as "notAfter=Dec 19 01:24:16 2026 GMT" and "20261219012416Z".
inline Time parse_typed_time(std::string_view text) {
  std::string_view value = trim(text);
  for (const std::string_view label :
       {"notbefore", "notafter", "lastupdate", "nextupdate", "not before", "not after", "last update", "next update"}) {
    if (!to_lower(value).starts_with(label)) continue;
    const std::string_view rest = trim(value.substr(label.size()));
    if (rest.starts_with('=') || rest.starts_with(':')) value = trim(rest.substr(1));
  }
  std::string iso = detail::iso_of_asn1_time(value);
  if (iso.empty()) iso = detail::iso_of_printed_time(value);
  try {
    return parse_time(iso.empty() ? value : std::string_view(iso));
  } catch (const Error&) {
    throw Error(Errc::malformed, cat("'", text, "' is not a time; write it like 2030-12-31T23:59:59Z"));
  }
}

/// Reads a whole number with a unit: 90d, 24h, 30m or 45s. A bare number is seconds. The limit is 2^32 - 1 seconds.
inline std::chrono::seconds parse_duration(std::string_view text) {
  constexpr std::string_view units = "smhd";
  constexpr std::array<std::uint32_t, 4> seconds_in_unit{1, 60, 3600, 86400};
  std::string_view number = trim(text);
  // A capital M could mean months.
  const bool may_have_unit = !number.empty() && number.back() != 'M';
  const std::size_t unit = may_have_unit ? units.find(to_lower(number).back()) : std::string_view::npos;
  std::uint32_t scale = 1;
  if (unit != std::string_view::npos) {
    scale = seconds_in_unit.at(unit);
    number = trim(number.substr(0, number.size() - 1));
  }
  const std::optional<std::uint32_t> count = parse_integer<std::uint32_t>(number);
  if (!count || *count > UINT32_MAX / scale) {
    throw Error(Errc::invalid_argument,
                cat("'", text, "' is not a duration of up to 136 years; write it like 90d, 24h, 30m or 45s"));
  }
  return std::chrono::seconds(*count * scale);
}

}  // namespace hybridpki
