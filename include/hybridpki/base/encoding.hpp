#pragma once

#include <array>
#include <string>
#include <string_view>

#include "hybridpki/base/bytes.hpp"
#include "hybridpki/base/error.hpp"

namespace hybridpki {
namespace detail {

inline constexpr std::string_view base64_alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
inline constexpr std::uint32_t not_base64 = 0xff000000;
inline constexpr auto base64_values = [] {
  std::array<std::uint32_t, 256> values{};
  values.fill(not_base64);
  for (std::uint32_t i = 0; i < 64; ++i) values[static_cast<std::uint8_t>(base64_alphabet[i])] = i;
  return values;
}();

/// The 24 bits of four digits. Higher bits are set if one of them is not a digit.
inline std::uint32_t base64_group(const char* digits) {
  const auto value = [&](int i) { return base64_values[static_cast<std::uint8_t>(digits[i])]; };
  const std::uint32_t a = value(0);
  const std::uint32_t b = value(1);
  const std::uint32_t c = value(2);
  const std::uint32_t d = value(3);
  return a << 18 | b << 12 | c << 6 | d | ((a | b | c | d) & not_base64);
}

/// These do as many whole groups from the start as the processor can do at once, perhaps none, and return how much of
/// the input that was. Decoding stops before a block that has anything but digits.
std::size_t encode_base64_blocks(ByteView bytes, char* out);
std::size_t decode_base64_blocks(std::string_view text, std::uint8_t* out);

/// How many digits the text starts with.
std::size_t count_base64_digits(std::string_view text);

inline int hex_value(char digit) {
  if (digit >= '0' && digit <= '9') return digit - '0';
  if (digit >= 'a' && digit <= 'f') return digit - 'a' + 10;
  if (digit >= 'A' && digit <= 'F') return digit - 'A' + 10;
  throw Error(Errc::malformed, "not hexadecimal");
}

}  // namespace detail

/// Lower case.
inline std::string to_hex(ByteView bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string out;
  out.reserve(2 * bytes.size());
  for (const std::uint8_t byte : bytes) {
    out += digits[byte >> 4];
    out += digits[byte & 15];
  }
  return out;
}

/// Throws unless the text is pairs of hexadecimal digits.
inline Bytes from_hex(std::string_view text) {
  if (text.size() % 2 != 0) throw Error(Errc::malformed, "odd number of hexadecimal digits");
  Bytes out(text.size() / 2);
  for (std::size_t i = 0; i < out.size(); ++i) {
    out[i] = static_cast<std::uint8_t>(detail::hex_value(text[2 * i]) << 4 | detail::hex_value(text[2 * i + 1]));
  }
  return out;
}

/// Standard alphabet, padded, on one line.
inline void append_base64(std::string& out, ByteView bytes) {
  const std::size_t start = out.size();
  out.resize(start + (bytes.size() + 2) / 3 * 4);
  const std::size_t done = detail::encode_base64_blocks(bytes, out.data() + start);
  bytes = bytes.subspan(done);
  char* next = out.data() + start + done / 3 * 4;
  const auto put = [&next](std::uint32_t a, std::uint32_t b, std::uint32_t c) {
    const std::uint32_t group = a << 16 | b << 8 | c;
    const char* const alphabet = detail::base64_alphabet.data();
    const std::array digits{alphabet[group >> 18], alphabet[group >> 12 & 63], alphabet[group >> 6 & 63],
                            alphabet[group & 63]};
    next = std::copy(digits.begin(), digits.end(), next);
  };
  for (; bytes.size() >= 3; bytes = bytes.subspan(3)) put(bytes[0], bytes[1], bytes[2]);
  if (bytes.empty()) return;
  put(bytes[0], bytes.size() == 2 ? bytes[1] : 0, 0);
  std::fill(next - (3 - bytes.size()), next, '=');
}

/// Padded Base64, on one line.
inline std::string to_base64(ByteView bytes) {
  std::string out;
  append_base64(out, bytes);
  return out;
}

/// Takes exactly what `to_base64` writes, so that a value has one spelling.
inline Bytes from_base64(std::string_view text) {
  if (text.empty()) return {};
  if (text.size() % 4 != 0) throw Error(Errc::malformed, "not Base64: its length is not a multiple of four");
  const std::size_t padding = text.ends_with("==") ? 2 : text.ends_with('=') ? 1 : 0;
  Bytes out(text.size() / 4 * 3);
  const std::size_t done = detail::decode_base64_blocks(text.substr(0, text.size() - 4), out.data());
  text.remove_prefix(done);
  std::uint8_t* next = out.data() + done / 4 * 3;
  std::uint32_t seen = 0;
  const auto take = [&](const char* digits) {
    const std::uint32_t group = detail::base64_group(digits);
    seen |= group;
    *next++ = static_cast<std::uint8_t>(group >> 16);
    *next++ = static_cast<std::uint8_t>(group >> 8);
    *next++ = static_cast<std::uint8_t>(group);
  };
  for (; text.size() > 4; text.remove_prefix(4)) take(text.data());
  std::array last{'A', 'A', 'A', 'A'};
  text.copy(last.data(), 4 - padding);
  take(last.data());
  if ((seen & detail::not_base64) != 0) throw Error(Errc::malformed, "not Base64: it has a foreign character");
  for (std::size_t i = 0; i < padding; ++i) {
    if (out.back() != 0) throw Error(Errc::malformed, "not Base64: its last digit has stray bits");
    out.pop_back();
  }
  return out;
}

/// As `from_base64`, with white space allowed anywhere.
inline Bytes from_wrapped_base64(std::string_view text) {
  const auto has = [&](char space) { return text.find(space) != std::string_view::npos; };
  if (!has('\n') && !has('\r') && !has(' ') && !has('\t')) return from_base64(text);
  std::string digits;
  digits.reserve(text.size());
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    digits += line;
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
  for (const char space : {'\r', ' ', '\t'}) {
    if (digits.find(space) != std::string::npos) std::erase(digits, space);
  }
  return from_base64(digits);
}

/// RFC 4648 section 5, unpadded.
inline std::string to_base64url(ByteView bytes) {
  std::string out = to_base64(bytes);
  std::erase(out, '=');
  std::replace(out.begin(), out.end(), '+', '-');
  std::replace(out.begin(), out.end(), '/', '_');
  return out;
}

/// Takes only the unpadded, URL-safe form of RFC 4648 section 5.
inline Bytes from_base64url(std::string_view text) {
  if (text.find_first_of("+/=") != std::string_view::npos) throw Error(Errc::malformed, "not unpadded base64url");
  std::string standard(text);
  std::replace(standard.begin(), standard.end(), '-', '+');
  std::replace(standard.begin(), standard.end(), '_', '/');
  return from_base64(standard.append((4 - text.size() % 4) % 4, '='));
}

}  // namespace hybridpki
