#pragma once

#include <string>
#include <vector>

#include "hybridpki/ct/json.hpp"

namespace hybridpki::ct {
namespace detail {

struct ListedLog {
  JsonView item;
  std::string url_key;
};

inline std::vector<ListedLog> listed_logs(const JsonView& list) {
  std::vector<ListedLog> logs;
  for (const JsonView& owner : list["operators"].items()) {
    for (const auto& [kind, url_key] : {std::pair{"logs", "url"}, {"tiled_logs", "submission_url"}}) {
      if (!owner.has(kind)) continue;
      for (const JsonView& item : owner[kind].items()) logs.push_back({item, url_key});
    }
  }
  return logs;
}

/// Chrome's CT policy counts production logs in four states.
inline bool counts_for_policy(const JsonView& log, bool needs_state) {
  if (log.has("log_type") && log["log_type"].text() != "prod") return false;
  if (!log.has("state")) return !needs_state;
  const JsonView state = log["state"];
  if (state.has("pending") || state.has("rejected")) return false;
  return state.has("qualified") || state.has("usable") || state.has("readonly") || state.has("retired");
}

inline TrustedLog read_listed_log(const ListedLog& listed) {
  const JsonView& item = listed.item;
  const std::string description = item.has("description") ? item["description"].text() : "";
  TrustedLog log(
      item["key"].parse([&](const std::string& key) { return LogKey(PublicKey(from_base64(key)), description); }),
      item.has(listed.url_key) ? item[listed.url_key].text() : "");
  // Lists made by tools that know only RFC 6962 give an SM2 log the SHA-256 of its key.
  const Digest id = digest_from_json(item["log_id"]);
  item["log_id"].expect(id == log.key.id() || id == sha256(log.key.public_key().der()), "is not the hash of the key");
  if (item.has("state") && item["state"].has("retired")) {
    log.retired = item["state"]["retired"]["timestamp"].parse(parse_time);
  }
  return log;
}

}  // namespace detail

/// Reads the v3 JSON format, SM2 keys included. It keeps the logs that are qualified, usable, read-only or retired.
/// A private list may give no states at all, and its logs are then kept too.
inline std::vector<TrustedLog> read_log_list(ByteView file) {
  const Json json = parse_json(decode_text(file));
  const std::vector<detail::ListedLog> listed = detail::listed_logs(JsonView(json));
  const bool is_all_logs = json.contains("is_all_logs") && json["is_all_logs"] != false;
  const bool gives_states =
      std::any_of(listed.begin(), listed.end(), [](const detail::ListedLog& log) { return log.item.has("state"); });
  std::vector<TrustedLog> logs;
  for (const detail::ListedLog& log : listed) {
    if (detail::counts_for_policy(log.item, is_all_logs || gives_states)) logs.push_back(detail::read_listed_log(log));
  }
  if (logs.empty()) {
    throw Error(
        Errc::malformed,
        "the log list has no usable log; one counts if its \"state\" is qualified, usable, readonly or retired");
  }
  return logs;
}

}  // namespace hybridpki::ct
