#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/x509/path_run.hpp"

namespace hybridpki {

/// "example.com." is the same host as "example.com" (RFC 1034 section 3.1). Certificates and SNI leave the dot out.
inline std::string without_root_dot(const std::string& host) {
  if (!host.ends_with('.')) return host;
  const std::string relative = host.substr(0, host.size() - 1);
  return is_dns_name(relative) && parse_ip_address(relative).empty() ? relative : host;
}

/// A caller's own test of a valid path. If it returns a failure, the search goes on to the next path.
using PathJudge = std::function<std::optional<VerifyError>(const PathResult&)>;

/// Searches for a path, and has OpenSSL validate each candidate by RFC 5280. Every certificate given is an anchor,
/// self-signed or not. Constant, and cheap to share between threads.
class PathValidator {
 public:
  /// Trusts these certificates, and no others. Every link needs an ordinary signature.
  explicit PathValidator(std::vector<Certificate> anchors) : anchors_(std::move(anchors)) {}
  /// For the verifier: the signatures of a path are checked only once, and a link may carry a proof.
  PathValidator(std::vector<Certificate> anchors, detail::SignatureMemory memory,
                std::shared_ptr<const ProofChecker> proofs = nullptr)
      : anchors_(std::move(anchors)), memory_(std::move(memory)), proofs_(std::move(proofs)) {}

  /// One that is the same, but for the certificates that it trusts.
  PathValidator with_anchors(std::vector<Certificate> anchors) const { return {std::move(anchors), memory_, proofs_}; }

  /// Where paths may end.
  const std::vector<Certificate>& anchors() const { return anchors_; }

  /// The shortest valid path, whatever the order of `untrusted` and of the anchors. If there is none, the failure is
  /// that of the shortest candidate.
  PathResult validate(const Certificate& target, const std::vector<Certificate>& untrusted,
                      const PathOptions& options) const {
    return find(target, untrusted, options, nullptr);
  }

  /// The shortest valid path that `judge` accepts too. The judge's first failure is preferred to those of validation.
  PathResult find(const Certificate& target, const std::vector<Certificate>& untrusted, const PathOptions& options,
                  const PathJudge& judge) const {
    if (const std::string host = without_root_dot(options.host); host != options.host) {
      PathOptions relative = options;
      relative.host = host;
      return find(target, untrusted, relative, judge);
    }
    require_host_name(options.host);
    detail::PathSearch search(target, untrusted, anchors_, proofs_.get());
    std::optional<PathResult> first_invalid;
    std::optional<PathResult> first_rejected;
    for (std::vector<Certificate> path = search.next(); !path.empty(); path = search.next()) {
      PathResult result = detail::PathRun(std::move(path), options, memory_, proofs_.get()).run(store_.get());
      const bool valid = result.ok();
      const std::optional<VerifyError> failure = valid && judge ? judge(result) : result.failure;
      if (!failure) return result;
      if (cause_info(failure->cause()).rules_out == RulesOut::certificate) search.rule_out(failure->certificate());
      if (valid && !first_rejected) first_rejected = PathResult::failed(*failure);
      if (!valid && !first_invalid) first_invalid = std::move(result);
    }
    if (search.was_cut_short()) return PathResult::failed({Cause::search_limit, target});
    if (first_rejected) return *std::move(first_rejected);
    if (first_invalid) return *std::move(first_invalid);
    return no_path(target, search.dead_end());
  }

 private:
  static void require_host_name(const std::string& host) {
    if (host.empty()) return;
    // OpenSSL would take ".example.com" to mean any name below it.
    const bool names_one_host = is_dns_name(host) || !parse_ip_address(host).empty();
    if (!names_one_host) throw Error(Errc::invalid_argument, cat("'", host, "' is not a host name"));
  }

  static PathResult no_path(const Certificate& target, const Certificate& top) {
    if (std::optional<PathResult> cause = detail::unsupported_algorithm_in(top)) return *std::move(cause);
    if (!top.is_self_signed()) return detail::openssl_failure(X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY, top);
    return detail::openssl_failure(
        top == target ? X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT : X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN, top);
  }

  std::vector<Certificate> anchors_;
  detail::SignatureMemory memory_;
  std::shared_ptr<const ProofChecker> proofs_;
  std::shared_ptr<X509_STORE> store_ = detail::PathRun::new_store();
};

/// What to send to someone who will search for the path: `issuing_order`, and after it the other certificates of `pool`
/// that bear the name of an issuer along the way. The receiver may trust a twin's root, and can name a bad signature.
inline std::vector<Certificate> with_possible_issuers(const Certificate& first, const std::vector<Certificate>& pool) {
  std::vector<Certificate> chain = issuing_order(first, pool);
  for (std::size_t next = 0; next != chain.size();) {
    const Certificate subject = chain[next++];
    for (const Certificate& other : pool) {
      const bool is_new = std::find(chain.begin(), chain.end(), other) == chain.end();
      if (is_new && subject.names_as_issuer(other)) chain.push_back(other);
    }
  }
  return chain;
}

}  // namespace hybridpki
