#include "acme/problem.hpp"

namespace hybridpki::acme {
namespace {

/// A detail may quote the client's own text, of any length.
constexpr std::size_t longest_detail = 2000;

/// The pipeline calls an applicant's grant its token, but to an ACME client a token is a challenge's.
std::string naming_the_binding(std::string detail) {
  constexpr std::string_view token = "the token ";
  if (detail.starts_with(token)) detail.replace(0, token.size(), "the account's binding ");
  return detail;
}

}  // namespace

Problem::Problem(ProblemType type, const std::string& detail, const Json& members, net::Headers headers)
    : Error(Errc::refused, printable(detail.substr(0, longest_detail))),
      type_(type),
      members_(std::make_shared<const Json>(members)),
      headers_(std::move(headers)) {}

net::Response Problem::reply() const {
  Json document = problem_document(failure());
  document["status"] = type_.status;
  document.update(*members_);
  net::Response response{type_.status, dump_json(document), headers_};
  response.headers.emplace_back("Content-Type", "application/problem+json");
  return response;
}

Json problem_document(const store::AcmeFailure& failure) {
  return {{"type", cat("urn:ietf:params:acme:error:", failure.type)}, {"detail", failure.detail}};
}

Problem problem_for(const ca::Refusal& refusal) {
  using ca::Reason;
  switch (refusal.reason()) {
    case Reason::hybrid_required:
      return {
          problems::bad_csr,
          "this profile does not issue classical certificates. Make the CSR with 'hybridctl request --single', and "
          "give that to the ACME client; or have the CA's operator set requireHybrid to false in the profile's policy"};
    case Reason::challenge_required:
      return {problems::bad_csr, cat(refusal.what(), "; ACME has no such step, so leave the KEM key out of the CSR")};
    case Reason::swapped_csrs:
      return {problems::bad_csr,
              "this is one CSR of a pair, and ACME takes one; make it with 'hybridctl request --single'"};
    case Reason::name_not_allowed:
    case Reason::outside_constraints: return {problems::rejected_identifier, naming_the_binding(refusal.what())};
    case Reason::profile_not_allowed: return {problems::invalid_profile, refusal.what()};
    case Reason::validity_not_allowed: return {problems::malformed, refusal.what()};
    case Reason::unavailable:
    case Reason::internal: return {problems::server_internal, "the CA cannot issue now; its operator's log says why"};
    default: return {problems::bad_csr, refusal.what()};
  }
}

}  // namespace hybridpki::acme
