#include "hybridpki/log/witness.hpp"

#include "log/lock_file.hpp"
#include "log/pages.hpp"
#include "log/tile_routes.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::log {
namespace {

using RefusalCause = WitnessRefusal::Cause;

constexpr std::uint64_t witness_format_version = 1;
constexpr std::chrono::seconds witness_lock_patience(10);

// tlog-witness, "Monitor Retrieval Mechanism".
std::string origin_hash(std::string_view origin) { return to_hex(sha256(bytes_of(origin))); }

/// The file with the last checkpoint cosigned for one log. It exists from when the log is added, so that a lost one is
/// never taken for a log that is new.
class WitnessRecord {
 public:
  WitnessRecord(const Path& witness_folder, std::string_view origin)
      : origin_(origin), path_(witness_folder / "checkpoints" / cat(origin_hash(origin), ".json")) {}

  Path lock_path() const { return Path(path_).replace_extension("lock"); }

  /// One that is there stays as it is.
  void create() const {
    make_folder(folder_of(path_));
    if (::access(path_.c_str(), F_OK) != 0) write(nullptr, Overwrite::refuse);
  }

  std::optional<tlog::Note> read() const {
    if (::access(path_.c_str(), F_OK) != 0) {
      throw Error(Errc::io, cat(path_.string(), " is missing, so the witness cannot tell what it cosigned for ",
                                origin_, "; put the latest copy back"));
    }
    return load(path_, [&](ByteView file) -> std::optional<tlog::Note> {
      const Json document = parse_json(text_of(file));
      const JsonView json(document);
      require_version(json, witness_format_version);
      json["origin"].expect(json["origin"].text() == origin_, "is another log's");
      json.expect(document.contains("checkpoint"), "has no checkpoint");
      if (!json.has("checkpoint")) return std::nullopt;
      return json["checkpoint"].parse(tlog::Note::parse);
    });
  }

  void replace(const tlog::Note& checkpoint) const { write(checkpoint.encode(), Overwrite::allow); }
  void sync() const { sync_folder(folder_of(path_)); }

 private:
  void write(const Json& checkpoint, Overwrite overwrite) const {
    const Json document{{"version", witness_format_version}, {"origin", origin_}, {"checkpoint", checkpoint}};
    write_file(path_, bytes_of(json_file_text(document)), overwrite);
  }

  std::string origin_;
  Path path_;
};

void add_to_witness_config(WitnessConfig& config, const WitnessedLog& added) {
  if (added.origin.empty() || added.origin.size() > tlog::max_name_size) {
    throw Error(Errc::invalid_argument, cat("an origin has 1 to ", tlog::max_name_size, " bytes"));
  }
  for (const WitnessedLog& known : config.logs) {
    if (known.origin != added.origin) continue;
    if (known.key.encode() == added.key.encode()) {
      throw Error(Errc::invalid_argument, cat("the witness already has this key for ", added.origin));
    }
    if (known.hash != added.hash) {
      throw Error(Errc::invalid_argument, cat("the tree of ", added.origin, " already uses ", to_string(known.hash)));
    }
  }
  config.logs.push_back(added);
}

/// The checkpoint with only the signatures of the keys that are trusted for its origin.
tlog::Note with_trusted_signatures(const tlog::Note& note, const std::string& origin,
                                   const std::vector<WitnessedLog>& logs) {
  tlog::Note trusted{note.text};
  for (const WitnessedLog& known : logs) {
    if (known.origin != origin) continue;
    try {
      if (const tlog::NoteSignature* line = known.key.find_signature(note)) trusted.signatures.push_back(*line);
    } catch (const Error& error) {
      if (error.code() != Errc::refused) throw;
      throw WitnessRefusal(RefusalCause::not_signed, error.what());
    }
  }
  if (trusted.signatures.empty()) {
    throw WitnessRefusal(RefusalCause::not_signed, "no key that the witness trusts for this log signed the checkpoint");
  }
  return trusted;
}

/// A verifier key does not say how its log's tree is hashed, so a wrong setting would look like a fork.
std::string wrong_hash_advice(HashAlgorithm configured, const tlog::Checkpoint& last, const tlog::Checkpoint& next,
                              const merkle::Proof& proof) {
  const HashAlgorithm other = configured == HashAlgorithm::sha256 ? HashAlgorithm::sm3 : HashAlgorithm::sha256;
  const merkle::Hasher hasher(other);
  const Digest old_root = last.size == 0 ? hasher.empty_root() : last.root;
  if (!merkle::verify_consistency(hasher, last.size, next.size, old_root, next.root, proof)) return "";
  return cat("; it is with ", to_string(other), ", so if the log uses that, set its 'hash' in witness.json");
}

net::Response answer_add_checkpoint(const Witness& witness, const net::Request& request) {
  std::optional<tlog::AddCheckpoint> parsed;
  try {
    parsed = tlog::AddCheckpoint::parse(request.body);
    tlog::Checkpoint::parse(parsed->checkpoint.text);
  } catch (const Error& error) {
    return {400, cat(printable(error.what()), "\n")};
  }
  try {
    return {200, witness.add_checkpoint(*parsed).encode()};
  } catch (const WitnessRefusal& refusal) {
    const auto status = static_cast<unsigned>(refusal.cause());
    if (refusal.cause() != RefusalCause::wrong_old_size) return {status, cat(printable(refusal.what()), "\n")};
    return {status, cat(refusal.size(), "\n"), {{"Content-Type", "text/x.tlog.size"}}};
  }
}

net::Response answer_witnessed_checkpoint(const Witness& witness, const net::Request& request) {
  for (const WitnessedLog& known : witness.logs()) {
    if (origin_hash(known.origin) != request.path_parameter("log")) continue;
    if (const auto checkpoint = witness.latest(known.origin)) return checkpoint_response(checkpoint->encode());
  }
  return {404, "the witness has cosigned nothing for that log\n"};
}

}  // namespace

WitnessConfig WitnessConfig::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, witness_format_version);
  json.allow_only({"version", "name", "key", "logs"});
  WitnessConfig config{json["name"].text(), json["key"].text()};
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
  return json_file_text({{"version", witness_format_version}, {"name", name}, {"key", key}, {"logs", list}});
}

tlog::VerifierKey create_witness(const Path& folder, const WitnessInitOptions& options) {
  folder_files::require_unused(folder, {"witness.json", "witness.vkey"}, "a witness");
  const auto key = folder_files::NewKey::obtain(options.key, options.algorithm, "witness.key", options.passphrase);
  const tlog::Cosigner cosigner(options.name, make_signer(key.key));
  WitnessConfig config{options.name, key.location};
  for (const WitnessedLog& added : options.logs) add_to_witness_config(config, added);

  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  key.add_to(files, folder);
  files.add(folder / "witness.vkey", cat(cosigner.key().encode(), "\n"));
  files.add(folder / "witness.json", config.to_json());
  for (const WitnessedLog& added : config.logs) WitnessRecord(folder, added.origin).create();
  files.commit();
  return cosigner.key();
}

void add_witnessed_log(const Path& folder, const WitnessedLog& log) {
  const LockFile lock(folder / "witness.lock", witness_lock_patience);
  WitnessConfig config = load(folder / "witness.json", WitnessConfig::read);
  const bool is_new = std::none_of(config.logs.begin(), config.logs.end(),
                                   [&](const WitnessedLog& known) { return known.origin == log.origin; });
  add_to_witness_config(config, log);
  if (is_new) WitnessRecord(folder, log.origin).create();
  write_file(folder / "witness.json", bytes_of(config.to_json()), Overwrite::allow);
}

Witness::Witness(Path folder, const Passphrase& passphrase, EventLog events, Clock clock)
    : folder_(std::move(folder)),
      config_(load(folder_ / "witness.json", WitnessConfig::read)),
      cosigner_(config_.name, make_signer(folder_files::open_key(folder_, config_.key, passphrase))),
      events_(std::move(events)),
      clock_(std::move(clock)) {
  if (load(folder_ / "witness.vkey", tlog::VerifierKey::read).encode() != key().encode()) {
    throw Error(Errc::invalid_argument, "the witness's name and key do not match witness.vkey");
  }
  for (const WitnessedLog& known : config_.logs) WitnessRecord(folder_, known.origin).read();
}

// tlog-witness, "add-checkpoint", in its order.
tlog::NoteSignature Witness::add_checkpoint(const tlog::AddCheckpoint& request) const {
  const tlog::Checkpoint next = tlog::Checkpoint::parse(request.checkpoint.text);
  const auto known = std::find_if(logs().begin(), logs().end(),
                                  [&](const WitnessedLog& candidate) { return candidate.origin == next.origin; });
  if (known == logs().end()) throw WitnessRefusal(RefusalCause::unknown_log, "the witness does not know this log");
  tlog::Note cosigned = with_trusted_signatures(request.checkpoint, next.origin, logs());
  if (request.old_size > next.size) {
    throw WitnessRefusal(RefusalCause::bad_request, "the old size is larger than the checkpoint's");
  }

  const WitnessRecord record(folder_, next.origin);
  const LockFile lock(record.lock_path(), witness_lock_patience);
  const merkle::Hasher hasher(known->hash);
  const std::optional<tlog::Note> stored = record.read();
  const tlog::Checkpoint last =
      stored ? tlog::Checkpoint::parse(stored->text) : tlog::Checkpoint{next.origin, 0, hasher.empty_root()};
  if (request.old_size != last.size) {
    throw WitnessRefusal(RefusalCause::wrong_old_size, cat("the witness's last size is ", last.size), last.size);
  }
  if (!merkle::verify_consistency(hasher, last.size, next.size, last.root, next.root, request.proof)) {
    const std::string problem =
        cat("the tree of ", next.size, " entries with root ", to_base64(next.root), " is not proved to extend that of ",
            last.size, wrong_hash_advice(known->hash, last, next, request.proof));
    events_.write(Severity::warning, cat(next.origin, ": ", problem));
    throw WitnessRefusal(RefusalCause::inconsistent, problem);
  }
  cosigned.signatures.push_back(cosigner_.sign(next, to_seconds(clock_())));
  // Until the record is durable the cosignature is a secret, so a crash cannot make the witness forget what it signed.
  record.replace(cosigned);
  return cosigned.signatures.back();
}

std::optional<tlog::Note> Witness::latest(std::string_view origin) const {
  const WitnessRecord record(folder_, origin);
  std::optional<tlog::Note> checkpoint = record.read();
  // Its writer may not have synced it yet.
  record.sync();
  return checkpoint;
}

net::Service service(const Witness& witness) {
  const auto handler = [&witness](net::Response (*answer)(const Witness&, const net::Request&)) -> net::Handler {
    return [&witness, answer](const net::Request& request) { return answer(witness, request); };
  };
  return {.routes = {{"POST", "/add-checkpoint", handler(answer_add_checkpoint)},
                     {"GET", "/{log}/checkpoint", handler(answer_witnessed_checkpoint)},
                     witness_page_route(witness)},
          .health = [] { return std::string(); },
          .metrics =
              [&witness](net::Metrics& out) {
                out.gauge("witness_log_keys", "Keys of logs that the witness trusts.", witness.logs().size());
              },
          .events = witness.events(),
          .host_required = true};
}

}  // namespace hybridpki::log
