#pragma once

#include <memory>
#include <string>
#include <vector>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/hybrid/report.hpp"
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/hybrid/sidecar_source.hpp"
#include "hybridpki/hybrid/trust.hpp"

namespace hybridpki::detail {

struct AcceptedSigner {
  Certificate certificate;
  std::vector<Certificate> path;  ///< To an anchor. Empty for a signer that needs none and has none.
  std::vector<std::string> warnings;
  Validity validity{Time::min(), Time::max()};  ///< The time for which all this holds.
};

/// Decides who may sign sidecars, and remembers the signers that it has accepted.
class SignerPolicy {
 public:
  /// Returns the failure if a certificate of this path is revoked.
  using FindRevoked = std::function<std::optional<VerifyError>(const std::vector<Certificate>& path)>;

  SignerPolicy(const PathValidator& paths, std::vector<Certificate> pinned, std::size_t remembered = 0)
      : paths_(paths), pinned_(std::move(pinned)), accepted_(remembered, WhenFull::forget_one) {}

  /// Throws unless the signer is pinned, or chains to an anchor and is meant for this. Neither may be revoked.
  std::shared_ptr<const AcceptedSigner> accept(const std::string& pem, const std::vector<Certificate>& untrusted,
                                               Time at, const FindRevoked& find_revoked) const {
    // The same inputs give the same path, so only the time and the CRLs are left to check.
    std::vector<Digest> inputs = digests_of(untrusted);
    inputs.push_back(sha256(bytes_of(pem)));
    const Digest memo_key = SignatureMemory::name_of("sidecar signer", inputs);
    if (const auto known = accepted_.find(memo_key)) {
      if ((*known)->validity.contains(at) && !find_revoked((*known)->path)) return *known;
    }

    std::vector<Certificate> pool = Certificate::read_chain(bytes_of(pem));
    const Certificate signer = pool.front();
    pool.insert(pool.end(), untrusted.begin(), untrusted.end());
    const PathJudge judge = [&](const PathResult& path) { return find_revoked(path.chain); };
    const bool is_pinned = std::find(pinned_.begin(), pinned_.end(), signer) != pinned_.end();
    auto accepted = std::make_shared<const AcceptedSigner>(is_pinned ? accept_pinned(signer, pool, judge)
                                                                     : accept_by_path(signer, pool, at, judge));
    // A second choice is right only while the first is expired or revoked.
    const PathOptions timeless =
        is_pinned ? PathOptions::any_signed_path() : PathOptions{.understood = oid::hybrid_extensions};
    if (paths_.validate(signer, pool, timeless).chain == accepted->path) accepted_.put(memo_key, accepted);
    return accepted;
  }

 private:
  /// Its path, if it has one, serves only to find out whether it is revoked.
  AcceptedSigner accept_pinned(const Certificate& signer, const std::vector<Certificate>& pool,
                               const PathJudge& judge) const {
    const PathResult path = paths_.find(signer, pool, PathOptions::any_signed_path(), judge);
    if (path.failure && path.failure->cause() == Cause::revoked) throw VerifyError(*path.failure);
    AcceptedSigner accepted{signer, path.chain};
    check_key_strength(signer, signer.public_key(), [&](const Certificate& /*about*/, const std::string& text) {
      accepted.warnings.push_back(text);
    });
    return accepted;
  }

  AcceptedSigner accept_by_path(const Certificate& signer, const std::vector<Certificate>& pool, Time at,
                                const PathJudge& judge) const {
    const bool has_signing_purpose = signer.has_purpose(oid::scvp_server) || signer.has_purpose(oid::ocsp_signing);
    if (signer.extensions().has(oid::extended_key_usage) && !has_signing_purpose) {
      throw VerifyError(Cause::wrong_purpose, signer, "it has neither the SCVP nor the OCSP signing purpose");
    }
    const PathResult path = paths_.find(signer, pool, {.at = at, .understood = oid::hybrid_extensions}, judge);
    if (path.failure) throw VerifyError(*path.failure);
    AcceptedSigner accepted{signer, path.chain, path.warnings};
    for (const Certificate& link : path.chain) {
      accepted.validity = {std::max(accepted.validity.not_before, link.validity().not_before),
                           std::min(accepted.validity.not_after, link.validity().not_after)};
    }
    return accepted;
  }

  const PathValidator& paths_;
  std::vector<Certificate> pinned_;
  mutable Memo<Digest, std::shared_ptr<const AcceptedSigner>> accepted_;
};

/// What a sidecar's bytes settle once and for all: it is signed by the signer that it names, and its leaves give the
/// root that it states. Whose sidecar it is, and whether that signer is accepted, is asked each time.
struct SoundSidecar {
  Bytes received;
  Sidecar sidecar;             ///< What `received` says.
  std::optional<PqKeys> keys;  ///< Empty if they cannot be decoded, which the step `merkle` reports.
};

/// Remembers one sound sidecar for each Merkle root. Safe between threads.
class SidecarMemory {
 public:
  /// In bytes as received. Only some with SLH-DSA signatures are larger.
  static constexpr std::size_t largest = std::size_t{64} << 10;

  explicit SidecarMemory(std::size_t capacity) : by_root_(capacity, WhenFull::forget_one) {}

  /// Null unless exactly these bytes were found sound. Comparing them takes a fraction of the time of hashing them.
  std::shared_ptr<const SoundSidecar> find(const Digest& root, ByteView copy) const {
    std::shared_ptr<const SoundSidecar> known = by_root_.find(root).value_or(nullptr);
    return known && text_of(known->received) == text_of(copy) ? known : nullptr;
  }

  void put(const std::shared_ptr<const SoundSidecar>& sound) const {
    if (sound->received.capacity() <= largest) by_root_.put(sound->sidecar.root, sound);
  }

 private:
  mutable Memo<Digest, std::shared_ptr<const SoundSidecar>> by_root_;
};

/// The search for one certificate's sidecar: every copy from every source, until one passes `sidecar` and `merkle`.
class SidecarSearch {
 public:
  /// Is given the signer's PEM from a sidecar, and throws if that signer is not acceptable.
  using AcceptSigner = std::function<std::shared_ptr<const AcceptedSigner>(const std::string& pem)>;

  std::shared_ptr<const SoundSidecar> found;
  std::shared_ptr<const AcceptedSigner> signer;
  std::string source;
  Cause cause = Cause::sidecar_unavailable;  ///< Why the best copy was refused.
  std::vector<std::string> problems;
  std::vector<std::string> warnings;

  /// Whether some copy passed the sidecar step.
  bool reached_merkle() const { return found || cause == Cause::merkle_mismatch; }

  void run(const SerialNumber& serial, const HybridExtensions& hybrid, const SidecarSources& sources,
           const SidecarMemory& memory, const AcceptSigner& accept_signer) {
    const SidecarQuery query{hybrid.sidecar_url.substr(0, hybrid.sidecar_url.find('#')), hybrid.merkle_root};
    for (auto from = sources.begin(); from != sources.end(); ++from) {
      source = (*from)->name();
      for (Bytes& copy : fetch(**from, query)) {
        try {
          consider(std::move(copy), serial, query.root, memory, accept_signer);
        } catch (const std::exception& error) {
          refuse(Cause::sidecar_malformed, error.what());
        }
        if (!found) continue;
        for (const std::string& warning : signer->warnings)
          warnings.push_back(cat("for a sidecar's signer: ", warning));
        std::for_each(sources.begin(), from, [&](const auto& earlier) { offer(*earlier, query, found->received); });
        return;
      }
    }
    if (problems.empty()) problems.push_back(cat("no copy of ", query.url, " is at hand"));
  }

 private:
  void refuse(Cause why, std::string_view text = "") {
    cause = std::max(cause, why);
    problems.push_back(cat("from ", source, ": ", text.empty() ? cause_info(why).message : text));
  }

  std::vector<Bytes> fetch(const SidecarSource& from, const SidecarQuery& query) {
    try {
      return from.fetch(query);
    } catch (const std::exception& error) {
      refuse(Cause::sidecar_unavailable, error.what());
      return {};
    }
  }

  void offer(const SidecarSource& to, const SidecarQuery& query, ByteView copy) {
    try {
      to.remember(query, copy);
    } catch (const std::exception& error) {
      warnings.push_back(cat("from ", source, ": ", error.what()));
    }
  }

  /// Sets `found`, or notes why not.
  void consider(Bytes copy, const SerialNumber& serial, const Digest& root, const SidecarMemory& memory,
                const AcceptSigner& accept_signer) {
    if (std::shared_ptr<const SoundSidecar> known = memory.find(root, copy)) {
      if (accepts_serial_and_signer(known->sidecar, serial, accept_signer)) found = std::move(known);
      return;
    }
    Sidecar sidecar = Sidecar::read(copy);
    if (!accepts_serial_and_signer(sidecar, serial, accept_signer)) return;
    if (!sidecar.is_signed_by(signer->certificate.public_key())) return refuse(Cause::sidecar_bad_signature);
    if (!sidecar.commits_to(root)) return refuse(Cause::merkle_mismatch);
    std::optional<PqKeys> keys = keys_if_readable(sidecar.leaves);
    found = std::make_shared<const SoundSidecar>(SoundSidecar{std::move(copy), std::move(sidecar), std::move(keys)});
    memory.put(found);
  }

  /// Sets `signer`, or notes why not.
  bool accepts_serial_and_signer(const Sidecar& sidecar, const SerialNumber& serial,
                                 const AcceptSigner& accept_signer) {
    if (!sidecar.is_for(serial)) {
      refuse(Cause::sidecar_wrong_serial, cat("the sidecar is for serial ", sidecar.serial, ", not ", serial.hex()));
      return false;
    }
    try {
      signer = accept_signer(sidecar.signer_pem);
      return true;
    } catch (const VerifyError& error) {
      refuse(error.cause() == Cause::revoked ? Cause::sidecar_signer_revoked : Cause::sidecar_signer_refused,
             cat(cause_info(Cause::sidecar_signer_refused).message, ": ", error.what()));
      return false;
    }
  }

  static std::optional<PqKeys> keys_if_readable(const SidecarLeaves& leaves) {
    try {
      return leaves.keys();
    } catch (const Error&) {
      return std::nullopt;
    }
  }
};

}  // namespace hybridpki::detail
