#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "hybridpki/base/event.hpp"
#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/mtc/subtree.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::log {

inline constexpr std::size_t max_witnesses = 32;  ///< For one log.

/// A witness or a mirror, as a log knows it. Its answers tell which of the two it is.
struct WitnessAddress {
  std::string url;        ///< Its submission prefix.
  tlog::VerifierKey key;  ///< Verifies its cosignatures.
};

/// Throws if there are too many, one is there twice, or one has no HTTP URL.
void check_witnesses(const std::vector<WitnessAddress>& witnesses);

/// What is read of a log to bring its witnesses up to date. The functions are called from several threads, at any time
/// until the `WitnessGroup` is destroyed.
struct LogSource {
  merkle::Hasher hasher;     ///< Of its tree.
  merkle::NodeReader nodes;  ///< For proofs.
  /// Gives the checkpoint of the latest durable head, signed by the log. It is called when another process of the log
  /// has shown a witness a larger tree.
  std::function<tlog::Note()> latest;
  /// Gives the entries [start, end), at most 256 of them. Without it, the log can have no mirrors.
  std::function<std::vector<Bytes>(std::uint64_t start, std::uint64_t end)> entries{};
};

/// What one witness or mirror has signed. Every signature has been verified.
struct SubtreeSignatures {
  tlog::VerifierKey key;          ///< Whose they are.
  std::vector<Bytes> signatures;  ///< One for each subtree, in order. Each is bare: no key ID and no timestamp.
};

/// The witnesses and mirrors of one log, of any kind: the client's side of c2sp.org/tlog-witness and tlog-mirror. Each
/// has a thread, so one that is slow goes on catching up after a call has returned. Threads can share the group.
class WitnessGroup {
 public:
  /// `timeout` is the longest that a call waits, and the limit of each request.
  WitnessGroup(const std::vector<WitnessAddress>& witnesses, LogSource log, std::chrono::milliseconds timeout,
               EventLog events = {});
  WitnessGroup(const WitnessGroup&) = delete;
  WitnessGroup& operator=(const WitnessGroup&) = delete;
  /// Breaks off the requests that are under way.
  ~WitnessGroup();

  /// Asks all at once, except those that have cosigned it, and adds each valid cosignature to the note. Returns how
  /// many it now has. A failure is an event, not an error, and that witness is left out for the length of the timeout.
  std::size_t gather(tlog::Note& checkpoint);
  /// Brings all up to the checkpoint, which the log has signed, and asks them to sign these subtrees of it. Returns as
  /// soon as `quorum` have. Throws `Errc::unavailable`, with what went wrong for each, if too few do in time.
  std::vector<SubtreeSignatures> sign_subtrees(const tlog::Note& checkpoint, const std::vector<mtc::Subtree>& subtrees,
                                               std::size_t quorum);
  /// The largest tree that one of them is known to have. If that is over the checkpoint just given to `gather`,
  /// another process of the log came first, and a later checkpoint should be offered at once.
  std::uint64_t largest_size() const;

 private:
  class Round;
  class Member;

  LogSource log_;
  std::chrono::milliseconds timeout_;
  EventLog events_;
  std::stop_source stop_;
  std::vector<std::unique_ptr<Member>> members_;
};

}  // namespace hybridpki::log
