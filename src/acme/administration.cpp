#include "hybridpki/acme/administration.hpp"

#include "acme/door.hpp"
#include "ca/folder_layout.hpp"

namespace hybridpki::acme {
namespace {

void require_applicant_id(const std::string& applicant) {
  // JSON would quietly change an ID that is not UTF-8.
  const bool has_usable_size = !applicant.empty() && applicant.size() <= ca::Identity::max_applicant_size;
  if (has_usable_size && parse_json(dump_json(applicant)) == applicant) return;
  throw Error(Errc::invalid_argument,
              cat("an applicant's ID is from 1 to ", ca::Identity::max_applicant_size, " bytes of UTF-8"));
}

void require_offered(const ca::AcmeSettings& settings, const std::vector<std::string>& profiles) {
  for (const std::string& name : profiles) {
    if (std::find(settings.profiles.begin(), settings.profiles.end(), name) != settings.profiles.end()) continue;
    throw Error(Errc::invalid_argument,
                cat("ACME does not offer the profile '", name, "'; add it to acme.profiles in ca.json, or use ",
                    join(settings.profiles, ", ")));
  }
}

bool set_disabled(store::AcmeStore& state, const std::string& applicant, bool disabled, Time now) {
  require_applicant_id(applicant);
  bool changed = false;
  state.write([&](store::AcmeReader& reader, store::AcmeChanges& changes) {
    changed = reader.is_disabled(applicant) != disabled;
    if (!changed) return;
    (disabled ? changes.disabled_applicant : changes.enabled_applicant) = applicant;
    changes.event = {now, disabled ? "acme-disable" : "acme-enable", applicant, "", "all of the applicant's accounts"};
  });
  return changed;
}

}  // namespace

std::shared_ptr<store::AcmeStore> open_state(const ca::Folder& folder) {
  return store::open_acme_store(folder.database(), ca::layout::owner_of(folder.certificate().public_key()).id);
}

store::AcmeBinding create_binding(store::AcmeStore& state, const ca::Config& config, const ca::Bearer& bearer, Time now,
                                  std::chrono::seconds lifetime) {
  if (!config.acme) throw Error(Errc::refused, "ACME is off for this CA; add \"acme\": {} to its ca.json");
  require_applicant_id(bearer.applicant);
  require_offered(*config.acme, bearer.profiles);
  const std::string names = join(bearer.names.patterns(), ", ");
  if (names.size() > ca::Identity::max_token_size) {
    throw Error(Errc::invalid_argument,
                cat("the names are over the limit of ", ca::Identity::max_token_size, " bytes"));
  }
  store::AcmeBinding binding{
      to_hex(random_bytes(16)), now + lifetime, {}, {bearer.applicant, bearer.names.patterns(), bearer.profiles}};
  // A key that started with a hyphen would be taken for an option on a client's command line. It is as long as the
  // largest hash, as RFC 7518 3.2 requires.
  do {
    binding.mac_key = random_bytes(64);
  } while (to_base64url(binding.mac_key).starts_with('-'));
  state.write([&](store::AcmeReader& reader, store::AcmeChanges& changes) {
    if (reader.is_disabled(bearer.applicant)) {
      throw Error(Errc::refused, cat("the applicant '", bearer.applicant, "' is disabled; 'acme enable' undoes that"));
    }
    changes.binding = binding;
    changes.event = {now, "acme-binding", bearer.applicant, "", cat("binding ", binding.id, " for ", names)};
  });
  return binding;
}

bool disable_account(store::AcmeStore& state, const std::string& account, Time now) {
  const std::string id = account.substr(account.rfind('/') + 1);
  bool changed = false;
  state.write([&](store::AcmeReader& reader, store::AcmeChanges& changes) {
    std::optional<store::AcmeAccount> found = reader.account(id);
    if (!found) throw Error(Errc::refused, cat("this CA has no ACME account '", id, "'; 'acme list' shows them"));
    changed = found->status == store::AcmeStatus::valid;
    if (!changed) return;
    found->status = store::AcmeStatus::revoked;
    changes.event = {now, "acme-disable", found->grant.applicant, "", cat("account ", id)};
    changes.account = std::move(found);
  });
  return changed;
}

bool disable_applicant(store::AcmeStore& state, const std::string& applicant, Time now) {
  return set_disabled(state, applicant, true, now);
}

bool enable_applicant(store::AcmeStore& state, const std::string& applicant, Time now) {
  return set_disabled(state, applicant, false, now);
}

void for_each_account(store::AcmeStore& state, const std::optional<std::string>& applicant,
                      const std::function<void(const store::AcmeAccount&)>& visit) {
  constexpr std::size_t page_size = 500;
  for (std::string after;;) {
    const auto page = look_up(state, [&](store::AcmeReader& reader) { return reader.accounts(after, page_size); });
    if (page.empty()) return;
    for (const store::AcmeAccount& account : page) {
      if (!applicant || account.grant.applicant == *applicant) visit(account);
    }
    after = page.back().id;
  }
}

Json describe(const store::AcmeAccount& account) {
  return {{"id", account.id},
          {"status", to_string(account.status)},
          {"applicantId", account.grant.applicant},
          {"applicantDisabled", account.applicant_disabled},
          {"created", format_time(account.created)},
          {"names", account.grant.names},
          {"profiles", account.grant.profiles},
          {"contact", account.contacts},
          {"keyThumbprint", account.thumbprint}};
}

}  // namespace hybridpki::acme
