#include "ca_options.hpp"
#include "hybridpki/acme/administration.hpp"

namespace hybridctl {
namespace {

struct AcmeList {
  CaOptions ca;
  std::optional<std::string> applicant;

  void declare(const Command& command) {
    ca.declare_records(command);
    command.option("--applicant", applicant, "Only this applicant's");
  }

  Result run() const {
    const auto state = acme::open_state(ca.folder());
    Json accounts = Json::array();
    std::string text;
    acme::for_each_account(*state, applicant, [&](const store::AcmeAccount& account) {
      accounts.push_back(acme::describe(account));
      text += cat(account.id, "\t", to_string(account.status), "\t", format_time(account.created), "\t",
                  printable(account.grant.applicant), "\t", printable(join(account.grant.names, ",")), "\n");
    });
    std::vector<std::string> disabled;
    state->read([&](store::AcmeReader& reader) { disabled = reader.disabled_applicants(); });
    std::erase_if(disabled, [&](const std::string& id) { return applicant && id != *applicant; });
    for (const std::string& id : disabled) text += cat("disabled applicant: ", printable(id), "\n");
    return {{{"accounts", std::move(accounts)}, {"disabledApplicants", disabled}}, text};
  }
};

struct AcmeDisable {
  CaOptions ca;
  std::string account, applicant;

  void declare(const Command& command) {
    ca.declare_records(command);
    command.option("--account", account, "An account's ID or URL. This is for good")
        .option("--applicant", applicant, "An applicant's ID, for all its accounts, bindings and renewals");
  }

  Result run() const {
    if (account.empty() == applicant.empty())
      throw Error(Errc::invalid_argument, "give either --account or --applicant");
    const auto state = acme::open_state(ca.folder());
    const Time now = to_seconds(system_time());
    if (!account.empty()) return {{{"account", account}, {"changed", acme::disable_account(*state, account, now)}}};
    Result result{{{"applicantId", applicant}, {"changed", acme::disable_applicant(*state, applicant, now)}}};
    std::size_t count = 0;
    acme::for_each_account(*state, applicant, [&](const store::AcmeAccount& /*stopped*/) { ++count; });
    result.json["accounts"] = count;
    if (count == 0) result.warnings.emplace_back("no account has this applicant; check its spelling with 'acme list'");
    return result;
  }
};

struct AcmeEnable {
  CaOptions ca;
  std::string applicant;

  void declare(const Command& command) {
    ca.declare_records(command);
    command.option("--applicant", applicant, "The applicant's ID", Need::required);
  }

  Result run() const {
    const bool changed = acme::enable_applicant(*acme::open_state(ca.folder()), applicant, to_seconds(system_time()));
    return {{{"applicantId", applicant}, {"changed", changed}}};
  }
};

}  // namespace

void add_acme(const Command& root) {
  const Command group = root.group("acme", "Manage the accounts of a CA's ACME server");
  group.add<AcmeList>("list", "List the accounts and the disabled applicants", "--ca ca");
  group.add<AcmeDisable>("disable", "Stop an account, or all of an applicant's", "--ca ca --applicant web-1");
  group.add<AcmeEnable>("enable", "Let a disabled applicant use ACME and renew again", "--ca ca --applicant web-1");
}

}  // namespace hybridctl
