#include <set>

#include "log/issuance_logs.hpp"
#include "log/witness_record.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::log {
namespace {

WitnessRole parse_witness_role(const std::string& name) {
  for (const WitnessRole role : {WitnessRole::witness, WitnessRole::mirror}) {
    if (name == to_string(role)) return role;
  }
  throw Error(Errc::malformed, "it is 'witness' or 'mirror'");
}

bool witnesses_origin(const WitnessConfig& config, const std::string& origin) {
  return std::any_of(config.logs.begin(), config.logs.end(),
                     [&](const WitnessedLog& known) { return known.origin == origin; });
}

bool witnesses_key(const WitnessConfig& config, const WitnessedLog& wanted) {
  return std::any_of(config.logs.begin(), config.logs.end(), [&](const WitnessedLog& known) {
    return known.origin == wanted.origin && known.key.encode() == wanted.key.encode();
  });
}

Error key_is_witnessed_already(const WitnessedLog& added) {
  return Error(Errc::invalid_argument, cat("the witness already has this key for ", added.origin));
}

void require_mirrorable(const WitnessConfig& config, const WitnessedLog& added) {
  if (added.hash != HashAlgorithm::sha256) {
    throw Error(Errc::invalid_argument,
                cat("a mirror takes only SHA-256 trees, and that of ", added.origin, " uses ", to_string(added.hash)));
  }
  std::set<std::string_view> origins{added.origin};
  for (const WitnessedLog& known : config.logs) origins.insert(known.origin);
  if (origins.size() > max_mirrored_logs) {
    throw Error(Errc::invalid_argument, cat("a mirror has at most ", max_mirrored_logs, " logs"));
  }
}

void add_to_witness_config(WitnessConfig& config, const WitnessedLog& added) {
  if (added.origin.empty() || added.origin.size() > tlog::max_name_size) {
    throw Error(Errc::invalid_argument, cat("an origin has 1 to ", tlog::max_name_size, " bytes"));
  }
  // Merkle Tree Certificates, section 5.3: each role has a cosigner ID of its own.
  if (added.key.name() == config.name) {
    throw Error(Errc::invalid_argument, cat(config.name, " signs for the log itself; the witness needs another name"));
  }
  if (witnesses_key(config, added)) throw key_is_witnessed_already(added);
  for (const WitnessedLog& known : config.logs) {
    if (known.origin == added.origin && known.hash != added.hash) {
      throw Error(Errc::invalid_argument, cat("the tree of ", added.origin, " already uses ", to_string(known.hash)));
    }
  }
  if (config.role == WitnessRole::mirror) require_mirrorable(config, added);
  config.logs.push_back(added);
}

}  // namespace

std::string_view to_string(WitnessRole role) { return role == WitnessRole::mirror ? "mirror" : "witness"; }

std::vector<WitnessedLog> issuance_logs_to_witness(const mtc::CaParameters& ca, std::optional<std::uint16_t> current) {
  const std::uint16_t first = current.value_or(first_position_of(ca).log);
  const unsigned last = last_log_to_follow(ca, first);
  std::vector<WitnessedLog> logs;
  for (unsigned number = first; number <= last; ++number) {
    const mtc::LogId id{ca.cosigner.id, static_cast<std::uint16_t>(number)};
    logs.push_back({checkpoint_key_of(ca), HashAlgorithm::sha256, id.origin()});
  }
  return logs;
}

WitnessConfig WitnessConfig::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, witness_format_version);
  json.allow_only({"version", "role", "name", "key", "logs", "rateLimits"});
  WitnessConfig config{json["name"].text(), json["key"].text()};
  config.role = json["role"].parse(parse_witness_role);
  if (json.has("rateLimits")) config.rate_limits = net::RateLimitSettings::read(json["rateLimits"]);
  for (const JsonView& item : json["logs"].items()) {
    item.allow_only({"origin", "hash", "key"});
    add_to_witness_config(config, {item["key"].parse(tlog::VerifierKey::parse),
                                   item["hash"].parse(parse_hash_algorithm), item["origin"].text()});
  }
  return config;
}

std::string WitnessConfig::to_json() const {
  Json list = Json::array();
  for (const WitnessedLog& known : logs) {
    list.push_back({{"origin", known.origin}, {"hash", to_string(known.hash)}, {"key", known.key.encode()}});
  }
  Json json{
      {"version", witness_format_version}, {"role", to_string(role)}, {"name", name}, {"key", key}, {"logs", list}};
  if (rate_limits) json["rateLimits"] = rate_limits->to_json();
  return json_file_text(json);
}

tlog::VerifierKey create_witness(const Path& folder, const WitnessInitOptions& options) {
  folder_files::require_unused(folder, {"witness.json", "witness.vkey"}, "a witness");
  const auto key = folder_files::NewKey::obtain(options.key, options.algorithm, "witness.key", options.passphrase);
  const tlog::Cosigner cosigner(options.name, make_signer(key.key));
  const bool signs_subtrees = cosigner.key().type() == tlog::SignatureType::ml_dsa_44_cosignature;
  if (mtc::TrustAnchorId::from_note_name(options.name) && !signs_subtrees) {
    throw Error(Errc::invalid_argument, "a cosigner of Merkle Tree Certificates needs an ml-dsa-44 key");
  }
  WitnessConfig config{options.name, key.location, {}, options.role};
  for (const WitnessedLog& added : options.logs) add_to_witness_config(config, added);

  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  key.add_to(files, folder);
  files.add(folder / "witness.vkey", cat(cosigner.key().encode(), "\n"));
  files.add(folder / "witness.json", config.to_json());
  for (const WitnessedLog& added : config.logs) WitnessRecord(folder, added.origin, config.role).create();
  files.commit();
  return cosigner.key();
}

std::vector<WitnessedLog> add_witnessed_logs(const Path& folder, const std::vector<WitnessedLog>& logs) {
  const LockFile lock(folder / "witness.lock", witness_lock_patience);
  const WitnessConfig before = load(folder / "witness.json", WitnessConfig::read);
  WitnessConfig config = before;
  std::vector<WitnessedLog> added;
  for (const WitnessedLog& wanted : logs) {
    if (witnesses_key(config, wanted)) continue;
    add_to_witness_config(config, wanted);
    added.push_back(wanted);
  }
  if (added.empty() && !logs.empty()) throw key_is_witnessed_already(logs.front());
  for (const WitnessedLog& each : added) {
    if (!witnesses_origin(before, each.origin)) WitnessRecord(folder, each.origin, config.role).create();
  }
  write_file(folder / "witness.json", bytes_of(config.to_json()), Overwrite::allow);
  return added;
}

}  // namespace hybridpki::log
