#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "hybridpki/base/bytes.hpp"
#include "hybridpki/mtc/draft.hpp"

namespace hybridpki::mtc {

/// Names a CA, log, landmark or cosigner: an OID under 1.3.6.1.4.1, without that prefix, such as 32473.1.
/// See draft-ietf-tls-trust-anchor-ids section 4. Each number in it is under 2^64.
class TrustAnchorId {
 public:
  static constexpr std::size_t max_size = 32;  ///< In bytes of the binary form, for an ID that is read.

  /// From text such as "32473.1". Throws `Errc::malformed` for any other spelling.
  static TrustAnchorId parse(std::string_view text);
  /// From the contents of a RELATIVE-OID. Throws `Errc::malformed` if they are not DER, or are past a limit.
  static TrustAnchorId from_binary(ByteView binary);
  /// From the DER of a distinguished name. Empty unless it is exactly what `distinguished_name` writes.
  static std::optional<TrustAnchorId> from_distinguished_name(ByteView der, Draft draft);
  /// Empty unless the name is exactly what `note_name` writes.
  static std::optional<TrustAnchorId> from_note_name(std::string_view name);

  /// Such as "32473.1".
  const std::string& text() const { return text_; }
  /// As TLS and proofs carry it. Valid as long as this object.
  ByteView binary() const { return binary_; }
  /// The DER of a CA's name (section 5.1).
  Bytes distinguished_name(Draft draft) const;
  /// A cosigner's name or a log's origin, such as "oid/1.3.6.1.4.1.32473.1" (section 5.3.1).
  std::string note_name() const;
  /// This ID with one more number.
  TrustAnchorId child(std::uint64_t number) const;

  /// Compares every member.
  friend bool operator==(const TrustAnchorId&, const TrustAnchorId&) = default;

 private:
  TrustAnchorId() = default;
  void extend(std::uint64_t number);

  std::string text_;
  Bytes binary_;
};

/// One of a CA's issuance logs, and the IDs that section 5.1 gives it.
struct LogId {
  TrustAnchorId ca;          ///< Whose log it is.
  std::uint16_t number = 1;  ///< From 1.

  /// Empty unless the text is exactly what `origin` writes.
  static std::optional<LogId> from_origin(std::string_view origin);

  /// The first line of its checkpoints, such as "oid/1.3.6.1.4.1.32473.1.0.1".
  std::string origin() const;
  /// The ID of the certificates that are relative to one of its landmarks: CA.1.LOG.LANDMARK.
  TrustAnchorId landmark(std::uint64_t landmark_number) const;

  /// Compares every member.
  friend bool operator==(const LogId&, const LogId&) = default;
};

}  // namespace hybridpki::mtc
