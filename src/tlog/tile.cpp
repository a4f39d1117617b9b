#include "hybridpki/tlog/tile.hpp"

#include <map>

#include "hybridpki/tlog/checkpoint.hpp"

namespace hybridpki::tlog {
namespace {

constexpr std::size_t max_tile_path_size = 64;

/// How many hashes the tiles of a level hold in all.
std::uint64_t hashes_in_level(unsigned level, std::uint64_t size) {
  return level > max_tile_level ? 0 : size >> (tile_height * level);
}

std::string three_digits(std::uint64_t number) { return std::to_string(1000 + number % 1000).substr(1); }

}  // namespace

Tile Tile::at(unsigned level, std::uint64_t index, std::uint64_t size) {
  if (!Tile{level, index, 1}.is_within(size)) {
    throw Error(Errc::invalid_argument, cat("a tree of ", size, " leaves has no tile ", index, " at level ", level));
  }
  const std::uint64_t rest = hashes_in_level(level, size) - index * tile_width;
  return {level, index, static_cast<unsigned>(std::min<std::uint64_t>(rest, tile_width))};
}

Tile Tile::holding(merkle::NodeId node, std::uint64_t size) {
  return at(node.level / tile_height, node.index >> (tile_height - node.level % tile_height), size);
}

bool Tile::is_within(std::uint64_t size) const {
  const std::uint64_t count = hashes_in_level(level, size);
  return index <= count / tile_width && width <= count - first();
}

std::string Tile::path() const { return bundle_path(std::to_string(level)); }

// tlog-tiles, "Merkle Tree": groups of three digits, with an x before all but the last.
std::string index_path(std::uint64_t index) {
  std::string groups = three_digits(index);
  for (std::uint64_t rest = index / 1000; rest != 0; rest /= 1000) groups.insert(0, cat("x", three_digits(rest), "/"));
  return groups;
}

std::string Tile::bundle_path(std::string_view folder) const {
  return cat("tile/", folder, "/", index_path(index), is_full() ? "" : cat(".p/", width));
}

std::optional<Tile> Tile::parse_path(std::string_view path) {
  for (unsigned candidate = 0; candidate <= max_tile_level; ++candidate) {
    if (const std::optional<Tile> tile = parse_bundle_path(path, std::to_string(candidate))) {
      return Tile{candidate, tile->index, tile->width};
    }
  }
  return std::nullopt;
}

std::optional<Tile> Tile::parse_bundle_path(std::string_view path, std::string_view folder) {
  const std::string prefix = cat("tile/", folder, "/");
  if (path.size() > max_tile_path_size || !path.starts_with(prefix)) return std::nullopt;
  const std::string_view rest = path.substr(prefix.size());
  const std::size_t partial = rest.find(".p/");
  std::string digits(rest.substr(0, partial));
  std::erase_if(digits, [](char c) { return c == 'x' || c == '/'; });
  const std::optional<std::uint64_t> number = parse_integer<std::uint64_t>(digits);
  const std::uint64_t count =
      partial == std::string_view::npos ? tile_width : parse_decimal(rest.substr(partial + 3)).value_or(0);
  if (!number || count == 0 || count > tile_width) return std::nullopt;
  // Writing it again refuses every other spelling.
  const Tile tile{0, *number, static_cast<unsigned>(count)};
  return tile.bundle_path(folder) == path ? std::optional(tile) : std::nullopt;
}

std::vector<Digest> decode_hash_tile(const Tile& tile, ByteView file) {
  const std::size_t expected = tile.width * sizeof(Digest);
  if (file.size() != expected) {
    throw Error(Errc::malformed, cat(tile.path(), " has ", file.size(), " bytes, not ", expected));
  }
  std::vector<Digest> hashes;
  hashes.reserve(tile.width);
  for (; !file.empty(); file = file.subspan(sizeof(Digest))) hashes.push_back(to_digest(file.first(sizeof(Digest))));
  return hashes;
}

Bytes encode_hash_tile(std::span<const Digest> hashes) {
  Bytes file;
  file.reserve(hashes.size_bytes());
  for (const Digest& digest : hashes) append(file, digest);
  return file;
}

Digest node_in_tile(const merkle::Hasher& hasher, merkle::NodeId node, std::span<const Digest> hashes) {
  const std::size_t count = std::size_t{1} << (node.level % tile_height);
  const std::size_t start = node.index * count % tile_width;
  if (start + count > hashes.size()) throw Error(Errc::invalid_argument, "the tile does not reach the node");
  const std::span<const Digest> below = hashes.subspan(start, count);
  std::vector<Digest> row(below.begin(), below.end());
  for (; row.size() > 1; row.resize(row.size() / 2)) hasher.nodes(row, std::span(row).first(row.size() / 2));
  return row.front();
}

merkle::NodeReader tile_node_reader(const merkle::Hasher& hasher, std::uint64_t size,
                                    std::function<std::vector<Digest>(const Tile&)> read) {
  return [hasher, size, read_tile = std::move(read)](std::span<const merkle::NodeId> nodes) {
    std::map<std::pair<unsigned, std::uint64_t>, std::vector<Digest>> tiles;
    std::vector<Digest> hashes;
    for (const merkle::NodeId node : nodes) {
      const Tile tile = Tile::holding(node, size);
      std::vector<Digest>& held = tiles[{tile.level, tile.index}];
      if (held.empty()) held = read_tile(tile);
      hashes.push_back(node_in_tile(hasher, node, held));
    }
    return hashes;
  };
}

}  // namespace hybridpki::tlog
