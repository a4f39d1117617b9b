#pragma once

#include "hybridpki/log/auditor.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "options.hpp"

/// Options of the commands that ask a log.
namespace hybridctl {

struct LogOptions {
  static constexpr const char* example = "--log http://127.0.0.1:6962 --log-key log/log.pub.pem";

  std::string url, key_file;
  Files tls_trust;

  void declare(const Command& command, Need url_need = Need::required, Need key_need = Need::required) {
    command.option("--log", url, "The log's URL, with or without /ct/v1", url_need)
        .option("--log-key", key_file, "Its public key", key_need)
        .option("--tls-trust", tls_trust, "More roots for HTTPS");
  }

  ct::LogKey key() const { return load(key_file, ct::LogKey::read); }

  log::Client client(log::ClientOptions options = {.attempts = 3}) const {
    if (url.empty()) throw Error(Errc::invalid_argument, "the log has to be asked; give --log");
    options.http.tls_anchors = load_certificates(tls_trust);
    return {url, key(), std::move(options)};
  }
};

/// What the certificate in a file says of a Merkle Tree CA.
inline mtc::CaParameters load_mtc_ca(const std::string& file) {
  const Certificate certificate = load_certificates({file}).at(0);
  return in_context(file, [&] { return mtc::read_ca_certificate(certificate); });
}

/// The witnesses whose cosignatures a tiled log's checkpoints must carry.
struct WitnessOptions {
  Files key_files;
  std::string quorum;

  void declare(const Command& command) {
    command.option("--witness", key_files, "The verifier key of a witness that must cosign each checkpoint")
        .option("--quorum", quorum, "How many of the witnesses are enough; by default, all");
  }

  log::TileReading get() const {
    log::TileReading tiles{.witnesses = load_all<tlog::VerifierKey>(key_files, tlog::VerifierKey::read),
                           .quorum = number_option<std::size_t>("--quorum", quorum)};
    if (tiles.quorum == 0U) throw Error(Errc::invalid_argument, "--quorum must be at least 1");
    if (tiles.quorum && tiles.witnesses.empty()) throw Error(Errc::invalid_argument, "--quorum needs --witness");
    return tiles;
  }
};

/// For commands that read a log of either kind.
struct ReaderOptions : LogOptions {
  bool tiles = false;
  std::string origin, cosigner_file;
  WitnessOptions witnesses;

  void declare(const Command& command, Need url_need = Need::required, Need key_need = Need::required) {
    LogOptions::declare(command, url_need, key_need);
    command.flag("--tiles", tiles, "Read the log's static tiles. --log is then its monitoring prefix")
        .option("--log-vkey", cosigner_file, "The log's log.vkey, to require its ML-DSA cosignature")
        .option("--origin", origin, "The name that its checkpoints must have");
    witnesses.declare(command);
  }

  log::Client client(log::ClientOptions options = {.attempts = 3}) const {
    log::TileReading wanted = witnesses.get();
    wanted.origin = origin;
    if (!cosigner_file.empty()) wanted.log_cosigner = load(cosigner_file, tlog::VerifierKey::read);
    const bool needs_checkpoints = wanted.log_cosigner || !wanted.witnesses.empty() || !origin.empty();
    if (needs_checkpoints && !tiles) {
      throw Error(Errc::invalid_argument, "--log-vkey, --witness and --origin are about checkpoints; add --tiles");
    }
    if (tiles) options.tiles = std::move(wanted);
    return LogOptions::client(std::move(options));
  }
};

/// For those who hold a log to its promises.
struct AuditOptions {
  std::string merge_delay = cat(log::default_merge_delay.count());
  std::string evidence_file;

  void declare(const Command& command) {
    command.option("--mmd", merge_delay, "The log's maximum merge delay, in seconds")
        .option("--save-evidence", evidence_file, "Where to save conflicting heads; by default conflict-HASH.json");
  }

  std::chrono::seconds max_merge_delay() const { return seconds_option("--mmd", merge_delay); }

  /// `evidence` is the text of its file, or empty.
  Result report(const log::Misbehaviour& fault, const std::string& evidence, bool is_self_contained) const {
    Result result{{{"misbehaviour", fault.what()}}, {}, {}, Exit::refused};
    if (evidence.empty()) return result;
    result.json["selfContained"] = is_self_contained;
    try {
      result.json["evidence"] = log::save_evidence(evidence, evidence_file).string();
    } catch (const Error& error) {
      result.warnings.push_back(cat(error.what(), "; the evidence is ", dump_json(parse_json(evidence))));
    }
    return result;
  }

  /// Saves the evidence, if there is any.
  Result report(const log::Misbehaviour& fault, const ct::LogKey& key) const {
    if (fault.conflict() == nullptr) return report(fault, "", false);
    return report(fault, fault.conflict()->to_json(key), fault.conflict()->is_proof(key));
  }
};

}  // namespace hybridctl
