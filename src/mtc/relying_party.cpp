// Verifying a certificate's proof: section 7.2, whose steps the comments number.
#include "hybridpki/mtc/relying_party.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "draft_format.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/hybrid/merkle_tree.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/x509/cause.hpp"
#include "proof_algorithm.hpp"
#include "same_cosigner.hpp"

namespace hybridpki::mtc {
namespace {

/// What a certificate's proof leaves to be believed: that this subtree of this log has this hash.
struct SubtreeClaim {
  const Certificate& certificate;
  const CaParameters& ca;
  LogId log;
  Proof proof;
  Digest hash{};

  std::string text() const { return cat("subtree ", to_string(proof.subtree), " of log ", log.number); }
};

/// The cosigners that were counted towards a quorum.
struct CosignerTally {
  std::vector<std::string_view> ids;  ///< The CA's is the first.
  bool post_quantum = false;

  std::size_t others() const { return ids.size() - 1; }
};

/// Runs a parser of one certificate's parts, and gives its failure this cause.
template <class Parse>
auto parse_or_blame(Cause cause, const Certificate& about, const Parse& parse) {
  try {
    return parse();
  } catch (const Error& error) {
    throw VerifyError(error.code() == Errc::unsupported ? Cause::unsupported : cause, about, error.what());
  }
}

class RelyingParty final : public ProofChecker {
 public:
  explicit RelyingParty(Policy policy) : policy_(std::move(policy)) {
    for (const CheckedLandmarks& landmarks : policy_.landmarks) {
      const std::vector<const CosignerKey*> vouchers = trusted_vouchers_of(landmarks);
      for (const CheckedLandmarks::Item& item : landmarks.subtrees) {
        subtrees_.emplace(key_of(landmarks.log, item.place.subtree),
                          KnownSubtree{item.hash, &landmarks, item.place.landmark.number, vouchers});
      }
    }
    for (const TrustedSubtree& given : policy_.subtrees) {
      subtrees_.emplace(key_of(given.log, given.subtree), KnownSubtree{given.hash});
    }
  }

  bool has_proof(const Certificate& certificate) const override { return draft_of(certificate).has_value(); }

  bool understands(ByteView extension) const override {
    return std::any_of(draft_formats.begin(), draft_formats.end(),
                       [&](const DraftFormat& format) { return format.ca_extension == extension; });
  }

  std::optional<ProofFinding> check(std::span<const Certificate> path) const override {
    ca_in(path.front());  // Its critical extension was taken as understood, so it must be well-formed.
    std::optional<ProofFinding> finding;
    for (std::size_t depth = 0; depth + 1 < path.size(); ++depth) {
      const Certificate& certificate = path[depth];
      const std::shared_ptr<const CaParameters> ca = ca_in(path[depth + 1]);
      if (!has_proof(certificate)) {
        // Section 5.4: the key of a CA cosigner must not sign a TBSCertificate.
        if (ca) throw VerifyError(Cause::mtc_direct_signature, certificate);
        continue;
      }
      if (!ca) throw VerifyError(Cause::mtc_wrong_issuer, certificate);
      // "Subordinate Certification Authorities": a relying party may forbid them, and path length cannot.
      if (depth > 0) throw VerifyError(Cause::mtc_subordinate_ca, certificate);
      finding = check_claim(claim_of(certificate, *ca));
    }
    return finding;
  }

 private:
  using SubtreeKey = std::tuple<Subtree, std::uint16_t, std::string>;

  struct KnownSubtree {
    Digest hash{};
    const CheckedLandmarks* source = nullptr;  ///< Null if the caller vouches for it.
    std::uint64_t landmark = 0;
    std::vector<const CosignerKey*> vouchers;  ///< Of the policy's cosigners.
  };

  static SubtreeKey key_of(const LogId& log, const Subtree& subtree) { return {subtree, log.number, log.ca.text()}; }

  std::vector<const CosignerKey*> trusted_vouchers_of(const CheckedLandmarks& landmarks) const {
    std::vector<const CosignerKey*> vouchers;
    for (const CosignerKey& cosigner : policy_.cosigners.cosigners()) {
      const auto is_it = [&](const CheckedLandmarks::Voucher& voucher) {
        return voucher.id == cosigner.id && voucher.key == cosigner.key.digest();
      };
      if (std::any_of(landmarks.cosigners.begin(), landmarks.cosigners.end(), is_it)) vouchers.push_back(&cosigner);
    }
    return vouchers;
  }

  /// Null unless the certificate has a Merkle Tree CA extension.
  std::shared_ptr<const CaParameters> ca_in(const Certificate& certificate) const {
    return parse_or_blame(Cause::mtc_bad_ca, certificate, [&]() -> std::shared_ptr<const CaParameters> {
      if (!ca_draft_of(certificate)) return nullptr;
      return cas_.get(certificate.digest(),
                      [&] { return std::make_shared<const CaParameters>(read_ca_certificate(certificate)); });
    });
  }

  /// Steps 1 to 10.
  SubtreeClaim claim_of(const Certificate& certificate, const CaParameters& ca) const {
    require_proof_algorithm(certificate, ca.draft);
    Proof proof = parse_or_blame(Cause::mtc_malformed, certificate, [&] { return proof_of(certificate); });
    const Position position = unrevoked_position_of(certificate, ca);

    // Step 6. Path validation compares names loosely, but an ID has one encoding.
    const TrustAnchorId& ca_id = ca.cosigner.id;
    if (certificate.tbs().issuer != ca_id.distinguished_name(ca.draft)) {
      throw VerifyError(Cause::mtc_wrong_issuer, certificate, "its issuer is not spelled as a CA's ID must be");
    }
    // Steps 7 to 10.
    const Digest leaf =
        parse_or_blame(Cause::mtc_malformed, certificate, [&] { return entry_hash(entry_of(certificate, proof)); });
    const std::optional<Digest> expected = evaluate_inclusion(proof.subtree, position.index, leaf, proof.inclusion);
    if (!expected) {
      throw VerifyError(Cause::mtc_bad_inclusion_proof, certificate,
                        cat("a proof of ", proof.inclusion.size(), " hashes cannot put entry ", position.index, " in ",
                            to_string(proof.subtree)));
    }
    return {certificate, ca, {ca_id, position.log}, std::move(proof), *expected};
  }

  /// Step 1.
  static void require_proof_algorithm(const Certificate& certificate, Draft ca_draft) {
    const Draft draft = draft_of(certificate).value_or(ca_draft);
    if (!has_exact_proof_algorithm(certificate, draft)) throw VerifyError(Cause::mtc_wrong_algorithm, certificate);
    if (draft == ca_draft) return;
    throw VerifyError(Cause::mtc_wrong_draft, certificate,
                      cat("it follows draft ", to_string(draft), ", but its CA follows draft ", to_string(ca_draft)));
  }

  /// Steps 3 to 5. By section 7.1, what is outside the CA's bounds is revoked too.
  Position unrevoked_position_of(const Certificate& certificate, const CaParameters& ca) const {
    const std::optional<Position> position = Position::from_serial(certificate.serial());
    if (!position) throw VerifyError(Cause::mtc_bad_serial, certificate);
    const std::uint64_t serial = position->number();
    if (serial < ca.min_serial || serial > ca.max_serial) {
      throw VerifyError(Cause::mtc_serial_out_of_bounds, certificate,
                        cat("its serial number is ", serial < ca.min_serial ? "below the least" : "above the greatest",
                            " that its CA's certificate allows"));
    }
    for (const RevokedRange& range : policy_.revoked) {
      const bool is_within = range.first <= serial && serial <= range.last;
      if (is_within && range.ca == ca.cosigner.id) throw VerifyError(Cause::mtc_revoked_range, certificate);
    }
    return *position;
  }

  /// Counts the cosigners that vouch, up to the quorum. The post-quantum ones come first, so a classical one is relied
  /// on only if it must be.
  template <class Vouches>
  CosignerTally tally(const CosignerKey& ca, const Vouches& vouches) const {
    CosignerTally counted{{ca.id.text()}, is_post_quantum(ca.algorithm.family)};
    for (const CosignerKey& cosigner : policy_.cosigners.cosigners()) {
      if (counted.others() == policy_.cosigners.quorum()) break;
      if (is_same_cosigner(cosigner, ca) || !vouches(cosigner)) continue;
      counted.ids.emplace_back(cosigner.id.text());
      counted.post_quantum = counted.post_quantum && is_post_quantum(cosigner.algorithm.family);
    }
    return counted;
  }

  /// Steps 11 and 12. A trusted subtree settles that the certificate is good. If that trust rests on a classical
  /// signature, the certificate's own cosignatures may still show that it is post-quantum.
  ProofFinding check_claim(const SubtreeClaim& claim) const {
    const std::optional<ProofFinding> trusted = check_trusted_subtree(claim);
    if (!trusted) return check_cosignatures(claim);
    if (trusted->post_quantum || claim.proof.cosignatures.empty()) return *trusted;
    try {
      const ProofFinding cosigned = check_cosignatures(claim);
      return cosigned.post_quantum ? cosigned : *trusted;
    } catch (const VerifyError&) {
      return *trusted;
    }
  }

  /// What trust in a known subtree rests on. Empty if too few of the policy's cosigners vouched for it, since it is
  /// then no trusted subtree (section 7.4).
  std::optional<ProofFinding> trust_in(const KnownSubtree& known, const SubtreeClaim& claim) const {
    const CosignerKey& ca = claim.ca.cosigner;
    if (known.source == nullptr) {
      return ProofFinding{is_post_quantum(ca.algorithm.family), cat("in the trusted ", claim.text())};
    }
    const CosignerTally counted = tally(ca, [&](const CosignerKey& cosigner) {
      return std::find(known.vouchers.begin(), known.vouchers.end(), &cosigner) != known.vouchers.end();
    });
    if (counted.others() < policy_.cosigners.quorum()) return std::nullopt;
    return ProofFinding{counted.post_quantum, cat("in landmark ", known.landmark, ", ", claim.text(), ", checked with ",
                                                  join(counted.ids, ", "))};
  }

  std::string_view why_no_landmark_has(const SubtreeClaim& claim) const {
    bool has_its_log = false;
    bool reaches_it = false;
    for (const CheckedLandmarks& given : policy_.landmarks) {
      if (given.log != claim.log || given.draft != claim.ca.draft || given.ca_key != claim.ca.cosigner.key.digest())
        continue;
      has_its_log = true;
      if (!given.subtrees.empty() && given.subtrees.back().place.subtree.end >= claim.proof.subtree.end)
        reaches_it = true;
    }
    if (policy_.landmarks.empty() || reaches_it) return "is not among the trusted landmarks";
    return has_its_log ? "is newer than the landmarks that were given"
                       : "is not among the landmarks that were given, which are of another CA, key, draft or log";
  }

  /// Step 11. Empty if the subtree is not trusted, and the certificate has cosignatures to fall back on.
  std::optional<ProofFinding> check_trusted_subtree(const SubtreeClaim& claim) const {
    std::optional<ProofFinding> finding;
    Cause cause = Cause::mtc_unknown_landmark;
    std::string_view problem;
    const auto [first, last] = subtrees_.equal_range(key_of(claim.log, claim.proof.subtree));
    for (auto match = first; match != last; ++match) {
      const KnownSubtree& known = match->second;
      const CheckedLandmarks* source = known.source;
      if (source != nullptr && (source->ca_key != claim.ca.cosigner.key.digest() || source->draft != claim.ca.draft)) {
        problem = "is only among the landmarks of a CA with another key or draft";
        continue;
      }
      std::optional<ProofFinding> trust = trust_in(known, claim);
      if (!trust) {
        cause = Cause::mtc_no_quorum;
        problem = "is from landmarks that were checked with too few of these cosigners";
        continue;
      }
      if (known.hash != claim.hash) throw VerifyError(Cause::mtc_landmark_mismatch, claim.certificate);
      if (!finding || !finding->post_quantum) finding = std::move(trust);
    }
    if (finding || !claim.proof.cosignatures.empty()) return finding;
    if (problem.empty()) problem = why_no_landmark_has(claim);
    throw VerifyError(cause, claim.certificate, cat("it has no cosignature, and its ", claim.text(), " ", problem));
  }

  /// Step 12. Cosigners that the policy does not name are ignored.
  ProofFinding check_cosignatures(const SubtreeClaim& claim) const {
    const std::vector<Cosignature>& all = claim.proof.cosignatures;
    const auto cosignature_by = [&](const CosignerKey& cosigner) {
      return std::find_if(all.begin(), all.end(), [&](const Cosignature& each) { return each.is_by(cosigner.id); });
    };
    const auto has_signed = [&](const CosignerKey& cosigner) {
      const auto found = cosignature_by(cosigner);
      return found != all.end() && cosigner.verifies(*found, claim.log, claim.proof.subtree, claim.hash);
    };
    const CosignerKey& ca = claim.ca.cosigner;
    if (cosignature_by(ca) == all.end()) throw VerifyError(Cause::mtc_no_ca_cosignature, claim.certificate);
    if (!has_signed(ca)) throw VerifyError(Cause::mtc_bad_cosignature, claim.certificate);

    const CosignerTally counted = tally(ca, has_signed);
    if (counted.others() < policy_.cosigners.quorum()) {
      std::string reasons;
      for (const CosignerKey& wanted : policy_.cosigners.cosigners()) {
        const std::string& id = wanted.id.text();
        if (is_same_cosigner(wanted, ca)) {
          reasons += cat("; ", id, " is the CA, which never counts");
        } else if (cosignature_by(wanted) == all.end()) {
          reasons += cat("; it has none from ", id);
        } else if (std::find(counted.ids.begin(), counted.ids.end(), id) == counted.ids.end()) {
          reasons += cat("; that of ", id, " does not verify with the key that was given");
        }
      }
      throw VerifyError(Cause::mtc_no_quorum, claim.certificate,
                        cat("besides its CA's, it has ", counted.others(), " of the ", policy_.cosigners.quorum(),
                            " valid cosignatures that the quorum requires", reasons));
    }
    return {counted.post_quantum, cat("in ", claim.text(), ", cosigned by ", join(counted.ids, ", "))};
  }

  const Policy policy_;
  std::multimap<SubtreeKey, KnownSubtree> subtrees_;
  mutable Memo<Digest, std::shared_ptr<const CaParameters>> cas_{256};
};

}  // namespace

std::shared_ptr<const ProofChecker> relying_party(Policy policy) {
  return std::make_shared<const RelyingParty>(std::move(policy));
}

}  // namespace hybridpki::mtc

namespace hybridpki::detail {

std::shared_ptr<const ProofChecker> default_proof_checker() { return mtc::relying_party({}); }

}  // namespace hybridpki::detail
