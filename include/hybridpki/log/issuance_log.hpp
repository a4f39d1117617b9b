#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/log/check.hpp"
#include "hybridpki/log/log.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/landmarks.hpp"

/// @file
/// The log of a Merkle Tree CA, on the sequencer and stores of a CT log. Section numbers are those of
/// draft-ietf-plants-merkle-tree-certs-08. This is experimental.

namespace hybridpki::log {

/// What a Merkle Tree CA's operator chooses.
struct IssuanceTerms {
  /// Bounds `max_lifetime` / `landmark_interval`. Two more can be active, and `mtc::CheckedLandmarks` holds them all.
  static constexpr std::int64_t max_active_landmarks = 4094;

  std::uint16_t number = 1;               ///< Which of the CA's logs it is.
  std::vector<WitnessAddress> cosigners;  ///< Witnesses and mirrors, with ML-DSA-44 keys and trust anchor IDs.
  std::size_t quorum = 0;                 ///< How many of them sign each certificate: with any, 1 or more.
  std::chrono::seconds landmark_interval = std::chrono::hours(1);  ///< Each such span gets at most one landmark.
  std::chrono::seconds max_lifetime = std::chrono::days(7);        ///< No certificate ends later after it is logged.

  /// Throws if the CA with this ID could not keep to them.
  void validate(const mtc::TrustAnchorId& ca) const;
};

/// Where and how an issuance log runs.
struct IssuanceOptions {
  Path head_file;                                    ///< As in `Options`.
  Path folder;                                       ///< Unless empty, its files are written there, for a web server.
  std::chrono::milliseconds cosigner_timeout{5000};  ///< How long one batch waits for the quorum.
  Clock clock = system_time;                         ///< Replace it to set the time in tests.
  EventLog events;                                   ///< Where warnings and failures are reported.
  Path freeze_file{};                                ///< While this file exists, the log takes no entries.
};

/// What the log keeps in private beside an entry, so that the CA can answer for one whose certificate never left.
struct OrderNote {
  std::string applicant;                     ///< Whose order it is.
  std::string once_key;                      ///< Unless it is empty, `cosign_again` finds the entry by it.
  std::optional<SerialNumber> renewed_from;  ///< The certificate that earned this one, if any did.
};

/// An entry that certifies something, with what the log keeps of it in private.
struct LoggedOrder {
  SerialNumber serial;                       ///< It names the entry.
  Time time;                                 ///< When it was given to the log.
  std::string applicant;                     ///< As `certify` was told.
  Bytes certificate;                         ///< DER. Only `cosign_again` gives it cosignatures.
  std::optional<SerialNumber> renewed_from;  ///< As `certify` was told.
};

/// Is shown a log's entries.
using VisitOrder = std::function<void(const LoggedOrder&)>;

/// A certificate in its smaller form (section 6.4), or when to ask again.
struct LandmarkRelative {
  std::optional<Certificate> certificate;  ///< Empty until a landmark covers its entry.
  mtc::LogId log;                          ///< `log.ca` is the trust anchor ID of the standalone certificate.
  mtc::Landmark landmark;                  ///< With a certificate, whose trust anchor ID is `log.landmark(number)`.
  Time expected;                           ///< Without one: when its landmark is due.
};

/// Threads can share it, and processes its store.
class IssuanceLog {
 public:
  /// An order whose entry is older than this has been answered or given up.
  static constexpr std::chrono::minutes settling_time{10};

  /// `ca` is the CA's certificate, and `signer` has its ML-DSA-44 key. It commits a fresh head. Throws a Halt if the
  /// store is behind the head file or the publishing folder.
  IssuanceLog(Certificate ca, SharedSigner signer, std::shared_ptr<store::LogStore> store, IssuanceTerms terms = {},
              IssuanceOptions options = {});
  IssuanceLog(const IssuanceLog&) = delete;
  IssuanceLog& operator=(const IssuanceLog&) = delete;
  /// Commits what is queued, and publishes the tiles.
  ~IssuanceLog();

  /// Its health and counters, now.
  Status status() const;

  /// A standalone certificate (section 6.3), once its entry is durable and its subtree is signed by the CA and the
  /// quorum. The log picks the serial number. Calls that overlap share a commit and the signatures. After
  /// `Errc::unavailable` the entry may be in the log, and is then certified all the same. It applies no CA's policy,
  /// and always logs a new entry, whatever the note's `once_key`.
  Certificate certify(const Profile& contents, const OrderNote& note = {});
  /// The last entry that `certify` logged with this key, as a standalone certificate that is cosigned now. It logs
  /// nothing. Empty if there is no such entry.
  std::optional<LoggedOrder> cosign_again(std::string_view once_key) const;
  /// Empty unless this log has such an entry.
  std::optional<LoggedOrder> find(const SerialNumber& serial) const;
  /// Throws `Errc::refused` if the certificate is not of this log, or has expired.
  LandmarkRelative landmark_relative(const Certificate& certificate) const;

  /// Shows `account` each entry that has settled since the last call by any process, or with `from_start` each that
  /// ever has. It may be shown one again. Then it allocates a landmark if one is due, has the checkpoint cosigned, and
  /// brings the publishing folder up to date. Returns the latest landmark. What `account` is shown counts as accounted
  /// for, so for an authority's log, call `Authority::publish_landmarks`. If it is empty, nothing is accounted for.
  mtc::Landmark publish(const VisitOrder& account, bool from_start = false);

  /// That of the latest head, or with cosigners the last that the quorum signed, if it has signed any.
  tlog::Note checkpoint() const;
  /// The landmarks that `checkpoint` covers, as mtc-tlog has them.
  std::string landmarks() const;
  /// A tile, an uncompressed bundle, or the cosignatures of an active landmark's subtree. Empty if there is none at
  /// that path.
  std::optional<Bytes> file(std::string_view path) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// As `check` and `check_published` do for a CT log, with the options' head file and folder. It also checks the
/// landmarks, and shows any `visit` each sound entry, from several threads. It needs no private key.
CheckReport check_issuance_log(store::LogReader& reader, const Certificate& ca, std::uint16_t number,
                               const IssuanceOptions& options, const VisitOrder& visit,
                               const OnProgress& on_progress = {});

}  // namespace hybridpki::log
