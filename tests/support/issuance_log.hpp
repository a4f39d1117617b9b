#pragma once

#include <map>

#include "hybridpki/base/file.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/policy.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/tile.hpp"

namespace hybridpki::test {

/// A cosigner of subtrees and checkpoints, with its private key.
struct SubtreeSigner {
  explicit SubtreeSigner(std::string_view name, std::string_view algorithm = "ml-dsa-44")
      : id(mtc::TrustAnchorId::parse(name)), signer(make_signer(PrivateKey::generate(algorithm))) {}

  mtc::CosignerKey key() const { return {id, signer->public_key()}; }
  tlog::Cosigner of_checkpoints() const { return {id.note_name(), signer}; }

  mtc::TrustAnchorId id;
  SharedSigner signer;
};

/// A Merkle Tree CA that signs and publishes whatever a test asks, which `mtc::TestCa` does not.
struct IssuanceLog {
  explicit IssuanceLog(mtc::Draft in = mtc::default_draft, std::string_view algorithm = "ml-dsa-44")
      : draft(in), ca("32473.1", algorithm) {}

  Profile profile(const std::string& host = "www.example.com") const {
    return {{},
            subject_key.public_key(),
            {now - std::chrono::hours(1), now + std::chrono::hours(1)},
            {AltName::parse(host)}};
  }

  /// Logs the contents, and returns their index.
  std::uint64_t add(const Tbs& tbs) {
    tree.append(mtc::certificate_entry(tbs.encode()));
    return logged.emplace(tree.size() - 1, tbs).first->first;
  }
  std::uint64_t add(const Profile& contents) { return add(mtc::prepare_tbs(contents, certificate)); }
  void grow_to(std::uint64_t size) {
    while (tree.size() < size) tree.append(mtc::null_entry());
  }

  Digest hash_of(const mtc::Subtree& subtree) const { return mtc::subtree_hash(subtree, tree.nodes()); }

  Certificate certify(std::uint64_t index, const mtc::Subtree& subtree,
                      const std::vector<SubtreeSigner>& signers) const {
    mtc::Proof proof{subtree, mtc::prove_inclusion(subtree, index, tree.nodes())};
    for (const SubtreeSigner& each : signers) {
      proof.cosignatures.push_back(mtc::cosign(each.id, *each.signer, id, subtree, hash_of(subtree)));
    }
    return Certificate(mtc::assemble(logged.at(index), draft, {id.number, index}, proof));
  }

  /// A standalone certificate, cosigned by the CA and by these others.
  template <class Contents>
  Certificate issue(const Contents& contents, std::vector<SubtreeSigner> others = {}) {
    const std::uint64_t index = add(contents);
    others.push_back(ca);
    return certify(index, {0, tree.size()}, others);
  }

  void add_landmark() { landmarks.push_back({landmarks.size(), tree.size(), now + std::chrono::hours(2)}); }

  std::string checkpoint(const std::vector<SubtreeSigner>& signers) const {
    const tlog::Checkpoint head{id.origin(), tree.size(), tree.root()};
    tlog::Note note{head.text()};
    for (const SubtreeSigner& each : signers) note.signatures.push_back(each.of_checkpoints().sign(head, now));
    return note.encode();
  }

  /// What a relying party has after it has checked the landmarks with these cosigners.
  mtc::CheckedLandmarks checked(const std::vector<SubtreeSigner>& vouchers = {}) const {
    mtc::CheckedLandmarks out{draft, id, certificate.public_key().digest(), checkpoint({ca})};
    for (const SubtreeSigner& each : vouchers) out.cosigners.push_back({each.id, each.signer->public_key().digest()});
    for (const mtc::LandmarkSubtree& place : mtc::Landmarks(landmarks).active_subtrees(now)) {
      out.subtrees.push_back({place, hash_of(place.subtree)});
    }
    return out;
  }

  /// Writes the checkpoint, the landmarks and the hash tiles under PREFIX/LOG.
  void publish(const Path& prefix, std::vector<SubtreeSigner> others = {}) const {
    const auto put = [&](std::string_view path, ByteView contents) {
      const Path file = prefix / cat(id.number) / path;
      make_folder(folder_of(file));
      write_file(file, contents, Overwrite::allow);
    };
    others.push_back(ca);
    put("checkpoint", bytes_of(checkpoint(others)));
    put(mtc::Landmarks::path, bytes_of(mtc::Landmarks(landmarks).encode(now)));
    for (unsigned level = 0; tree.size() >> (tlog::tile_height * level) != 0; ++level) {
      for (std::uint64_t index = 0; index * tlog::tile_width < tree.size() >> (tlog::tile_height * level); ++index) {
        const tlog::Tile tile = tlog::Tile::at(level, index, tree.size());
        std::vector<merkle::NodeId> nodes;
        for (unsigned i = 0; i < tile.width; ++i) nodes.push_back({tlog::tile_height * level, tile.first() + i});
        put(tile.path(), tlog::encode_hash_tile(tree.nodes()(nodes)));
      }
    }
  }

  Time now = to_seconds(system_time());
  mtc::Draft draft;
  SubtreeSigner ca;
  mtc::LogId id{ca.id};
  Certificate certificate =
      mtc::make_ca_certificate({ca.key(), draft}, {now - std::chrono::hours(24), now + std::chrono::hours(24)});
  PrivateKey subject_key = PrivateKey::generate("ml-dsa-44");
  merkle::Tree tree{HashAlgorithm::sha256};
  std::map<std::uint64_t, Tbs> logged;
  std::vector<mtc::Landmark> landmarks{mtc::Landmark()};
};

}  // namespace hybridpki::test
