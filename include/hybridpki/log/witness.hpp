#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/crypto/passphrase.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/net/service.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/mirror_request.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::log {

inline constexpr std::size_t max_mirrored_logs = 64;  ///< For one mirror, which keeps a database open for each.
/// Of the body of add-entries, before and after it is expanded. Give a mirror's server this `ServerLimits::body_size`.
inline constexpr std::size_t max_upload_size = std::size_t{20} << 20;

/// What a cosignature says. One name and key have one role for good.
enum class WitnessRole {
  witness,  ///< The checkpoint extends all that it has cosigned: c2sp.org/tlog-witness.
  mirror,   ///< It also holds and serves every entry: c2sp.org/tlog-mirror.
};
/// As witness.json spells it.
std::string_view to_string(WitnessRole role);

/// A key that a witness trusts for a log. A log may have several.
struct WitnessedLog {
  tlog::VerifierKey key;                       ///< The log's checkpoints must be signed by it.
  HashAlgorithm hash = HashAlgorithm::sha256;  ///< Of its tree.
  std::string origin = key.name();             ///< The first line of its checkpoints.
};

/// A Merkle Tree CA's current issuance log and the next four, as far as its certificate allows them. By default the
/// current one is the first that it allows.
std::vector<WitnessedLog> issuance_logs_to_witness(const mtc::CaParameters& ca,
                                                   std::optional<std::uint16_t> current = std::nullopt);

/// witness.json.
struct WitnessConfig {
  std::string name;                                     ///< The name in its cosignatures.
  std::string key = "witness.key";                      ///< A file in the folder, or an OpenSSL store URI.
  std::vector<WitnessedLog> logs;                       ///< The logs that it cosigns for.
  WitnessRole role = WitnessRole::witness;              ///< What its cosignatures say.
  std::optional<net::RateLimitSettings> rate_limits{};  ///< For its service. Without them, nobody is limited.

  /// Refuses unknown keys and newer versions.
  static WitnessConfig read(ByteView file);
  /// The file's text.
  std::string to_json() const;
};

/// How to make a new witness.
struct WitnessInitOptions {
  /// The name in its cosignatures. For those in Merkle Tree Certificates, it is `mtc::TrustAnchorId::note_name`.
  std::string name;
  std::string algorithm = "ml-dsa-44";      ///< Or "ed25519", which signs no subtrees.
  std::string key;                          ///< An existing key, in place of a new one: a file or a store URI.
  std::vector<WitnessedLog> logs;           ///< The logs that it starts with.
  Passphrase passphrase;                    ///< Opens an existing key, and encrypts what the folder holds.
  WitnessRole role = WitnessRole::witness;  ///< What its cosignatures say.
};

/// Creates a witness or mirror in a folder that holds none, and returns the key in its witness.vkey.
tlog::VerifierKey create_witness(const Path& folder, const WitnessInitOptions& options);
/// Adds those that it does not have, and returns them. Throws if it has them all. A witness that is open learns of
/// them when it is opened again.
std::vector<WitnessedLog> add_witnessed_logs(const Path& folder, const std::vector<WitnessedLog>& logs);

/// Why a witness will not cosign.
class WitnessRefusal : public Error {
 public:
  /// Each is the HTTP status that c2sp.org/tlog-witness or tlog-mirror gives it.
  enum class Cause : unsigned {
    bad_request = 400,     ///< The request is malformed.
    not_signed = 403,      ///< The checkpoint lacks the signature that the request needs.
    unknown_log = 404,     ///< It does not know the origin.
    wrong_old_size = 409,  ///< The old size is not that of its last checkpoint.
    inconsistent = 422,    ///< A proof does not verify.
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

/// What a mirror answers to an upload that it does not refuse.
struct UploadAnswer {
  std::optional<tlog::NoteSignature> cosignature{};  ///< Set once it holds the checkpoint and all its entries.
  tlog::MirrorInfo info{};                           ///< Otherwise, where to go on.
  bool is_conflict = false;                          ///< It took nothing, since the upload starts or ends elsewhere.
};

class MirroredLog;

/// A witness or a mirror. It cosigns only a checkpoint that extends the last one that it made durable for that log, and
/// a mirror only once the entries are durable too. Threads can share it, and processes its folder.
/// The three requests throw a WitnessRefusal.
class Witness {
 public:
  /// Opens a witness's folder.
  explicit Witness(Path folder, const Passphrase& passphrase = {}, EventLog events = {}, Clock clock = system_time);

  /// The key that verifies its cosignatures.
  const tlog::VerifierKey& key() const { return cosigner_.key(); }
  /// Its role and its logs.
  const WitnessConfig& config() const { return config_; }
  /// Where it reports.
  const EventLog& events() const { return events_; }

  /// Returns once the checkpoint is durable. A witness gives its cosignature. For a mirror it is now pending.
  std::optional<tlog::NoteSignature> add_checkpoint(const tlog::AddCheckpoint& request) const;
  /// Only for a mirror. What it takes is durable when it returns.
  UploadAnswer add_entries(const tlog::AddEntries& request) const;
  /// The bare signature on a subtree of a checkpoint that it has cosigned.
  Bytes sign_subtree(const tlog::SignSubtree& request) const;

  /// The last checkpoint that it cosigned for a log, with the log's signatures and its own. Throws
  /// `Errc::unavailable` while a mirror lacks entries of it, as after an old backup was restored.
  std::optional<tlog::Note> latest(std::string_view origin) const;
  /// A mirror's tile or uncompressed bundle at a path such as "tile/entries/000", if it has it.
  std::optional<Bytes> mirrored_file(std::string_view origin, std::string_view path) const;

 private:
  const WitnessedLog& require_log(std::string_view origin) const;
  /// Throws if this is a mirror that does not hold that tree.
  void require_entries(const tlog::Checkpoint& checkpoint) const;

  Path folder_;
  WitnessConfig config_;
  tlog::Cosigner cosigner_;
  EventLog events_;
  Clock clock_;
  std::map<std::string, std::shared_ptr<MirroredLog>, std::less<>> copies_;  ///< A mirror's, by origin.
};

/// POST /add-checkpoint and /sign-subtree, and GET /ORIGIN-HASH/checkpoint and /witness.vkey, with /healthz and
/// /metrics. A mirror adds POST /add-entries and GET /ORIGIN-HASH/tile/…. The witness must outlive the server.
net::Service service(const Witness& witness);

}  // namespace hybridpki::log
