#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/bytes.hpp"

/// The C2SP formats that transparency logs of every kind share.
namespace hybridpki::tlog {

inline constexpr std::size_t max_note_size = std::size_t{1} << 19;  ///< In bytes.
inline constexpr std::size_t max_note_signatures = 100;             ///< Signature lines in one note.
/// Of a key's name or a log's origin, which an ML-DSA cosignature holds with a length of one byte.
inline constexpr std::size_t max_name_size = 255;

/// Throws unless `name` is 1 to 255 bytes of UTF-8 with no space, control character or plus sign.
void check_key_name(std::string_view name);

/// One line: an em dash, the key's name, and the Base64 of its ID and the signature.
struct NoteSignature {
  std::string name;          ///< The key's name.
  std::uint32_t key_id = 0;  ///< Tells keys of one name apart.
  Bytes value;               ///< What follows the key's ID.

  /// Ends with a newline.
  std::string encode() const;
  /// Reads 1 to `max_note_signatures` lines, such as a witness's answer.
  static std::vector<NoteSignature> parse_lines(std::string_view lines);

  /// Compares every member.
  friend bool operator==(const NoteSignature&, const NoteSignature&) = default;
};

/// A text and its signatures: c2sp.org/signed-note. Parsing verifies none of them.
struct Note {
  std::string text;                       ///< Ends with a newline.
  std::vector<NoteSignature> signatures;  ///< In the order of their lines.

  /// Throws if it is malformed, or over the limits.
  static Note parse(std::string_view note);
  /// As `parse` takes it.
  std::string encode() const;

  /// Compares every member.
  friend bool operator==(const Note&, const Note&) = default;
};

}  // namespace hybridpki::tlog
