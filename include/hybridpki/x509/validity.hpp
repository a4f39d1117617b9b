#pragma once

#include <openssl/asn1.h>

#include <ctime>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/openssl.hpp"
#include "hybridpki/base/time.hpp"

namespace hybridpki {

/// Both ends are included.
struct Validity {
  Time not_before;  ///< The first second.
  Time not_after;   ///< The last second.

  /// Whether the time is in the period.
  bool contains(Time time) const { return not_before <= time && time <= not_after; }
};

/// A GeneralizedTime in UTC, whatever the year.
inline Bytes encode_generalized_time(Time time) {
  std::string digits = format_time(time);
  std::erase_if(digits, [](char c) { return c == '-' || c == ':' || c == 'T'; });
  return der::encode(der::generalized_time, {bytes_of(digits)});
}

/// RFC 5280 section 4.1.2.5: UTCTime from 1950 to 2049, GeneralizedTime otherwise.
inline Bytes encode_time(Time time) {
  Bytes general = encode_generalized_time(time);
  const int year(std::chrono::year_month_day(std::chrono::floor<std::chrono::days>(time)).year());
  return year < 1950 || year > 2049 ? general : der::encode(der::utc_time, {ByteView(general).subspan(4)});
}

namespace openssl {

/// Throws `Errc::malformed` if the time is null or malformed.
inline Time to_time(const ASN1_TIME* time) {
  using namespace std::chrono;
  std::tm parts{};
  if (time == nullptr || ASN1_TIME_to_tm(time, &parts) != 1) fail(Errc::malformed, "a date is missing or malformed");
  return sys_days(year(parts.tm_year + 1900) / (parts.tm_mon + 1) / parts.tm_mday) + hours(parts.tm_hour) +
         minutes(parts.tm_min) + seconds(parts.tm_sec);
}

}  // namespace openssl
}  // namespace hybridpki
