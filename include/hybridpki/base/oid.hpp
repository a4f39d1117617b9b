#pragma once

#include <openssl/objects.h>

#include <array>
#include <string>
#include <string_view>

#include "hybridpki/base/openssl.hpp"
#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// An object identifier, usually encoded at compile time. It converts to its DER contents, without tag and length.
class Oid {
 public:
  /// The empty OID, which stands for none.
  constexpr Oid() = default;

  /// From a literal such as "2.5.29.15".
  explicit consteval Oid(std::string_view dotted) {
    const std::uint64_t first = take_arc(dotted);
    add_arc(40 * first + take_arc(dotted));
    while (!dotted.empty()) add_arc(take_arc(dotted));
  }

  /// From DER contents.
  static Oid from_contents(ByteView contents) {
    Oid oid;
    if (contents.size() > oid.bytes_.size()) {
      throw Error(Errc::malformed, cat("an object identifier is over the limit of ", oid.bytes_.size(), " bytes"));
    }
    std::copy(contents.begin(), contents.end(), oid.bytes_.begin());
    oid.size_ = static_cast<std::uint8_t>(contents.size());
    return oid;
  }

  /// From dotted text that is known only at run time.
  static Oid parse(std::string_view dotted) {
    const std::vector<std::string_view> arcs = split(dotted, '.');
    const bool numeric = std::all_of(arcs.begin(), arcs.end(), [](std::string_view arc) {
      return !arc.empty() && arc.find_first_not_of("0123456789") == std::string_view::npos;
    });
    const openssl::Owner<ASN1_OBJECT, ASN1_OBJECT_free> object(numeric ? OBJ_txt2obj(std::string(dotted).c_str(), 1)
                                                                       : nullptr);
    if (!object) openssl::fail(Errc::invalid_argument, cat("'", dotted, "' is not an object identifier"));
    return from_contents({OBJ_get0_data(object.get()), OBJ_length(object.get())});
  }

  /// Its DER contents.
  constexpr operator ByteView() const { return {bytes_.data(), size_}; }

  /// Compares it with DER contents.
  friend bool operator==(const Oid& oid, ByteView contents) { return equal(oid, contents); }
  /// Compares every member.
  friend bool operator==(const Oid&, const Oid&) = default;

 private:
  static constexpr std::uint64_t take_arc(std::string_view& dotted) {
    std::uint64_t arc = 0;
    while (!dotted.empty()) {
      const char digit = dotted.front();
      dotted.remove_prefix(1);
      if (digit == '.') break;
      arc = 10 * arc + static_cast<std::uint64_t>(digit - '0');
    }
    return arc;
  }

  constexpr void add_arc(std::uint64_t arc) {
    for (int shift = 63; shift > 0; shift -= 7) {
      if (arc >> shift != 0) bytes_.at(size_++) = static_cast<std::uint8_t>(arc >> shift | 0x80);
    }
    bytes_.at(size_++) = static_cast<std::uint8_t>(arc & 0x7f);
  }

  std::array<std::uint8_t, 63> bytes_{};
  std::uint8_t size_ = 0;
};

/// The dotted form of an identifier's DER contents.
inline std::string oid_text(ByteView contents) {
  Bytes copy = to_bytes(contents);
  const openssl::Owner<ASN1_OBJECT, ASN1_OBJECT_free> object(
      openssl::check(ASN1_OBJECT_create(NID_undef, copy.data(), static_cast<int>(copy.size()), nullptr, nullptr)));
  std::array<char, 256> text{};
  if (OBJ_obj2txt(text.data(), text.size(), object.get(), 1) <= 0) {
    openssl::fail(Errc::malformed, "cannot decode an object identifier");
  }
  return text.data();
}

}  // namespace hybridpki
