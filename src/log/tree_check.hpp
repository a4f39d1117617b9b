#pragma once

#include "hybridpki/log/check.hpp"
#include "log/head_key.hpp"
#include "log/tile_source.hpp"

/// The part of a check that is the same for a log of any kind.
namespace hybridpki::log {

struct RowVerdict {
  std::string problem;  ///< Empty for a sound row.
  Digest identity{};
};

/// Calls `step(i)` for each row that has no problem yet. What that throws becomes the row's problem.
template <class Step>
void for_each_sound_row(std::vector<RowVerdict>& verdicts, const Step& step) {
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    try {
      if (verdicts[i].problem.empty()) step(i);
    } catch (const Error& error) {
      if (error.code() == Errc::unavailable) throw;
      verdicts[i].problem = error.what();
    }
  }
}

/// A verdict for each of a few rows, the first of which is at `start`. Several threads call it.
using CheckRows = std::function<std::vector<RowVerdict>(std::span<const store::StoredEntry> rows, std::uint64_t start,
                                                        const ct::TreeHead& head)>;

/// Checks each row, node and index row, and the head, which must not be behind the head file if one is given.
CheckReport check_tree(store::LogReader& reader, const HeadKey& key, const Path& head_file, const CheckRows& check_rows,
                       const OnProgress& on_progress);

/// Adds what is wrong in a publishing folder to the report.
void check_folder(const TileSource& source, const Path& folder, CheckReport& report, const OnProgress& on_progress);

}  // namespace hybridpki::log
