#pragma once

#include <functional>
#include <string>
#include <vector>

#include "hybridpki/store/log_store.hpp"
#include "hybridpki/tlog/verifier_key.hpp"

namespace hybridpki::log {

/// What a check of a log's whole store found.
struct CheckReport {
  ct::TreeHead head;                  ///< The head that it was checked against.
  std::vector<std::string> problems;  ///< It stops after about twenty.

  /// Whether it found no problem.
  bool ok() const { return problems.empty(); }
};

using store::OnProgress;

/// Recomputes a log from its entries, on all cores and in flat memory: each chain's signatures, each leaf, node and
/// index row, and the head, which must not be behind the head file if one is given. The log may be running.
CheckReport check(store::LogReader& reader, const ct::LogKey& key, const Path& head_file = {},
                  const OnProgress& on_progress = {});

/// Adds to a report what is wrong in a tiled log's publishing folder: its checkpoint's signatures and tree, and each
/// file under that checkpoint. The log may be running.
void check_published(store::LogReader& reader, const ct::LogKey& key, const tlog::VerifierKey& cosigner,
                     const Path& folder, CheckReport& report, const OnProgress& on_progress = {});

}  // namespace hybridpki::log
