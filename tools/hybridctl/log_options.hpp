#pragma once

#include "hybridpki/log/auditor.hpp"
#include "options.hpp"

/// Options of the commands that ask a log.
namespace hybridctl {

struct LogOptions {
  static constexpr const char* example = "--log http://127.0.0.1:6962 --log-key log/log.pub.pem";

  std::string url, key_file;
  Files tls_trust;

  void declare(const Command& command, Need url_need = Need::required) {
    command.option("--log", url, "The log's URL, with or without /ct/v1", url_need)
        .option("--log-key", key_file, "Its public key", Need::required)
        .option("--tls-trust", tls_trust, "More roots for HTTPS");
  }

  ct::LogKey key() const { return load(key_file, ct::LogKey::read); }

  log::Client client(log::ClientOptions options = {.attempts = 3}) const {
    if (url.empty()) throw Error(Errc::invalid_argument, "the log has to be asked; give --log");
    options.http.tls_anchors = load_certificates(tls_trust);
    return {url, key(), std::move(options)};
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

  /// Saves the evidence, if there is any.
  Result report(const log::Misbehaviour& fault, const ct::LogKey& key) const {
    Result result{{{"misbehaviour", fault.what()}}, {}, {}, Exit::refused};
    if (fault.conflict() == nullptr) return result;
    result.json["selfContained"] = fault.conflict()->is_proof(key);
    try {
      result.json["evidence"] = fault.conflict()->save(key, evidence_file).string();
    } catch (const Error& error) {
      result.warnings.push_back(
          cat(error.what(), "; the evidence is ", dump_json(parse_json(fault.conflict()->to_json(key)))));
    }
    return result;
  }
};

}  // namespace hybridctl
