#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "hybridpki/ca/folder.hpp"
#include "hybridpki/store/acme_store.hpp"

/// @file
/// What a CA's operator does to its ACME server. Each change goes into the audit record, and holds in every process
/// from its next request on.

namespace hybridpki::acme {

/// Opens the ACME tables in the CA's database.
std::shared_ptr<store::AcmeStore> open_state(const ca::Folder& folder);

/// Makes the secret with which an ACME client can create one account. That account acts for the bearer's applicant, and
/// is limited to the bearer's names, and to the bearer's profiles if there are any.
store::AcmeBinding create_binding(store::AcmeStore& state, const ca::Config& config, const ca::Bearer& bearer, Time now,
                                  std::chrono::seconds lifetime = std::chrono::hours(1));

/// Takes an account's ID or URL. It is for good, and revokes no certificate. False if the account was not in use.
bool disable_account(store::AcmeStore& state, const std::string& account, Time now);
/// Stops the applicant's accounts, bindings and renewals by key, present and future. False if that was so already.
bool disable_applicant(store::AcmeStore& state, const std::string& applicant, Time now);
/// Undoes that. False if there was nothing to undo.
bool enable_applicant(store::AcmeStore& state, const std::string& applicant, Time now);

/// Calls `visit` with each account, or each of one applicant's, oldest first.
void for_each_account(store::AcmeStore& state, const std::optional<std::string>& applicant,
                      const std::function<void(const store::AcmeAccount&)>& visit);

/// An account, as the tool lists it.
Json describe(const store::AcmeAccount& account);

}  // namespace hybridpki::acme
