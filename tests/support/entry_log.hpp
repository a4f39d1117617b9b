#pragma once

#include <mutex>

#include "hybridpki/log/witness.hpp"
#include "hybridpki/log/witness_client.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/net/server.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "hybridpki/tlog/tile.hpp"

namespace hybridpki::test {

/// A log of c2sp.org/tlog-tiles in memory, which holds and signs whatever a test gives it. Threads can share it.
class EntryLog {
 public:
  explicit EntryLog(tlog::Cosigner signer, std::string origin = "example.com/log")
      : signer_(std::move(signer)), origin_(std::move(origin)) {}

  log::WitnessedLog witnessed() const { return {signer_.key(), HashAlgorithm::sha256, origin_}; }
  const std::string& origin() const { return origin_; }
  /// Where a witness or mirror serves it.
  std::string path() const { return cat("/", to_hex(sha256(bytes_of(origin_)))); }

  std::uint64_t size() const {
    const std::lock_guard lock(mutex_);
    return tree_.size();
  }

  void add(ByteView entry) {
    const std::lock_guard lock(mutex_);
    entries_.push_back(to_bytes(entry));
    tree_.append(entry);
  }

  /// Entry N is `word` and N.
  void grow_to(std::uint64_t wanted, std::string_view word = "entry") {
    while (size() < wanted) add(bytes_of(cat(word, " ", size())));
  }

  merkle::NodeReader nodes() const {
    return [this](std::span<const merkle::NodeId> ids) {
      const std::lock_guard lock(mutex_);
      return tree_.nodes()(ids);
    };
  }

  std::vector<Bytes> entries(std::uint64_t start, std::uint64_t end) const {
    const std::lock_guard lock(mutex_);
    const auto wanted = std::span(entries_).subspan(start, end - start);
    return {wanted.begin(), wanted.end()};
  }

  tlog::Note checkpoint(std::uint64_t at_size, Time now = to_seconds(system_time())) const {
    const tlog::Checkpoint head{origin_, at_size, merkle::root_at(HashAlgorithm::sha256, at_size, nodes())};
    return {head.text(), {signer_.sign(head, now)}};
  }

  log::LogSource source() const {
    return {HashAlgorithm::sha256, nodes(), [this] { return checkpoint(size()); },
            [this](std::uint64_t start, std::uint64_t end) { return entries(start, end); }};
  }

  tlog::AddCheckpoint step(std::uint64_t from, std::uint64_t to) const {
    return {from, merkle::prove_consistency(HashAlgorithm::sha256, from, to, nodes()), checkpoint(to)};
  }

  tlog::AddEntries upload(std::uint64_t start, std::uint64_t end, std::size_t most_packages = SIZE_MAX) const {
    tlog::AddEntries request{origin_, start, end};
    while (!request.is_complete() && request.packages.size() < most_packages) {
      const tlog::AddEntries::Place place = request.place(request.packages.size());
      request.packages.push_back(
          {entries(place.start, place.end), mtc::prove_consistency({place.bundle_start, place.end}, end, nodes())});
    }
    return request;
  }

  tlog::SignSubtree subtree_request(const mtc::Subtree& subtree, const tlog::Note& cosigned) const {
    return {subtree.start, subtree.end, mtc::subtree_hash(subtree, nodes()),
            mtc::prove_consistency(subtree, tlog::Checkpoint::parse(cosigned.text).size, nodes()), cosigned};
  }

  bool is_subtree_signature(ByteView signature, const tlog::VerifierKey& key, const mtc::Subtree& subtree) const {
    const Bytes message =
        tlog::subtree_message(key.name(), 0, origin_, subtree.start, subtree.end, mtc::subtree_hash(subtree, nodes()));
    return verify_signature(default_signature_algorithm(key.public_key()), key.public_key(), message, signature);
  }

  /// A tile or bundle.
  std::optional<Bytes> file(std::string_view wanted) const {
    Bytes contents;
    if (const auto tile = tlog::Tile::parse_path(wanted); tile && tile->is_within(size())) {
      std::vector<merkle::NodeId> ids;
      while (ids.size() < tile->width) ids.push_back({tile->level * tlog::tile_height, tile->first() + ids.size()});
      return tlog::encode_hash_tile(nodes()(ids));
    }
    const auto tile = tlog::Tile::parse_bundle_path(wanted, tlog::entry_bundle_folder);
    if (!tile || !tile->is_within(size())) return std::nullopt;
    for (const Bytes& entry : entries(tile->first(), tile->first() + tile->width)) tlog::append_entry(contents, entry);
    return contents;
  }

 private:
  tlog::Cosigner signer_;
  std::string origin_;
  mutable std::mutex mutex_;
  std::vector<Bytes> entries_;
  merkle::Tree tree_{HashAlgorithm::sha256};
};

/// A witness or mirror, served on loopback.
struct RunningWitness {
  explicit RunningWitness(const Path& folder, const std::string& address = "127.0.0.1:0")
      : witness(folder), server(address, {.body_size = log::max_upload_size}) {}

  log::WitnessAddress address() const { return {url, witness.key()}; }

  log::Witness witness;
  net::Server server;
  std::string url = server.start(log::service(witness));
};

}  // namespace hybridpki::test
