#include "log/issuance_heads.hpp"
#include "log/issuance_rows.hpp"
#include "log/tree_check.hpp"

namespace hybridpki::log {
namespace {

/// By their sizes.
using LandmarksFound = std::map<std::uint64_t, mtc::Landmark>;

void check_landmark_sequence(const LandmarksFound& found, CheckReport& report) {
  std::vector<mtc::Landmark> in_order;
  in_order.reserve(found.size());
  for (const auto& each : found) in_order.push_back(each.second);
  try {
    const mtc::Landmarks sound(std::move(in_order));
  } catch (const Error& error) {
    report.problems.emplace_back(error.what());
  }
}

/// Each line of the published document must be a stored landmark, unless it is later than the head that was checked.
void check_published_landmarks(const Path& path, const LandmarksFound& found, CheckReport& report) {
  if (::access(path.c_str(), F_OK) != 0) return;
  try {
    const Bytes document = read_file(path, mtc::Landmarks::max_document_size);
    const mtc::Landmarks published = mtc::Landmarks::parse(text_of(document), latest_time);
    for (const mtc::Landmark& landmark : published.all()) {
      const auto stored = found.find(landmark.size);
      if (landmark.size > report.head.size || (stored != found.end() && stored->second == landmark)) continue;
      throw Error(Errc::malformed, cat("landmark ", landmark.number, " differs from the database"));
    }
  } catch (const Error& error) {
    report.problems.push_back(cat(path.string(), ": ", error.what(), "; remove it, and run 'mtc publish'"));
  }
}

}  // namespace

CheckReport check_issuance_log(store::LogReader& reader, const Certificate& ca, std::uint16_t number,
                               const IssuanceOptions& options, const VisitOrder& visit, const OnProgress& on_progress) {
  const mtc::CaParameters parameters = mtc::read_ca_certificate(ca);
  const IssuanceHeads heads(parameters, number);
  std::mutex mutex;
  LandmarksFound landmarks{{0, mtc::Landmark()}};
  const auto check_row = [&](const store::StoredEntry& row, std::uint64_t index) {
    if (!is_landmark_row(row)) {
      const LoggedOrder order = order_in_row(row, {number, index}, parameters.draft);
      if (visit) visit(order);
      return identity_in_order_row(row);
    }
    const mtc::Landmark landmark = landmark_in_row(row, index).landmark;
    const std::lock_guard lock(mutex);
    landmarks.emplace(landmark.size, landmark);
    return landmark_identity(landmark.number);
  };
  const auto check_rows = [&](std::span<const store::StoredEntry> rows, std::uint64_t start,
                              const ct::TreeHead& /*head*/) {
    std::vector<RowVerdict> verdicts(rows.size());
    for_each_sound_row(verdicts, [&](std::size_t i) { verdicts[i].identity = check_row(rows[i], start + i); });
    return verdicts;
  };
  CheckReport report = check_tree(reader, heads.head_key(), options.head_file, check_rows, on_progress);
  if (report.ok()) check_landmark_sequence(landmarks, report);
  if (!report.ok() || options.folder.empty()) return report;
  check_folder(IssuanceTileSource(reader, heads), options.folder, report, on_progress);
  check_published_landmarks(options.folder / mtc::Landmarks::path, landmarks, report);
  return report;
}

}  // namespace hybridpki::log
