#pragma once

#include <string>
#include <vector>

#include "hybridpki/ct/json.hpp"

namespace hybridpki::ct {
namespace detail {

/// Chrome's CT policy counts logs in four states. Test and monitoring-only logs have no state.
inline bool counts_for_policy(const JsonView& log) {
  if (!log.has("state")) return false;
  if (log.has("log_type") && log["log_type"].text() != "prod") return false;
  const JsonView state = log["state"];
  if (state.has("pending") || state.has("rejected")) return false;
  return state.has("qualified") || state.has("usable") || state.has("readonly") || state.has("retired");
}

}  // namespace detail

/// Reads the v3 JSON format, SM2 keys included. It keeps the logs that are qualified, usable, read-only or retired.
inline std::vector<TrustedLog> read_log_list(ByteView file) {
  const Json json = parse_json(decode_text(file));
  std::vector<TrustedLog> logs;
  const auto add = [&](const JsonView& item, const std::string& url_key) {
    if (!detail::counts_for_policy(item)) return;
    const std::string description = item.has("description") ? item["description"].text() : "";
    TrustedLog log(
        item["key"].parse([&](const std::string& key) { return LogKey(PublicKey(from_base64(key)), description); }),
        item.has(url_key) ? item[url_key].text() : "");
    // Lists made by tools that know only RFC 6962 give an SM2 log the SHA-256 of its key.
    const Digest listed = digest_from_json(item["log_id"]);
    item["log_id"].expect(listed == log.key.id() || listed == sha256(log.key.public_key().der()),
                          "is not the hash of the key");
    if (item["state"].has("retired")) log.retired = item["state"]["retired"]["timestamp"].parse(parse_time);
    logs.push_back(std::move(log));
  };
  for (const JsonView& owner : JsonView(json)["operators"].items()) {
    for (const auto& [list, url_key] : {std::pair{"logs", "url"}, {"tiled_logs", "submission_url"}}) {
      if (!owner.has(list)) continue;
      for (const JsonView& item : owner[list].items()) add(item, url_key);
    }
  }
  if (logs.empty()) {
    throw Error(
        Errc::malformed,
        "the log list has no usable log; one counts if its \"state\" is qualified, usable, readonly or retired");
  }
  return logs;
}

}  // namespace hybridpki::ct
