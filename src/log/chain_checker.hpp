#pragma once

#include "hybridpki/base/memo.hpp"
#include "hybridpki/ct/entry.hpp"
#include "hybridpki/ct/suite.hpp"
#include "hybridpki/x509/path.hpp"
#include "log/batch_signatures.hpp"

namespace hybridpki::log {

/// A CA certificate and those above it, up to an accepted root.
struct Issuers {
  std::vector<Certificate> path;
  std::vector<Digest> fingerprints;
};

/// A chain that the log accepts.
struct Submission {
  ct::Entry entry;
  Bytes precertificate;
  std::shared_ptr<const Issuers> issuers;
  Digest identity{};
};

/// A chain whose first certificate has been parsed. It points into the chain.
struct Candidate {
  Certificate leaf;
  std::span<const Bytes> above;
  ct::EntryType type = ct::EntryType::x509;
  /// A path that has been validated before, and begins with the name of the leaf's issuer. Null if none is known.
  std::shared_ptr<const Issuers> likely_issuers;

  /// That the first of `likely_issuers` signed the leaf.
  SignatureClaim claim() const;
};

Digest identity_of(const ct::Entry& entry);

/// A log asks who signed, not whether they should have: expiry, unknown critical extensions, weak algorithms,
/// policies and the constraints of CAs above the issuer do not keep a certificate out. So the path above an issuer is
/// validated once and remembered.
class ChainChecker {
 public:
  ChainChecker(std::vector<Certificate> roots, ct::Suite suite, std::size_t max_length);

  const std::vector<Certificate>& roots() const { return roots_.anchors(); }

  /// Checking has two steps, so that the claims of several candidates can be confirmed together in between. Both throw
  /// what is wrong with the chain.
  Candidate read(std::span<const Bytes> chain, ct::EntryType type) const;
  Submission check(const Candidate& candidate, bool claim_is_confirmed) const;

 private:
  struct KnownIssuer {
    std::shared_ptr<const Issuers> issuers;
    PathValidator below;
  };

  std::shared_ptr<const Issuers> likely_issuers(const Certificate& leaf, std::span<const Bytes> above) const;
  /// OpenSSL's validation of the path from a leaf to its issuer, less the signature, which must have been confirmed.
  bool is_valid_below(const Certificate& issuer, const Certificate& leaf) const;
  std::shared_ptr<const Issuers> issuers_of(const Certificate& leaf, std::span<const Bytes> above) const;
  /// The path through `above[place]`. Throws unless that issued the leaf and leads to a root.
  std::shared_ptr<const Issuers> issuers_through(std::size_t place, const Certificate& leaf,
                                                 std::span<const Bytes> above) const;
  /// For a chain that is out of order, or has twins. Null if it has no path.
  std::shared_ptr<const Issuers> search_for_issuers(const Certificate& leaf, std::span<const Bytes> above) const;

  PathValidator roots_;
  std::vector<std::shared_ptr<const Issuers>> root_paths_;  ///< Each root by itself.
  std::shared_ptr<X509_STORE> without_signatures_;
  ct::Suite suite_;
  std::size_t max_length_;
  mutable Memo<Digest, KnownIssuer> known_{512};
};

}  // namespace hybridpki::log
