// RFC 8555 7.4: from a ready order and a CSR to the pipeline, and its certificate back to the order.
//
// One commit marks the order as processing and keeps its CSR. The pipeline then records the certificate under a key
// that is the order's own. A last commit puts the serial in the order. After a crash between any two, whichever process
// the client polls carries on, and that key makes it end with the same certificate.
#include "acme/identifiers.hpp"
#include "acme/resources.hpp"

namespace hybridpki::acme::finalizing {
namespace {

std::string once_key_of(const store::AcmeOrder& order) { return cat("acme ", order.account, " ", order.id); }

void require_ready(const store::AcmeOrder& order, Time now) {
  const Status status = status_of(order, now);
  require_or(problems::order_not_ready, status == Status::ready, "the order is ", to_string(status), ", not ready");
}

Csr csr_in(const Exchange& exchange) {
  const Json payload = exchange.jws().payload_object();
  const Bytes der = reading_as(problems::malformed, [&] { return JsonView(payload)["csr"].parse(from_base64url); });
  return reading_as(problems::bad_csr, [&] { return Csr(der); });
}

void require_same_names(const ca::Order& request, const std::vector<AltName>& validated) {
  const std::vector<AltName> claimed = reading_as(problems::bad_csr, [&] {
    ca::require_names_within_limits(request.subject, request.alt_names);
    return names_claimed(request.subject, request.alt_names);
  });
  for (const AltName& name : claimed) {
    require_or(problems::bad_csr, is_among(validated, name), "the CSR names '", name.to_string(),
               "', and the order does not");
  }
  for (const AltName& name : validated) {
    require_or(problems::bad_csr, is_among(claimed, name), "the order names '", name.to_string(),
               "', and the CSR does not");
  }
}

/// With every byte escaped (RFC 4514 2.4), so that no value can add an attribute.
std::string escaped_attribute(const NameAttribute& attribute) {
  std::string text = cat(attribute.type, "=");
  for (const std::uint8_t byte : bytes_of(attribute.value)) text += cat("\\", to_hex(Bytes{byte}));
  return text;
}

/// No challenge vouches for an organisation or a country. Such an attribute is left out, unless the policy requires it,
/// or has patterns for subjects and so decides about it itself.
Name vouched_subject(const Name& asked, const ca::Policy& policy) {
  const auto& required = policy.required_subject;
  const std::vector<NameAttribute> attributes = asked.attributes();
  std::vector<std::string> kept;
  for (const NameAttribute& attribute : attributes) {
    const bool is_required = std::find(required.begin(), required.end(), attribute.type) != required.end();
    if (attribute.type != "CN" && !is_required && policy.subject.empty()) continue;
    require_or(problems::bad_csr, attribute.type != "emailAddress",
               "the CSR's subject has an email address, which ACME cannot validate");
    kept.push_back(escaped_attribute(attribute));
  }
  if (kept.size() == attributes.size()) return asked;
  return reading_as(problems::bad_csr, [&] { return Name::parse(cat("/", join(kept, "/"))); });
}

/// A hybrid certificate gets a companion, unless the CA or the profile can give it none.
void check_with_companion_if_possible(const ca::Authority& authority, ca::Order& request) {
  request.options.companion = request.pq_keys && authority.has_pq_issuer();
  try {
    authority.check(request);
  } catch (const ca::Refusal&) {
    if (!std::exchange(request.options.companion, false)) throw;
    authority.check(request);
  }
}

/// An order for the pipeline that has passed its checks. Throws a Problem or the pipeline's Refusal.
ca::Order checked_request(const Exchange& exchange, const store::AcmeOrder& order, const Csr& csr) {
  const ca::Authority& authority = exchange.door().authority;
  ca::Order request = authority.order_from(csr, orders::issue_options(exchange.door(), exchange.account(), order));
  require_same_names(request, names_of(order));
  request.alt_names = names_of(order);
  request.subject = vouched_subject(request.subject, authority.config().profile(order.profile).policy.value());
  request.once_key = once_key_of(order);
  request.renewable = false;
  // RFC 8555 11.1.
  const bool is_account_key =
      reading_as(problems::bad_csr, [&] { return in_standard_form(request.key) == exchange.key().public_key(); });
  require_or(problems::bad_csr, !is_account_key, "the certificate's key must not be the account's");
  check_with_companion_if_possible(authority, request);
  return request;
}

store::AcmeOrder mark_valid(Door& door, store::AcmeOrder order, const Certificate& certificate) {
  order.issuance = Status::valid;
  order.serial = certificate.serial().hex();
  order.csr.clear();
  order.failure.reset();
  const std::string replaced = order.replaces.empty() ? "" : CertificateId::parse(order.replaces).serial.hex();
  bool is_first = false;
  door.state->write([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    is_first = !state.certificate(order.serial);
    if (!is_first) return;
    changes.order = order;
    changes.certificates.push_back({order.serial, certificate.validity().not_after, order.account});
    if (std::optional<store::AcmeCertificate> old = replaced.empty() ? std::nullopt : state.certificate(replaced)) {
      old->replaced = true;
      changes.certificates.push_back(*old);
    }
  });
  if (is_first) ++door.orders_issued;
  return order;
}

store::AcmeOrder mark_invalid(Door& door, store::AcmeOrder order, const Problem& problem) {
  // The attempt may have failed after its certificate was recorded, or another process's may have succeeded.
  if (const std::optional<Issued> issued = door.authority.issued_for(once_key_of(order))) {
    return mark_valid(door, order, issued->certificate);
  }
  door.state->write([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    order = state.order(order.account, order.id).value_or(order);
    if (order.issuance != Status::processing) return;
    order.issuance = Status::invalid;
    order.csr.clear();
    order.failure = problem.failure();
    changes.order = order;
  });
  return order;
}

/// With the cause, for this reply only.
store::AcmeOrder delayed(store::AcmeOrder order) {
  order.failure =
      Problem(problems::server_internal,
              "the CA cannot reach a log, cosigner or database that it needs; keep polling, and it tries again")
          .failure();
  return order;
}

/// Returns the order as valid or invalid, or as still processing if trying again may work.
store::AcmeOrder attempt(Door& door, const store::AcmeOrder& order, const std::function<Issued()>& issue) {
  try {
    return mark_valid(door, order, issue().certificate);
  } catch (const Problem& problem) {
    return mark_invalid(door, order, problem);
  } catch (const Error& error) {
    door.tell_operator(Severity::error, cat("cannot issue order ", order.id, ": ", error.what()));
    if (error.code() == Errc::unavailable || error.code() == Errc::io) return delayed(order);
    const auto* refusal = dynamic_cast<const ca::Refusal*>(&error);
    return mark_invalid(door, order,
                        problem_for(refusal != nullptr ? *refusal : ca::Refusal(ca::Reason::internal, "", "")));
  }
}

/// False if another process has begun an attempt since `order` was read.
bool claim_next_attempt(Exchange& exchange, const store::AcmeOrder& order) {
  const Time now = exchange.door().now();
  bool claimed = false;
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    store::AcmeOrder current = exchange.order(state);
    claimed = current.issuance == Status::processing && current.attempted == order.attempted;
    if (!claimed) return;
    current.attempted = now;
    changes.order = std::move(current);
  });
  return claimed;
}

}  // namespace

net::Response finalize(Exchange& exchange) {
  Door& door = exchange.door();
  const Time now = door.now();
  store::AcmeOrder order = exchange.order();
  require_ready(order, now);
  const Csr csr = csr_in(exchange);
  // A CSR that is refused leaves the order ready for another.
  const ca::Order request = [&] {
    try {
      return checked_request(exchange, order, csr);
    } catch (const ca::Refusal& refusal) {
      orders::record_refusal(exchange, refusal);
      throw problem_for(refusal);
    }
  }();
  exchange.commit([&](store::AcmeReader& state, store::AcmeChanges& changes) {
    exchange.current_account(state);
    order = exchange.order(state);
    require_ready(order, now);
    order.issuance = Status::processing;
    order.csr = to_bytes(csr.der());
    order.attempted = now;
    changes.order = order;
  });
  return orders::reply_with(exchange, attempt(door, order, [&] { return door.authority.fulfil(request); }));
}

store::AcmeOrder resume(Exchange& exchange, store::AcmeOrder order) {
  Door& door = exchange.door();
  if (const std::optional<Issued> issued = door.authority.issued_for(once_key_of(order))) {
    return mark_valid(door, order, issued->certificate);
  }
  if (door.now() < order.attempted + head_start || !claim_next_attempt(exchange, order)) return order;
  return attempt(door, order, [&] { return door.authority.fulfil(checked_request(exchange, order, Csr(order.csr))); });
}

}  // namespace hybridpki::acme::finalizing
