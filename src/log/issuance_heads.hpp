#pragma once

#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "log/head_key.hpp"
#include "log/issuance_logs.hpp"
#include "log/tile_source.hpp"

namespace hybridpki::log {

/// The heads of one issuance log. A head's signature is the CA's cosignature on its checkpoint (mtc-tlog, "Serving
/// Issuance Logs"), so serving one takes no private key. That signature has the head's time to the second.
class IssuanceHeads {
 public:
  IssuanceHeads(const mtc::CaParameters& ca, std::uint16_t number)
      : origin_(mtc::LogId{ca.cosigner.id, number}.origin()), key_(checkpoint_key_of(ca)) {}

  ct::TreeHead sign(const Signer& signer, std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const {
    const Bytes message = tlog::cosigned_message(key_, seconds_of(timestamp), {origin_, size, root});
    return {size, timestamp, root, {ml_dsa_44_scheme, signer.sign_checked(message)}};
  }

  tlog::Note checkpoint(const ct::TreeHead& head) const {
    const tlog::Cosignature cosignature{seconds_of(head.timestamp), head.signature.value};
    return {tlog::Checkpoint{origin_, head.size, head.root}.text(), {{key_.name(), key_.id(), cosignature.encode()}}};
  }

  HeadKey head_key() const {
    return {HashAlgorithm::sha256, [heads = *this](const ct::TreeHead& head) {
              const tlog::Note note = heads.checkpoint(head);
              return heads.key_.verifies(note.text, note.signatures.front());
            }};
  }

  /// In seconds. Throws unless the CA signed it, for this log.
  std::uint64_t signing_time(const tlog::Note& note) const {
    if (tlog::Checkpoint::parse(note.text).origin != origin_) {
      throw Error(Errc::refused, cat("the checkpoint is not of ", origin_));
    }
    return tlog::Cosignature::decode(key_.require_signature(note).value).value().timestamp;
  }

 private:
  static constexpr std::uint16_t ml_dsa_44_scheme = 0x0904;  ///< Its SignatureScheme in TLS.

  static std::uint64_t seconds_of(ct::Timestamp timestamp) { return timestamp / 1000; }

  std::string origin_;
  tlog::VerifierKey key_;
};

/// The tiles and entry bundles of an issuance log. They leave out the private notes.
class IssuanceTileSource final : public TileSource {
 public:
  IssuanceTileSource(store::LogReader& store, IssuanceHeads heads)
      : TileSource(store, HashAlgorithm::sha256, tlog::entry_bundle_folder), heads_(std::move(heads)) {}

  std::uint64_t signing_time(const tlog::Note& checkpoint) const override { return heads_.signing_time(checkpoint); }

 private:
  void add_to_bundle(store::StoredEntry entry, Bytes& bundle) const override { tlog::append_entry(bundle, entry.leaf); }

  IssuanceHeads heads_;
};

}  // namespace hybridpki::log
