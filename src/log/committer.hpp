#pragma once

#include "hybridpki/merkle/frontier.hpp"
#include "log/history.hpp"

namespace hybridpki::log {

/// Where and when the entries of one commit go. It is good while the store's write lock is held.
struct Slot {
  store::LogReader& reader;
  std::uint64_t next_index;
  ct::Timestamp now;
  ct::Timestamp previous_head;  ///< When it was signed. Another machine's clock may have put it a little after `now`.
};

using SignHead = std::function<ct::TreeHead(std::uint64_t size, ct::Timestamp timestamp, const Digest& root)>;

/// Extends a log of any kind by one batch at a time. It assumes nothing from the batch before, so it needs no special
/// case for a second process, or for a commit whose outcome was unknown.
class Committer {
 public:
  /// Gives the entries to add, without their nodes. A frozen log does not ask.
  using NewEntries = std::function<store::LogBatch(const Slot&)>;

  /// Commits a fresh head, or throws. The references must outlive it.
  Committer(SignHead sign_head, store::LogStore& store, History& history, const Options& options);

  /// Commits what `waiting` submissions come to. With none, it only keeps the head fresh. Returns the problem, if there
  /// was one, in words that anyone may be told. One thread calls it.
  std::string attempt(std::size_t waiting, const NewEntries& new_entries);
  /// How often an idle log should attempt.
  std::chrono::milliseconds idle_tick() const;
  /// Any thread may ask.
  Status status() const;

 private:
  void commit(std::size_t waiting, const NewEntries& new_entries);
  bool is_frozen() const;
  bool is_stale(const ct::TreeHead& head) const;
  ct::Timestamp read_clock(ct::Timestamp previous_head);
  merkle::Frontier edge_of(const std::optional<ct::TreeHead>& head, store::LogReader& reader);

  SignHead sign_head_;
  store::LogStore& store_;
  History& history_;
  const Options& options_;

  merkle::Frontier edge_;
  std::optional<std::chrono::milliseconds> clock_at_boot_;
  bool must_commit_ = true;

  mutable std::mutex mutex_;
  Status status_;
};

}  // namespace hybridpki::log
