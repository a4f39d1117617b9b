#pragma once

#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/log/folder.hpp"
#include "log/stored.hpp"

namespace hybridpki::bench {

/// Grows a new log straight through its store, in a few large commits. The tree and the index are a real log's. But
/// each entry has 16 bytes in place of a certificate, and no chain, since neither a submission nor a proof reads old
/// entries.
class LogFiller {
 public:
  explicit LogFiller(Path folder) : path_(std::move(folder)) {}

  void fill(std::uint64_t size) {
    // Each commit rewrites the whole index, and takes about 500 bytes of memory for an entry.
    constexpr std::uint64_t largest_batch = 2'250'000;
    const std::shared_ptr<store::LogStore> store = folder_.open_store();
    while (tree_.size() < size) {
      store->append([&](store::LogReader& reader) {
        return next_batch(std::min(size - tree_.size(), largest_batch), reader.head().value().timestamp + 1);
      });
    }
  }

 private:
  store::LogBatch next_batch(std::size_t count, ct::Timestamp time) {
    store::LogBatch batch;
    batch.items.resize(count);
    std::vector<ByteView> leaves;
    leaves.reserve(count);
    ct::TimestampedEntry stamped{time, {ct::EntryType::x509, random_bytes(16)}};
    for (store::LogBatch::Item& item : batch.items) {
      const std::uint64_t position = tree_.size() + leaves.size();
      stamped.entry.data.resize(8);
      append_big_endian(stamped.entry.data, position, 8);
      if (folder_.config().tiles) stamped.extensions = ct::leaf_index_extensions(position);
      item.entry.leaf = to_bytes(stamped.encode_leaf());
      leaves.emplace_back(item.entry.leaf);
    }
    std::vector<store::NodeColumn> columns = log::append_leaves(tree_, leaves);
    for (std::size_t i = 0; i < count; ++i) {
      store::LogBatch::Item& item = batch.items[i];
      item.nodes = std::move(columns[i]);
      // As random as a real identity, without another hash.
      std::reverse_copy(item.nodes.front().begin(), item.nodes.front().end(), item.identity.begin());
    }
    batch.head = ct::TreeHead::sign(signer_, tree_.size(), time, tree_.root());
    return batch;
  }

  Path path_;
  log::Folder folder_{path_};
  ct::LogSigner signer_{make_signer(PrivateKey::read(read_file(path_ / "log.key")))};
  merkle::Frontier tree_{folder_.key().hash_algorithm()};
};

}  // namespace hybridpki::bench
