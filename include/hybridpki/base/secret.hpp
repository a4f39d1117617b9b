#pragma once

#include <openssl/crypto.h>

#include <string>
#include <string_view>
#include <utility>

#include "hybridpki/base/bytes.hpp"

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
  Wiped() = default;
  Wiped(Buffer&& contents) noexcept : Buffer(std::move(contents)) { wipe_moved_from(contents); }
  Wiped(const Wiped&) = default;
  Wiped(Wiped&&) noexcept = default;
  Wiped& operator=(Wiped other) noexcept {
    Buffer::swap(other);
    return *this;
  }
  ~Wiped() { wipe<Buffer>(*this); }

 private:
  /// A short string lives inside its object, and moving it leaves a copy there.
  static void wipe_moved_from(Buffer& buffer) noexcept { wipe(buffer); }
};

using SecretBytes = Wiped<Bytes>;
using SecretText = Wiped<std::string>;

/// A PKCS#11 URI without its pin-value attributes. RFC 7512 section 2.3 puts that attribute in the query, and older
/// tools put it in the path. Other text is returned as it is.
inline std::string without_pin(std::string_view uri) {
  const auto starts_with = [](std::string_view text, std::string_view prefix) {
    return text.size() >= prefix.size() && OPENSSL_strncasecmp(text.data(), prefix.data(), prefix.size()) == 0;
  };
  const auto other_attributes = [&](std::string_view list, char separator) {
    std::string kept;
    while (!list.empty()) {
      const std::string_view attribute = list.substr(0, list.find(separator));
      list.remove_prefix(std::min(attribute.size() + 1, list.size()));
      if (starts_with(attribute, "pin-value=")) continue;
      if (!kept.empty()) kept += separator;
      // It may also follow the wrong separator.
      kept += attribute.substr(0, std::min(attribute.find(";pin-value="), attribute.find("&pin-value=")));
    }
    return kept;
  };
  constexpr std::string_view scheme = "pkcs11:";
  if (!starts_with(uri, scheme)) return std::string(uri);
  const std::size_t mark = std::min(uri.find('?'), uri.size());
  std::string out(uri.substr(0, scheme.size()));
  out += other_attributes(uri.substr(scheme.size(), mark - scheme.size()), ';');
  const std::string query = other_attributes(uri.substr(std::min(mark + 1, uri.size())), '&');
  return query.empty() ? out : out + '?' + query;
}

}  // namespace hybridpki
