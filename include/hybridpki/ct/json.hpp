#pragma once

#include <vector>

#include "hybridpki/base/json.hpp"
#include "hybridpki/ct/sct.hpp"
#include "hybridpki/ct/tree_head.hpp"

/// @file
/// The JSON of the log's messages. Readers ignore fields that they do not know.

namespace hybridpki::ct {

/// From a Base64 string of 32 bytes.
inline Digest digest_from_json(const JsonView& json) {
  return json.parse([](const std::string& text) { return to_digest(from_base64(text)); });
}

/// An array of Base64 strings.
inline Json as_json(const std::vector<Digest>& hashes) {
  Json list = Json::array();
  for (const Digest& hash : hashes) list.push_back(to_base64(hash));
  return list;
}

/// Some logs write an empty list as null, or leave it out.
inline std::vector<Digest> digests_from_json(const JsonView& parent, const std::string& key) {
  std::vector<Digest> hashes;
  if (!parent.has(key)) return hashes;
  for (const JsonView& item : parent[key].items()) hashes.push_back(digest_from_json(item));
  return hashes;
}

/// The reply to add-chain. An SCT of another version is written as `sct_version` and `opaque`.
inline Json as_json(const Sct& sct) {
  if (sct.version != v1) return {{"sct_version", sct.version}, {"opaque", to_base64(sct.opaque)}};
  return {{"sct_version", sct.version},
          {"id", to_base64(sct.log_id)},
          {"timestamp", sct.timestamp},
          {"extensions", to_base64(sct.extensions)},
          {"signature", to_base64(sct.signature.encode())}};
}

/// From a reply to add-chain. It is not verified.
inline Sct sct_from_json(const JsonView& json) {
  const std::uint64_t version = json["sct_version"].number();
  json["sct_version"].expect(version <= 255, "must fit one byte");
  if (version != v1)
    return {.version = static_cast<std::uint8_t>(version),
            .opaque = json.has("opaque") ? json["opaque"].base64() : Bytes()};
  return {v1, digest_from_json(json["id"]), json["timestamp"].number(),
          json.has("extensions") ? json["extensions"].base64() : Bytes(),
          DigitallySigned::decode(json["signature"].base64())};
}

/// The reply to get-sth.
inline Json as_json(const TreeHead& head, Suite suite) {
  return {{"tree_size", head.size},
          {"timestamp", head.timestamp},
          {info(suite).root_field, to_base64(head.root)},
          {"tree_head_signature", to_base64(head.signature.encode())}};
}

/// Goes by the name of the root field.
inline Suite suite_of_tree_head(const JsonView& json) {
  return json.has(info(Suite::sm).root_field) ? Suite::sm : Suite::rfc6962;
}

/// From a reply to get-sth, of either suite. It is not verified.
inline TreeHead tree_head_from_json(const JsonView& json) {
  return {json["tree_size"].number(), json["timestamp"].number(),
          digest_from_json(json[info(suite_of_tree_head(json)).root_field]),
          DigitallySigned::decode(json["tree_head_signature"].base64())};
}

/// An item of a reply to get-entries.
inline Json as_json(const LogEntry& entry) {
  return {{"leaf_input", to_base64(entry.leaf_input)}, {"extra_data", to_base64(entry.extra_data)}};
}

/// From an item of a reply to get-entries.
inline LogEntry log_entry_from_json(const JsonView& json) {
  return {json["leaf_input"].base64(), json["extra_data"].base64()};
}

/// From a file that holds a reply to get-sth. It is not verified.
inline TreeHead read_tree_head(ByteView file) {
  const Json json = parse_json(decode_text(file));
  return tree_head_from_json(JsonView(json));
}

/// A file with one v1 SCT, serialized or as a log's JSON reply.
inline Sct read_sct(ByteView file) {
  if (file.size() > 2 && file[0] == v1 && (file[1] != '{' || file[2] != 0)) return Sct::decode(file);
  const Json json = parse_json(decode_text(file));
  return sct_from_json(JsonView(json));
}

}  // namespace hybridpki::ct
