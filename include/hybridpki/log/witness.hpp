#pragma once

#include "hybridpki/crypto/passphrase.hpp"
#include "hybridpki/net/service.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::log {

/// A key that a witness trusts for a log. A log may have several.
struct WitnessedLog {
  tlog::VerifierKey key;                       ///< The log's checkpoints must be signed by it.
  HashAlgorithm hash = HashAlgorithm::sha256;  ///< Of its tree.
  std::string origin = key.name();             ///< The first line of its checkpoints.
};

/// witness.json.
struct WitnessConfig {
  std::string name;                 ///< The name in its cosignatures.
  std::string key = "witness.key";  ///< A file in the folder, or an OpenSSL store URI.
  std::vector<WitnessedLog> logs;   ///< The logs that it cosigns for.

  /// Refuses unknown keys and newer versions.
  static WitnessConfig read(ByteView file);
  /// The file's text.
  std::string to_json() const;
};

/// How to make a new witness.
struct WitnessInitOptions {
  std::string name;                     ///< The name in its cosignatures.
  std::string algorithm = "ml-dsa-44";  ///< Or "ed25519".
  std::string key;                      ///< An existing key, in place of a new one: a file or a store URI.
  std::vector<WitnessedLog> logs;       ///< The logs that it starts with.
  Passphrase passphrase;                ///< Opens an existing key, and encrypts what the folder holds.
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
    bad_request = 400,     ///< The request is malformed.
    not_signed = 403,      ///< No trusted key of the log signed the checkpoint.
    unknown_log = 404,     ///< It does not know the origin.
    wrong_old_size = 409,  ///< The old size is not that of its last checkpoint.
    inconsistent = 422,    ///< The checkpoint does not extend that one.
  };

  /// `size` is that of its last checkpoint, for `wrong_old_size`.
  WitnessRefusal(Cause cause, const std::string& message, std::uint64_t size = 0)
      : Error(Errc::refused, message), cause_(cause), size_(size) {}

  /// Why, as an HTTP status.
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
  /// Opens a witness's folder.
  explicit Witness(Path folder, const Passphrase& passphrase = {}, EventLog events = {}, Clock clock = system_time);

  /// The key that verifies its cosignatures.
  const tlog::VerifierKey& key() const { return cosigner_.key(); }
  /// The logs that it cosigns for.
  const std::vector<WitnessedLog>& logs() const { return config_.logs; }
  /// Where it reports.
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
