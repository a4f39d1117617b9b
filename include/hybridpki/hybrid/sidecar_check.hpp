#pragma once

#include <string>
#include <vector>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/hybrid/report.hpp"
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/hybrid/sidecar_source.hpp"
#include "hybridpki/hybrid/trust.hpp"

namespace hybridpki::detail {

/// Decides who may sign sidecars, and remembers the signers that it has accepted.
class SignerPolicy {
 public:
  SignerPolicy(const PathValidator& paths, std::vector<Certificate> pinned)
      : paths_(paths), pinned_(std::move(pinned)) {}

  /// The signer's key. Throws unless the signer is pinned, or chains to an anchor and is meant for this.
  PublicKey accept(const std::string& pem, const std::vector<Certificate>& untrusted, Time at) const {
    // The same inputs give the same path, so only the time is left to check.
    Bytes inputs = to_bytes(sha256(bytes_of(pem)));
    for (const Certificate& certificate : untrusted) append(inputs, certificate.der());
    const Digest memo_key = sha256(inputs);
    if (const auto known = accepted_.find(memo_key); known && known->validity.contains(at)) return known->key;

    std::vector<Certificate> pool = Certificate::read_chain(bytes_of(pem));
    const Certificate signer = pool.front();
    Accepted accepted{signer.public_key(), {Time::min(), Time::max()}};
    if (std::find(pinned_.begin(), pinned_.end(), signer) == pinned_.end()) {
      if (signer.extensions().has(oid::extended_key_usage) && !signer.has_purpose(oid::scvp_server) &&
          !signer.has_purpose(oid::ocsp_signing)) {
        throw Error(Errc::refused, cat(signer.label(), " has neither the SCVP nor the OCSP signing purpose"));
      }
      pool.insert(pool.end(), untrusted.begin(), untrusted.end());
      const PathResult path = paths_.validate(signer, pool, {.at = at, .understood = oid::hybrid_extensions});
      if (!path.ok()) throw Error(Errc::refused, path.error);
      for (const Certificate& link : path.chain) {
        accepted.validity = {std::max(accepted.validity.not_before, link.validity().not_before),
                             std::min(accepted.validity.not_after, link.validity().not_after)};
      }
    }
    accepted_.put(memo_key, accepted);
    return accepted.key;
  }

 private:
  struct Accepted {
    PublicKey key;
    Validity validity;
  };

  const PathValidator& paths_;
  std::vector<Certificate> pinned_;
  mutable Memo<Digest, Accepted> accepted_{256};
};

/// The search for one certificate's sidecar: every copy from every source, until one passes `sidecar` and `merkle`.
struct SidecarSearch {
  std::optional<Sidecar> found;
  Bytes received;  ///< What `found` was read from.
  std::string source;
  bool reached_merkle = false;  ///< Some copy passed the sidecar step.
  std::vector<std::string> problems;
  std::vector<std::string> warnings;

  /// `signer_key` returns the key of an acceptable signer, or throws.
  template <class SignerKey>
  void run(const SerialNumber& serial, const HybridExtensions& hybrid, const SidecarSources& sources,
           const SignerKey& signer_key) {
    const SidecarQuery query{hybrid.sidecar_url.substr(0, hybrid.sidecar_url.find('#')), hybrid.merkle_root};
    for (auto from = sources.begin(); from != sources.end(); ++from) {
      source = (*from)->name();
      std::vector<Bytes> copies;
      noting(problems, [&] { copies = (*from)->fetch(query); });
      for (Bytes& copy : copies) {
        noting(problems, [&] { consider(Sidecar::read(copy), serial, query.root, signer_key); });
        if (!found) continue;
        for (auto earlier = sources.begin(); earlier != from; ++earlier)
          noting(warnings, [&] { (*earlier)->remember(query, copy); });
        received = std::move(copy);
        return;
      }
    }
    if (problems.empty()) problems.push_back(cat("no copy of ", query.url, " is at hand"));
  }

 private:
  template <class Action>
  void noting(std::vector<std::string>& notes, const Action& action) {
    try {
      action();
    } catch (const std::exception& error) {
      notes.push_back(cat("from ", source, ": ", error.what()));
    }
  }

  template <class SignerKey>
  void consider(Sidecar sidecar, const SerialNumber& serial, const Digest& root, const SignerKey& signer_key) {
    if (!sidecar.is_for(serial))
      throw Error(Errc::refused, cat("the sidecar is for serial ", sidecar.serial, ", not ", serial.hex()));
    if (!sidecar.is_signed_by(
            in_context("the sidecar's signer is not accepted", [&] { return signer_key(sidecar.signer_pem); }))) {
      throw Error(Errc::refused, "the sidecar's signature does not verify");
    }
    reached_merkle = true;
    if (!sidecar.commits_to(root))
      throw Error(Errc::refused, "the sidecar's leaves and proofs do not give the certificate's root");
    found = std::move(sidecar);
  }
};

}  // namespace hybridpki::detail
