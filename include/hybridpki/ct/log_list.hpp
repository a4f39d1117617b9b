#pragma once

#include <string>
#include <vector>

#include "hybridpki/ct/json.hpp"

namespace hybridpki::ct {

/// Reads the v3 JSON format, SM2 keys included. Logs that are pending or rejected are left out.
inline std::vector<TrustedLog> read_log_list(ByteView file) {
  const Json json = parse_json(decode_text(file));
  std::vector<TrustedLog> logs;
  const auto add = [&](const JsonView& item, const std::string& url_key) {
    const std::string description = item.has("description") ? item["description"].text() : "";
    TrustedLog log(
        item["key"].parse([&](const std::string& key) { return LogKey(PublicKey(from_base64(key)), description); }),
        item.has(url_key) ? item[url_key].text() : "");
    // Lists made by tools that know only RFC 6962 give an SM2 log the SHA-256 of its key.
    const Digest listed = digest_from_json(item["log_id"]);
    item["log_id"].expect(listed == log.key.id() || listed == sha256(log.key.public_key().der()),
                          "is not the hash of the key");
    if (item.has("state")) {
      const JsonView state = item["state"];
      if (state.has("pending") || state.has("rejected")) return;
      if (state.has("retired")) log.retired = state["retired"]["timestamp"].parse(parse_time);
    }
    logs.push_back(std::move(log));
  };
  for (const JsonView& owner : JsonView(json)["operators"].items()) {
    for (const auto& [list, url_key] : {std::pair{"logs", "url"}, {"tiled_logs", "submission_url"}}) {
      if (!owner.has(list)) continue;
      for (const JsonView& item : owner[list].items()) add(item, url_key);
    }
  }
  if (logs.empty()) throw Error(Errc::malformed, "the log list has no usable log");
  return logs;
}

}  // namespace hybridpki::ct
