#pragma once

#include <optional>
#include <vector>

#include "hybridpki/base/time.hpp"
#include "hybridpki/ct/wire.hpp"

namespace hybridpki::ct {

/// Milliseconds since 1970. A log may send any 64-bit value, which TimeMs cannot hold.
using Timestamp = std::uint64_t;

/// Milliseconds since 1970. An earlier time gives 0.
inline Timestamp to_timestamp(TimeMs time) {
  return static_cast<Timestamp>(std::max<std::int64_t>(time.time_since_epoch().count(), 0));
}

/// Rounded down.
inline Time to_time(Timestamp timestamp) { return Time(std::chrono::seconds(timestamp / 1000)); }

inline constexpr std::uint8_t v1 = 0;  ///< The Version of RFC 6962 section 3.2.

/// LogEntryType: RFC 6962 section 3.1.
enum class EntryType : std::uint16_t {
  x509 = 0,     ///< A certificate.
  precert = 1,  ///< A precertificate.
};

/// What an SCT is about: entry_type and signed_entry.
struct Entry {
  EntryType type = EntryType::x509;  ///< Whether it is a certificate or a precertificate.
  Bytes data;                        ///< The certificate, or the precertificate's TBSCertificate.
  Digest issuer_key_hash{};          ///< For a precertificate.

  /// Appends its encoding.
  void write(Bytes& out) const {
    append_big_endian(out, static_cast<std::uint16_t>(type), 2);
    if (type == EntryType::precert) append(out, issuer_key_hash);
    wire::append_vector(out, data, 3, wire::Empty::refused);
  }

  /// Compares every member.
  friend bool operator==(const Entry&, const Entry&) = default;
};

/// struct { uint64 timestamp; LogEntryType entry_type; select (entry_type) {…} signed_entry; CtExtensions extensions; }
struct TimestampedEntry {
  Timestamp timestamp = 0;  ///< When the log took the entry.
  Entry entry;              ///< What was logged.
  Bytes extensions;         ///< Opaque here. A tiled log puts its leaf_index in them.

  /// The MerkleTreeLeaf. The same bytes are what an SCT signs, since both start with two zero bytes.
  Bytes encode_leaf() const {
    Bytes out{v1, 0};
    out.reserve(entry.data.size() + extensions.size() + 49);
    append_big_endian(out, timestamp, 8);
    entry.write(out);
    wire::append_vector(out, extensions, 2, wire::Empty::allowed);
    return out;
  }

  /// Empty for a MerkleTreeLeaf of an unknown version, leaf type or entry type: its bytes are then only for hashing.
  static std::optional<TimestampedEntry> decode_leaf(ByteView leaf) {
    wire::Reader reader(leaf, "MerkleTreeLeaf");
    if (reader.number<std::uint8_t>() != v1 || reader.number<std::uint8_t>() != 0) return std::nullopt;
    TimestampedEntry out{reader.number<Timestamp>(), {reader.number<EntryType>()}};
    if (out.entry.type != EntryType::x509 && out.entry.type != EntryType::precert) return std::nullopt;
    if (out.entry.type == EntryType::precert) out.entry.issuer_key_hash = reader.digest();
    out.entry.data = to_bytes(reader.vector(3, wire::Empty::refused));
    out.extensions = to_bytes(reader.vector(2, wire::Empty::allowed));
    reader.finish();
    return out;
  }
};

/// The unsigned part of a log entry: `extra_data` in get-entries.
struct EntryChain {
  Bytes precertificate;        ///< Empty for an x509 entry, whose certificate is in the leaf.
  std::vector<Bytes> issuers;  ///< Up to and including the root.

  /// As `extra_data`.
  Bytes encode() const {
    Bytes list;
    for (const Bytes& issuer : issuers) wire::append_vector(list, issuer, 3, wire::Empty::refused);
    Bytes out;
    if (!precertificate.empty()) wire::append_vector(out, precertificate, 3, wire::Empty::refused);
    wire::append_vector(out, list, 3, wire::Empty::allowed);
    return out;
  }

  /// The entry's type decides the layout.
  static EntryChain decode(ByteView extra_data, EntryType type) {
    constexpr std::string_view what = "entry chain";
    wire::Reader reader(extra_data, what);
    EntryChain chain;
    if (type == EntryType::precert) chain.precertificate = to_bytes(reader.vector(3, wire::Empty::refused));
    for (wire::Reader list(reader.vector(3, wire::Empty::allowed), what); !list.empty();) {
      chain.issuers.push_back(to_bytes(list.vector(3, wire::Empty::refused)));
    }
    reader.finish();
    return chain;
  }
};

/// An entry as a log serves it. Both parts stay opaque, so that entries of any type can be carried and hashed.
struct LogEntry {
  Bytes leaf_input;  ///< The MerkleTreeLeaf, which the tree covers.
  Bytes extra_data;  ///< The `EntryChain`, which it does not.

  /// Compares every member.
  friend bool operator==(const LogEntry&, const LogEntry&) = default;
};

}  // namespace hybridpki::ct
