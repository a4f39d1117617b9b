#include "hybridpki/tlog/note.hpp"

#include "hybridpki/base/text.hpp"

namespace hybridpki::tlog {
namespace {

constexpr std::string_view signature_line_start = "\xe2\x80\x94 ";
constexpr std::size_t key_id_size = 4;

[[noreturn]] void fail_note(std::string_view cause) { throw Error(Errc::malformed, cat("malformed note: ", cause)); }

/// Whether `text` is UTF-8, and `allowed` holds for each of its characters.
bool all_characters(std::string_view text, bool (*allowed)(unsigned long)) {
  for (ByteView rest = bytes_of(text); !rest.empty();) {
    unsigned long code = 0;
    const int size = UTF8_getc(rest.data(), static_cast<int>(std::min<std::size_t>(rest.size(), 4)), &code);
    const bool is_scalar = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    if (size <= 0 || !is_scalar || !allowed(code)) return false;
    rest = rest.subspan(static_cast<std::size_t>(size));
  }
  return true;
}

bool is_note_character(unsigned long code) { return code >= ' ' || code == '\n'; }

bool is_key_name_character(unsigned long code) {
  constexpr std::array<unsigned long, 8> other_spaces{0x85, 0xa0, 0x1680, 0x2028, 0x2029, 0x202f, 0x205f, 0x3000};
  const bool is_space = (code >= 0x2000 && code <= 0x200a) ||
                        std::find(other_spaces.begin(), other_spaces.end(), code) != other_spaces.end();
  return code > ' ' && code != '+' && !is_space;
}

bool is_key_name(std::string_view name) { return !name.empty() && all_characters(name, is_key_name_character); }

NoteSignature parse_signature_line(std::string_view line) {
  if (!line.starts_with(signature_line_start)) fail_note("a signature line does not start with an em dash");
  line.remove_prefix(signature_line_start.size());
  const std::size_t space = line.find(' ');
  if (space == std::string_view::npos || !is_key_name(line.substr(0, space))) {
    fail_note("a signature line has no valid key name");
  }
  const Bytes bytes = in_context("malformed note: a signature", [&] { return from_base64(line.substr(space + 1)); });
  if (bytes.size() <= key_id_size) fail_note("a signature is too short");
  NoteSignature signature{std::string(line.substr(0, space)), 0, to_bytes(ByteView(bytes).subspan(key_id_size))};
  for (std::size_t i = 0; i < key_id_size; ++i) signature.key_id = signature.key_id << 8 | bytes[i];
  return signature;
}

void check_note_size(std::string_view text) {
  if (text.size() > max_note_size) fail_note(cat("it is over the limit of ", max_note_size, " bytes"));
}

}  // namespace

void check_key_name(std::string_view name) {
  if (name.size() > max_name_size || !is_key_name(name)) {
    throw Error(Errc::invalid_argument, cat("'", name, "' is not a name of 1 to ", max_name_size,
                                            " bytes without spaces or '+'; write it like log.example.com/2030"));
  }
}

std::string NoteSignature::encode() const {
  Bytes bytes;
  bytes.reserve(key_id_size + value.size());
  append_big_endian(bytes, key_id, key_id_size);
  append(bytes, value);
  return cat(signature_line_start, name, " ", to_base64(bytes), "\n");
}

std::vector<NoteSignature> NoteSignature::parse_lines(std::string_view lines) {
  check_note_size(lines);
  if (lines.empty()) fail_note("it has no signature");
  if (!lines.ends_with('\n')) fail_note("its last line does not end");
  lines.remove_suffix(1);
  std::vector<NoteSignature> signatures;
  for (const std::string_view line : split(lines, '\n')) {
    if (signatures.size() == max_note_signatures) fail_note(cat("it has over ", max_note_signatures, " signatures"));
    signatures.push_back(parse_signature_line(line));
  }
  return signatures;
}

Note Note::parse(std::string_view note) {
  check_note_size(note);
  if (!all_characters(note, is_note_character)) fail_note("it is not UTF-8, or has a control character");
  // signed-note, "Format": the text may have empty lines, so the last one is where it ends.
  const std::size_t end = note.rfind("\n\n");
  if (end == std::string_view::npos) fail_note("no empty line comes before its signatures");
  return {std::string(note.substr(0, end + 1)), NoteSignature::parse_lines(note.substr(end + 2))};
}

std::string Note::encode() const {
  std::string out = text + '\n';
  for (const NoteSignature& signature : signatures) out += signature.encode();
  return out;
}

}  // namespace hybridpki::tlog
