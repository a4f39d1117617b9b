#pragma once

#include <vector>

#include "hybridpki/ct/entry.hpp"
#include "hybridpki/ct/log_key.hpp"

namespace hybridpki::ct {

/// struct { Version sct_version; LogID id; uint64 timestamp; CtExtensions extensions; digitally-signed struct {…}; }
struct Sct {
  std::uint8_t version = v1;  ///< Only v1 can be read further.
  Digest log_id{};            ///< The `LogKey::id` of its log.
  Timestamp timestamp = 0;    ///< When the log took the entry.
  Bytes extensions;           ///< Opaque here. A tiled log puts its leaf_index in them.
  DigitallySigned signature;  ///< The log's, over the timestamped entry.
  Bytes opaque;  ///< For another version, all that follows the version byte. The fields above are then unset.

  /// The log's promise to include this entry.
  static Sct sign(const LogSigner& log, const TimestampedEntry& entry) {
    return {v1, log.key().id(), entry.timestamp, entry.extensions, log.sign(entry.encode_leaf())};
  }

  /// Throws unless the input is exactly one.
  static Sct decode(ByteView input) {
    wire::Reader reader(input, "SCT");
    const auto version = reader.number<std::uint8_t>();
    if (version != v1) return {.version = version, .opaque = to_bytes(reader.rest())};
    Sct sct{v1, reader.digest(), reader.number<Timestamp>(), to_bytes(reader.vector(2, wire::Empty::allowed)),
            DigitallySigned::read(reader)};
    reader.finish();
    return sct;
  }

  /// As `decode` takes it.
  Bytes encode() const {
    if (version != v1) return concat({Bytes{version}, opaque});
    Bytes out = concat({Bytes{v1}, log_id});
    append_big_endian(out, timestamp, 8);
    wire::append_vector(out, extensions, 2, wire::Empty::allowed);
    append(out, signature.encode());
    return out;
  }

  /// Whether it names this log. The signature is not checked.
  bool is_from(const LogKey& log) const { return version == v1 && log_id == log.id(); }

  /// The MerkleTreeLeaf that this SCT promises.
  Bytes leaf(const Entry& entry) const { return TimestampedEntry{timestamp, entry, extensions}.encode_leaf(); }

  /// Checks the log and the signature, not the time.
  bool verify(const LogKey& log, const Entry& entry) const {
    return is_from(log) && log.verifies(leaf(entry), signature);
  }

  /// Compares every member.
  friend bool operator==(const Sct&, const Sct&) = default;
};

/// opaque SerializedSCT<1..2^16-1>; struct { SerializedSCT sct_list<1..2^16-1>; }
inline Bytes encode_sct_list(const std::vector<Sct>& scts) {
  if (scts.empty()) throw Error(Errc::invalid_argument, "an SCT list needs at least one SCT");
  Bytes list;
  for (const Sct& sct : scts) wire::append_vector(list, sct.encode(), 2, wire::Empty::refused);
  Bytes out;
  wire::append_vector(out, list, 2, wire::Empty::refused);
  return out;
}

/// From a SignedCertificateTimestampList: RFC 6962 section 3.3.
inline std::vector<Sct> decode_sct_list(ByteView input) {
  wire::Reader reader(input, "SCT list");
  wire::Reader list(reader.vector(2, wire::Empty::refused), "SCT list");
  reader.finish();
  std::vector<Sct> scts;
  while (!list.empty()) scts.push_back(Sct::decode(list.vector(2, wire::Empty::refused)));
  return scts;
}

}  // namespace hybridpki::ct
