#pragma once

#include "hybridpki/store/acme_store.hpp"

/// The state machines of RFC 8555 7.1.6. A status is worked out from what happened and the time, so nothing has to be
/// written when an object expires or its last authorization is granted.
namespace hybridpki::acme {

using Status = store::AcmeStatus;

/// Its authorizations end with it.
inline constexpr std::chrono::hours order_lifetime{24};

inline Time expiry_of(const store::AcmeOrder& order) { return order.created + order_lifetime; }

inline Status status_of(const store::AcmeAuthorization& authorization, const store::AcmeOrder& order, Time now) {
  if (authorization.deactivated) return Status::deactivated;
  if (authorization.challenge_status == Status::invalid) return Status::invalid;
  if (now >= expiry_of(order)) return Status::expired;
  return authorization.challenge_status == Status::valid ? Status::valid : Status::pending;
}

inline Status status_of(const store::AcmeOrder& order, Time now) {
  if (order.issuance == Status::valid) return Status::valid;
  if (now >= expiry_of(order)) return Status::invalid;
  if (order.issuance != Status::pending) return order.issuance;
  Status status = Status::ready;
  for (const store::AcmeAuthorization& authorization : order.authorizations) {
    const Status own = status_of(authorization, order, now);
    if (own == Status::valid) continue;
    if (own != Status::pending) return Status::invalid;
    status = Status::pending;
  }
  return status;
}

inline std::vector<AltName> names_of(const store::AcmeOrder& order) {
  std::vector<AltName> names;
  names.reserve(order.authorizations.size());
  for (const store::AcmeAuthorization& authorization : order.authorizations) names.push_back(authorization.name);
  return names;
}

}  // namespace hybridpki::acme
