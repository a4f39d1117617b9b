#include "log/chain_checker.hpp"

#include "hybridpki/ct/precertificate.hpp"
#include "log/chain_signatures.hpp"

namespace hybridpki::log {
namespace {

PathOptions log_rules() { return {.unknown_critical = UnknownCritical::ignored, .lenient = true}; }

std::vector<Certificate> path_from(const PathValidator& anchors, const Certificate& target,
                                   const std::vector<Certificate>& pool) {
  PathResult result = anchors.validate(target, pool, log_rules());
  if (!result.ok()) throw Error(Errc::refused, cat("the chain does not lead to an accepted root: ", result.error));
  return std::move(result.chain);
}

std::shared_ptr<const Issuers> with_fingerprints(std::span<const Certificate> path) {
  Issuers issuers{{path.begin(), path.end()}};
  for (const Certificate& certificate : path) issuers.fingerprints.push_back(sha256(certificate.der()));
  return std::make_shared<const Issuers>(std::move(issuers));
}

std::vector<Certificate> parse_issuers(std::span<const Bytes> above) {
  std::vector<Certificate> given;
  given.reserve(above.size());
  for (const Bytes& der : above) {
    given.push_back(in_context(cat("chain[", given.size() + 1, "]"), [&] { return Certificate(der); }));
  }
  return given;
}

/// What the path through `above[place]` is remembered by.
Digest name_of_path(std::size_t place, std::span<const Bytes> above) {
  Bytes hashes;
  append_big_endian(hashes, place, sizeof place);
  for (const Bytes& der : above) append(hashes, sha256(der));
  return sha256(hashes);
}

/// In place of OpenSSL's stage that checks signatures, dates and the issuer's key usage (RFC 5280 section 6.1.4 (n)).
/// The signature has been checked, and a log ignores dates.
int issuer_may_sign_certificates(X509_STORE_CTX* context) noexcept {
  X509* issuer = sk_X509_value(X509_STORE_CTX_get0_chain(context), 1);
  return issuer != nullptr && (X509_get_key_usage(issuer) & KU_KEY_CERT_SIGN) != 0 ? 1 : 0;
}

}  // namespace

SignatureClaim Candidate::claim() const {
  return likely_issuers ? issuance_claim(leaf, likely_issuers->path.front()) : SignatureClaim{};
}

Digest identity_of(const ct::Entry& entry) {
  Bytes encoded{0xff};  // No leaf or node hash starts so, and they share an index.
  entry.write(encoded);
  return sha256(encoded);
}

ChainChecker::ChainChecker(std::vector<Certificate> roots, ct::Suite suite, std::size_t max_length)
    : roots_(std::move(roots)),
      without_signatures_(detail::PathRun::new_store()),
      suite_(suite),
      max_length_(max_length) {
  if (roots_.anchors().empty()) throw Error(Errc::invalid_argument, "a log needs at least one root");
  for (const Certificate& root : roots_.anchors()) root_paths_.push_back(with_fingerprints({&root, 1}));
  X509_STORE_set_verify(without_signatures_.get(), issuer_may_sign_certificates);
}

Candidate ChainChecker::read(std::span<const Bytes> chain, ct::EntryType type) const {
  if (chain.empty() || chain.size() > max_length_) {
    throw Error(Errc::refused, cat("a chain has from 1 to ", max_length_, " certificates, not ", chain.size()));
  }
  const Certificate leaf = in_context("chain[0]", [&] { return Certificate(chain[0]); });
  const bool precertificate = ct::is_precertificate(leaf);
  if (precertificate != (type == ct::EntryType::precert)) {
    throw Error(Errc::refused, precertificate ? "this is a precertificate; send it to add-pre-chain"
                                              : "this is not a precertificate; send it to add-chain");
  }
  return {leaf, chain.subspan(1), type, likely_issuers(leaf, chain.subspan(1))};
}

Submission ChainChecker::check(const Candidate& candidate, bool claim_is_confirmed) const {
  const Certificate& leaf = candidate.leaf;
  // The short way can only accept. Whatever it does not accept takes the whole way, which gives the cause.
  const bool is_plainly_valid = claim_is_confirmed && is_valid_below(candidate.likely_issuers->path.front(), leaf);
  Submission submission{.issuers = is_plainly_valid ? candidate.likely_issuers : issuers_of(leaf, candidate.above)};
  if (candidate.type == ct::EntryType::precert) submission.precertificate = to_bytes(leaf.der());
  std::vector<Certificate> path{leaf};
  path.insert(path.end(), submission.issuers->path.begin(), submission.issuers->path.end());
  submission.entry = ct::entry_for(path, suite_);
  submission.identity = identity_of(submission.entry);
  return submission;
}

std::shared_ptr<const Issuers> ChainChecker::likely_issuers(const Certificate& leaf,
                                                            std::span<const Bytes> above) const {
  if (leaf.is_self_signed()) return nullptr;
  if (!above.empty()) {
    const std::optional<KnownIssuer> known = known_.find(name_of_path(0, above));
    if (!known) return nullptr;
    const Certificate& issuer = known->issuers->path.front();
    return issuer != leaf && leaf.names_as_issuer(issuer) ? known->issuers : nullptr;
  }
  std::shared_ptr<const Issuers> named;
  for (const std::shared_ptr<const Issuers>& each : root_paths_) {
    const Certificate& root = each->path.front();
    if (root == leaf) return nullptr;
    if (!leaf.names_as_issuer(root)) continue;
    if (named) return nullptr;  // The search for a path chooses between roots of one name.
    named = each;
  }
  return named;
}

bool ChainChecker::is_valid_below(const Certificate& issuer, const Certificate& leaf) const {
  const PathOptions rules = log_rules();
  const detail::SignatureMemory no_memory;
  return detail::PathRun({leaf, issuer}, rules, no_memory, /*proofs=*/nullptr).run(without_signatures_.get()).ok();
}

std::shared_ptr<const Issuers> ChainChecker::issuers_of(const Certificate& leaf, std::span<const Bytes> above) const {
  if (above.empty()) {
    const std::vector<Certificate> path = path_from(roots_, leaf, {});
    return with_fingerprints(std::span(path).subspan(1));
  }
  if (equal(above.front(), leaf.der())) throw Error(Errc::refused, "the chain repeats its first certificate");
  // The issuer should come first, and nearly always does.
  try {
    return issuers_through(0, leaf, above);
  } catch (const Error&) {
    if (std::shared_ptr<const Issuers> issuers = search_for_issuers(leaf, above)) return issuers;
    throw;
  }
}

std::shared_ptr<const Issuers> ChainChecker::search_for_issuers(const Certificate& leaf,
                                                                std::span<const Bytes> above) const {
  const std::vector<Certificate> given = parse_issuers(above);
  for (std::size_t place = 1; place < given.size(); ++place) {
    try {
      if (given[place] != leaf && leaf.names_as_issuer(given[place])) return issuers_through(place, leaf, above);
    } catch (const Error&) {  // A later one may do.
    }
  }
  // A root may have issued it, and what was sent is that root's cross-certificate or twin.
  if (!leaf.names_as_issuer(given.front())) return nullptr;
  const PathResult direct = roots_.validate(leaf, {}, log_rules());
  return direct.ok() ? with_fingerprints(std::span(direct.chain).subspan(1)) : nullptr;
}

std::shared_ptr<const Issuers> ChainChecker::issuers_through(std::size_t place, const Certificate& leaf,
                                                             std::span<const Bytes> above) const {
  const KnownIssuer issuer = known_.get(name_of_path(place, above), [&] {
    const std::vector<Certificate> given = parse_issuers(above);
    const std::vector<Certificate> path = path_from(roots_, given[place], given);
    // As an anchor, it would be let off the basic constraints that an intermediate needs.
    if (path.size() > 1 && X509_check_ca(path.front().handle()) != 1) {
      throw Error(Errc::refused, cat("chain[", place + 1, "], ", path.front().label(), ", is not a CA's certificate"));
    }
    return KnownIssuer{with_fingerprints(path), PathValidator({path.front()})};
  });
  path_from(issuer.below, leaf, {});
  return issuer.issuers;
}

}  // namespace hybridpki::log
