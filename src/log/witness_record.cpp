#include "log/witness_record.hpp"

namespace hybridpki::log {

void WitnessRecord::create() const {
  make_folder(folder_of(path_));
  if (::access(path_.c_str(), F_OK) != 0) write({}, Overwrite::refuse);
}

WitnessState WitnessRecord::read() const {
  if (::access(path_.c_str(), F_OK) != 0) {
    throw Error(Errc::io, cat(path_.string(), " is missing, so the witness cannot tell what it cosigned for ", origin_,
                              "; put the latest copy back"));
  }
  return load(path_, [&](ByteView file) {
    const Json document = parse_json(text_of(file));
    const JsonView json(document);
    require_version(json, witness_format_version);
    json["origin"].expect(json["origin"].text() == origin_, "is another log's");
    json.expect(document.contains("checkpoint"), "has no checkpoint");
    json.expect(json.has("pending") == (role_ == WitnessRole::mirror),
                cat("is not a ", to_string(role_), "'s; another role needs a folder, name and key of its own"));
    WitnessState state;
    if (json.has("checkpoint")) state.cosigned = json["checkpoint"].parse(tlog::Note::parse);
    if (!json.has("pending")) return state;
    for (const JsonView& item : json["pending"].items()) state.pending.push_back(item.parse(tlog::Note::parse));
    return state;
  });
}

WitnessState WitnessRecord::read_durable() const {
  WitnessState state = read();
  sync_folder(folder_of(path_));
  return state;
}

void WitnessRecord::write(const WitnessState& state, Overwrite overwrite) const {
  Json document{{"version", witness_format_version}, {"origin", origin_}, {"checkpoint", nullptr}};
  if (state.cosigned) document["checkpoint"] = state.cosigned->encode();
  if (role_ == WitnessRole::mirror) {
    Json& pending = document["pending"] = Json::array();
    for (const tlog::Note& checkpoint : state.pending) pending.push_back(checkpoint.encode());
  }
  write_file(path_, bytes_of(json_file_text(document)), overwrite);
}

}  // namespace hybridpki::log
