#pragma once

#include <algorithm>

#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/tlog/cosignature.hpp"

/// What those who follow a Merkle Tree CA learn of its logs from its certificate.
namespace hybridpki::log {

/// mtc-tlog, "Cosigners": a CA may move on to its next log at any time, so the next few numbers are followed too.
inline constexpr unsigned spare_log_numbers = 4;

/// Signs the checkpoints of all its logs. Throws unless it is ML-DSA-44, as mtc-tlog requires.
inline tlog::VerifierKey checkpoint_key_of(const mtc::CaParameters& ca) {
  return {ca.cosigner.id.note_name(), tlog::SignatureType::ml_dsa_44_cosignature, ca.cosigner.key};
}

/// A checkpoint whose signature by the CA has been verified.
struct SignedCheckpoint {
  tlog::Note note;  ///< With no other signature.
  tlog::Checkpoint tree;
  Time time;  ///< When the CA signed it.

  /// Throws `Errc::refused` unless the key signed it.
  static SignedCheckpoint open(const tlog::Note& note, const tlog::VerifierKey& ca) {
    const tlog::NoteSignature& line = ca.require_signature(note);
    const auto seconds = static_cast<std::int64_t>(tlog::Cosignature::decode(line.value).value().timestamp);
    return {{note.text, {line}},
            tlog::Checkpoint::parse(note.text),
            std::min(Time(std::chrono::seconds(seconds)), latest_time)};
  }
};

/// The first entry whose certificate is not revoked by the CA's own.
inline mtc::Position first_position_of(const mtc::CaParameters& ca) {
  const std::uint64_t serial = std::max(ca.min_serial, mtc::Position().number());
  return {static_cast<std::uint16_t>(serial >> 48), serial & mtc::max_log_size};
}

/// The last number that is followed while `current` is in use. Throws if the certificate does not allow `current`.
inline std::uint16_t last_log_to_follow(const mtc::CaParameters& ca, std::uint16_t current) {
  const std::uint64_t last_allowed = ca.max_serial >> 48;
  if (current < first_position_of(ca).log || current > last_allowed) {
    throw Error(Errc::invalid_argument, cat("the CA's certificate allows the logs ", first_position_of(ca).log, " to ",
                                            last_allowed, ", not ", current));
  }
  return static_cast<std::uint16_t>(std::min<std::uint64_t>(current + spare_log_numbers, last_allowed));
}

}  // namespace hybridpki::log
