#pragma once

#include <cstdint>
#include <optional>

#include "hybridpki/mtc/proof.hpp"
#include "hybridpki/x509/profile.hpp"

/// @file
/// Reading and making Merkle Tree Certificates: section 6. Nothing here verifies one.
///
/// A CA calls `prepare_tbs`, logs `certificate_entry(tbs.encode())`, and calls `assemble` once it has the proof.

namespace hybridpki::mtc {

/// Where a certificate's entry is, which is also its serial number (section 6.2).
struct Position {
  std::uint16_t log = 1;    ///< The number of the issuance log, from 1.
  std::uint64_t index = 0;  ///< In that log: under 2^48.

  /// Empty if the number is negative, is over 2^64 - 1, or names log 0.
  static std::optional<Position> from_serial(const SerialNumber& serial);

  /// The serial number as an integer. Throws if the log is 0 or the index is too large.
  std::uint64_t number() const;
  /// The same as X.509 has it.
  SerialNumber serial() const;

  /// Compares every member.
  friend bool operator==(const Position&, const Position&) = default;
};

/// The draft whose id-alg-mtcProof a certificate names, inside or outside its signed part. Empty for other
/// certificates.
std::optional<Draft> draft_of(const Certificate& certificate);

/// Steps 1 and 2 of section 7.2. Throws `Errc::malformed` unless both algorithm fields are id-alg-mtcProof with no
/// parameters, and the proof can be decoded.
Proof proof_of(const Certificate& certificate);
/// Steps 3 and 5. Throws `Errc::malformed` where `Position::from_serial` is empty.
Position position_of(const Certificate& certificate);
/// Step 6. Throws `Errc::malformed` as `position_of` does, or if the issuer is not a CA ID in the certificate's draft.
LogId log_of(const Certificate& certificate);
/// Steps 7 and 8: the entry that the log must hold. `proof` is the certificate's.
Bytes entry_of(const Certificate& certificate, const Proof& proof);

/// As `build_tbs`, for the CA with this certificate and in its draft. `assemble` replaces the serial number.
/// Throws if that is not a Merkle Tree CA's certificate.
Tbs prepare_tbs(const Profile& profile, const Certificate& ca);
/// The DER of a certificate. It sets the serial number and the algorithm, and checks nothing against a log.
Bytes assemble(Tbs tbs, Draft draft, const Position& position, const Proof& proof);
/// The same certificate with another proof, such as one relative to a landmark (section 6.4.4).
Certificate with_proof(const Certificate& certificate, const Proof& proof);

}  // namespace hybridpki::mtc
