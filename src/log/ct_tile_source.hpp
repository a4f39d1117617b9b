#pragma once

#include "hybridpki/base/memo.hpp"
#include "hybridpki/tlog/verifier_key.hpp"
#include "log/tile_source.hpp"

namespace hybridpki::log {

/// The files of c2sp.org/static-ct-api. Its side files are the issuers.
class CtTileSource final : public TileSource {
 public:
  CtTileSource(store::LogReader& store, ct::LogKey key, tlog::VerifierKey cosigner);

  std::uint64_t signing_time(const tlog::Note& checkpoint) const override;
  std::vector<std::string> side_paths() const override;
  std::optional<Bytes> side_file(std::string_view path) const override;

 private:
  void add_to_bundle(store::StoredEntry entry, Bytes& bundle) const override;
  /// An issuer's fingerprint in the log's suite, from any that the store has it under.
  Digest public_fingerprint(const Digest& stored) const;

  ct::LogKey key_;
  tlog::VerifierKey cosigner_;
  mutable Memo<Digest, Digest> fingerprints_{std::size_t{1} << 16};
};

}  // namespace hybridpki::log
