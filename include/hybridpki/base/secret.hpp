#pragma once

#include <openssl/crypto.h>

#include <string>
#include <string_view>
#include <utility>

#include "hybridpki/base/text.hpp"

/// @file
/// Keeping secrets out of freed memory and out of messages.

namespace hybridpki {

/// Overwrites a string or vector, its spare capacity included, and leaves it empty.
template <class Buffer>
void wipe(Buffer& buffer) noexcept {
  buffer.resize(buffer.capacity());
  if (!buffer.empty()) OPENSSL_cleanse(buffer.data(), buffer.size());
  buffer.clear();
}

/// A string or vector that is wiped when it ends or is assigned to. Growing leaves the old memory as it is, so reserve
/// the room first.
template <class Buffer>
class Wiped : public Buffer {
 public:
  /// Empty.
  Wiped() = default;
  /// Takes over the contents, and wipes what the move leaves behind.
  Wiped(Buffer&& contents) noexcept : Buffer(std::move(contents)) { wipe_moved_from(contents); }
  /// The copy is wiped in its own time.
  Wiped(const Wiped&) = default;
  /// Takes over the other's memory.
  Wiped(Wiped&&) noexcept = default;
  /// Wipes the old contents.
  Wiped& operator=(Wiped other) noexcept {
    Buffer::swap(other);
    return *this;
  }
  ~Wiped() { wipe<Buffer>(*this); }

 private:
  /// A short string lives inside its object, and moving it leaves a copy there.
  static void wipe_moved_from(Buffer& buffer) noexcept { wipe(buffer); }
};

/// Bytes that wipe themselves.
using SecretBytes = Wiped<Bytes>;
/// A string that wipes itself.
using SecretText = Wiped<std::string>;

/// A PKCS#11 URI without the attributes whose names start with the lower-case `prefix`. RFC 7512 section 2.3 puts a PIN
/// in the query, but other tools put it in the path, so any separator may precede it. Other text is returned as it is.
inline std::string without_pkcs11_attributes(std::string_view uri, std::string_view prefix) {
  const auto starts_with = [](std::string_view text, std::string_view start) {
    return to_lower(text.substr(0, start.size())) == start;
  };
  constexpr std::string_view scheme = "pkcs11:";
  if (!starts_with(uri, scheme)) return std::string(uri);
  std::string path;
  std::string query;
  bool in_query = false;
  char separator = ':';
  for (std::string_view rest = uri.substr(scheme.size()); !rest.empty();) {
    const std::string_view attribute = rest.substr(0, rest.find_first_of(";?&"));
    rest.remove_prefix(attribute.size());
    std::string& part = in_query ? query : path;
    if (!starts_with(trim(attribute), prefix)) {
      if (!part.empty()) part += separator;
      part += attribute;
    }
    if (rest.empty()) break;
    separator = rest.front();
    rest.remove_prefix(1);
    in_query = in_query || separator == '?';
  }
  return cat(uri.substr(0, scheme.size()), path, query.empty() ? "" : "?", query);
}

/// A file name or URI that can be stored or printed.
inline std::string without_pin(std::string_view location) { return without_pkcs11_attributes(location, "pin-value="); }

}  // namespace hybridpki
