#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/log/tile_reader.hpp"
#include "hybridpki/mtc/policy.hpp"

/// @file
/// Reading the landmarks of a Merkle Tree CA's log, by c2sp.org/mtc-tlog. An answer that is malformed or does not
/// verify is `Errc::refused`. A log that cannot be reached, or is behind, is `Errc::unavailable`.

namespace hybridpki::log {

/// The files of one issuance log, from the first of the CA's prefix URLs that answers. Throws if there is no URL.
TileFetcher issuance_log_files(const std::vector<std::string>& prefixes, std::uint16_t log_number,
                               const ClientOptions& options);

/// What `fetch_landmarks` is asked for.
struct LandmarkQuery {
  std::uint16_t log_number = 1;   ///< Which of the CA's logs.
  mtc::CosignerPolicy cosigners;  ///< Who must have signed the checkpoint, besides the CA.
  /// From the last time. The log must still hold what they vouch for.
  std::optional<mtc::CheckedLandmarks> known;
  std::size_t max_landmarks = mtc::CheckedLandmarks::max_landmarks;  ///< Newer ones are left out.
  Clock clock = system_time;                                         ///< Tells which are active.
};

/// What it found.
struct FetchedLandmarks {
  mtc::CheckedLandmarks landmarks;    ///< For `mtc::Policy`.
  std::vector<std::string> warnings;  ///< About active landmarks that were left out.
};

/// The subtrees of a log's active landmarks, each checked against a cosigned checkpoint (section 7.4).
FetchedLandmarks fetch_landmarks(const TileFetcher& source, const Certificate& ca, const LandmarkQuery& query);

/// A certificate with a proof that ends at a landmark.
struct ConvertedCertificate {
  Certificate certificate;       ///< It has no cosignatures.
  mtc::LandmarkSubtree subtree;  ///< What a client must trust.
};

/// The same certificate, relative to its landmark (section 6.4.4). Empty if no landmark covers it yet. `source` is the
/// log that its serial number names. Throws unless that log has its entry, under a checkpoint that the CA signed.
std::optional<ConvertedCertificate> to_landmark_relative(const TileFetcher& source, const Certificate& certificate,
                                                         const Certificate& ca, Time now);

}  // namespace hybridpki::log
