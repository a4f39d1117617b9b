#pragma once

#include <string>

#include "hybridpki/x509/name.hpp"

// What a name must be like for every common parser to read it. OpenSSL alone takes much more.
namespace hybridpki {

inline constexpr std::size_t max_subject_size = 4096;  ///< Of a new certificate's subject, in bytes of DER.

namespace detail::name_syntax {

inline constexpr Oid common_name("2.5.4.3");
inline constexpr Oid country("2.5.4.6");
inline constexpr Oid jurisdiction_country("1.3.6.1.4.1.311.60.2.1.3");

/// X.680 section 41.4. Common parsers also let "*" and "&" pass, and real requests have them.
inline constexpr std::string_view printable_characters =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789 '()+,-./:=?*&";

[[noreturn]] inline void refuse(const std::string& cause) { throw Error(Errc::malformed, cause); }

inline std::u32string utf8_characters(ByteView rest) {
  std::u32string characters;
  while (!rest.empty()) {
    unsigned long code = 0;
    const int size = UTF8_getc(rest.data(), static_cast<int>(std::min<std::size_t>(rest.size(), 4)), &code);
    if (size <= 0) refuse("it is not valid UTF-8");
    characters += static_cast<char32_t>(code);
    rest = rest.subspan(static_cast<std::size_t>(size));
  }
  return characters;
}

inline std::u32string characters_of(const der::Element& value) {
  const ByteView bytes = value.contents;
  if (value.tag == der::utf8_string) return utf8_characters(bytes);
  if (value.tag == der::bmp_string && bytes.size() % 2 == 0) {
    std::u32string characters;
    for (std::size_t at = 0; at < bytes.size(); at += 2) {
      characters += static_cast<char32_t>(bytes[at] << 8 | bytes[at + 1]);
    }
    return characters;
  }
  const auto has_only = [&](std::string_view allowed) {
    return text_of(bytes).find_first_not_of(allowed) == std::string_view::npos;
  };
  if (value.tag == der::printable_string) {
    if (!has_only(printable_characters)) refuse("it has a character that a PrintableString cannot; use UTF8String");
  } else if (value.tag == der::ia5_string || value.tag == der::teletex_string) {
    // Parsers disagree on what a TeletexString's other bytes mean.
    if (std::any_of(bytes.begin(), bytes.end(), [](std::uint8_t byte) { return byte >= 0x80; })) {
      refuse("it is not ASCII, as an IA5String or TeletexString has to be; use UTF8String");
    }
  } else if (constexpr std::uint8_t numeric_string = 0x12; value.tag != numeric_string || !has_only("0123456789 ")) {
    refuse("it has a type that common parsers do not read; use UTF8String");
  }
  return {bytes.begin(), bytes.end()};
}

inline bool is_text_character(char32_t code) {
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  const bool noncharacter = (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffe) == 0xfffe;
  return code != 0 && !surrogate && !noncharacter;
}

/// The sizes are those of RFC 5280 appendix A.1.
inline void check_value(ByteView type, const der::Element& value) {
  const std::u32string text = characters_of(value);
  if (text.empty()) refuse("it is empty");
  if (!std::all_of(text.begin(), text.end(), is_text_character)) refuse("it has a NUL, or a code that is no character");
  if (common_name == type && text.size() > 64) refuse("it is over 64 characters long");
  const bool two_letters = text.size() == 2 && text[0] < 0x80 && text[1] < 0x80;
  if ((country == type || jurisdiction_country == type) && !two_letters) refuse("a country is a code of two letters");
}

inline void check_attribute(ByteView attribute) {
  der::Reader fields = der::fields(attribute, "name");
  const ByteView type = fields.read(der::oid).contents;
  const der::Element value = fields.read();
  fields.finish();
  try {
    check_value(type, value);
  } catch (const Error& error) {
    const std::string dotted = oid_text(type);
    const int nid = OBJ_txt2nid(dotted.c_str());
    refuse(cat("the value of ", nid == NID_undef ? dotted : OBJ_nid2sn(nid), ": ", error.what()));
  }
}

}  // namespace detail::name_syntax

/// Throws `Errc::malformed` unless the name is strict DER, and each value is text of a kind and size that RFC 5280
/// section 4.1.2.4 allows.
inline void require_well_formed(const Name& name) {
  using detail::name_syntax::refuse;
  if (name.der().size() > max_subject_size) refuse(cat("it is over the limit of ", max_subject_size, " bytes"));
  for (der::Reader rdns = der::fields(name.der(), "name"); !rdns.empty();) {
    der::Reader attributes = rdns.enter(der::set);
    if (attributes.empty()) refuse("it has an empty RDN");
    for (std::string_view previous; !attributes.empty();) {
      const ByteView attribute = attributes.read(der::sequence).whole;
      // X.690 section 11.6.
      if (text_of(attribute) <= previous) refuse("the values of one RDN are repeated, or not in DER's order");
      previous = text_of(attribute);
      detail::name_syntax::check_attribute(attribute);
    }
  }
}

}  // namespace hybridpki
