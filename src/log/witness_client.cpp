#include "hybridpki/log/witness_client.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "hybridpki/tlog/quorum.hpp"
#include "log/witness_session.hpp"

namespace hybridpki::log {
namespace {

bool names_key(const tlog::Note& note, const tlog::VerifierKey& key) {
  return std::any_of(note.signatures.begin(), note.signatures.end(),
                     [&](const tlog::NoteSignature& line) { return key.is_named_by(line); });
}

/// What came of asking one witness.
struct WitnessOutcome {
  bool is_known = false;
  std::optional<tlog::NoteSignature> cosignature{};  ///< On the checkpoint, if it has signed all that it was asked to.
  std::vector<Bytes> subtree_signatures{};
  std::string problem = "it did not answer in time";
};

}  // namespace

void check_witnesses(const std::vector<WitnessAddress>& witnesses) {
  if (witnesses.size() > max_witnesses) {
    throw Error(Errc::invalid_argument, cat("a log has at most ", max_witnesses, " witnesses"));
  }
  std::vector<tlog::VerifierKey> keys;
  for (const WitnessAddress& witness : witnesses) {
    const bool is_http = witness.url.starts_with("http://") || witness.url.starts_with("https://");
    if (!is_http || !is_visible_ascii(witness.url)) {
      throw Error(Errc::invalid_argument, cat("the URL of ", witness.key.name(), " is not an http or https URL"));
    }
    keys.push_back(witness.key);
  }
  const tlog::Quorum distinct_cosigners(keys, keys.size());
}

/// One call's question to the members, and their answers. A slow member may hold it after the caller has left.
class WitnessGroup::Round {
 public:
  Round(tlog::Note checkpoint, std::optional<std::vector<mtc::Subtree>> subtrees, std::size_t members)
      : checkpoint_(std::move(checkpoint)), subtrees_(std::move(subtrees)), outcomes_(members) {}

  const tlog::Note& checkpoint() const { return checkpoint_; }
  /// Empty if what is wanted is cosignatures on this very checkpoint.
  const std::optional<std::vector<mtc::Subtree>>& subtrees() const { return subtrees_; }
  bool is_over() const { return is_over_; }

  void settle(std::size_t member, WitnessOutcome outcome) {
    const std::lock_guard lock(mutex_);
    outcome.is_known = true;
    outcomes_.at(member) = std::move(outcome);
    changed_.notify_all();
  }

  /// Waits until `enough` have signed, or all have answered.
  std::vector<WitnessOutcome> await(std::size_t enough, std::chrono::milliseconds timeout) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, timeout, [&] {
      std::size_t known = 0;
      std::size_t signers = 0;
      for (const WitnessOutcome& outcome : outcomes_) {
        if (outcome.is_known) ++known;
        if (outcome.cosignature) ++signers;
      }
      return signers >= enough || known == outcomes_.size();
    });
    is_over_ = true;
    return outcomes_;
  }

 private:
  tlog::Note checkpoint_;
  std::optional<std::vector<mtc::Subtree>> subtrees_;
  std::atomic<bool> is_over_ = false;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<WitnessOutcome> outcomes_;
};

/// Takes rounds to one witness, in turn, on its own thread.
class WitnessGroup::Member {
 public:
  Member(const WitnessGroup& group, std::size_t place, const WitnessAddress& address)
      : group_(group),
        place_(place),
        session_(address, group.log_,
                 {.timeout = group.timeout_, .max_size = tlog::max_note_size, .stop = group.stop_.get_token()}),
        thread_([this] { work(group_.stop_.get_token()); }) {}

  const WitnessSession& session() const { return session_; }

  void offer(std::shared_ptr<Round> round) {
    const std::lock_guard lock(mutex_);
    // Nobody waits for those, and the new one brings the witness at least as far.
    std::erase_if(waiting_, [](const std::shared_ptr<Round>& earlier) { return earlier->is_over(); });
    waiting_.push_back(std::move(round));
    offered_.notify_one();
  }

 private:
  void work(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (offered_.wait(lock, stop, [&] { return !waiting_.empty(); }) && !stop.stop_requested()) {
      const std::shared_ptr<Round> round = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      round->settle(place_, attempt(*round));
      lock.lock();
    }
  }

  WitnessOutcome attempt(const Round& round) {
    // Certificates wait for subtrees, so for those a witness that has just failed is tried all the same.
    if (!round.subtrees() && std::chrono::steady_clock::now() < rests_until_) return {};
    try {
      WitnessOutcome outcome = ask(round);
      if (outcome.cosignature && std::exchange(is_failing_, false)) report(Severity::info, "cosigns again");
      return outcome;
    } catch (const std::exception& error) {
      rests_until_ = std::chrono::steady_clock::now() + group_.timeout_;
      if (!std::exchange(is_failing_, true)) report(Severity::warning, cat("does not cosign: ", error.what()));
      return {.problem = error.what()};
    }
  }

  WitnessOutcome ask(const Round& round) {
    if (!round.subtrees()) return {.cosignature = session_.cosign(round.checkpoint())};
    const tlog::Note cosigned = session_.cosign_this_or_later(round.checkpoint());
    WitnessOutcome outcome{.cosignature = cosigned.signatures.front()};
    for (const mtc::Subtree& subtree : round.subtrees().value()) {
      if (round.is_over()) return {};
      outcome.subtree_signatures.push_back(session_.sign_subtree(cosigned, subtree));
    }
    return outcome;
  }

  void report(Severity severity, std::string_view what) const {
    if (group_.stop_.stop_requested()) return;
    group_.events_.write(severity, cat("the witness ", session_.key().name(), " ", what));
  }

  const WitnessGroup& group_;
  std::size_t place_;
  WitnessSession session_;
  bool is_failing_ = false;
  std::chrono::steady_clock::time_point rests_until_;

  std::mutex mutex_;  ///< Guards `waiting_`.
  std::condition_variable_any offered_;
  std::deque<std::shared_ptr<Round>> waiting_;
  std::jthread thread_;
};

WitnessGroup::WitnessGroup(const std::vector<WitnessAddress>& witnesses, LogSource log,
                           std::chrono::milliseconds timeout, EventLog events)
    : log_(std::move(log)), timeout_(timeout), events_(std::move(events)) {
  check_witnesses(witnesses);
  members_.reserve(witnesses.size());
  try {
    for (const WitnessAddress& witness : witnesses) {
      members_.push_back(std::make_unique<Member>(*this, members_.size(), witness));
    }
  } catch (...) {
    stop_.request_stop();
    throw;
  }
}

WitnessGroup::~WitnessGroup() { stop_.request_stop(); }

std::size_t WitnessGroup::gather(tlog::Note& checkpoint) {
  const auto round = std::make_shared<Round>(checkpoint, std::nullopt, members_.size());
  std::size_t count = 0;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    if (names_key(checkpoint, members_[i]->session().key())) {
      round->settle(i, {});
      ++count;
    } else {
      members_[i]->offer(round);
    }
  }
  for (const WitnessOutcome& outcome : round->await(members_.size(), timeout_)) {
    if (!outcome.cosignature) continue;
    checkpoint.signatures.push_back(*outcome.cosignature);
    ++count;
  }
  return count;
}

std::vector<SubtreeSignatures> WitnessGroup::sign_subtrees(const tlog::Note& checkpoint,
                                                           const std::vector<mtc::Subtree>& subtrees,
                                                           std::size_t quorum) {
  const auto round = std::make_shared<Round>(checkpoint, subtrees, members_.size());
  for (const std::unique_ptr<Member>& member : members_) member->offer(round);
  std::vector<WitnessOutcome> outcomes = round->await(quorum, timeout_);

  std::vector<SubtreeSignatures> signers;
  std::string problems;
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    const tlog::VerifierKey& key = members_[i]->session().key();
    if (outcomes[i].cosignature) {
      signers.push_back({key, std::move(outcomes[i].subtree_signatures)});
    } else {
      problems += cat("; ", key.name(), ": ", outcomes[i].problem);
    }
  }
  if (signers.size() < quorum) {
    throw Error(Errc::unavailable,
                cat(signers.size(), " of the ", quorum, " cosigners that are needed signed", problems));
  }
  return signers;
}

std::uint64_t WitnessGroup::largest_size() const {
  std::uint64_t largest = 0;
  for (const std::unique_ptr<Member>& member : members_) largest = std::max(largest, member->session().size());
  return largest;
}

}  // namespace hybridpki::log
