#pragma once

#include "hybridpki/crypto/passphrase.hpp"
#include "hybridpki/net/service.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::log {

/// A key that a witness trusts for a log. A log may have several.
struct WitnessedLog {
  tlog::VerifierKey key;
  HashAlgorithm hash = HashAlgorithm::sha256;  ///< Of its tree.
  std::string origin = key.name();
};

/// witness.json.
struct WitnessConfig {
  std::string name;
  std::string key = "witness.key";  ///< A file in the folder, or an OpenSSL store URI.
  std::vector<WitnessedLog> logs;

  /// Refuses unknown keys and newer versions.
  static WitnessConfig read(ByteView file);
  std::string to_json() const;
};

struct WitnessInitOptions {
  std::string name;
  std::string algorithm = "ml-dsa-44";  ///< Or "ed25519".
  std::string key;                      ///< An existing key, in place of a new one: a file or a store URI.
  std::vector<WitnessedLog> logs;
  Passphrase passphrase;
};

/// Creates a witness in a folder that holds none, and returns the key in its witness.vkey.
tlog::VerifierKey create_witness(const Path& folder, const WitnessInitOptions& options);
/// A witness that is open learns of it when it is opened again.
void add_witnessed_log(const Path& folder, const WitnessedLog& log);

/// Why a witness will not cosign.
class WitnessRefusal : public Error {
 public:
  /// Each is the HTTP status that c2sp.org/tlog-witness gives it.
  enum class Cause : unsigned {
    bad_request = 400,
    not_signed = 403,
    unknown_log = 404,
    wrong_old_size = 409,
    inconsistent = 422,
  };

  WitnessRefusal(Cause cause, const std::string& message, std::uint64_t size = 0)
      : Error(Errc::refused, message), cause_(cause), size_(size) {}

  Cause cause() const { return cause_; }
  /// With `wrong_old_size`, the size that the witness has.
  std::uint64_t size() const { return size_; }

 private:
  Cause cause_;
  std::uint64_t size_;
};

/// Cosigns only a checkpoint that extends the last one that it made durable for that log. Threads can share a witness,
/// and processes its folder.
class Witness {
 public:
  explicit Witness(Path folder, const Passphrase& passphrase = {}, EventLog events = {}, Clock clock = system_time);

  const tlog::VerifierKey& key() const { return cosigner_.key(); }
  const std::vector<WitnessedLog>& logs() const { return config_.logs; }
  const EventLog& events() const { return events_; }

  /// Returns the cosignature once the checkpoint is durable, or throws a WitnessRefusal.
  tlog::NoteSignature add_checkpoint(const tlog::AddCheckpoint& request) const;
  /// The last checkpoint that it cosigned for a log, with the log's signatures and its own.
  std::optional<tlog::Note> latest(std::string_view origin) const;

 private:
  Path folder_;
  WitnessConfig config_;
  tlog::Cosigner cosigner_;
  EventLog events_;
  Clock clock_;
};

/// POST /add-checkpoint and GET /ORIGIN-HASH/checkpoint, with /healthz and /metrics. The witness must outlive the
/// server.
net::Service service(const Witness& witness);

}  // namespace hybridpki::log
