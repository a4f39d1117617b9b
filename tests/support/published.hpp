#pragma once

#include <gmock/gmock.h>

#include <latch>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/log/log.hpp"
#include "hybridpki/merkle/frontier.hpp"
#include "hybridpki/net/gzip.hpp"
#include "support/classical.hpp"
#include "support/files.hpp"

namespace hybridpki::test {

/// Adds certificates and precertificates in turn, without waiting for each.
inline void grow_log(log::Log& log, const ClassicalCa& ca, std::size_t count) {
  const auto done = std::make_shared<std::latch>(static_cast<std::ptrdiff_t>(count));
  for (std::size_t i = 0; i < count; ++i) {
    const bool precert = i % 2 != 0;
    log.submit(ders({precert ? ca.precertificate("www.example.com", log.key().suite()) : ca.leaf()}),
               precert ? ct::EntryType::precert : ct::EntryType::x509,
               [done](const log::Log::Receipt& /*unsigned*/) { done->count_down(); });
  }
  done->wait();
}

/// Reads a publishing folder as a client would, and expects every file that its checkpoint needs. Returns the head.
inline ct::TreeHead expect_published_whole(const Path& folder, const ct::LogKey& key) {
  const ct::TreeHead head = ct::open_checkpoint(tlog::Note::parse(read_text(folder / "checkpoint")), key);
  // A running log may have replaced a partial tile by the full one.
  const auto read = [&](tlog::Tile& tile, const std::string& kind) {
    try {
      return read_file(folder / tile.bundle_path(kind));
    } catch (const Error&) {
      tile = tile.full();
      return read_file(folder / tile.bundle_path(kind));
    }
  };
  merkle::Frontier tree(key.hash_algorithm());
  while (tree.size() < head.size) {
    tlog::Tile tile = tlog::Tile::holding({0, tree.size()}, head.size);
    const Bytes file = net::gunzip(read(tile, "data"), max_file_size);
    for (const ct::TileLeaf& leaf : ct::decode_data_tile(file, tile.width)) {
      if (tree.size() == head.size) break;
      EXPECT_EQ(ct::find_leaf_index(ct::TimestampedEntry::decode_leaf(leaf.leaf_input).value().extensions),
                tree.size());
      const Digest issuer = leaf.issuers.at(0);
      if (tree.size() % 64 == 0) {
        EXPECT_EQ(hash(key.hash_algorithm(), {read_file(folder / ct::issuer_path(issuer))}), issuer);
      }
      tree.append(leaf.leaf_input);
    }
  }
  EXPECT_EQ(tree.root(), head.root);
  const auto nodes = tlog::tile_node_reader(tree.hasher(), head.size, [&](tlog::Tile tile) {
    const Bytes file = read(tile, cat(tile.level));
    return tlog::decode_hash_tile(tile, file);
  });
  EXPECT_EQ(merkle::root_at(tree.hasher(), head.size, nodes), head.root);
  return head;
}

}  // namespace hybridpki::test
