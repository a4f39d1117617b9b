#pragma once

#include "acme/exchange.hpp"

/// The handlers of the server's resources (RFC 8555 7.1), and what they share.
namespace hybridpki::acme {

namespace accounts {
net::Response create(Exchange& exchange);
net::Response update(Exchange& exchange);
net::Response change_key(Exchange& exchange);
/// Refuses a key that is weak, or that a revocation has banned.
void require_acceptable_key(const Door& door, const SigningKey& key);
}  // namespace accounts

namespace orders {
net::Response create(Exchange& exchange);
net::Response fetch(Exchange& exchange);
net::Response list(Exchange& exchange);
net::Response reply_with(const Exchange& exchange, const store::AcmeOrder& order, unsigned status = 200);
/// What the pipeline is told of the account's grant and the order's wishes. Throws if the server's settings do not
/// allow them, or no longer do.
ca::IssueOptions issue_options(const Door& door, const store::AcmeAccount& account, const store::AcmeOrder& order);
/// Puts a refusal in the audit record, as every door does.
void record_refusal(Exchange& exchange, const ca::Refusal& refusal);
}  // namespace orders

namespace authorizations {
net::Response update(Exchange& exchange);
net::Response answer_challenge(Exchange& exchange);
/// Takes up validations that a process began and did not end, or had no room for.
void resume_validations(const Exchange& exchange, const store::AcmeOrder& order);
}  // namespace authorizations

namespace finalizing {
net::Response finalize(Exchange& exchange);
/// Carries on with an order that is processing, and returns it as it is then.
store::AcmeOrder resume(Exchange& exchange, store::AcmeOrder order);
}  // namespace finalizing

namespace certificates {
net::Response download(Exchange& exchange);
net::Response download_companion(Door& door, const net::Request& request, const Urls& urls);
net::Response download_landmark_relative(Door& door, const net::Request& request, const Urls& urls);
net::Response renewal_info(Door& door, const net::Request& request, const Urls& urls);
/// The record of the certificate that RFC 9773 4.1 names so.
std::optional<store::CertificateRecord> record_named(const Door& door, std::string_view certificate_id);
}  // namespace certificates

namespace revocations {
net::Response revoke(Exchange& exchange);
}  // namespace revocations

/// Asks a client to come back in a second.
inline void ask_to_poll(net::Response& response) { response.headers.emplace_back("Retry-After", "1"); }

/// How long work that one process began is left to it, before another that is asked about it takes it up. Doing it
/// twice is only wasteful: a challenge keeps its first outcome, and the pipeline issues once for each order.
inline constexpr std::chrono::seconds head_start{3};

}  // namespace hybridpki::acme
