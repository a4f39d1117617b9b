#include "hybridpki/log/witness.hpp"

#include "hybridpki/ct/log_key.hpp"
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

Json describe_witnessed(const log::WitnessedLog& witnessed) {
  return {{"origin", witnessed.origin}, {"hash", to_string(witnessed.hash)}};
}

struct WitnessInit {
  std::string dir, suite;
  Files logs;
  PassphraseOption passphrase;
  log::WitnessInitOptions typed;

  void declare(const Command& command) {
    command.option("--dir", dir, "The new witness's folder", Need::required)
        .option("--name", typed.name, "Its name, such as witness.example.com", Need::required)
        .option("--alg", typed.algorithm, "ml-dsa-44 or ed25519")
        .option("--key", typed.key, "An existing key that no other witness has used: a file or store URI")
        .option("--log", logs, "The verifier key of a log to witness, such as log/log.vkey")
        .option("--suite", suite, witnessed_suite_help);
    passphrase.declare(command);
  }

  Result run() const {
    log::WitnessInitOptions options = typed;
    options.passphrase = passphrase.get();
    Json witnessed = Json::array();
    for (const std::string& file : logs) {
      options.logs.push_back(load_witnessed_log(file, suite));
      witnessed.push_back(describe_witnessed(options.logs.back()));
    }
    const tlog::VerifierKey key = log::create_witness(dir, options);
    return {{{"name", key.name()},
             {"algorithm", key.public_key().name()},
             {"verifierKey", (Path(dir) / "witness.vkey").string()},
             {"logs", witnessed}}};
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
    log::add_witnessed_log(dir, witnessed);
    return {describe_witnessed(witnessed)};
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
    return server.serve(log::service(witness), secret, signals);
  }
};

}  // namespace

void add_witness(const Command& root) {
  const Command group = root.group("witness", "Cosign the checkpoints of tiled logs");
  group.add<WitnessInit>("init", "Create a witness", "--dir witness --name witness.example.com --log log/log.vkey");
  group.add<WitnessAddLog>("add-log", "Witness one more log, from the next start", "--dir witness --log other.vkey");
  group.add<WitnessServe>("serve", "Serve a witness", "--dir witness --listen 127.0.0.1:7380");
}

}  // namespace hybridctl
