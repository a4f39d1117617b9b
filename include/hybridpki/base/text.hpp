#pragma once

#include <openssl/asn1.h>

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "hybridpki/base/encoding.hpp"

namespace hybridpki {

/// Concatenates strings and integers.
template <class... Parts>
std::string cat(const Parts&... parts) {
  std::string out;
  const auto add = [&out]<class Part>(const Part& part) {
    if constexpr (std::is_integral_v<Part> && !std::is_same_v<Part, char>) {
      out += std::to_string(part);
    } else {
      out += part;
    }
  };
  (add(parts), ...);
  return out;
}

/// The parts, with the separator between them.
template <class Range>
std::string join(const Range& parts, std::string_view separator) {
  std::string out;
  std::string_view between;
  for (const auto& part : parts) {
    out.append(between).append(part);
    between = separator;
  }
  return out;
}

/// Keeps empty parts. The parts point into `text`.
inline std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

/// Without the spaces, tabs and line ends around it.
inline std::string_view trim(std::string_view text) {
  constexpr std::string_view space = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(space), text.size()));
  return text.substr(0, text.find_last_not_of(space) + 1);
}

/// ASCII only, whatever the locale.
inline std::string to_lower(std::string_view text) {
  std::string out(text);
  for (char& c : out) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return out;
}

/// Empty unless the whole text is a decimal number that fits.
template <class Integer>
std::optional<Integer> parse_integer(std::string_view text) {
  Integer value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// One line that is safe for a terminal or log: control characters, direction overrides and bytes that are not UTF-8
/// become `\xNN`.
inline std::string printable(std::string_view text) {
  std::string out;
  for (ByteView rest = bytes_of(text); !rest.empty();) {
    unsigned long code = 0;
    const int size = UTF8_getc(rest.data(), static_cast<int>(std::min<std::size_t>(rest.size(), 4)), &code);
    const bool plain = size > 0 && code >= 0x20 && (code < 0x7f || code > 0x9f) && (code < 0x2028 || code > 0x202e) &&
                       (code < 0x2066 || code > 0x2069);
    const ByteView taken = rest.first(plain ? static_cast<std::size_t>(size) : 1);
    out += plain ? std::string(text_of(taken)) : cat("\\x", to_hex(taken));
    rest = rest.subspan(taken.size());
  }
  return out;
}

namespace detail {

inline std::string utf16_to_utf8(ByteView bytes, std::size_t high_byte) {
  if (bytes.size() % 2 != 0) throw Error(Errc::malformed, "the UTF-16 text ends in half a character");
  const auto unit = [&](std::size_t at) -> unsigned long {
    return at < bytes.size() ? bytes[at + high_byte] * 256UL + bytes[at + 1 - high_byte] : 0;
  };
  std::string out;
  out.reserve(bytes.size() / 2 * 3);  // Growing would leave copies of a key behind.
  for (std::size_t at = 0; at < bytes.size(); at += 2) {
    unsigned long code = unit(at);
    if (code >> 10 == 0x36 && unit(at + 2) >> 10 == 0x37) {
      at += 2;
      code = 0x10000 + ((code & 0x3ff) << 10 | (unit(at) & 0x3ff));
    }
    std::array<std::uint8_t, 4> encoded{};
    const int size = UTF8_putc(encoded.data(), encoded.size(), code);
    if (size <= 0) throw Error(Errc::malformed, "the UTF-16 text has an unpaired surrogate");
    out += text_of(ByteView(encoded).first(static_cast<std::size_t>(size)));
  }
  return out;
}

}  // namespace detail

/// A text file as UTF-8 without a byte-order mark. UTF-16 is known by its mark, or by starting with two ASCII
/// characters.
inline std::string decode_text(ByteView file) {
  const std::string_view text = text_of(file);
  if (text.starts_with("\xef\xbb\xbf")) return std::string(text.substr(3));
  if (text.starts_with(std::string_view("\xff\xfe\0\0", 4)) || text.starts_with(std::string_view("\0\0\xfe\xff", 4))) {
    throw Error(Errc::malformed, "the text is UTF-32; save it as UTF-8");
  }
  if (text.starts_with("\xff\xfe")) return detail::utf16_to_utf8(file.subspan(2), 1);
  if (text.starts_with("\xfe\xff")) return detail::utf16_to_utf8(file.subspan(2), 0);
  for (const std::size_t high : {0U, 1U}) {
    if (file.size() >= 4 && file[high] == 0 && file[high + 2] == 0 && file[1 - high] != 0 && file[3 - high] != 0) {
      return detail::utf16_to_utf8(file, high);
    }
  }
  return std::string(text);
}

}  // namespace hybridpki
