#include "hybridpki/log/witness.hpp"

#include "hybridpki/ct/log_key.hpp"
#include "log_options.hpp"
#include "serving.hpp"

namespace hybridctl {
namespace {

constexpr const char* witnessed_suite_help =
    "rfc6962 for a SHA-256 tree, or sm. By default that of a log.pub.pem beside the key, or else rfc6962";

log::WitnessedLog load_witnessed_log(const Path& file, const std::string& suite) {
  log::WitnessedLog witnessed{load(file, tlog::VerifierKey::read)};
  const Path beside = folder_of(file) / "log.pub.pem";
  if (!suite.empty()) {
    witnessed.hash = ct::info(ct::parse_suite(suite)).hash;
  } else if (file.filename() == "log.vkey" && ::access(beside.c_str(), F_OK) == 0) {
    witnessed.hash = load(beside, ct::LogKey::read).hash_algorithm();
  }
  return witnessed;
}

std::vector<log::WitnessedLog> load_issuance_logs(const std::string& ca_file, std::optional<std::uint16_t> current) {
  const mtc::CaParameters ca = load_mtc_ca(ca_file);
  return in_context(ca_file, [&] { return log::issuance_logs_to_witness(ca, current); });
}

Json describe_witnessed(const log::WitnessedLog& witnessed) {
  return {{"origin", witnessed.origin}, {"hash", to_string(witnessed.hash)}};
}

Json describe_witnessed(const std::vector<log::WitnessedLog>& logs) {
  Json list = Json::array();
  for (const log::WitnessedLog& witnessed : logs) list.push_back(describe_witnessed(witnessed));
  return list;
}

/// A witness with any other name can cosign a CA's checkpoints, but no certificate can name it.
std::vector<std::string> warnings_for_ca_cosigner(const std::string& name) {
  if (mtc::TrustAnchorId::from_note_name(name)) return {};
  return {"certificates can carry only the cosignatures of a witness that was created with --id"};
}

struct WitnessInit {
  std::string dir, suite, id;
  Files logs, cas;
  bool mirror = false;
  PassphraseOption passphrase;
  log::WitnessInitOptions typed;

  void declare(const Command& command) {
    command.option("--dir", dir, "The new witness's folder", Need::required)
        .option("--name", typed.name, "Its name, such as witness.example.com")
        .option("--id", id, "In place of --name, its cosigner ID for Merkle Tree Certificates, such as 32473.3")
        .flag("--mirror", mirror, "Make a mirror, which also keeps and serves the entries of its logs")
        .option("--alg", typed.algorithm, "ml-dsa-44 or ed25519")
        .option("--key", typed.key, "An existing key that no other witness has used: a file or store URI")
        .option("--log", logs, "The verifier key of a log to witness, such as log/log.vkey")
        .option("--mtc-ca", cas, "The certificate of a Merkle Tree CA whose issuance logs to witness")
        .option("--suite", suite, witnessed_suite_help);
    passphrase.declare(command);
  }

  Result run() const {
    if (typed.name.empty() == id.empty()) throw Error(Errc::invalid_argument, "give either --name or --id");
    log::WitnessInitOptions options = typed;
    if (!id.empty()) options.name = in_context("--id", [&] { return mtc::TrustAnchorId::parse(id); }).note_name();
    if (mirror) options.role = log::WitnessRole::mirror;
    options.passphrase = passphrase.get();
    for (const std::string& file : logs) options.logs.push_back(load_witnessed_log(file, suite));
    for (const std::string& file : cas) {
      for (const log::WitnessedLog& each : load_issuance_logs(file, std::nullopt)) options.logs.push_back(each);
    }
    const tlog::VerifierKey key = log::create_witness(dir, options);
    Result result{{{"name", key.name()},
                   {"role", to_string(options.role)},
                   {"algorithm", key.public_key().name()},
                   {"verifierKey", (Path(dir) / "witness.vkey").string()},
                   {"logs", describe_witnessed(options.logs)}}};
    if (!cas.empty()) result.warnings = warnings_for_ca_cosigner(key.name());
    return result;
  }
};

struct WitnessAddLog {
  std::string dir, file, suite, origin;

  void declare(const Command& command) {
    command.option("--dir", dir, "The witness's folder", Need::required)
        .option("--log", file, "The log's verifier key, such as log/log.vkey", Need::required)
        .option("--suite", suite, witnessed_suite_help)
        .option("--origin", origin, "The first line of its checkpoints, if that is not the key's name");
  }

  Result run() const {
    log::WitnessedLog witnessed = load_witnessed_log(file, suite);
    if (!origin.empty()) witnessed.origin = origin;
    log::add_witnessed_logs(dir, {witnessed});
    return {describe_witnessed(witnessed)};
  }
};

struct WitnessAddCa {
  std::string dir, file, log_number;

  void declare(const Command& command) {
    command.option("--dir", dir, "The witness's folder", Need::required)
        .option("--mtc-ca", file, "The certificate of a Merkle Tree CA", Need::required)
        .option("--log-number", log_number, "Its current log, if that is not its first. The next four are added too");
  }

  Result run() const {
    auto logs = load_issuance_logs(file, number_option<std::uint16_t>("--log-number", log_number));
    const log::WitnessConfig config = load(Path(dir) / "witness.json", log::WitnessConfig::read);
    for (const log::WitnessedLog& known : config.logs) {
      std::erase_if(logs, [&](const log::WitnessedLog& wanted) {
        return wanted.origin == known.origin && wanted.key.encode() == known.key.encode();
      });
    }
    Result result{{{"logs", describe_witnessed(log::add_witnessed_logs(dir, logs))}}};
    result.warnings = warnings_for_ca_cosigner(load(Path(dir) / "witness.vkey", tlog::VerifierKey::read).name());
    return result;
  }
};

struct WitnessServe {
  std::string dir;
  ServerOptions server;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--dir", dir, "The witness's folder", Need::required);
    server.declare(command, "127.0.0.1:7380");
    passphrase.declare(command);
  }

  Result run() const {
    const StopSignals signals;
    const Passphrase secret = passphrase.get();
    const log::Witness witness(dir, secret, service_events());
    net::ServerLimits limits;
    if (witness.config().role == log::WitnessRole::mirror) limits.body_size = log::max_upload_size;
    return server.serve(log::service(witness), secret, signals, limits);
  }
};

}  // namespace

void add_witness(const Command& root) {
  const Command group = root.group("witness", "Cosign the checkpoints and subtrees of tiled logs, or mirror them");
  group.add<WitnessInit>("init", "Create a witness or a mirror",
                         "--dir witness --name witness.example.com --log log/log.vkey");
  group.add<WitnessAddLog>("add-log", "Witness one more log, from the next start", "--dir witness --log other.vkey");
  group.add<WitnessAddCa>("add-ca", "Witness the issuance logs of a Merkle Tree CA, from the next start",
                          "--dir witness --mtc-ca ca/ca.pem");
  group.add<WitnessServe>("serve", "Serve a witness or a mirror", "--dir witness --listen 127.0.0.1:7380");
}

}  // namespace hybridctl
