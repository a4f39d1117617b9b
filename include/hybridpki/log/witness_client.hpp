#pragma once

#include <chrono>
#include <functional>
#include <optional>

#include "hybridpki/base/event.hpp"
#include "hybridpki/merkle/proof.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::log {

inline constexpr std::size_t max_witnesses = 32;  ///< For one log.

/// A witness, as a log knows it.
struct WitnessAddress {
  std::string url;        ///< Its submission prefix.
  tlog::VerifierKey key;  ///< Verifies its cosignatures.
};

/// Throws if there are too many, one is there twice, or one has no HTTP URL.
void check_witnesses(const std::vector<WitnessAddress>& witnesses);

/// The witnesses of one log, of any kind: the client's side of c2sp.org/tlog-witness. One thread uses it at a time.
class WitnessGroup {
 public:
  /// Gives the log's consistency proof between two sizes. It is called from several threads.
  using Prove = std::function<merkle::Proof(std::uint64_t first, std::uint64_t second)>;

  /// `timeout` is for each request. A witness that fails is then left alone for as long.
  WitnessGroup(const std::vector<WitnessAddress>& witnesses, std::chrono::milliseconds timeout, EventLog events = {});

  /// Asks all witnesses at once, except those that have cosigned it, and adds each valid cosignature to the note.
  /// Returns how many it now has. A witness's failure is an event, not an error.
  std::size_t gather(tlog::Note& checkpoint, const Prove& prove);
  /// The largest tree that a witness is known to have cosigned. If that is over the checkpoint just offered, another
  /// process of the log came first, and a later checkpoint should be offered at once. The witness has failed only if
  /// that one is too small as well.
  std::uint64_t largest_size() const;

 private:
  struct Member {
    WitnessAddress address;
    std::uint64_t size = 0;  ///< Of the last checkpoint that it is known to have cosigned.
    std::string problem;
    std::chrono::steady_clock::time_point rests_until;
  };

  /// Empty if the witness turns out to have a larger tree.
  std::optional<tlog::NoteSignature> ask(Member& member, const tlog::Note& checkpoint, const Prove& prove) const;

  std::vector<Member> members_;
  std::chrono::milliseconds timeout_;
  EventLog events_;
  net::Client http_;
};

}  // namespace hybridpki::log
