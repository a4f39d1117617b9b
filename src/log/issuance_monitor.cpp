#include "hybridpki/log/issuance_monitor.hpp"

#include <map>
#include <set>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/log/tile_reader.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "log/following.hpp"
#include "log/issuance_logs.hpp"
#include "log/lock_file.hpp"
#include "log/witness_record.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t issuance_state_version = 1;

/// Holds the gravest of the errors that it is shown: misbehaviour, then a refusal, then a log that is only late.
class WorstFailure {
 public:
  /// Is called while `error` is being handled.
  void note(const Error& error) {
    int rank = error.code() == Errc::unavailable ? 1 : 2;
    if (dynamic_cast<const Misbehaviour*>(&error) != nullptr) rank = 3;
    if (rank <= rank_) return;
    rank_ = rank;
    failure_ = std::current_exception();
  }

  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  int rank_ = 0;
  std::exception_ptr failure_;
};

TileTree tile_tree_of(const TileFetcher& files, const tlog::Checkpoint& checkpoint) {
  return {files, HashAlgorithm::sha256, checkpoint.size, checkpoint.root};
}

}  // namespace

class IssuanceMonitor::State {
 public:
  State(mtc::CaParameters ca, IssuanceMonitorOptions options)
      : ca_(std::move(ca)), key_(checkpoint_key_of(ca_)), options_(std::move(options)) {
    if (options_.url.empty()) {
      if (options_.at_mirror || ca_.prefix_urls.empty()) {
        throw Error(Errc::invalid_argument, "the CA's certificate does not give this URL; give it with --log");
      }
      options_.url = ca_.prefix_urls.front();
    }
    files_ = http_tiles(std::string(url::trimmed(options_.url)), options_.client);
    last_to_look_for();
    if (options_.state_file.empty()) return;
    lock_.emplace(cat(options_.state_file.string(), ".lock"), std::chrono::milliseconds(0));
    if (std::filesystem::exists(options_.state_file)) load(options_.state_file, [&](ByteView file) { restore(file); });
  }

  const IssuanceMonitorOptions& options() const { return options_; }
  const std::vector<std::uint16_t>& vanished() const { return vanished_; }
  bool has_seen_a_log() const { return !places_.empty(); }
  std::string url_of(std::uint16_t number) const { return cat(url::trimmed(options_.url), "/", path_of(number)); }

  std::uint64_t verified() const {
    std::uint64_t total = 0;
    for (const auto& [number, place] : places_) total += place.position - std::min(place.position, first_index(number));
    return total;
  }

  void poll() {
    WorstFailure failure;
    std::vector<std::uint16_t> absent;
    for (unsigned next = first_position_of(ca_).log; next <= last_to_look_for(); ++next) {
      const auto number = static_cast<std::uint16_t>(next);
      try {
        if (!with_retries(options_.client, [&] { return poll_log(number); })) absent.push_back(number);
      } catch (const Error& error) {
        failure.note(error);
      }
    }
    failure.rethrow();
    judge_absent(absent);
    const Time signed_at = places_.rbegin()->second.checkpoint.time;
    if (now() - signed_at > options_.max_age) {
      throw StillBehind(
          cat("the latest checkpoint is dated ", format_time(signed_at), ", longer ago than the maximum merge delay"));
    }
  }

 private:
  static constexpr std::uint64_t bundles_at_once = 4;
  static constexpr std::uint64_t entries_between_saves = 50'000;

  struct Place {
    SignedCheckpoint checkpoint;  ///< The largest that was accepted.
    std::uint64_t position = 0;   ///< All entries before it have been reported, or are revoked.
  };

  Time now() const { return to_seconds(options_.client.clock()); }
  mtc::LogId id_of(std::uint16_t number) const { return {ca_.cosigner.id, number}; }

  /// mtc-tlog, "Serving Issuance Logs", and tlog-mirror, "Introduction".
  std::string path_of(std::uint16_t number) const {
    return options_.at_mirror ? origin_hash(id_of(number).origin()) : cat(number);
  }

  /// The CA's certificate revokes those before it, and the CA may have pruned them.
  std::uint64_t first_index(std::uint16_t number) const {
    const mtc::Position first = first_position_of(ca_);
    return number == first.log ? first.index : 0;
  }

  unsigned last_to_look_for() const {
    const std::uint16_t given = options_.log_number.value_or(first_position_of(ca_).log);
    return last_log_to_follow(ca_, places_.empty() ? given : std::max(given, places_.rbegin()->first));
  }

  /// A CA that has begun another log may have lost the one before, which is then only worth a warning.
  void judge_absent(const std::vector<std::uint16_t>& absent) {
    if (places_.empty()) {
      throw StillBehind(cat(url::shown(url_of(absent.front())), " has no checkpoint, nor have the next logs; ",
                            "a mirror's URL needs --mirror, and a CA's must end before the log's number"));
    }
    const std::uint16_t latest = places_.rbegin()->first;
    vanished_.clear();
    for (const std::uint16_t number : absent) {
      if (places_.contains(number) && number >= options_.log_number.value_or(0)) vanished_.push_back(number);
      if (number == latest) throw StillBehind(cat("log ", number, " no longer has a checkpoint"));
      if (number > latest || !warned_of_.insert(number).second) continue;
      const auto place = places_.find(number);
      options_.client.events.write(Severity::warning, cat("log ", number, " is not served here, so its entries from ",
                                                          place == places_.end() ? 0 : place->second.position,
                                                          " on are not watched; read it at a mirror"));
    }
  }

  /// Returns whether the log is served.
  bool poll_log(std::uint16_t number) {
    const TileFetcher files = [this, prefix = path_of(number)](const std::string& path) {
      return files_(cat(prefix, "/", path));
    };
    const std::optional<Bytes> file = files("checkpoint");
    if (!file) return false;
    const tlog::Note note = parse_answer("the checkpoint", [&] { return tlog::Note::parse(text_of(*file)); });
    const SignedCheckpoint served = open(number, note);

    // Witnesses do not cosign a fork, so it is sought before their cosignatures are asked for.
    const auto known = places_.find(number);
    if (known != places_.end()) require_consistent(files, known->second.checkpoint, served);
    if (served.time > now() + clock_tolerance) {
      throw Misbehaviour(
          cat("a checkpoint of log ", number, " is dated ", format_time(served.time), ", in the future"));
    }
    CheckpointPolicy{served.tree.origin, std::nullopt, options_.witnesses}.check(note);

    Place& place = places_.try_emplace(number, Place{served}).first->second;
    const auto rank = [](const SignedCheckpoint& one) { return std::pair(one.tree.size, one.time); };
    if (rank(served) >= rank(place.checkpoint)) {
      place.checkpoint = served;
      save();
    }
    catch_up(number, files, place);
    return true;
  }

  SignedCheckpoint open(std::uint16_t number, const tlog::Note& note) const {
    return in_context(cat("the checkpoint of log ", number), [&] {
      SignedCheckpoint opened = SignedCheckpoint::open(note, key_);
      const std::string origin = id_of(number).origin();
      if (opened.tree.origin == origin) return opened;
      throw Error(Errc::refused, cat("its origin is '", printable(opened.tree.origin), "', not '", origin, "'"));
    });
  }

  /// A front end may serve a checkpoint that is older than the last, as long as the two agree.
  void require_consistent(const TileFetcher& files, const SignedCheckpoint& saved,
                          const SignedCheckpoint& served) const {
    const bool has_grown = saved.tree.size <= served.tree.size;
    const SignedCheckpoint& smaller = has_grown ? saved : served;
    const SignedCheckpoint& larger = has_grown ? served : saved;
    IssuanceConflict conflict{smaller.note, larger.note};
    if (smaller.tree.size != 0 && smaller.tree.size < larger.tree.size && smaller.time <= larger.time) {
      TileTree tree = tile_tree_of(files, larger.tree);
      const merkle::NodeId last{0, smaller.tree.size - 1};
      conflict.leaf_hash = tree.nodes()(std::span(&last, 1)).front();
      conflict.path = merkle::prove_inclusion(HashAlgorithm::sha256, last.index, larger.tree.size, tree.nodes());
    }
    // The tiles are verified against the larger root, so what is no proof of a conflict is one of consistency.
    if (conflict.is_proof(ca_)) throw IssuanceFork(std::move(conflict));
  }

  void catch_up(std::uint16_t number, const TileFetcher& files, Place& place) {
    const std::uint64_t size = place.checkpoint.tree.size;
    TileTree tree = tile_tree_of(files, place.checkpoint.tree);
    place.position = std::max(place.position, std::min(first_index(number), size));
    for (std::uint64_t saved_at = place.position; place.position < size;) {
      if (options_.on_progress) options_.on_progress(place.position, size);
      const std::uint64_t first = place.position / tlog::tile_width;
      const std::uint64_t count = std::min(bundles_at_once, (size - 1) / tlog::tile_width + 1 - first);
      std::vector<std::vector<Finding>> found(count);
      parallel_for(count, bundles_at_once,
                   [&](std::size_t i) { found[i] = examine_bundle(files, tree, first + i, place.position); });

      bool has_reported = false;
      for (const std::vector<Finding>& findings : found) {
        for (const Finding& finding : findings) {
          if (options_.on_finding) options_.on_finding(id_of(number), finding);
          has_reported = true;
        }
      }
      // A crash here repeats those findings in the next run.
      place.position = std::min(size, (first + count) * tlog::tile_width);
      if (has_reported || place.position == size || place.position - saved_at >= entries_between_saves) {
        save();
        saved_at = place.position;
      }
    }
    if (options_.on_progress) options_.on_progress(size, size);
  }

  /// The findings from entry `from` on. Each entry is checked against its hash in the signed tree.
  std::vector<Finding> examine_bundle(const TileFetcher& files, TileTree& tree, std::uint64_t index,
                                      std::uint64_t from) const {
    const tlog::Tile tile = tlog::Tile::at(0, index, tree.size());
    const std::vector<Digest> hashes = tree.tile(0, index);
    const Bundle bundle = fetch_bundle(files, tile, tlog::entry_bundle_folder, options_.client.http.max_size);
    const std::string path = tile.bundle_path(tlog::entry_bundle_folder);
    const std::vector<Bytes> entries =
        parse_answer(path, [&] { return tlog::decode_entry_bundle(bundle.file, bundle.width); });
    std::vector<Finding> findings;
    for (std::uint64_t i = std::max(from, tile.first()) - tile.first(); i < tile.width; ++i) {
      if (mtc::entry_hash(entries[i]) != hashes[i]) {
        throw BadAnswer(cat("entry ", tile.first() + i, " in ", path, " is not under the root that the CA signed"));
      }
      std::optional<Finding> finding = options_.watchlist.examine_issued(tile.first() + i, entries[i]);
      if (finding) findings.push_back(*std::move(finding));
    }
    return findings;
  }

  void save() const {
    if (options_.state_file.empty()) return;
    Json logs = Json::array();
    for (const auto& [number, place] : places_) {
      logs.push_back(
          {{"number", number}, {"checkpoint", place.checkpoint.note.encode()}, {"position", place.position}});
    }
    const Json json{{"version", issuance_state_version},
                    {"draft", mtc::to_string(ca_.draft)},
                    {"ca", ca_.cosigner.id.text()},
                    {"logs", logs}};
    write_file(options_.state_file, bytes_of(json_file_text(json)), Overwrite::allow);
  }

  void restore(ByteView file) {
    const Json document = parse_json(decode_text(file));
    const JsonView json(document);
    require_version(json, issuance_state_version);
    json["ca"].expect(json["ca"].text() == ca_.cosigner.id.text(), "is another CA");
    json["draft"].expect(json["draft"].parse(mtc::parse_draft) == ca_.draft, "is not that of the CA's certificate");
    for (const JsonView& item : json["logs"].items()) {
      const auto number = static_cast<std::uint16_t>(item["number"].number(1, ca_.max_serial >> 48));
      if (number < first_position_of(ca_).log) continue;  // A later certificate of the CA has revoked it all.
      const SignedCheckpoint checkpoint = open(number, item["checkpoint"].parse(tlog::Note::parse));
      places_.insert_or_assign(number, Place{checkpoint, item["position"].number(0, checkpoint.tree.size)});
    }
  }

  mtc::CaParameters ca_;
  tlog::VerifierKey key_;
  IssuanceMonitorOptions options_;
  TileFetcher files_;  ///< Below the URL, for all the logs.
  std::optional<LockFile> lock_;
  std::map<std::uint16_t, Place> places_;  ///< By log number.
  std::set<std::uint16_t> warned_of_;
  std::vector<std::uint16_t> vanished_;
};

IssuanceMonitor::IssuanceMonitor(const mtc::CaParameters& ca, IssuanceMonitorOptions options)
    : state_(std::make_unique<State>(ca, std::move(options))) {}

IssuanceMonitor::~IssuanceMonitor() = default;

std::uint64_t IssuanceMonitor::verified() const { return state_->verified(); }

std::vector<std::uint16_t> IssuanceMonitor::vanished_logs() const { return state_->vanished(); }

std::string IssuanceMonitor::url_of(const mtc::LogId& log) const { return state_->url_of(log.number); }

void IssuanceMonitor::poll() { state_->poll(); }

void IssuanceMonitor::follow(std::chrono::milliseconds interval) {
  const auto catch_up = [&] {
    poll();
    return true;
  };
  keep_following({catch_up, [&] { return verified(); }, [&] { return state_->has_seen_a_log(); }},
                 state_->options().client, interval, state_->options().max_age);
}

}  // namespace hybridpki::log
