#pragma once

#include "hybridpki/base/file.hpp"
#include "hybridpki/log/witness_client.hpp"

namespace hybridpki::log {

/// What a tiled log does with its checkpoints in the background.
struct Publishing {
  Path folder;                              ///< Where its files are written, for a web server. Empty for nowhere.
  std::vector<WitnessAddress> witnesses;    ///< Who is asked to cosign its checkpoints.
  std::chrono::milliseconds interval{500};  ///< The pause between rounds.
  std::chrono::milliseconds witness_timeout{2000};  ///< How long a round waits for a witness.

  /// Whether there is anything to do.
  bool is_wanted() const { return !folder.empty() || !witnesses.empty(); }
};

/// How far the publisher has got.
struct PublishingStatus {
  std::uint64_t size = 0;        ///< Of the last checkpoint that this process published.
  std::size_t cosignatures = 0;  ///< From witnesses, on the last one that they were asked for.
  std::string problem;           ///< Why the last round failed. Empty if it did not.
};

}  // namespace hybridpki::log
