#include "ca_options.hpp"
#include "hybridpki/acme/administration.hpp"
#include "options.hpp"

namespace hybridctl {
namespace {

struct Token {
  std::string folder, applicant, database;
  std::string lifetime = "3600";
  std::vector<std::string> names, profiles;
  bool eab = false;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--ca", folder, "The CA's folder", Need::required)
        .option("--applicant", applicant, "The applicant's ID", Need::required)
        .option("--name", names, "A name or pattern that it is limited to; by default, whatever the policy allows")
        .option("--profile", profiles,
                "A profile that it allows; without any, only 'default', or with --eab all of ACME's")
        .option("--ttl", lifetime, "How many seconds it lasts")
        .flag("--eab", eab, "Make an external account binding for one ACME account, in place of a token")
        .option("--db", database, cat("With --eab. ", database_help));
    passphrase.declare(command);
  }

  Result binding(const ca::Folder& ca, const ca::Bearer& bearer) const {
    warn_of_bypass(ca);
    const store::AcmeBinding made = acme::create_binding(*acme::open_state(ca), ca.config(), bearer,
                                                         to_seconds(system_time()), seconds_option("--ttl", lifetime));
    return {{{"kid", made.id}, {"hmacKey", to_base64url(made.mac_key)}, {"expires", format_time(made.expires)}}};
  }

  Result run() const {
    const ca::Folder ca(folder, database);
    ca.config().require_grantable(profiles);
    const ca::Bearer bearer{applicant, names.empty() ? ca::NamePatterns() : ca::NamePatterns(names), profiles};
    if (eab) return binding(ca, bearer);
    const std::string token = ca.identity(passphrase.get()).token(bearer, seconds_option("--ttl", lifetime));
    return {{{"token", token}}, cat(token, "\n")};
  }
};

}  // namespace

void add_token(const Command& root) {
  root.add<Token>("token", "Print an identity token for the CA service, or a binding for ACME",
                  "--ca ca --applicant device-123 --name '*.example.com'");
}

}  // namespace hybridctl
