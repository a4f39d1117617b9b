#include "log/mirrored_log.hpp"

#include "hybridpki/tlog/entry_bundle.hpp"
#include "log/stored.hpp"
#include "log/witness_record.hpp"

namespace hybridpki::log {

MirroredLog::MirroredLog(std::shared_ptr<store::LogStore> store)
    : TileSource(*store, HashAlgorithm::sha256, tlog::entry_bundle_folder), store_(std::move(store)) {}

std::shared_ptr<MirroredLog> MirroredLog::open(const Path& witness_folder, std::string_view origin) {
  const Path folder = witness_folder / "entries";
  make_folder(folder);
  const auto location = store::Location::parse(cat(origin_hash(origin), ".db"), folder);
  const store::Owner owner{store::Kind::log, sha256(bytes_of(origin))};
  // An empty one in place of a lost one is safe. The record says what was cosigned, and the log uploads it again.
  const bool is_new = store::state_of(location, owner) == store::State::absent;
  return std::make_shared<MirroredLog>(
      store::open_log_store(location, owner.id, is_new ? store::Open::create : store::Open::existing));
}

std::uint64_t MirroredLog::signing_time(const tlog::Note& /*checkpoint*/) const {
  throw Error(Errc::unsupported, "a mirror has no publishing folder");
}

void MirroredLog::add_to_bundle(store::StoredEntry entry, Bytes& bundle) const {
  tlog::append_entry(bundle, entry.leaf);
}

/// From the entries that it holds of the bundle, and those of the package.
Digest MirroredLog::subtree_hash_of(const tlog::EntryPackage& package, const tlog::AddEntries::Place& place) const {
  std::vector<merkle::NodeId> held;
  for (std::uint64_t index = place.bundle_start; index < place.start; ++index) held.push_back({0, index});
  merkle::Frontier subtree(HashAlgorithm::sha256);
  if (!held.empty()) subtree.append_hashes(node_reader(*store_)(held));
  subtree.append(std::vector<ByteView>(package.entries.begin(), package.entries.end()));
  return subtree.root();
}

// tlog-mirror, "Processing".
void MirroredLog::add(const tlog::AddEntries& upload, const tlog::Checkpoint& checkpoint) {
  const std::uint64_t next_entry = size();
  std::vector<ByteView> proved;
  for (std::size_t i = 0; i < upload.packages.size(); ++i) {
    const tlog::EntryPackage& package = upload.packages[i];
    const tlog::AddEntries::Place place = upload.place(i);
    const mtc::Subtree subtree{place.bundle_start, place.end};
    if (package.entries.size() != place.end - place.start ||
        !mtc::verify_consistency(subtree, subtree_hash_of(package, place), checkpoint.size, checkpoint.root,
                                 package.proof)) {
      append(next_entry, proved);
      throw WitnessRefusal(WitnessRefusal::Cause::inconsistent,
                           cat("the entries ", to_string(subtree), " are not proved to be in the pending checkpoint"));
    }
    for (std::uint64_t index = std::max(place.start, next_entry); index < place.end; ++index) {
      proved.emplace_back(package.entries[index - place.start]);
    }
  }
  append(next_entry, proved);
}

void MirroredLog::append(std::uint64_t start, const std::vector<ByteView>& entries) {
  if (entries.empty()) return;
  store_->append([&](store::LogReader& stored) -> std::optional<store::LogBatch> {
    const ct::TreeHead before = stored.head().value_or(ct::TreeHead{});
    if (before.size != start) throw Error(Errc::unavailable, "the mirror's database changed during an upload");
    merkle::Frontier tree(HashAlgorithm::sha256, start, node_reader(stored)(merkle::cover(0, start)));
    std::vector<store::NodeColumn> columns = append_leaves(tree, entries);
    // Nobody sees this head. It has no signature, and its time only counts the batches.
    store::LogBatch batch{{tree.size(), before.timestamp + 1, tree.root()}};
    for (std::size_t i = 0; i < entries.size(); ++i) {
      const Digest leaf_hash = columns[i].front();
      batch.items.push_back({{to_bytes(entries[i])}, std::move(columns[i]), leaf_hash});
    }
    return batch;
  });
}

}  // namespace hybridpki::log
