#pragma once

#include <functional>
#include <string>
#include <vector>

#include "hybridpki/base/file.hpp"
#include "hybridpki/base/json.hpp"

namespace CLI {  // NOLINT(readability-identifier-naming): CLI11's namespace.
class App;
}

namespace hybridctl {

using namespace hybridpki;

/// What a command has to say: `json` under --json, and otherwise `text`, or `json` as lines if there is no text.
struct Result {
  Json json = Json::object();
  std::string text;
  std::vector<std::string> warnings;
  bool ok = true;
};

enum class Need { optional, required };

/// A subcommand. It keeps CLI11, which is slow to compile, out of the commands' files.
class Command {
 public:
  Command(CLI::App& app, std::function<Result()>& chosen) : app_(&app), chosen_(&chosen) {}

  /// A command that only holds others.
  Command group(const std::string& name, const std::string& help) const;
  Command add(const std::string& name, const std::string& help, std::function<Result()> run) const;

  /// A name without dashes is positional.
  const Command& option(const std::string& name, std::string& value, const std::string& help,
                        Need need = Need::optional) const;
  const Command& option(const std::string& name, std::vector<std::string>& values, const std::string& help,
                        Need need = Need::optional) const;
  const Command& flag(const std::string& name, bool& value, const std::string& help) const;

 private:
  CLI::App* app_;
  std::function<Result()>* chosen_;
};

template <class Integer>
std::optional<Integer> number_option(std::string_view name, const std::string& text) {
  const std::optional<Integer> value = parse_integer<Integer>(text);
  if (!text.empty() && !value)
    throw Error(Errc::invalid_argument, cat(name, " takes a whole number, not '", text, "'"));
  return value;
}

/// The passphrase from --passphrase-file or HYBRIDPKI_PASSPHRASE. Empty if there is neither.
std::function<std::string()> passphrase(const std::string& file);
inline constexpr const char* passphrase_help =
    "File whose first line is the keys' passphrase; or set HYBRIDPKI_PASSPHRASE";

inline Overwrite overwrite(bool force) { return force ? Overwrite::allow : Overwrite::refuse; }
/// Commits the files, and returns their names.
Json commit(OutputFiles& files);

void add_demo(const Command& root);
void add_keygen(const Command& root);
void add_ca(const Command& root);
void add_request(const Command& root);
void add_issue(const Command& root);
void add_verify(const Command& root);
void add_inspect(const Command& root);
void add_serve(const Command& root);
void add_merkle(const Command& root);

}  // namespace hybridctl
