#include "ca_options.hpp"
#include "options.hpp"

namespace hybridctl {
namespace {

struct Token {
  std::string folder, applicant;
  std::string lifetime = "3600";
  std::vector<std::string> names, profiles;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    command.option("--ca", folder, "The CA's folder", Need::required)
        .option("--applicant", applicant, "The applicant's ID", Need::required)
        .option("--name", names, "A name or pattern that it is limited to; by default, whatever the policy allows")
        .option("--profile", profiles, "A profile that it allows; without any, only 'default'")
        .option("--ttl", lifetime, "How many seconds it lasts");
    passphrase.declare(command);
  }

  Result run() const {
    const ca::Folder ca(folder);
    ca.config().require_grantable(profiles);
    const ca::Bearer bearer{applicant, names.empty() ? ca::NamePatterns() : ca::NamePatterns(names), profiles};
    const std::string token = ca.identity(passphrase.get()).token(bearer, seconds_option("--ttl", lifetime));
    return {{{"token", token}}, cat(token, "\n")};
  }
};

}  // namespace

void add_token(const Command& root) {
  root.add<Token>("token", "Print an identity token for the CA service",
                  "--ca ca --applicant device-123 --name '*.example.com'");
}

}  // namespace hybridctl
