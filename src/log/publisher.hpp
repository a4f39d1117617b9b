#pragma once

#include <condition_variable>
#include <thread>

#include "hybridpki/log/publishing.hpp"
#include "log/tile_folder.hpp"

namespace hybridpki::log {

/// Has a log's checkpoints cosigned, and writes its files, on a thread of its own. It only reads the store, so nothing
/// that goes wrong here holds up a commit.
class Publisher {
 public:
  /// Gives the checkpoint of the latest durable head, signed by the log. Several threads call it.
  using Latest = std::function<tlog::Note()>;

  /// The source must outlive it. A checkpoint with fewer cosignatures than `quorum` is not written to the folder.
  Publisher(const TileSource& source, Latest latest, const Publishing& options, EventLog events,
            std::size_t quorum = 0);
  Publisher(const Publisher&) = delete;
  Publisher& operator=(const Publisher&) = delete;
  /// Publishes once more.
  ~Publisher();

  /// Publishes the latest head now, and throws if it cannot.
  void publish();
  /// The last checkpoint that met the quorum, or else the last that the witnesses were asked to cosign.
  /// Throws `Errc::unavailable` if there is none soon.
  tlog::Note witnessed() const;
  PublishingStatus status() const;
  /// For a CA, which also asks them to sign subtrees.
  WitnessGroup& witnesses() { return witnesses_; }

 private:
  /// Returns whether the folder has caught up.
  bool round();
  /// The latest checkpoint, with the cosignatures that the witnesses give.
  tlog::Note gather();
  /// A round that reports its failure instead of throwing it.
  void attempt();

  const TileSource& source_;
  Latest latest_;
  EventLog events_;
  std::chrono::milliseconds patience_;
  std::size_t quorum_;
  WitnessGroup witnesses_;

  std::mutex round_mutex_;  ///< Guards the next three.
  std::optional<TileFolder> folder_;
  tlog::Note asked_;       ///< The last checkpoint that the witnesses were asked to cosign.
  tlog::Note log_signed_;  ///< `asked_` without the cosignatures of witnesses.

  mutable std::mutex mutex_;
  mutable std::condition_variable gathered_;
  std::optional<tlog::Note> witnessed_;
  bool has_met_quorum_ = false;
  PublishingStatus status_;
  std::jthread thread_;
};

}  // namespace hybridpki::log
