// The man page and the shell completions, made from the commands themselves.
#include <CLI/CLI.hpp>

#include "command.hpp"
#include "hybridpki/base/version.hpp"

namespace hybridctl {
namespace {

using App = const CLI::App*;

std::vector<App> children_of(App app) { return app->get_subcommands(nullptr); }

/// Calls `visit` with each command and the words that name it, "hybridctl" first.
void each_command(App app, const std::string& words, const std::function<void(App, const std::string&)>& visit) {
  visit(app, words);
  for (const App child : children_of(app)) each_command(child, cat(words, " ", child->get_name()), visit);
}

std::string replaced(std::string_view text, char special, std::string_view with) {
  return join(split(text, special), with);
}

std::string roff(std::string_view text) {
  return cat("\\&", replaced(replaced(replaced(text, '\\', "\\e"), '-', "\\-"), '\'', "\\(aq"));
}
std::string shell_quoted(std::string_view text) { return cat("'", replaced(text, '\'', "'\\''"), "'"); }

std::string man_page(App root) {
  std::string out =
      cat(R"(.TH HYBRIDCTL 1 "" "hybridpki )", version(), "\"\n.SH NAME\nhybridctl \\- ", root->get_description(), R"(
.SH SYNOPSIS
.B hybridctl
.I command
.RI [ option ]...
.SH DESCRIPTION
Every command takes \fB\-\-json\fR and \fB\-\-help\fR.
An input file may be \fB\-\fR, for standard input.
.SH COMMANDS
)");
  each_command(root, "hybridctl", [&](App app, const std::string& words) {
    if (!children_of(app).empty()) return;
    out += cat(".SS ", words, "\n", roff(app->get_description()), ".\n");
    for (const CLI::Option* option : app->get_options()) {
      if (option->check_lname("json") || option->check_lname("help")) continue;
      const std::string usual = option->get_default_str();
      out += cat(".TP\n.B ", roff(option->get_name(true, true)), "\n", roff(option->get_description()), ".",
                 option->get_required() ? " Required."
                 : usual.empty()        ? ""
                                        : cat(" Default: ", roff(usual), "."),
                 "\n");
    }
    const std::string footer = app->get_footer();
    out += cat(".PP\nExample:\n.B ", roff(trim(split(footer, '\n').back())), "\n");
  });
  return out + R"(.SH EXIT STATUS
0 if done or verified, 1 if refused or not verified, 2 for wrong usage or unreadable input.
.SH ENVIRONMENT
.TP
.B HYBRIDPKI_PASSPHRASE
Opens encrypted keys, and encrypts new ones.
.TP
.B HYBRIDPKI_TOKEN
The identity token for \fBapply\fR.
.TP
.B HYBRIDPKI_HASH_KERNEL
Forces \fBopenssl\fR, \fBavx2\fR or \fBavx512\fR.
.TP
.B HYBRIDPKI_SIGNATURE_KERNEL
Forces \fBopenssl\fR or \fBcrypto_mb\fR, for the SM2 and P-256 signatures of logs.
.TP
.B NO_COLOR
Turns colour off.
)";
}

/// A shell `case` arm for each command. It sets `names` and `flags`, whose items `item` writes.
std::string case_arms(App root, std::string (*item)(const std::string& name, const std::string& help)) {
  std::string out;
  each_command(root, "hybridctl", [&](App app, const std::string& words) {
    std::vector<std::string> commands;
    std::vector<std::string> options;
    for (const App child : children_of(app)) commands.push_back(item(child->get_name(), child->get_description()));
    for (const CLI::Option* option : app->get_options()) {
      for (const std::string& name : option->get_lnames())
        options.push_back(item(cat("--", name), option->get_description()));
    }
    out += cat("      '", words, "') names=(", join(commands, " "), "); flags=(", join(options, " "), ") ;;\n");
  });
  return out;
}

std::string bash_completion(App root) {
  return cat(R"(_hybridctl() {
  local word named='' current=${COMP_WORDS[COMP_CWORD]} names=() flags=()
  for word in hybridctl "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word == -* ]] && continue
    named+=${named:+ }$word
    case $named in
)",
             case_arms(root, [](const std::string& name, const std::string& /*help*/) { return name; }), R"sh(    esac
  done
  [[ $current == -* ]] && names=("${flags[@]}")
  mapfile -t COMPREPLY < <(compgen -W "${names[*]}" -- "$current")
}
complete -o default -F _hybridctl hybridctl
)sh");
}

std::string zsh_completion(App root) {
  return cat(R"(#compdef hybridctl
_hybridctl() {
  local word named=''
  local -a names flags
  for word in hybridctl "${(@)words[2,CURRENT-1]}"; do
    [[ $word == -* ]] && continue
    named+=${named:+ }$word
    case $named in
)",
             case_arms(root, [](const std::string& name,
                                const std::string& help) { return shell_quoted(cat(name, ":", help)); }),
             R"sh(    esac
  done
  if [[ $words[CURRENT] == -* ]]; then
    _describe option flags
  elif (($#names)); then
    _describe command names
  else
    _files
  fi
}
if [[ $funcstack[1] == _hybridctl ]]; then _hybridctl; else compdef _hybridctl hybridctl; fi
)sh");
}

Result document(const std::string& text) { return {{{"text", text}}, text}; }

}  // namespace

void add_manual(const Command& root, const CLI::App& app) {
  root.add("man", "Print the man page", "| man -l -", [&app] { return document(man_page(&app)); });
  const auto shell = std::make_shared<std::string>();
  root.add("completion", "Print a shell's completion script", "bash",
           [&app, shell] {
             if (*shell != "bash" && *shell != "zsh") throw Error(Errc::invalid_argument, "the shell is bash or zsh");
             return document(*shell == "bash" ? bash_completion(&app) : zsh_completion(&app));
           })
      .option("SHELL", *shell, "bash or zsh", Need::required);
}

}  // namespace hybridctl
