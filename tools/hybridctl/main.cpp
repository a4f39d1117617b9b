#include <openssl/crypto.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "command.hpp"
#include "hybridpki/base/version.hpp"
#include "hybridpki/log/signature_kernel.hpp"
#include "hybridpki/merkle/hasher.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

std::string version_text() {
  return cat("hybridctl ", version(), "\n", OpenSSL_version(OPENSSL_VERSION),
             "\nhash kernel: ", to_string(merkle::default_kernel(HashAlgorithm::sm3)), " for SM3, ",
             to_string(merkle::default_kernel(HashAlgorithm::sha256)),
             " for SHA-256\nsignature kernel: ", log::signature_kernel(), " for logs");
}

void print_json(const Json& object, const Invocation& invocation) {
  std::string text = dump_json(object, invocation.json_lines ? -1 : 2);
  // These members, even those of an error, then complete the object that the command began.
  if (invocation.json_array_open) text.replace(0, 1, "\n  ],");
  print(cat(text, "\n"));
}

Exit print_result(const Result& result, const Invocation& invocation) {
  if (invocation.json) {
    Json out{{"ok", result.exit == Exit::done}, {"warnings", result.warnings}};
    out.update(result.json);
    print_json(out, invocation);
  } else {
    print(result.text ? *result.text : as_lines(result.json));
    for (const std::string& warning : result.warnings) complain(Severity::warning, warning);
  }
  return result.exit;
}

Exit print_error(const Error& error, const Invocation& invocation) {
  complain(Severity::error, error.what());
  if (invocation.json)
    print_json({{"ok", false}, {"code", to_string(error.code())}, {"error", error.what()}}, invocation);
  return exit_for(error.code());
}

std::string usage_problem(const CLI::App& app, const CLI::ParseError& error) {
  const std::vector<std::string> stray = app.remaining(true);
  if (stray.empty()) return error.what();
  // It may be a token, or a database URL with its password.
  return cat("unknown argument '", stray[0].substr(0, std::min<std::size_t>(stray[0].find_first_of("=:"), 32)), "'");
}

/// The arguments, last first, as CLI11 takes them. It would give `--name=` the next argument for a value, so that
/// becomes `--name` and an empty one.
std::vector<std::string> arguments_to_parse(const CLI::App& app, const std::vector<std::string_view>& given) {
  std::vector<std::string> words(given.begin(), given.end());
  if (!words.empty()) words.erase(words.begin());
  const CLI::App* command = &app;
  for (auto word = words.begin(); word != words.end() && *word != "--"; ++word) {
    const auto named = command->get_subcommands([&](const CLI::App* each) { return each->check_name(*word); });
    if (!named.empty()) command = named.front();
    const std::size_t equals = word->find('=');
    const CLI::Option* option =
        word->starts_with("--") ? command->get_option_no_throw(word->substr(0, equals)) : nullptr;
    if (option == nullptr || option->get_items_expected_max() == 0) continue;
    if (equals == word->size() - 1) {
      word->pop_back();
      word = words.emplace(word + 1);
    } else if (equals == std::string::npos && word + 1 != words.end()) {
      ++word;  // A value stays as it is, whatever it looks like.
    }
  }
  return {words.rbegin(), words.rend()};
}

Exit run(int argc, char** argv) {
  CLI::App app("Hybrid post-quantum certificates and Certificate Transparency", "hybridctl");
  app.require_subcommand(1)->footer("Try 'hybridctl demo', and 'hybridctl COMMAND --help' for an example of each.");
  app.set_version_flag("--version", version_text, "Print the version, the OpenSSL in use and the kernels");
  app.add_flag("--json")->description("Print JSON");
  Invocation invocation{.arguments = {argv, argv + argc}};
  invocation.json = invocation.has("--json");
  const Command root(app, invocation);
  for (const auto add :
       {add_demo,   add_keygen, add_ca,   add_request, add_issue, add_export, add_verify,    add_inspect,
        add_serve,  add_token,  add_acme, add_apply,   add_renew, add_roots,  add_challenge, add_list,
        add_revoke, add_merkle, add_log,  add_ct,      add_mtc,   add_db}) {
    add(root);
  }
  add_manual(root, app);
  try {
    app.parse(arguments_to_parse(app, invocation.arguments));
    return print_result(invocation.run(), invocation);
  } catch (const CLI::Success& help) {
    app.exit(help);
    return Exit::done;
  } catch (const CLI::ParseError& error) {
    return print_error({Errc::invalid_argument, cat(usage_problem(app, error), "; see --help")}, invocation);
  } catch (const Error& error) {
    return print_error(error, invocation);
  } catch (const std::exception& error) {
    return print_error({Errc::io, error.what()}, invocation);
  }
}

}  // namespace
}  // namespace hybridctl

int main(int argc, char** argv) {
  // A closed pipe or a file past its size limit is then an error like any other.
  for (const int signal : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(signal, SIG_IGN));
  try {
    return static_cast<int>(hybridctl::run(argc, argv));
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return static_cast<int>(hybridctl::Exit::bad_input);
  }
}
