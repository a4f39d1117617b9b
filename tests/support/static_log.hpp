#pragma once

#include <map>
#include <mutex>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"
#include "hybridpki/ct/leaf_index.hpp"
#include "hybridpki/ct/sct.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/merkle/frontier.hpp"
#include "hybridpki/net/server.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "support/classical.hpp"

namespace hybridpki::test {

/// A tiled log as a plain file server shows it, with whatever a test puts there.
class StaticLog {
 public:
  using Files = std::map<std::string, net::Response>;
  static constexpr const char* origin = "log.example.com/2027";

  explicit StaticLog(const Certificate& root, std::string_view algorithm = "ecdsa-p256")
      : signer_(make_signer(PrivateKey::generate(algorithm))), root_(to_bytes(root.der())) {}

  const ct::LogKey& key() const { return signer_.key(); }
  const std::string& url() const { return url_; }
  log::Client client(log::TileReading tiles = {}) const {
    return {url_, key(), {.attempts = 2, .backoff = std::chrono::milliseconds(1), .tiles = std::move(tiles)}};
  }

  /// Promises the next index, without adding the entry.
  ct::Sct promise(const Certificate& certificate) const { return ct::Sct::sign(signer_, next_entry(certificate)); }

  ct::Sct add(const Certificate& certificate) {
    ct::Sct sct = promise(certificate);
    leaves.push_back(sct.leaf(ct::certificate_entry(certificate)));
    return sct;
  }

  void grow(const Certificate& certificate, std::size_t count) {
    while (count-- > 0) leaves.push_back(next_entry(certificate).encode_leaf());
  }

  /// Replaces all the files with those of `leaves`.
  void publish(const std::vector<tlog::Cosigner>& cosigners = {}, std::chrono::hours cosigned_ago = {}) {
    Files files{{ct::issuer_path(fingerprint()), file_of(root_)}};
    merkle::Frontier tree(key().hash_algorithm());
    std::map<unsigned, std::vector<Digest>> levels;
    tree.append(std::vector<ByteView>(leaves.begin(), leaves.end()),
                [&](merkle::NodeId id, std::span<const Digest> run) {
                  if (id.level % 8 == 0)
                    levels[id.level / 8].insert(levels[id.level / 8].end(), run.begin(), run.end());
                });
    for (const auto& [level, hashes] : levels) {
      for (std::uint64_t index = 0; index * 256 < hashes.size(); ++index) {
        const tlog::Tile tile = tlog::Tile::at(level, index, leaves.size());
        files[tile.path()] = file_of(tlog::encode_hash_tile(std::span(hashes).subspan(tile.first(), tile.width)));
        if (level == 0) files[tile.bundle_path("data")] = file_of(data_tile(tile));
      }
    }
    last_time_ = std::max(last_time_ + 1, ct::to_timestamp(system_time()));
    tlog::Note note =
        ct::checkpoint_note(ct::TreeHead::sign(signer_, tree.size(), last_time_, tree.root()), origin, key());
    for (const tlog::Cosigner& cosigner : cosigners) {
      note.signatures.push_back(
          cosigner.sign(tlog::Checkpoint::parse(note.text), to_seconds(system_time()) - cosigned_ago));
    }
    files["checkpoint"] = {200, note.encode()};
    change([&](Files& served) { served = std::move(files); });
  }

  void change(const std::function<void(Files&)>& edit) {
    const std::lock_guard lock(mutex_);
    edit(files_);
  }

  static net::Response file_of(ByteView contents) { return {200, std::string(text_of(contents))}; }

  std::vector<Bytes> leaves;

 private:
  Digest fingerprint() const { return ct::issuer_fingerprint(root_, key().suite()); }

  ct::TimestampedEntry next_entry(const Certificate& certificate) const {
    return {ct::to_timestamp(system_time()), ct::certificate_entry(certificate),
            ct::leaf_index_extensions(leaves.size())};
  }

  Bytes data_tile(const tlog::Tile& tile) const {
    Bytes file;
    for (unsigned i = 0; i < tile.width; ++i) ct::TileLeaf{leaves[tile.first() + i], {}, {fingerprint()}}.write(file);
    return file;
  }

  ct::LogSigner signer_;
  Bytes root_;
  ct::Timestamp last_time_ = 0;
  std::mutex mutex_;
  Files files_;
  net::Server server_{"127.0.0.1:0"};
  std::string url_ = server_.start([this](const net::Request& request) {
    const std::lock_guard lock(mutex_);
    const auto found = files_.find(std::string(request.path().substr(1)));
    return found == files_.end() ? net::Response{404, "not found"} : found->second;
  });
};

}  // namespace hybridpki::test
