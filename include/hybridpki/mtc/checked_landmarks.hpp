#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "hybridpki/mtc/landmarks.hpp"
#include "hybridpki/mtc/trust_anchor_id.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::mtc {

/// The active landmark subtrees of one log, which were found to be consistent with a cosigned checkpoint (section 7.4).
/// `log::fetch_landmarks` makes one. Whoever can change it can forge certificates, so keep it as you keep anchors.
struct CheckedLandmarks {
  static constexpr std::size_t max_landmarks = 4096;  ///< In one of these. Each has one or two subtrees.

  /// A cosigner whose signature on the checkpoint was verified.
  struct Voucher {
    TrustAnchorId id;  ///< Who it is.
    Digest key{};      ///< The SHA-256 of its SubjectPublicKeyInfo.
  };
  /// One trusted subtree.
  struct Item {
    LandmarkSubtree place;  ///< Which one, and of which landmark.
    Digest hash{};          ///< Its hash.
  };

  Draft draft = default_draft;     ///< That of the CA's certificate.
  LogId log;                       ///< Whose landmarks they are.
  Digest ca_key{};                 ///< The SHA-256 of the CA's SubjectPublicKeyInfo.
  std::string checkpoint;          ///< The reference checkpoint, as a signed note.
  std::vector<Voucher> cosigners;  ///< Those that signed it, besides the CA.
  std::vector<Item> subtrees;      ///< Oldest first.

  /// Whether they are of that log of the CA with this certificate: its ID, its key and its draft.
  bool is_for(const Certificate& ca, std::uint16_t log_number) const;

  /// From the file that `encode` writes. It verifies no signature.
  static CheckedLandmarks read(ByteView file);
  /// JSON, with a version.
  std::string encode() const;
};

}  // namespace hybridpki::mtc
