#include "log/tile_folder.hpp"

#include "hybridpki/net/gzip.hpp"
#include "log/public_folder.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t tiles_per_write = 1024;
constexpr std::uint64_t tiles_per_repair = 256;
constexpr std::size_t max_published_file_size = std::size_t{1} << 30;
constexpr std::chrono::seconds checkpoint_lock_patience(2);
/// A temporary file that is older than this is no live writer's.
constexpr std::chrono::hours abandoned_age(1);

std::uint64_t leaf_tile_count(std::uint64_t size) { return (size + tlog::tile_width - 1) / tlog::tile_width; }

/// The tiles of a tree of `size` entries that end with the tile `index` of level 0: that one and some above it. Over
/// all indices, this gives each tile of the tree once.
std::vector<tlog::Tile> tiles_ending_with(std::uint64_t index, std::uint64_t size) {
  const bool is_last = index + 1 == leaf_tile_count(size);
  const std::uint64_t end = is_last ? size : (index + 1) * tlog::tile_width;
  std::vector<tlog::Tile> tiles;
  for (unsigned level = 0; level <= tlog::max_tile_level; ++level) {
    const std::uint64_t hashes = end >> (level * tlog::tile_height);
    if (hashes == 0) break;
    const tlog::Tile tile = tlog::Tile::at(level, (hashes - 1) / tlog::tile_width, end);
    const bool ends_here = hashes << (level * tlog::tile_height) == end;
    if (tile.is_full() ? ends_here : is_last) tiles.push_back(tile);
  }
  return tiles;
}

}  // namespace

std::optional<TileFolder::Published> TileFolder::published() const {
  const std::optional<tlog::Note> note = read_public_checkpoint(root_);
  if (!note) return std::nullopt;
  return in_context((root_ / "checkpoint").string(), [&] {
    const std::uint64_t time = source_.signing_time(*note);
    const tlog::Checkpoint checkpoint = tlog::Checkpoint::parse(note->text);
    if (!source_.has_tree(checkpoint)) {
      throw Error(Errc::refused, "the database does not extend this tree; was a backup restored?");
    }
    return Published{*note, checkpoint.size, time};
  });
}

std::vector<TileFolder::File> TileFolder::files_of(const tlog::Tile& tile) const {
  std::vector<File> files{{tile.path(), [this, tile] { return source_.hash_tile(tile); }}};
  if (tile.level == 0) {
    files.push_back({source_.bundle_path(tile), [this, tile] { return source_.bundle(tile); }, true});
  }
  return files;
}

std::vector<TileFolder::File> TileFolder::side_files() const {
  std::vector<File> files;
  for (const std::string& path : source_.side_paths()) {
    files.push_back({path, [this, path] {
                       if (std::optional<Bytes> contents = source_.side_file(path)) return *std::move(contents);
                       throw Error(Errc::malformed, cat("the database's copy of ", path, " is missing or damaged"));
                     }});
  }
  return files;
}

bool TileFolder::has(const File& file) const { return ::access((root_ / file.path).c_str(), F_OK) == 0; }

void TileFolder::compare(const File& file) const {
  const Path path = root_ / file.path;
  const Bytes expected = file.contents();
  const Bytes found = read_file(path, max_published_file_size);
  try {
    if ((file.gzipped ? net::gunzip(found, expected.size()) : found) == expected) return;
  } catch (const Error& error) {
    if (error.code() != Errc::malformed) throw;
  }
  throw Error(Errc::malformed,
              cat(path.string(), " differs from the database; remove it, and the log writes it again"));
}

void TileFolder::put(const File& file) const {
  const Path path = root_ / file.path;
  if (!has(file)) {
    const Bytes contents = file.gzipped ? net::gzip(file.contents()) : file.contents();
    make_public_folder(path.parent_path());
    try {
      return write_file(path, contents, Overwrite::refuse);
    } catch (const Error&) {
      if (!has(file)) throw;  // Otherwise another writer came first.
    }
  }
  compare(file);
  // Its writer may have been killed before the name was durable.
  sync_folder(path.parent_path());
}

void TileFolder::remove_partials(const tlog::Tile& full) const {
  for (const File& file : files_of(full)) remove_partials_of(root_ / file.path);
}

bool TileFolder::write_tiles(std::uint64_t size) {
  const std::optional<Published> before = published();
  if (before && before->size >= size) return true;
  for (const File& file : side_files()) {
    if (!has(file)) put(file);
  }
  const bool can_resume = written_ > 0 && has(files_of({0, written_ - 1}).front());
  const std::uint64_t first = std::max(before ? before->size / tlog::tile_width : 0, can_resume ? written_ : 0);
  const std::uint64_t end = std::min(leaf_tile_count(size), first + tiles_per_write);
  for (std::uint64_t index = first; index < end; ++index) {
    for (const tlog::Tile& tile : tiles_ending_with(index, size)) {
      for (const File& file : files_of(tile)) put(file);
    }
  }
  // A crash here leaves tiles that no checkpoint covers yet. Their entries are durable, so they will never be wrong.
  const bool finished = end == leaf_tile_count(size);
  written_ = finished ? 0 : end;
  return finished;
}

void TileFolder::write_checkpoint(const tlog::Note& checkpoint) {
  const Published next{checkpoint, tlog::Checkpoint::parse(checkpoint.text).size, source_.signing_time(checkpoint)};
  const auto rank = [](const Published& one) { return std::tuple(one.size, one.time, one.note.signatures.size()); };
  std::optional<Published> before;
  {
    const LockFile lock = lock_public_folder(root_, checkpoint_lock_patience);
    // However late this writer is, it reads here what it would replace.
    before = published();
    if (before && rank(*before) >= rank(next)) return;
    write_file(root_ / "checkpoint", bytes_of(checkpoint.encode()), Overwrite::allow);
  }
  // A crash here leaves old partial tiles, which `repair` removes.
  if (!before || before->size == next.size) return;
  for (std::uint64_t index = before->size / tlog::tile_width; index < next.size / tlog::tile_width; ++index) {
    for (const tlog::Tile& tile : tiles_ending_with(index, next.size)) {
      if (tile.is_full()) remove_partials(tile);
    }
  }
}

void TileFolder::repair() {
  const std::optional<Published> current = published();
  if (!current) return;
  const auto restore = [&](const std::vector<File>& files) {
    for (const File& file : files) {
      if (!has(file)) put(file);
    }
  };
  if (next_repair_ >= leaf_tile_count(current->size)) next_repair_ = 0;
  if (next_repair_ == 0) {
    const std::vector<File> sides = side_files();
    restore(sides);
    remove_abandoned_files(root_, abandoned_age);
    if (!sides.empty()) remove_abandoned_files(folder_of(root_ / sides.front().path), abandoned_age);
  }
  const std::uint64_t end = std::min(leaf_tile_count(current->size), next_repair_ + tiles_per_repair);
  // The place moves on first, so that a tile that cannot be rebuilt does not keep the rest from it.
  while (next_repair_ < end) {
    for (const tlog::Tile& tile : tiles_ending_with(next_repair_++, current->size)) {
      const std::vector<File> files = files_of(tile);
      restore(files);
      if (!tile.is_full()) continue;
      remove_partials(tile);
      if (tile.index % 1000 != 0) continue;  // A folder holds 1,000 tiles.
      for (const File& file : files) remove_abandoned_files(folder_of(root_ / file.path), abandoned_age);
    }
  }
}

void TileFolder::check(std::vector<std::string>& problems, std::size_t enough, const OnProgress& on_progress) const {
  const auto inspect = [&](const File& file, const auto& may_be_missing) {
    try {
      if (problems.size() < enough) compare(file);
    } catch (const Error& error) {
      if (error.code() == Errc::unavailable) throw;
      if (has(file)) {
        problems.emplace_back(error.what());
      } else if (!may_be_missing()) {
        problems.push_back(cat((root_ / file.path).string(), " is missing; a running log writes it again"));
      }
    }
  };
  const std::vector<File> sides = side_files();
  const std::optional<Published> current = published();
  if (!current) throw Error(Errc::io, cat((root_ / "checkpoint").string(), " is missing; a running log writes it"));
  // While the store is ahead of the folder, a side file may belong to an entry that is not published yet.
  for (const File& file : sides) inspect(file, [&] { return source_.size() > current->size; });
  for (std::uint64_t index = 0; index < leaf_tile_count(current->size) && problems.size() < enough; ++index) {
    if (on_progress) on_progress(index * tlog::tile_width, current->size);
    for (const tlog::Tile& tile : tiles_ending_with(index, current->size)) {
      const auto was_completed = [&] { return !tile.is_full() && has(files_of(tile.full()).front()); };
      for (const File& file : files_of(tile)) inspect(file, was_completed);
      if (tile.is_full()) continue;
      // Those of earlier checkpoints are still served.
      for (tlog::Tile earlier = tile; --earlier.width > 0;) {
        for (const File& file : files_of(earlier)) {
          if (has(file)) inspect(file, was_completed);
        }
      }
    }
  }
}

}  // namespace hybridpki::log
