#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "hybridpki/base/file.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "hybridpki/hybrid/sidecar.hpp"

namespace hybridpki {

/// Which sidecar the verifier wants.
struct SidecarQuery {
  std::string url;  ///< From the certificate, without the fragment.
  Digest root;      ///< Likewise.
};

/// A place to get sidecars from. Nothing it returns is trusted. It is called from several threads.
class SidecarSource {
 public:
  virtual ~SidecarSource() = default;

  /// For messages.
  virtual std::string name() const = 0;

  /// Copies that may be the one wanted; none if it has none. It throws Error to say why it could not look.
  virtual std::vector<Bytes> fetch(const SidecarQuery& query) const = 0;

  /// Is given a copy that came from a later source and passed the sidecar and merkle steps.
  virtual void remember(const SidecarQuery& /*query*/, ByteView /*sidecar*/) const {}
};

/// Tried in order.
using SidecarSources = std::vector<std::shared_ptr<const SidecarSource>>;

/// Sidecars that the caller already has, for any certificates of the chain and in any order.
class GivenSidecars final : public SidecarSource {
 public:
  /// Each as it was published. A damaged one is no error here.
  explicit GivenSidecars(std::vector<Bytes> sidecars) : sidecars_(std::move(sidecars)) {
    // With more than a chain could need, each verification is shown only those that state its root.
    if (sidecars_.size() <= few) return;
    for (std::size_t i = 0; i < sidecars_.size(); ++i) {
      try {
        by_root_.emplace(Sidecar::read(sidecars_[i]).root, i);
      } catch (const Error&) {  // It could pass for no certificate.
      }
    }
  }

  std::string name() const override { return "the given files"; }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    if (sidecars_.size() <= few) return sidecars_;
    std::vector<Bytes> copies;
    for (auto [next, end] = by_root_.equal_range(query.root); next != end; ++next)
      copies.push_back(sidecars_[next->second]);
    return copies;
  }

 private:
  static constexpr std::size_t few = 8;

  std::vector<Bytes> sidecars_;
  std::multimap<Digest, std::size_t> by_root_;
};

/// A source that has just this sidecar.
inline std::shared_ptr<const SidecarSource> given_sidecar(std::string_view published) {
  std::vector<Bytes> one;
  one.push_back(to_bytes(bytes_of(published)));
  return std::make_shared<GivenSidecars>(std::move(one));
}

/// A folder of sidecars named by their Merkle roots. It may be emptied at any time, and is never pruned.
class SidecarCache final : public SidecarSource {
 public:
  /// Keeps them in this folder.
  explicit SidecarCache(Path folder) : folder_(std::move(folder)) {}

  /// hybridpki/sidecars-v1 under XDG_CACHE_HOME or ~/.cache. Empty if neither is known.
  static Path default_folder() {
    const char* cache = ::secure_getenv("XDG_CACHE_HOME");
    const char* home = ::secure_getenv("HOME");
    const Path base = cache != nullptr && *cache == '/' ? Path(cache)
                      : home != nullptr && *home == '/' ? Path(home) / ".cache"
                                                        : Path();
    return base.empty() ? base : base / "hybridpki/sidecars-v1";
  }

  std::string name() const override { return "the cache"; }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    if (::access(file(query).c_str(), F_OK) != 0) return {};
    return {read_file(file(query), max_sidecar_size)};
  }

  void remember(const SidecarQuery& query, ByteView sidecar) const override {
    make_folder(folder_);
    write_file(file(query), sidecar, Overwrite::allow);
  }

 private:
  Path file(const SidecarQuery& query) const { return folder_ / to_hex(query.root); }

  Path folder_;
};

}  // namespace hybridpki
