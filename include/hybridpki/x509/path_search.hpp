#pragma once

#include <limits>
#include <map>
#include <optional>
#include <vector>

#include "hybridpki/x509/proof_checker.hpp"

namespace hybridpki {

inline constexpr int max_path_depth = 32;  ///< Intermediates between a target and its anchor.

/// The limits of one search for a path.
namespace search_limits {
inline constexpr std::size_t certificates = 1000;    ///< That might be above the target.
inline constexpr std::size_t name_matches = 10000;   ///< Pairs of a certificate and another with its issuer's name.
inline constexpr std::size_t signatures = 1000;      ///< Checked to tell CAs of one name apart.
inline constexpr std::size_t partial_paths = 20000;  ///< Begun, whether or not they reach an anchor.
inline constexpr std::size_t candidates = 64;        ///< Whole paths that are validated.
}  // namespace search_limits

namespace detail {

/// Path building (RFC 4158): offers each path from a target to an anchor, the shortest first. It validates none of
/// them. The certificates that it is given must outlive it.
class PathSearch {
 public:
  PathSearch(const Certificate& target, const std::vector<Certificate>& untrusted,
             const std::vector<Certificate>& anchors, const ProofChecker* proofs)
      : untrusted_(untrusted), anchors_(anchors), proofs_(proofs) {
    nodes_.push_back({&target, std::find(anchors.begin(), anchors.end(), target) != anchors.end()});
    // The list grows as issuers are found.
    for (std::size_t next = 0; next != nodes_.size();) add_issuers_of(next++);
    measure_distances();
    frontier_.emplace(0, Indexes{0});
  }

  /// From the target to an anchor. Empty when there are no more.
  std::vector<Certificate> next() {
    while (!frontier_.empty()) {
      const Indexes path = std::move(frontier_.extract(frontier_.begin()).mapped());
      if (std::any_of(path.begin(), path.end(), [&](std::size_t i) { return nodes_[i].distance == unreachable; })) {
        continue;
      }
      if (!nodes_[path.back()].is_anchor) {
        extend(path);
        continue;
      }
      if (!spend(candidates_left_)) break;
      std::vector<Certificate> certificates;
      certificates.reserve(path.size());
      for (const std::size_t index : path) certificates.push_back(*nodes_[index].certificate);
      return certificates;
    }
    return {};
  }

  /// No later path has this certificate.
  void rule_out(const Certificate& certificate) {
    for (Node& node : nodes_) node.ruled_out = node.ruled_out || *node.certificate == certificate;
    measure_distances();
  }

  /// Whether a limit may have hidden a path.
  bool was_cut_short() const { return reached_limit_ && !nodes_.front().ruled_out; }

  /// Where there is no path at all: the highest certificate that was reached.
  const Certificate& dead_end() const {
    const auto top =
        std::find_if(nodes_.rbegin(), nodes_.rend(), [](const Node& node) { return node.issuers.empty(); });
    return *(top != nodes_.rend() ? *top : nodes_.back()).certificate;
  }

 private:
  using Indexes = std::vector<std::size_t>;
  static constexpr std::size_t unreachable = std::numeric_limits<std::size_t>::max();

  struct Node {
    const Certificate* certificate = nullptr;
    bool is_anchor = false;
    bool ruled_out = false;
    std::size_t distance = unreachable;  ///< Links to the nearest anchor.
    Indexes issuers;
  };

  bool spend(std::size_t& left) {
    if (left == 0) {
      reached_limit_ = true;
      return false;
    }
    --left;
    return true;
  }

  static bool same_key(const Certificate& a, const Certificate& b) { return a.tbs().public_key == b.tbs().public_key; }

  static bool key_identifiers_agree(const Certificate& subject, const Certificate& issuer) {
    const ASN1_OCTET_STRING* wanted = X509_get0_authority_key_id(subject.handle());
    const ASN1_OCTET_STRING* own = X509_get0_subject_key_id(issuer.handle());
    return wanted == nullptr || own == nullptr || ASN1_OCTET_STRING_cmp(wanted, own) == 0;
  }

  bool has_signed(const Certificate& issuer, const Certificate& subject) {
    try {
      return spend(signatures_left_) && subject.check_signature(issuer.public_key()) != SignatureStatus::bad;
    } catch (const Error&) {  // A key that cannot be used has signed nothing.
      return false;
    }
  }

  /// Anchors come first.
  std::vector<Node> named_as_issuer_by(const Certificate& subject) {
    std::vector<Node> named;
    for (const std::vector<Certificate>* group : {&anchors_, &untrusted_}) {
      for (const Certificate& other : *group) {
        if (subject.names_as_issuer(other) && spend(name_matches_left_)) named.push_back({&other, group == &anchors_});
      }
    }
    return named;
  }

  /// One of `named` that has the key which signed `subject`, or null. Key identifiers are only hints (RFC 4158 section
  /// 3.5.12). With nothing to tell apart no signature is checked, since validation will check it.
  const Certificate* find_signing_key(const Certificate& subject, std::vector<Node> named) {
    const auto unhinted = std::stable_partition(named.begin(), named.end(), [&](const Node& node) {
      return key_identifiers_agree(subject, *node.certificate);
    });
    const Certificate* hinted = unhinted != named.begin() ? named.front().certificate : nullptr;
    const auto has_hinted_key = [&](const Node& node) { return same_key(*node.certificate, *hinted); };
    if (hinted != nullptr && std::all_of(named.begin(), named.end(), has_hinted_key)) return hinted;
    for (const Node& node : named) {
      if (has_signed(*node.certificate, subject)) return node.certificate;
    }
    return hinted;  // Validation will report the bad signature.
  }

  void add_issuers_of(std::size_t index) {
    const Certificate& subject = *nodes_[index].certificate;
    if (nodes_[index].is_anchor || subject.is_self_signed()) return;
    const std::vector<Node> named = named_as_issuer_by(subject);
    // A proof does not tell the keys of one name apart, so validation tries each.
    const bool has_proof = proofs_ != nullptr && proofs_->has_proof(subject);
    const Certificate* signer = has_proof ? nullptr : find_signing_key(subject, named);
    if (signer == nullptr && !has_proof) return;
    Indexes issuers;
    for (const Node& issuer : named) {
      if (signer != nullptr && !same_key(*issuer.certificate, *signer)) continue;
      const std::optional<std::size_t> place = place_of(issuer);
      if (place && std::find(issuers.begin(), issuers.end(), *place) == issuers.end()) issuers.push_back(*place);
    }
    nodes_[index].issuers = std::move(issuers);
  }

  /// Adds the node if its certificate is new. Empty past the limit.
  std::optional<std::size_t> place_of(const Node& node) {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (*nodes_[i].certificate == *node.certificate) return i;
    }
    if (!spend(certificates_left_)) return std::nullopt;
    nodes_.push_back(node);
    return nodes_.size() - 1;
  }

  /// Knowing these, the search never walks into a part of a mesh that leads to no anchor.
  void measure_distances() {
    for (Node& node : nodes_) node.distance = node.is_anchor && !node.ruled_out ? 0 : unreachable;
    bool changed = true;
    for (int round = 0; changed && round <= max_path_depth; ++round) {
      changed = false;
      for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
        if (node->ruled_out) continue;
        for (const std::size_t issuer : node->issuers) {
          if (nodes_[issuer].distance == unreachable || nodes_[issuer].distance + 1 >= node->distance) continue;
          node->distance = nodes_[issuer].distance + 1;
          changed = true;
        }
      }
    }
  }

  /// RFC 4158 section 2.4.2: a path has no pair of a name and a key twice.
  bool would_loop(const Indexes& path, const Node& issuer) const {
    return !issuer.is_anchor && std::any_of(path.begin(), path.end(), [&](std::size_t index) {
      const Certificate& below = *nodes_[index].certificate;
      return same_key(below, *issuer.certificate) && below.tbs().subject == issuer.certificate->tbs().subject;
    });
  }

  void extend(const Indexes& path) {
    const Indexes& issuers = nodes_[path.back()].issuers;
    // Each goes before those of its length, so that one path is finished before the next is begun.
    for (auto issuer = issuers.rbegin(); issuer != issuers.rend(); ++issuer) {
      const Node& node = nodes_[*issuer];
      if (node.distance == unreachable || would_loop(path, node)) continue;
      if (!spend(partial_paths_left_)) return;
      Indexes longer = path;
      longer.push_back(*issuer);
      const std::size_t length = longer.size() + node.distance;
      frontier_.emplace_hint(frontier_.lower_bound(length), length, std::move(longer));
    }
  }

  const std::vector<Certificate>& untrusted_;
  const std::vector<Certificate>& anchors_;
  const ProofChecker* proofs_;
  std::vector<Node> nodes_;                       ///< The target is the first.
  std::multimap<std::size_t, Indexes> frontier_;  ///< Partial paths, by the least length that they can end with.
  std::size_t certificates_left_ = search_limits::certificates;
  std::size_t name_matches_left_ = search_limits::name_matches;
  std::size_t signatures_left_ = search_limits::signatures;
  std::size_t partial_paths_left_ = search_limits::partial_paths;
  std::size_t candidates_left_ = search_limits::candidates;
  bool reached_limit_ = false;
};

}  // namespace detail
}  // namespace hybridpki
