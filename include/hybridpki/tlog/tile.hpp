#pragma once

#include <optional>
#include <string>

#include "hybridpki/merkle/proof.hpp"

/// @file
/// c2sp.org/tlog-tiles.

namespace hybridpki::tlog {

inline constexpr unsigned tile_height = 8;                 ///< The levels of the tree that one tile spans.
inline constexpr unsigned tile_width = 1U << tile_height;  ///< The hashes in a full tile.
/// A tree of under 2^64 leaves has no tile above this.
inline constexpr unsigned max_tile_level = 7;

/// `width` hashes from the tree's level 8 * `level`, starting at 256 * `index`. The entries of a tile of level 0 are in
/// a bundle with the same index and width.
struct Tile {
  unsigned level = 0;           ///< 0 holds the hashes of leaves.
  std::uint64_t index = 0;      ///< From the left of its level.
  unsigned width = tile_width;  ///< Less than `tile_width` for a partial tile.

  /// The tile as a tree of `size` leaves has it. Throws if that tree does not reach it.
  static Tile at(unsigned level, std::uint64_t index, std::uint64_t size);
  /// The tile from which a node of that tree is computed.
  static Tile holding(merkle::NodeId node, std::uint64_t size);

  /// Whether it has all 256 hashes.
  bool is_full() const { return width == tile_width; }
  /// The tile that this one grows into.
  Tile full() const { return {level, index}; }
  /// The place of its first hash in its level.
  std::uint64_t first() const { return index * tile_width; }
  /// Whether a tree of `size` leaves has all of its hashes.
  bool is_within(std::uint64_t size) const;

  /// Such as "tile/0/x001/234.p/5".
  std::string path() const;
  /// Such as "tile/data/x001/234.p/5". `folder` is "data" for static-ct-api and "entries" for tlog-tiles.
  std::string bundle_path(std::string_view folder) const;
  /// These take exactly what the two above write.
  static std::optional<Tile> parse_path(std::string_view path);
  /// The same for a bundle's path.
  static std::optional<Tile> parse_bundle_path(std::string_view path, std::string_view folder);

  /// Compares every member.
  friend bool operator==(const Tile&, const Tile&) = default;
};

/// An index as paths write it, such as "x001/234".
std::string index_path(std::uint64_t index);

/// The hashes in a tile's file. Throws unless there are `tile.width`.
std::vector<Digest> decode_hash_tile(const Tile& tile, ByteView file);
/// A tile's file: the hashes, one after another.
Bytes encode_hash_tile(std::span<const Digest> hashes);

/// The hash of a node, from the hashes of the tile that holds it.
Digest node_in_tile(const merkle::Hasher& hasher, merkle::NodeId node, std::span<const Digest> hashes);

/// Reads the nodes of a tree of `size` leaves, asking `read` once in a call for each tile. It verifies nothing: check
/// the proof that comes of it against a checkpoint.
merkle::NodeReader tile_node_reader(const merkle::Hasher& hasher, std::uint64_t size,
                                    std::function<std::vector<Digest>(const Tile&)> read);

}  // namespace hybridpki::tlog
