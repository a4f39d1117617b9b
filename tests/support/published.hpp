#pragma once

#include <gmock/gmock.h>

#include <latch>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/log/log.hpp"
#include "hybridpki/log/tile_reader.hpp"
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
  const log::TileFetcher files = log::folder_tiles(folder);
  ct::TreeHead head = ct::open_checkpoint(log::fetch_checkpoint(files), key);
  const merkle::Hasher hasher(key.hash_algorithm());
  log::TileTree tree(files, hasher, head.size, head.root);
  for (std::uint64_t index = 0; index * tlog::tile_width < head.size; ++index) {
    const tlog::Tile tile = tlog::Tile::at(0, index, head.size);
    const log::Bundle bundle = log::fetch_bundle(files, tile, ct::data_tile_folder, max_file_size);
    const std::vector<ct::TileLeaf> leaves = ct::decode_data_tile(bundle.file, bundle.width);
    const std::vector<Digest> hashes = tree.tile(0, index);
    for (unsigned i = 0; i < tile.width; ++i) {
      EXPECT_EQ(hasher.leaf(leaves.at(i).leaf_input), hashes.at(i));
      EXPECT_EQ(ct::find_leaf_index(ct::TimestampedEntry::decode_leaf(leaves[i].leaf_input).value().extensions),
                tile.first() + i);
    }
    const Digest issuer = leaves.at(0).issuers.at(0);
    EXPECT_EQ(hash(key.hash_algorithm(), {read_file(folder / ct::issuer_path(issuer))}), issuer);
  }
  return head;
}

}  // namespace hybridpki::test
