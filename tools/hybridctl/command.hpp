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
using Files = std::vector<std::string>;

enum class Exit { done = 0, refused = 1, bad_input = 2 };

inline Exit exit_for(Errc code) {
  return code == Errc::refused || code == Errc::unavailable ? Exit::refused : Exit::bad_input;
}
inline Exit exit_for(bool ok) { return ok ? Exit::done : Exit::refused; }

/// What a command has to say: `json` under --json, and otherwise `text`, or `json` as lines if there is no text.
struct Result {
  Json json = Json::object();
  std::optional<std::string> text;
  std::vector<std::string> warnings;
  Exit exit = Exit::done;
};

/// What the options that all commands share have chosen.
struct Invocation {
  std::function<Result()> run;
  std::vector<std::string_view> arguments;
  bool json = false;
  bool json_lines = false;  ///< Set by a command that prints objects as it goes: the last one is then on a line too.
  bool json_array_open = false;  ///< Set by a command that has printed the start of its object, up to an array's end.

  bool has(std::string_view word) const {
    return std::find(arguments.begin(), arguments.end(), word) != arguments.end();
  }
};

enum class Need { optional, required };

/// A subcommand. It keeps CLI11, which is slow to compile, out of the commands' files.
class Command {
 public:
  Command(CLI::App& app, Invocation& invocation) : app_(&app), invocation_(&invocation) {}

  /// A command that only holds others.
  Command group(const std::string& name, const std::string& help) const;
  /// `example` is the arguments that follow the command's name.
  Command add(const std::string& name, const std::string& help, const std::string& example,
              std::function<Result()> run) const;

  /// Adds a command whose options are a struct with `declare(const Command&)` and `run()`.
  template <class Options>
  void add(const std::string& name, const std::string& help, const std::string& example) const {
    const auto options = std::make_shared<Options>();
    const Command command = add(name, help, example, [options] { return options->run(); });
    // Declaring the options of every command would take longer than most commands do.
    if (invocation_->has(name) || invocation_->has("man") || invocation_->has("completion")) options->declare(command);
  }

  /// A name without dashes is positional.
  const Command& option(const std::string& name, std::string& value, const std::string& help,
                        Need need = Need::optional) const;
  const Command& option(const std::string& name, std::vector<std::string>& values, const std::string& help,
                        Need need = Need::optional) const;
  /// For an option whose value may be empty.
  const Command& option(const std::string& name, std::optional<std::string>& value, const std::string& help) const;
  const Command& flag(const std::string& name, bool& value, const std::string& help) const;

  Invocation& invocation() const { return *invocation_; }

 private:
  CLI::App* app_;
  Invocation* invocation_;
};

void add_demo(const Command& root);
void add_keygen(const Command& root);
void add_ca(const Command& root);
void add_request(const Command& root);
void add_issue(const Command& root);
void add_export(const Command& root);
void add_verify(const Command& root);
void add_inspect(const Command& root);
void add_serve(const Command& root);
void add_token(const Command& root);
void add_acme(const Command& root);
void add_apply(const Command& root);
void add_renew(const Command& root);
void add_roots(const Command& root);
void add_challenge(const Command& root);
void add_list(const Command& root);
void add_revoke(const Command& root);
void add_merkle(const Command& root);
void add_log(const Command& root);
void add_witness(const Command& root);
void add_ct(const Command& root);
void add_ct_audit(const Command& ct);
void add_ct_monitor(const Command& ct);
void add_ct_staple(const Command& ct);
void add_mtc(const Command& root);
void add_mtc_ca(const Command& mtc);
void add_mtc_landmarks(const Command& group);
void add_db(const Command& root);
/// These describe `app`, with whatever commands it has when they run.
void add_manual(const Command& root, const CLI::App& app);

}  // namespace hybridctl
