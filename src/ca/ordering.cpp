// From certificate requests to an order: what they say, and what they prove.
#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {
namespace {

Refusal refusal_of(const RequestError& error) {
  switch (error.fault()) {
    case RequestFault::swapped: return {Reason::swapped_csrs, field::classical_csr, error.what()};
    case RequestFault::classical_signature: return {Reason::bad_csr_signature, field::classical_csr, error.what()};
    case RequestFault::pq_signature: return {Reason::bad_csr_signature, field::pq_csr, error.what()};
    case RequestFault::subject_mismatch: return {Reason::subject_mismatch, field::pq_csr, error.what()};
    case RequestFault::pq_key: return {Reason::unusable_pq_key, field::pq_csr, error.what()};
    case RequestFault::proof: break;
  }
  return {Reason::bad_proof, field::pq_csr, error.what()};
}

/// Runs checks of the requests. What they cannot decode is the fault of the field `source`.
template <class Check>
auto checking_requests(const char* source, const Check& check) {
  return refusing_as(Reason::malformed_csr, source, [&] {
    try {
      return check();
    } catch (const RequestError& error) {
      throw refusal_of(error);
    }
  });
}

/// Decodes all that will be used of the classical CSR, so that any later failure to decode is the other one's.
Order unproved_order(const Csr& classical, const IssueOptions& options) {
  return checking_requests(field::classical_csr, [&] {
    return in_context("the classical CSR", [&] {
      classical.public_key().handle();
      return Order{.subject = classical.subject(),
                   .alt_names = classical.alt_names(),
                   .key = classical.public_key(),
                   .options = options,
                   .requested = classical.requested_extensions(),
                   .classical_csr = to_bytes(classical.der())};
    });
  });
}

/// Claims about the keys are checked with the order. Only the CSR shows which hash was used.
void require_claimed_signature(const Csr& classical, const std::string& claim) {
  const SignatureAlgorithm* named = claim.empty() ? nullptr : find_signature_algorithm(claim);
  if (named == nullptr || named->name == classical.envelope().algorithm_name()) return;
  throw Refusal(
      Reason::algorithm_mismatch, field::signature_algorithm,
      cat("the request says ", named->name, ", but the CSR is signed with ", classical.envelope().algorithm_name()));
}

void require_not_swapped(const Csr& classical) {
  checking_requests(field::classical_csr, [&] { require_classical(classical); });
}

/// An order for the KEM key alone, which the PQ signing key has vouched for.
Order for_kem_key(Order order) {
  const std::optional<PublicKey> kem = order.pq_keys ? order.pq_keys->kem : std::nullopt;
  if (!kem) throw Refusal(Reason::unusable_pq_key, field::pq_csr, "there is no PQ CSR with a KEM key to certify");
  order.key = *kem;
  order.pq_keys.reset();
  return order;
}

Possession possession_in(const CheckedRequest& request) {
  if (!request.has_possession) return Possession::gateway;
  return !request.pq_keys.kem || request.answered_challenge ? Possession::challenge : Possession::signature;
}

bool names_more_than(const Csr& pq, const std::vector<AltName>& issued) {
  const std::vector<AltName> asked = checking_requests(field::pq_csr, [&] { return pq.alt_names(); });
  return std::any_of(asked.begin(), asked.end(), [&](const AltName& name) {
    return std::find(issued.begin(), issued.end(), name) == issued.end();
  });
}

}  // namespace

CheckedRequest Authority::checked(const DualCsr& csrs, Proofs proofs) const {
  return checking_requests(field::pq_csr, [&] {
    return check_request(csrs, proofs, [&](std::string_view answer, ByteView binding) {
      return resources_.challenger && resources_.challenger->accepts(answer, binding, now());
    });
  });
}

Order Authority::order_from(const DualCsr& csrs, const IssueOptions& options) const {
  require_not_swapped(csrs.classical);
  checking_requests(field::pq_csr, [&] {
    const std::optional<Csr> nested = nested_in(csrs.classical);
    if (nested && !equal(nested->der(), csrs.pq.der()) && requested_pq_keys(*nested) != requested_pq_keys(csrs.pq)) {
      throw Error(Errc::malformed, "the classical CSR carries a PQ CSR for other keys than the one given");
    }
    if (nested_in(csrs.pq)) throw Error(Errc::malformed, "the PQ CSR carries another CSR");
  });
  Order order = unproved_order(csrs.classical, options);
  // The profile's policy will say how much has to be proved.
  CheckedRequest request = checked(csrs, Proofs::gateway);
  order.possession = possession_in(request);
  order.pq_keys = std::move(request.pq_keys);
  order.pq_csr = to_bytes(csrs.pq.der());
  order.warnings = std::move(request.warnings);
  if (names_more_than(csrs.pq, order.alt_names)) {
    order.warnings.emplace_back(
        "the PQ CSR asks for alternative names that are left out; only the classical one's count");
  }
  require_claimed_signature(csrs.classical, options.signature_algorithm);
  return options.for_kem_key ? for_kem_key(std::move(order)) : order;
}

Order Authority::order_from(const Csr& csr, const IssueOptions& options) const {
  if (const std::optional<Csr> nested = checking_requests(field::classical_csr, [&] { return nested_in(csr); })) {
    return order_from(DualCsr{csr, *nested}, options);
  }
  Order order = unproved_order(csr, options);
  // Half of a pair has PQ keys or proofs in its attributes, where a plain request has only its own key.
  const bool is_half =
      checking_requests(field::classical_csr, [&] { return csr.attribute(oid::request_pq_key); }).has_value();
  if (is_half) require_not_swapped(csr);
  if (order.key.family() == KeyFamily::ml_kem) {
    throw Refusal(Reason::bad_proof, field::classical_csr,
                  "a KEM key cannot sign a CSR; make two with 'request --kem-key', and ask for a KEM certificate");
  }
  order.warnings = checking_requests(field::classical_csr,
                                     [&] { return check_csr_signature(csr, RequestFault::classical_signature); });
  require_claimed_signature(csr, options.signature_algorithm);
  return options.for_kem_key ? for_kem_key(std::move(order)) : order;
}

KemChallenge Authority::challenge(const DualCsr& csrs) const {
  if (!resources_.challenger) throw Error(Errc::invalid_argument, "this CA has no secret for challenges");
  require_not_swapped(csrs.classical);
  unproved_order(csrs.classical, {});
  const bool proofs_are_elsewhere = config_.policy.possession == Possession::gateway;
  const CheckedRequest request = checked(csrs, proofs_are_elsewhere ? Proofs::gateway : Proofs::required);
  return checking_requests(field::pq_csr,
                           [&] { return resources_.challenger->create(request, now() + challenge_lifetime); });
}

}  // namespace hybridpki::ca
