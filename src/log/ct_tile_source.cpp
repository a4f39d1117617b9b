#include "log/ct_tile_source.hpp"

#include <set>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/data_tile.hpp"

namespace hybridpki::log {

CtTileSource::CtTileSource(store::LogReader& store, ct::LogKey key, tlog::VerifierKey cosigner)
    : TileSource(store, key.hash_algorithm(), ct::data_tile_folder),
      key_(std::move(key)),
      cosigner_(std::move(cosigner)) {}

std::uint64_t CtTileSource::signing_time(const tlog::Note& checkpoint) const {
  const ct::TreeHead head = ct::open_checkpoint(checkpoint, key_);
  cosigner_.require_signature(checkpoint);
  return head.timestamp;
}

std::vector<std::string> CtTileSource::side_paths() const {
  std::set<std::string> paths;
  for (const Digest& stored : reader().issuer_fingerprints()) paths.insert(ct::issuer_path(public_fingerprint(stored)));
  return {paths.begin(), paths.end()};
}

std::optional<Bytes> CtTileSource::side_file(std::string_view path) const {
  const std::string_view name = path.substr(path.rfind('/') + 1);
  if (name.size() != 2 * sizeof(Digest) || name.find_first_not_of("0123456789abcdef") != std::string_view::npos) {
    return std::nullopt;
  }
  const Digest fingerprint = to_digest(from_hex(name));
  if (path != ct::issuer_path(fingerprint)) return std::nullopt;
  try {
    Bytes certificate = reader().issuer(fingerprint);
    if (ct::issuer_fingerprint(certificate, key_.suite()) == fingerprint) return certificate;
  } catch (const Error& error) {
    // That is how a store says that it has none.
    if (error.code() != Errc::malformed) throw;
  }
  return std::nullopt;
}

void CtTileSource::add_to_bundle(store::StoredEntry entry, Bytes& bundle) const {
  for (Digest& fingerprint : entry.issuers) fingerprint = public_fingerprint(fingerprint);
  ct::TileLeaf{std::move(entry.leaf), std::move(entry.precertificate), std::move(entry.issuers)}.write(bundle);
}

Digest CtTileSource::public_fingerprint(const Digest& stored) const {
  if (key_.hash_algorithm() == HashAlgorithm::sha256) return stored;
  return fingerprints_.get(stored, [&] {
    const Bytes certificate = reader().issuer(stored);
    const Digest fingerprint = ct::issuer_fingerprint(certificate, key_.suite());
    if (stored != fingerprint && stored != sha256(certificate)) {
      throw Error(Errc::malformed, cat("the CA certificate ", to_hex(stored), " is damaged"));
    }
    return fingerprint;
  });
}

}  // namespace hybridpki::log
