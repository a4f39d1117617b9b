#pragma once

#include <map>
#include <string>

#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::store {

/// RFC 5280 4.1.2.2 allows 20, but other CAs have issued longer ones.
inline constexpr std::size_t max_serial_bytes = 128;

/// Reads what `SerialNumber::hex` writes, be it zero, negative or too long for a certificate of ours.
SerialNumber read_stored_serial(const std::string& text);

/// What a CA must never forget. It only grows.
struct Ledger {
  std::map<std::string, Revocation> revocations;  ///< By serial.
  std::map<Digest, std::string> banned_keys;      ///< Each `key_fingerprint`, with the serial that banned it.
  std::uint64_t crl_number = 0;                   ///< As in `StoredCrl`.
  Bytes crl_number_base;                          ///< Likewise.

  /// Whether it holds nothing.
  bool empty() const;
  /// For a serial that is there already, the time stays, and so does the reason unless the new one `outranks` it.
  void add(const Revocation& revocation);
  /// What this one has and `other` lacks.
  Ledger beyond(const Ledger& other) const;
};

/// A ledger as a journal file holds it: a header, and then a line for each thing added.
struct JournalContents {
  Ledger ledger;               ///< All that its whole lines say.
  std::size_t whole_size = 0;  ///< Anything after this many bytes is a line that a crash cut short.

  /// Refuses a damaged line, another CA's journal and a newer version.
  static JournalContents read(ByteView file, const Digest& ca_id);
};

/// The first line of this CA's journal.
std::string journal_header(const Digest& ca_id);
/// The lines to append for these additions.
std::string journal_lines(const Ledger& additions);

}  // namespace hybridpki::store
