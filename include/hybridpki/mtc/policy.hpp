#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "hybridpki/mtc/checked_landmarks.hpp"
#include "hybridpki/mtc/cosignature.hpp"
#include "hybridpki/x509/certificate.hpp"

/// @file
/// What a relying party is configured with, besides its CAs' certificates: section 7.1.

namespace hybridpki::mtc {

/// From a verifier key whose name is a cosigner's, such as oid/1.3.6.1.4.1.32473.2 (mtc-tlog, "Cosigners").
CosignerKey read_cosigner(ByteView file);

/// Who must vouch for a subtree besides its CA, which always must and is never counted here (section 7.3).
class CosignerPolicy {
 public:
  /// Asks for nobody.
  CosignerPolicy() = default;
  /// `quorum` is all of them by default. Throws if it is 0 or more than that, if a key is weak, or if two have one ID
  /// or one key, which would count one cosigner twice.
  explicit CosignerPolicy(std::vector<CosignerKey> cosigners, std::optional<std::size_t> quorum = std::nullopt);

  /// Those that count, with the post-quantum ones first.
  const std::vector<CosignerKey>& cosigners() const { return cosigners_; }
  /// How many of them are needed.
  std::size_t quorum() const { return quorum_; }

 private:
  std::vector<CosignerKey> cosigners_;
  std::size_t quorum_ = 0;
};

/// A subtree that the caller vouches for, whatever the cosigner policy (section 7.4).
struct TrustedSubtree {
  LogId log;        ///< Where it is.
  Subtree subtree;  ///< Which entries it has.
  Digest hash{};    ///< Its hash.

  /// From CA:LOG:START-END:HASH, such as 32473.1:1:32-64:9f86…, with the hash in hexadecimal or Base64.
  static TrustedSubtree parse(std::string_view text);
};

/// Serial numbers of one CA that are no longer trusted (section 7.5).
struct RevokedRange {
  TrustAnchorId ca;         ///< Whose they are.
  std::uint64_t first = 0;  ///< The lowest.
  std::uint64_t last = 0;   ///< The highest.

  /// From CA:LOG:START-END, such as 32473.1:1:100-200, for the entries [START, END) of that log. Without END, it is all
  /// that follow, those of later logs too.
  static RevokedRange parse(std::string_view text);
  /// Throws unless one of the certificates is that CA's. A range with a mistyped ID would revoke nothing.
  void require_ca_among(const std::vector<Certificate>& certificates) const;
};

/// With the defaults, a certificate needs its CA's cosignature and nothing else.
struct Policy {
  CosignerPolicy cosigners;                 ///< Applies to every CA.
  std::vector<CheckedLandmarks> landmarks;  ///< Each counts only if those who vouched for it meet `cosigners`.
  std::vector<TrustedSubtree> subtrees;     ///< From any other source.
  std::vector<RevokedRange> revoked;        ///< Besides those outside the bounds in each CA's certificate.
};

}  // namespace hybridpki::mtc
