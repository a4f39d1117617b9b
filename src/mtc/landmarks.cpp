#include "hybridpki/mtc/landmarks.hpp"

#include <algorithm>

#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/tile.hpp"

namespace hybridpki::mtc {
namespace {

constexpr std::string_view subtrees_folder = "subtrees/";
constexpr std::size_t max_subtree_path_size = 80;

[[noreturn]] void refuse_landmarks(std::string_view cause) {
  throw Error(Errc::malformed, cat("malformed landmarks: ", cause));
}

/// "SIZE EXPIRY"
Landmark parse_landmark_line(std::string_view line, std::uint64_t number) {
  const std::size_t space = line.find(' ');
  const std::optional<std::uint64_t> size = tlog::parse_decimal(line.substr(0, space));
  const std::optional<std::uint64_t> expiry =
      space == std::string_view::npos ? std::nullopt : tlog::parse_decimal(line.substr(space + 1));
  if (!size || !expiry) refuse_landmarks(cat("the line of landmark ", number, " is not a size, a space and a time"));
  // One second past the limit is enough for the constructor to refuse, and cannot overflow.
  const auto too_late = static_cast<std::uint64_t>(latest_time.time_since_epoch().count()) + 1;
  return {number, *size, Time(std::chrono::seconds(static_cast<std::int64_t>(std::min(*expiry, too_late))))};
}

// Section 6.4.1.
void require_possible(const Landmark& landmark) {
  const auto refuse = [&](std::string_view cause) { refuse_landmarks(cat("landmark ", landmark.number, " ", cause)); };
  if (landmark.size > max_log_size) refuse("is past the largest log");
  if (landmark.expiry < Time() || landmark.expiry > latest_time) refuse("expires before 1970 or after 9999");
  if (landmark.number == 0 && landmark != Landmark()) refuse("has a size or expiry that is not zero");
  if (landmark.size < landmark.number) refuse("is too small for each one before it to be smaller");
}

void require_follows(const Landmark& previous, const Landmark& landmark) {
  const auto refuse = [&](std::string_view cause) {
    refuse_landmarks(cat("landmark ", landmark.number, " ", cause, " landmark ", previous.number));
  };
  if (landmark.number != previous.number + 1) refuse("does not come straight after");
  if (landmark.size <= previous.size) refuse("is not larger than");
  if (landmark.expiry < previous.expiry) refuse("expires before");
}

}  // namespace

Landmarks::Landmarks(std::vector<Landmark> oldest_first) : oldest_first_(std::move(oldest_first)) {
  if (oldest_first_.empty()) refuse_landmarks("there are none");
  for (std::size_t i = 0; i < oldest_first_.size(); ++i) {
    require_possible(oldest_first_[i]);
    if (i > 0) require_follows(oldest_first_[i - 1], oldest_first_[i]);
  }
}

// Section 6.4.3.
Landmarks Landmarks::parse(std::string_view document, Time now) {
  if (document.size() > max_document_size) refuse_landmarks(cat("they are over ", max_document_size, " bytes"));
  if (!document.ends_with('\n')) refuse_landmarks("the last line does not end");
  const std::vector<std::string_view> lines = split(document.substr(0, document.size() - 1), '\n');
  const std::optional<std::uint64_t> newest = tlog::parse_decimal(lines.front());
  if (!newest || *newest > max_log_size) refuse_landmarks("the first line is not a landmark's number");
  const std::size_t count = lines.size() - 1;
  if (count > max_count) refuse_landmarks(cat("there are over ", max_count));
  if (count > *newest + 1) refuse_landmarks("there are lines after that of landmark 0");
  std::vector<Landmark> listed;
  listed.reserve(count);
  for (std::size_t age = count; age-- > 0;) listed.push_back(parse_landmark_line(lines[1 + age], *newest - age));
  Landmarks landmarks(std::move(listed));
  if (landmarks.all().front().is_active(now)) {
    refuse_landmarks(cat("none has expired by ", format_time(now), ", so the list may be cut short; check the clock"));
  }
  return landmarks;
}

std::string Landmarks::encode(Time now) const {
  std::string document = cat(latest().number, "\n");
  for (std::size_t age = 0; age < std::min(oldest_first_.size(), max_count); ++age) {
    const Landmark& landmark = oldest_first_[oldest_first_.size() - 1 - age];
    document += cat(landmark.size, " ", landmark.expiry.time_since_epoch().count(), "\n");
    if (!landmark.is_active(now)) return document;
  }
  throw Error(Errc::invalid_argument, cat("a list of landmarks needs one that has expired among the last ", max_count));
}

std::vector<LandmarkSubtree> Landmarks::active_subtrees(Time now) const {
  std::vector<LandmarkSubtree> active;
  for (std::size_t i = 1; i < oldest_first_.size(); ++i) {
    const Landmark& landmark = oldest_first_[i];
    if (!landmark.is_active(now)) continue;
    for (const Subtree& subtree : covering_subtrees(oldest_first_[i - 1].size, landmark.size)) {
      active.push_back({landmark, subtree});
    }
  }
  return active;
}

std::optional<LandmarkSubtree> Landmarks::subtree_for(std::uint64_t index) const {
  const auto first_past = std::partition_point(oldest_first_.begin(), oldest_first_.end(),
                                               [&](const Landmark& landmark) { return landmark.size <= index; });
  if (first_past == oldest_first_.begin() || first_past == oldest_first_.end()) return std::nullopt;
  const std::vector<Subtree> subtrees = covering_subtrees((first_past - 1)->size, first_past->size);
  return LandmarkSubtree{*first_past, subtrees.front().contains(index) ? subtrees.front() : subtrees.back()};
}

std::string subtree_path(const Subtree& subtree) {
  return cat(subtrees_folder, tlog::index_path(subtree.start), "-", subtree.end);
}

std::optional<Subtree> parse_subtree_path(std::string_view path) {
  const std::size_t dash = path.find('-');
  if (path.size() > max_subtree_path_size || !path.starts_with(subtrees_folder) || dash == std::string_view::npos) {
    return std::nullopt;
  }
  std::string digits(path.substr(0, dash).substr(subtrees_folder.size()));
  std::erase_if(digits, [](char c) { return c == 'x' || c == '/'; });
  const std::optional<std::uint64_t> start = parse_integer<std::uint64_t>(digits);
  const std::optional<std::uint64_t> end = parse_integer<std::uint64_t>(path.substr(dash + 1));
  if (!start || !end) return std::nullopt;
  // Writing it again refuses every other spelling.
  const Subtree subtree{*start, *end};
  return subtree.is_valid() && subtree_path(subtree) == path ? std::optional(subtree) : std::nullopt;
}

}  // namespace hybridpki::mtc
