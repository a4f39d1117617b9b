#pragma once

#include <iconv.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "hybridpki/base/secret.hpp"

namespace hybridpki {

/// Asked only when a file turns out to be encrypted, or a token needs its PIN. The library wipes what it returns.
using Passphrase = std::function<std::string()>;

/// Empty if there is no passphrase.
inline SecretText ask(const Passphrase& passphrase) { return passphrase ? passphrase() : std::string(); }

/// A passphrase that is known already. It is wiped when the last copy of the result ends.
inline Passphrase fixed_passphrase(SecretText text) {
  return [kept = std::make_shared<const SecretText>(std::move(text))] { return std::string(*kept); };
}

/// Whether every byte is below 0x80.
inline bool is_ascii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return static_cast<unsigned char>(c) < 0x80; });
}

namespace detail {

/// Empty if the text cannot be converted.
inline SecretText convert_charset(SecretText text, const char* from, const char* to) {
  iconv_t converter = ::iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return {};
  SecretText out = std::string(4 * text.size(), '\0');
  char* input = text.data();
  char* output = out.data();
  std::size_t input_left = text.size();
  std::size_t output_left = out.size();
  const bool exact = ::iconv(converter, &input, &input_left, &output, &output_left) == 0;
  ::iconv_close(converter);
  out.resize(exact ? out.size() - output_left : 0);
  return out;
}

/// The bytes that other programs make of a passphrase, the likeliest first. See passphrase-encoding(7).
inline std::vector<SecretText> spellings_of(const SecretText& passphrase) {
  std::vector<SecretText> spellings{passphrase};
  const auto add = [&](SecretText spelling) {
    const bool known = std::find(spellings.begin(), spellings.end(), spelling) != spellings.end();
    if (!spelling.empty() && !known) spellings.push_back(std::move(spelling));
  };
  if (is_ascii(passphrase)) return spellings;
  // OpenSSL before 1.1.0 took each byte for a character. A Windows console passes its own code page.
  add(convert_charset(passphrase, "ISO-8859-1", "UTF-8"));
  add(convert_charset(passphrase, "UTF-8", "WINDOWS-1252"));
  add(convert_charset(passphrase, "UTF-8", "GB18030"));
  return spellings;
}

/// RFC 7292 appendix B.1: UTF-16 with a terminator. Older NSS gave this to PBKDF2 as well.
inline SecretText bmp_spelling_of(const SecretText& passphrase) {
  SecretText terminated = std::string(passphrase.size() + 1, '\0');
  std::copy(passphrase.begin(), passphrase.end(), terminated.begin());
  return convert_charset(terminated, "UTF-8", "UTF-16BE");
}

}  // namespace detail
}  // namespace hybridpki
