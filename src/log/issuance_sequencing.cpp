#include "log/issuance_sequencing.hpp"

#include <numeric>

#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

/// For the proofs of the entries [start, end), which share most of their nodes. It reads each column once.
merkle::NodeReader batch_node_reader(store::LogReader& store, std::uint64_t start, std::uint64_t end) {
  std::vector<std::uint64_t> positions(end - start);
  std::iota(positions.begin(), positions.end(), start);
  std::vector<store::NodeColumn> own = store.nodes(positions);
  const auto columns = std::make_shared<std::map<std::uint64_t, store::NodeColumn>>();
  for (std::size_t i = 0; i < own.size(); ++i) columns->emplace(start + i, std::move(own[i]));
  return [&store, columns](std::span<const merkle::NodeId> ids) {
    std::vector<Digest> hashes;
    hashes.reserve(ids.size());
    for (const merkle::NodeId id : ids) {
      const std::uint64_t position = last_leaf_of(id);
      store::NodeColumn& column = (*columns)[position];
      if (column.empty()) column = store.nodes({&position, 1}).front();
      hashes.push_back(column.at(id.level));
    }
    return hashes;
  };
}

}  // namespace

ct::TreeHead IssuanceSequencing::sign_head(std::uint64_t size, ct::Timestamp timestamp, const Digest& root) const {
  return heads_.sign(signer_, size, timestamp, root);
}

store::LogBatch IssuanceSequencing::new_entries(std::span<IssuanceJob> jobs, const Slot& slot) {
  // This never goes back, whichever machine commits.
  const Time now = to_seconds(ct::to_time(std::max(slot.now, slot.previous_head)));
  store::LogBatch next;
  std::optional<std::uint64_t> accounted;
  for (IssuanceJob& job : jobs) {
    job.was_considered = true;
    if (!job.row) {
      accounted = job.accounted;
    } else if (job.not_after <= now + terms_.max_lifetime) {
      job.outcome.index = slot.next_index + next.items.size();
      next.items.push_back(*std::move(job.row));
    }
  }
  if (!accounted) return next;
  const StoredLandmark last = landmarks_.latest(slot.reader, slot.next_index);
  const std::uint64_t size = slot.next_index + next.items.size();
  if (!landmarks_.is_due(last, size, now)) return next;
  StoredLandmark due = landmarks_.successor(last, size, now, landmarks_.latest_end(slot.reader, slot.next_index));
  due.accounted = std::max(due.accounted, *accounted);
  next.items.push_back(landmark_row(due));
  return next;
}

void IssuanceSequencing::finish(std::span<IssuanceJob> jobs, const std::string& problem) {
  std::vector<IssuanceOutcome*> logged;
  for (IssuanceJob& job : jobs) {
    job.outcome.problem = problem;
    if (problem.empty() && !job.was_considered) {
      job.outcome.problem = cat("issuance log ", terms_.number,
                                " was given up for the next; restart the CA, and if that does not help, run "
                                "'mtc next-log'");
    }
    if (problem.empty() && job.outcome.index) logged.push_back(&job.outcome);
  }
  // A crash or failure from here on leaves entries that are certified, though no certificate left. `publish` shows
  // them to the CA.
  try {
    if (!logged.empty()) prove(logged);
  } catch (const std::exception& failure) {
    for (IssuanceOutcome* outcome : logged) {
      outcome->problem = cat("serial ", mtc::Position{terms_.number, outcome->index.value()}.serial().hex(),
                             " is in the issuance log, but has no certificate: ", failure.what());
    }
  }
  for (IssuanceJob& job : jobs) job.done.set_value(std::move(job.outcome));
}

// Section 6.3, steps 2 to 5.
void IssuanceSequencing::prove(const std::vector<IssuanceOutcome*>& logged) {
  const std::uint64_t start = logged.front()->index.value();
  const std::uint64_t end = start + logged.size();
  const merkle::NodeReader nodes = batch_node_reader(store_, start, end);
  for (SignedSubtree& each : sign_subtrees_(mtc::covering_subtrees(start, end), nodes)) {
    const auto shared = std::make_shared<const SignedSubtree>(std::move(each));
    for (std::uint64_t index = std::max(start, shared->subtree.start); index < shared->subtree.end; ++index) {
      IssuanceOutcome& outcome = *logged.at(index - start);
      outcome.signed_subtree = shared;
      outcome.inclusion = mtc::prove_inclusion(shared->subtree, index, nodes);
    }
  }
}

}  // namespace hybridpki::log
