#include "hybridpki/store/ledger.hpp"

#include "hybridpki/store/compromise.hpp"
#include "store/big_number.hpp"

namespace hybridpki::store {
namespace {

constexpr std::string_view journal_magic = "hybridpki-journal";
constexpr std::string_view journal_version = "1";
constexpr std::size_t max_journal_line = 1024;

std::string line_checksum(std::string_view content) { return to_hex(sha256(bytes_of(content))).substr(0, 8); }

template <class... Fields>
std::string journal_line(const Fields&... fields) {
  const std::string content = cat(cat(fields, " ")...);
  return cat(content, line_checksum(content), "\n");
}

template <class Integer>
Integer journal_integer(std::string_view text) {
  const std::optional<Integer> value = parse_integer<Integer>(text);
  if (!value) throw Error(Errc::malformed, "a number is not valid");
  return *value;
}

void check_journal_header(std::string_view line, const Digest& ca_id) {
  const std::vector<std::string_view> words = split(line.substr(0, max_journal_line), ' ');
  if (words.size() < 2 || words[0] != journal_magic) throw Error(Errc::malformed, "it is not a CA's journal");
  if (words[1] != journal_version) {
    throw Error(Errc::unsupported, cat("it has version ", words[1], ", and this release knows only ", journal_version,
                                       "; use a newer hybridpki"));
  }
  if (cat(line, "\n") != journal_header(ca_id)) {
    throw Error(Errc::malformed, "it is another CA's journal; put this CA's own in its place");
  }
}

void read_journal_line(std::string_view line, Ledger& ledger) {
  if (line.size() > max_journal_line) throw Error(Errc::malformed, "it is too long");
  const std::vector<std::string_view> words = split(line, ' ');
  if (words.empty() || words.back() != line_checksum(line.substr(0, line.size() - words.back().size()))) {
    throw Error(Errc::malformed, "its checksum is wrong");
  }
  const auto is = [&](std::string_view kind, std::size_t fields) {
    return words.size() == fields + 2 && words[0] == kind;
  };
  if (is("revoke", 3)) {
    ledger.add({read_stored_serial(std::string(words[1])),
                Time(std::chrono::seconds(journal_integer<std::int64_t>(words[2]))),
                static_cast<RevocationReason>(journal_integer<std::uint8_t>(words[3]))});
  } else if (is("ban", 2)) {
    ledger.banned_keys.emplace(to_digest(from_hex(words[1])), read_stored_serial(std::string(words[2])).hex());
  } else if (is("crl", 1)) {
    ledger.crl_number = std::max(ledger.crl_number, journal_integer<std::uint64_t>(words[1]));
  } else if (is("crl-base", 1)) {
    if (Bytes base = from_hex(words[1]); is_less(ledger.crl_number_base, base))
      ledger.crl_number_base = std::move(base);
  } else {
    throw Error(Errc::malformed, "it is of no known kind");
  }
}

}  // namespace

SerialNumber read_stored_serial(const std::string& text) {
  const bool fits = text.size() - (text.starts_with('-') ? 1 : 0) <= 2 * max_serial_bytes;
  // Nearly all are positive, and a CRL has tens of thousands.
  const auto is_digit = [](char c) { return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'f'); };
  if (fits && !text.empty() && text.front() != '0' && std::all_of(text.begin(), text.end(), is_digit)) {
    return SerialNumber::from_der(der::encode_unsigned(from_hex(text.size() % 2 == 0 ? text : "0" + text)));
  }
  BIGNUM* raw = nullptr;
  if (fits) BN_hex2bn(&raw, text.c_str());
  if (const BigNumber number{raw}) {
    const openssl::Owner<ASN1_INTEGER, ASN1_INTEGER_free> integer(openssl::check(BN_to_ASN1_INTEGER(raw, nullptr)));
    SerialNumber serial = SerialNumber::from_der(openssl::encode(i2d_ASN1_INTEGER, integer.get()));
    if (serial.hex() == text) return serial;
  }
  throw Error(Errc::malformed,
              cat("'", text.substr(0, 64), "' is not a serial of at most ", max_serial_bytes, " bytes"));
}

bool Ledger::empty() const {
  const bool has_crl = crl_number != 0 || !crl_number_base.empty();
  return revocations.empty() && banned_keys.empty() && !has_crl;
}

void Ledger::add(const Revocation& revocation) {
  Revocation& known = revocations.try_emplace(revocation.serial.hex(), revocation).first->second;
  if (outranks(revocation.reason, known.reason)) known.reason = revocation.reason;
}

Ledger Ledger::beyond(const Ledger& other) const {
  Ledger more;
  for (const auto& [serial, revocation] : revocations) {
    const auto known = other.revocations.find(serial);
    if (known == other.revocations.end() || outranks(revocation.reason, known->second.reason)) {
      more.revocations.emplace(serial, revocation);
    }
  }
  for (const auto& ban : banned_keys) {
    if (!other.banned_keys.contains(ban.first)) more.banned_keys.insert(ban);
  }
  if (crl_number > other.crl_number) more.crl_number = crl_number;
  if (is_less(other.crl_number_base, crl_number_base)) more.crl_number_base = crl_number_base;
  return more;
}

JournalContents JournalContents::read(ByteView file, const Digest& ca_id) {
  const std::string_view text = text_of(file);
  JournalContents contents;
  for (std::size_t number = 1;; ++number) {
    const std::size_t end = text.find('\n', contents.whole_size);
    if (end == std::string_view::npos) return contents;
    const std::string_view line = text.substr(contents.whole_size, end - contents.whole_size);
    contents.whole_size = end + 1;
    if (number == 1) {
      check_journal_header(line, ca_id);
      continue;
    }
    try {
      read_journal_line(line, contents.ledger);
    } catch (const Error& error) {
      throw Error(Errc::malformed, cat("line ", number, " is damaged: ", error.what(),
                                       "; if the database has lost nothing, delete that line"));
    }
  }
}

std::string journal_header(const Digest& ca_id) {
  return cat(journal_magic, " ", journal_version, " ", to_hex(ca_id), "\n");
}

std::string journal_lines(const Ledger& additions) {
  std::string lines;
  for (const auto& [fingerprint, serial] : additions.banned_keys) {
    lines += journal_line("ban", to_hex(fingerprint), serial);
  }
  for (const auto& [serial, revocation] : additions.revocations) {
    lines += journal_line("revoke", serial, revocation.time.time_since_epoch().count(),
                          static_cast<unsigned>(revocation.reason));
  }
  if (!additions.crl_number_base.empty()) lines += journal_line("crl-base", to_hex(additions.crl_number_base));
  if (additions.crl_number != 0) lines += journal_line("crl", additions.crl_number);
  return lines;
}

}  // namespace hybridpki::store
