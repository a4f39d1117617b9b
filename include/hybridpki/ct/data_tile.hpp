#pragma once

#include "hybridpki/ct/entry.hpp"
#include "hybridpki/ct/suite.hpp"
#include "hybridpki/tlog/tile.hpp"

/// @file
/// c2sp.org/static-ct-api, "Log entries" and "Issuers".

namespace hybridpki::ct {

/// For `tlog::Tile::bundle_path`.
inline constexpr std::string_view data_tile_folder = "data";

/// SHA-256, or in the sm suite SM3.
inline Digest issuer_fingerprint(ByteView certificate, Suite suite) { return hash(info(suite).hash, {certificate}); }

/// Where a CA certificate is, below the monitoring prefix.
inline std::string issuer_path(const Digest& fingerprint) { return cat("issuer/", to_hex(fingerprint)); }

/// One entry of a data tile.
struct TileLeaf {
  Bytes leaf_input;             ///< The MerkleTreeLeaf. The tile holds it without its first two bytes, which are zero.
  Bytes precertificate;         ///< Empty for an x509 entry.
  std::vector<Digest> issuers;  ///< Fingerprints, up to and including the root.

  /// Appends its encoding.
  void write(Bytes& out) const {
    wire::Reader leaf(leaf_input, "MerkleTreeLeaf");
    if (leaf.number<std::uint16_t>() != 0) throw Error(Errc::unsupported, "a data tile holds only v1 entries");
    append(out, leaf.rest());
    if (!precertificate.empty()) wire::append_vector(out, precertificate, 3, wire::Empty::refused);
    wire::append_vector(out, tlog::encode_hash_tile(issuers), 2, wire::Empty::allowed);
  }

  /// Reads one, and leaves what follows.
  static TileLeaf read(wire::Reader& reader) {
    TimestampedEntry stamped{reader.number<Timestamp>(), {reader.number<EntryType>()}};
    const bool is_precert = stamped.entry.type == EntryType::precert;
    if (!is_precert && stamped.entry.type != EntryType::x509) {
      throw Error(Errc::malformed, "malformed data tile: an entry has an unknown type");
    }
    if (is_precert) stamped.entry.issuer_key_hash = reader.digest();
    stamped.entry.data = to_bytes(reader.vector(3, wire::Empty::refused));
    stamped.extensions = to_bytes(reader.vector(2, wire::Empty::allowed));

    TileLeaf leaf{stamped.encode_leaf()};
    if (is_precert) leaf.precertificate = to_bytes(reader.vector(3, wire::Empty::refused));
    for (wire::Reader chain(reader.vector(2, wire::Empty::allowed), "data tile"); !chain.empty();) {
      leaf.issuers.push_back(chain.digest());
    }
    return leaf;
  }

  /// Compares every member.
  friend bool operator==(const TileLeaf&, const TileLeaf&) = default;
};

/// The entries of an uncompressed data tile. Throws unless there are exactly `width`.
inline std::vector<TileLeaf> decode_data_tile(ByteView file, unsigned width) {
  wire::Reader reader(file, "data tile");
  std::vector<TileLeaf> leaves;
  while (leaves.size() < width) leaves.push_back(TileLeaf::read(reader));
  reader.finish();
  return leaves;
}

}  // namespace hybridpki::ct
