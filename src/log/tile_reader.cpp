#include "hybridpki/log/tile_reader.hpp"

#include "hybridpki/merkle/frontier.hpp"
#include "hybridpki/net/gzip.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

/// Object stores answer 403 for a file that they do not have.
bool says_no_such_file(const net::Response& response) {
  return response.status == 403 || response.status == 404 || response.status == 410;
}

/// tlog-tiles, "Partial Tiles": a log may delete a partial tile once the full one is there.
template <class PathOf>
Bundle fetch_partial_or_full(const TileFetcher& source, const tlog::Tile& tile, const PathOf& path_of) {
  if (std::optional<Bytes> file = source(path_of(tile))) return {*std::move(file), tile.width};
  if (!tile.is_full()) {
    if (std::optional<Bytes> file = source(path_of(tile.full()))) return {*std::move(file), tlog::tile_width};
  }
  throw LateAnswer(cat("the log does not serve ", path_of(tile)));
}

}  // namespace

TileFetcher http_tiles(const std::string& prefix, const ClientOptions& options) {
  return [prefix, options, http = net::Client(options.http)](const std::string& path) -> std::optional<Bytes> {
    const std::string target = cat(prefix, "/", path);
    // tlog-tiles, "Log entries". libcurl undoes the coding, and stops at the size limit.
    const net::Response response = patient_exchange(options, target, [&] {
      return http.get(target, {{"Accept-Encoding", "gzip, identity"}});
    });
    if (says_no_such_file(response)) return std::nullopt;
    if (response.status != 200) throw Error(Errc::refused, cat(url::shown(target), ": ", status_text(response)));
    return to_bytes(bytes_of(response.body));
  };
}

TileFetcher folder_tiles(const Path& folder) {
  return [folder](const std::string& path) -> std::optional<Bytes> {
    try {
      return read_file(folder / path, ClientOptions().http.max_size);
    } catch (const Error&) {
      // This is asked afterwards, since a running log may remove a partial tile at any moment.
      if (::access((folder / path).c_str(), F_OK) != 0 && errno == ENOENT) return std::nullopt;
      throw;
    }
  };
}

tlog::Note fetch_checkpoint(const TileFetcher& source) {
  const std::optional<Bytes> file = source("checkpoint");
  if (!file) throw LateAnswer("there is no checkpoint, so this may not be the monitoring prefix of a tiled log");
  return parse_answer("the checkpoint", [&] { return tlog::Note::parse(text_of(*file)); });
}

tlog::Checkpoint CheckpointPolicy::check(const tlog::Note& note) const {
  tlog::Checkpoint checkpoint = parse_answer("the checkpoint", [&] { return tlog::Checkpoint::parse(note.text); });
  if (!origin.empty() && checkpoint.origin != origin) {
    throw Error(Errc::refused, cat("the checkpoint's origin is '", checkpoint.origin, "', not '", origin,
                                   "'; give this log's own --log-vkey, or its name as --origin"));
  }
  if (log_key) log_key->require_signature(note);
  try {
    witnesses.check(note);
  } catch (const Error& error) {
    throw LateAnswer(error.what());  // A log may publish a checkpoint before its witnesses have answered.
  }
  return checkpoint;
}

Bundle fetch_bundle(const TileFetcher& source, const tlog::Tile& tile, std::string_view folder, std::size_t limit) {
  Bundle bundle = fetch_partial_or_full(source, tile, [&](const tlog::Tile& each) { return each.bundle_path(folder); });
  // A plain file server gives compressed files as they are stored, without naming the coding.
  if (net::is_gzip(bundle.file)) {
    bundle.file = parse_answer(tile.bundle_path(folder), [&] { return net::gunzip(bundle.file, limit); });
  }
  return bundle;
}

TileTree::TileTree(TileFetcher source, merkle::Hasher hasher, std::uint64_t size, const Digest& root)
    : source_(std::move(source)), hasher_(hasher), size_(size), root_(root) {}

std::vector<Digest> TileTree::tile(unsigned level, std::uint64_t index) {
  const tlog::Tile wanted = tlog::Tile::at(level, index, size_);
  if (!wanted.is_full()) return edge_tile(level);
  return full_.get({level, index}, [&] { return full_tile(wanted); });
}

merkle::NodeReader TileTree::nodes() {
  return tlog::tile_node_reader(hasher_, size_,
                                [this](const tlog::Tile& wanted) { return tile(wanted.level, wanted.index); });
}

std::vector<Digest> TileTree::fetch(const tlog::Tile& tile) const {
  const Bundle served = fetch_partial_or_full(source_, tile, [](const tlog::Tile& each) { return each.path(); });
  std::vector<Digest> hashes = parse_answer(tile.path(), [&] {
    return tlog::decode_hash_tile({tile.level, tile.index, served.width}, served.file);
  });
  hashes.resize(tile.width);
  return hashes;
}

/// The root is computed from all the hashes of the partial tiles and no others, so it vouches for them together.
std::vector<Digest> TileTree::edge_tile(unsigned level) {
  const std::lock_guard lock(edge_mutex_);
  if (edge_.empty()) {
    std::map<unsigned, std::vector<Digest>> edge;
    const auto read = [&](const tlog::Tile& partial) { return edge[partial.level] = fetch(partial); };
    if (merkle::root_at(hasher_, size_, tlog::tile_node_reader(hasher_, size_, read)) != root_) {
      throw BadAnswer(cat("the partial tiles for ", size_, " entries do not give the root that the log signed"));
    }
    edge_ = std::move(edge);
  }
  return edge_.at(level);
}

/// tlog-tiles, "Merkle Tree": each hash in a tile is the root of a full tile one level below.
std::vector<Digest> TileTree::full_tile(const tlog::Tile& wanted) {
  const Digest expected = tile(wanted.level + 1, wanted.index / tlog::tile_width).at(wanted.index % tlog::tile_width);
  std::vector<Digest> hashes = fetch(wanted);
  merkle::Frontier subtree(hasher_);
  subtree.append_hashes(hashes);
  if (subtree.root() != expected) throw BadAnswer(cat(wanted.path(), " is not under the root that the log signed"));
  return hashes;
}

}  // namespace hybridpki::log
