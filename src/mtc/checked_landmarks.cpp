#include "hybridpki/mtc/checked_landmarks.hpp"

#include <limits>

#include "hybridpki/base/json.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/note.hpp"

namespace hybridpki::mtc {
namespace {

constexpr std::uint64_t checked_landmarks_version = 1;

Digest hex_digest_in(const JsonView& json) {
  return json.parse([](const std::string& text) { return to_digest(from_hex(text)); });
}

CheckedLandmarks::Item checked_subtree_in(const JsonView& json, std::uint64_t tree_size) {
  json.allow_only({"landmark", "treeSize", "expires", "start", "end", "hash"});
  const std::chrono::seconds expiry(json["expires"].number(0, std::numeric_limits<std::int64_t>::max()));
  const Landmark landmark{json["landmark"].number(1, max_log_size), json["treeSize"].number(1, tree_size),
                          Time(expiry)};
  const Subtree subtree{json["start"].number(0, landmark.size - 1), json["end"].number(1, landmark.size)};
  json.expect(subtree.start < subtree.end && subtree.is_valid(), "is not a subtree");
  return {{landmark, subtree}, hex_digest_in(json["hash"])};
}

}  // namespace

bool CheckedLandmarks::is_for(const Certificate& ca, std::uint16_t log_number) const {
  return log.number == log_number && ca.tbs().subject == log.ca.distinguished_name(draft) &&
         ca.public_key().digest() == ca_key;
}

CheckedLandmarks CheckedLandmarks::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, checked_landmarks_version);
  json.allow_only({"version", "draft", "ca", "log", "caKey", "cosigners", "subtrees", "checkpoint"});
  CheckedLandmarks out{
      .draft = json["draft"].parse(parse_draft),
      .log = {json["ca"].parse(TrustAnchorId::parse), static_cast<std::uint16_t>(json["log"].number(1, 65535))},
      .ca_key = hex_digest_in(json["caKey"]),
      .checkpoint = json["checkpoint"].text()};
  const tlog::Checkpoint checkpoint = json["checkpoint"].parse(
      [](const std::string& note) { return tlog::Checkpoint::parse(tlog::Note::parse(note).text); });
  json["checkpoint"].expect(checkpoint.origin == out.log.origin(), "is of another log");
  for (const JsonView& cosigner : json["cosigners"].items()) {
    cosigner.allow_only({"id", "key"});
    out.cosigners.push_back({cosigner["id"].parse(TrustAnchorId::parse), hex_digest_in(cosigner["key"])});
  }
  const std::vector<JsonView> subtrees = json["subtrees"].items();
  json["subtrees"].expect(subtrees.size() <= 2 * max_landmarks, cat("may have ", 2 * max_landmarks, " at most"));
  for (const JsonView& subtree : subtrees) out.subtrees.push_back(checked_subtree_in(subtree, checkpoint.size));
  return out;
}

std::string CheckedLandmarks::encode() const {
  Json json{{"version", checked_landmarks_version},
            {"draft", to_string(draft)},
            {"ca", log.ca.text()},
            {"log", log.number},
            {"caKey", to_hex(ca_key)},
            {"cosigners", Json::array()},
            {"subtrees", Json::array()},
            {"checkpoint", checkpoint}};
  for (const auto& [id, key] : cosigners) json["cosigners"].push_back({{"id", id.text()}, {"key", to_hex(key)}});
  for (const auto& [place, subtree_root] : subtrees) {
    json["subtrees"].push_back({{"landmark", place.landmark.number},
                                {"treeSize", place.landmark.size},
                                {"expires", place.landmark.expiry.time_since_epoch().count()},
                                {"start", place.subtree.start},
                                {"end", place.subtree.end},
                                {"hash", to_hex(subtree_root)}});
  }
  return json_file_text(json);
}

}  // namespace hybridpki::mtc
