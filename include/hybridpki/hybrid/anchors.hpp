#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/hybrid/trust.hpp"

namespace hybridpki {

/// An alternative public key that the caller trusts, for one CA.
struct TrustedAltKey {
  PublicKey key;                      ///< It verifies that CA's alternative signatures.
  std::optional<Certificate> anchor;  ///< Whose it is. It may be left out where only one anchor can be meant.
};

namespace detail {

/// Certificates with one name and one key are of the same CA.
inline bool is_same_ca(const Certificate& a, const Certificate& b) {
  return a.tbs().subject == b.tbs().subject && a.tbs().public_key == b.tbs().public_key;
}

inline bool is_classical(const Certificate& certificate) { return !form_of(certificate.extensions()); }

/// Empty for a classical certificate, and for the sidecar form.
inline std::optional<PublicKey> enclosed_alt_key(const Certificate& certificate) {
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  return hybrid && hybrid->keys ? std::optional(hybrid->keys->signature) : std::nullopt;
}

/// The anchor that holds the key itself; or else the only classical CA; or else the only CA.
inline const Certificate& implied_owner(const PublicKey& key, const std::vector<Certificate>& anchors) {
  const bool any_classical = std::any_of(anchors.begin(), anchors.end(), is_classical);
  std::vector<const Certificate*> possible;
  for (const Certificate& anchor : anchors) {
    if (enclosed_alt_key(anchor) == key) return anchor;
    if (!any_classical || is_classical(anchor)) possible.push_back(&anchor);
  }
  if (possible.empty()) throw Error(Errc::invalid_argument, "there is no anchor for the alternative key");
  for (const Certificate* other : possible) {
    if (is_same_ca(*other, *possible.front())) continue;
    throw Error(Errc::invalid_argument, cat("the alternative key could be that of ", possible.front()->label(),
                                            " or of ", other->label(), "; say which anchor it belongs to"));
  }
  return *possible.front();
}

}  // namespace detail

/// Gives a key to the anchors of one CA, and to no other. Throws if it is unclear which CA is meant, or if the key
/// would go unused.
inline void add_alt_key(std::vector<Anchor>& anchors, const TrustedAltKey& given) {
  const std::vector<Certificate> certificates = certificates_of(anchors);
  const Certificate& owner = given.anchor ? *given.anchor : detail::implied_owner(given.key, certificates);
  bool is_anchor = false;
  bool is_used = false;
  for (Anchor& anchor : anchors) {
    if (!detail::is_same_ca(anchor.certificate, owner)) continue;
    is_anchor = true;
    const std::optional<PublicKey> own = detail::enclosed_alt_key(anchor.certificate);
    if (own && *own != given.key) continue;
    anchor.alt_keys.push_back(given.key);
    is_used = true;
  }
  if (!is_anchor) throw Error(Errc::invalid_argument, cat(owner.label(), " is not one of the trusted anchors"));
  if (!is_used) {
    throw Error(Errc::invalid_argument,
                cat("the anchor ", owner.label(), " is hybrid, and has another alternative key than this one"));
  }
}

}  // namespace hybridpki
