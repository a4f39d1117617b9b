#pragma once

#include <bit>
#include <optional>
#include <string_view>

#include "hybridpki/base/text.hpp"

/// Cuts DER into spans of the original bytes and joins spans again, so that signed bytes are never re-encoded.
/// Nothing here recurses, so deep nesting costs nothing.
namespace hybridpki::der {

/// An identifier octet. The universal ones are named here; `context` gives others.
enum Tag : std::uint8_t {
  boolean = 0x01,           ///< BOOLEAN
  integer = 0x02,           ///< INTEGER
  bit_string = 0x03,        ///< BIT STRING
  octet_string = 0x04,      ///< OCTET STRING
  null = 0x05,              ///< NULL
  oid = 0x06,               ///< OBJECT IDENTIFIER
  enumerated = 0x0a,        ///< ENUMERATED
  utf8_string = 0x0c,       ///< UTF8String
  printable_string = 0x13,  ///< PrintableString
  teletex_string = 0x14,    ///< TeletexString
  ia5_string = 0x16,        ///< IA5String
  utc_time = 0x17,          ///< UTCTime
  generalized_time = 0x18,  ///< GeneralizedTime
  universal_string = 0x1c,  ///< UniversalString
  bmp_string = 0x1e,        ///< BMPString
  sequence = 0x30,          ///< SEQUENCE and SEQUENCE OF
  set = 0x31,               ///< SET and SET OF
};

/// [number], constructed.
constexpr Tag context(unsigned number) { return static_cast<Tag>(0xa0 | number); }
/// [number] IMPLICIT over a primitive type.
constexpr Tag context_primitive(unsigned number) { return static_cast<Tag>(0x80 | number); }

/// One tag, length and value. It points into the input.
struct Element {
  Tag tag{};          ///< Its identifier octet.
  ByteView contents;  ///< What follows the length.
  ByteView whole;     ///< Tag, length and contents.
};

/// The element at the start of `input`. Empty unless it has a one-byte tag and a minimal, definite length that fits.
inline std::optional<Element> peek(ByteView input) {
  if (input.size() < 2 || (input[0] & 0x1f) == 0x1f) return std::nullopt;
  std::size_t header = 2;
  std::size_t length = input[1];
  if (length >= 0x80) {
    const std::size_t width = length & 0x7f;
    header += width;
    if (width == 0 || width > 4 || input.size() < header || input[2] == 0) return std::nullopt;
    length = 0;
    for (const std::uint8_t byte : input.subspan(2, width)) length = length << 8 | byte;
    if (length < 0x80) return std::nullopt;
  }
  if (length > input.size() - header) return std::nullopt;
  return Element{static_cast<Tag>(input[0]), input.subspan(header, length), input.first(header + length)};
}

/// Reads consecutive elements. `what` names the structure in errors; both arguments must outlive the reader.
class Reader {
 public:
  /// Starts at the first byte of `input`.
  Reader(ByteView input, std::string_view what) : rest_(input), what_(what) {}

  /// Whether all has been read.
  bool empty() const { return rest_.empty(); }

  /// The next element, whatever its tag. Throws if there is none.
  Element read() {
    const std::optional<Element> element = peek(rest_);
    if (!element) fail(empty() ? "a field is missing" : "it is cut short or is not DER");
    rest_ = rest_.subspan(element->whole.size());
    return *element;
  }

  /// The next element. Throws unless it has this tag.
  Element read(Tag tag) {
    const Element element = read();
    if (element.tag != tag) fail("a field has the wrong type");
    return element;
  }

  /// An element with empty spans if the next one has another tag.
  Element read_optional(Tag tag) { return !empty() && rest_[0] == tag ? read() : Element{}; }

  /// A reader of the next element's contents.
  Reader enter(Tag tag) { return {read(tag).contents, what_}; }

  /// The bytes of a BIT STRING that has no unused bits.
  ByteView read_bits() {
    const ByteView contents = read(bit_string).contents;
    if (contents.empty() || contents[0] != 0) fail("a BIT STRING does not hold whole bytes");
    return contents.subspan(1);
  }

  /// Rejects leftover bytes.
  void finish() const {
    if (!empty()) fail("it has leftover bytes");
  }

  /// Throws `Errc::malformed`, with the structure's name and this cause.
  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(Errc::malformed, cat("malformed ", what_, ": ", cause));
  }

 private:
  ByteView rest_;
  std::string_view what_;
};

/// The contents of `input`, which must be exactly one element with this tag.
inline ByteView contents(ByteView input, Tag tag, std::string_view what) {
  Reader reader(input, what);
  const Element element = reader.read(tag);
  reader.finish();
  return element.contents;
}

/// A reader of the fields of `input`, which must be exactly one SEQUENCE.
inline Reader fields(ByteView input, std::string_view what) { return {contents(input, sequence, what), what}; }

namespace detail {

/// How many bytes follow the first one of a length: X.690 section 8.1.3.
constexpr std::size_t long_form_width(std::size_t length) {
  return length < 0x80 ? 0 : (static_cast<std::size_t>(std::bit_width(length)) + 7) / 8;
}

/// Of a whole element with this much in it.
constexpr std::size_t encoded_size(std::size_t length) { return 2 + long_form_width(length) + length; }

inline void append_header(Bytes& out, Tag tag, std::size_t length) {
  const std::size_t width = long_form_width(length);
  out.push_back(tag);
  out.push_back(static_cast<std::uint8_t>(width == 0 ? length : 0x80 | width));
  append_big_endian(out, length, width);
}

}  // namespace detail

/// One element whose contents are the parts joined.
inline Bytes encode(Tag tag, std::initializer_list<ByteView> parts) {
  std::size_t length = 0;
  for (const ByteView part : parts) length += part.size();
  Bytes out;
  out.reserve(detail::encoded_size(length));
  detail::append_header(out, tag, length);
  for (const ByteView part : parts) append(out, part);
  return out;
}

/// A BIT STRING with no unused bits.
inline Bytes encode_bits(ByteView bytes) { return encode(bit_string, {Bytes{0}, bytes}); }

/// The minimal INTEGER for a big-endian, non-negative number.
inline Bytes encode_unsigned(ByteView magnitude) {
  while (!magnitude.empty() && magnitude[0] == 0) magnitude = magnitude.subspan(1);
  const bool pad = magnitude.empty() || magnitude[0] >= 0x80;
  return encode(integer, {Bytes(pad ? 1 : 0), magnitude});
}

/// An INTEGER, in its shortest form.
inline Bytes encode_unsigned(std::uint64_t value) {
  Bytes magnitude;
  append_big_endian(magnitude, value, sizeof value);
  return encode_unsigned(magnitude);
}

}  // namespace hybridpki::der
