#pragma once

#include <algorithm>
#include <string>

#include "hybridpki/base/der.hpp"
#include "hybridpki/crypto/random.hpp"

namespace hybridpki {

/// A certificate's serial number, of any length.
class SerialNumber {
 public:
  /// From a DER INTEGER, which may be negative in a certificate from elsewhere.
  static SerialNumber from_der(ByteView der) {
    if (der::contents(der, der::integer, "serial number").empty())
      throw Error(Errc::malformed, "the serial number is empty");
    return SerialNumber(to_bytes(der));
  }

  /// From a big-endian number, which must be positive and fit the 20 bytes that RFC 5280 allows.
  static SerialNumber from_bytes(ByteView magnitude) {
    SerialNumber serial(der::encode_unsigned(magnitude));
    const bool is_zero = std::all_of(magnitude.begin(), magnitude.end(), [](std::uint8_t byte) { return byte == 0; });
    if (serial.der_.size() > 22 || is_zero) {
      throw Error(Errc::malformed, "a serial number must be positive and at most 20 bytes long");
    }
    return serial;
  }

  /// 128 random bits.
  static SerialNumber random() { return from_bytes(random_bytes(16)); }

  /// Either case, with or without colons, leading zeros or "0x".
  static SerialNumber from_hex(std::string_view text) {
    std::string digits = to_lower(trim(text));
    if (digits.starts_with("0x")) digits.erase(0, 2);
    std::erase(digits, ':');
    if (digits.size() % 2 != 0) digits = cat("0", digits);
    return in_context(cat("the serial number '", text, "'"), [&] { return from_bytes(hybridpki::from_hex(digits)); });
  }

  /// The encoded INTEGER.
  ByteView der() const { return der_; }

  /// Lower case without leading zeros: one spelling for each number.
  std::string hex() const {
    Bytes magnitude = to_bytes(der::contents(der_, der::integer, "serial number"));
    const bool negative = magnitude[0] >= 0x80;
    if (negative) {
      for (std::uint8_t& byte : magnitude) byte = static_cast<std::uint8_t>(~byte);
      for (auto byte = magnitude.rbegin(); ++*byte == 0;) ++byte;
    }
    const std::string digits = to_hex(magnitude);
    return cat(negative ? "-" : "", digits.substr(std::min(digits.find_first_not_of('0'), digits.size() - 1)));
  }

  /// By value, however each is encoded.
  friend bool operator==(const SerialNumber& a, const SerialNumber& b) {
    return a.der_ == b.der_ || a.hex() == b.hex();
  }

 private:
  explicit SerialNumber(Bytes der) : der_(std::move(der)) {}

  Bytes der_;
};

}  // namespace hybridpki
