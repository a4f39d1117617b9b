#include <openssl/crypto.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "command.hpp"
#include "hybridpki/base/version.hpp"

namespace hybridctl {

Command Command::group(const std::string& name, const std::string& help) const {
  return {*app_->add_subcommand(name, help)->require_subcommand(1), *chosen_};
}

Command Command::add(const std::string& name, const std::string& help, std::function<Result()> run) const {
  CLI::App* command = app_->add_subcommand(name, help);
  command->callback([chosen = chosen_, run = std::move(run)] { *chosen = run; });
  return {*command, *chosen_};
}

// An empty value is most often an unset shell variable. Taking it for "not given" would drop a check such as --host.
static std::string refuse_empty(const std::string& value) { return value.empty() ? "the value is empty" : ""; }

const Command& Command::option(const std::string& name, std::string& value, const std::string& help, Need need) const {
  CLI::Option* added = app_->add_option(name, value, help)->required(need == Need::required)->capture_default_str();
  if (name != "--subject") added->check(refuse_empty);
  return *this;
}

const Command& Command::option(const std::string& name, std::vector<std::string>& values, const std::string& help,
                               Need need) const {
  app_->add_option(name, values, help)->required(need == Need::required)->allow_extra_args(false)->check(refuse_empty);
  return *this;
}

const Command& Command::flag(const std::string& name, bool& value, const std::string& help) const {
  app_->add_flag(name, value, help);
  return *this;
}

std::function<std::string()> passphrase(const std::string& file) {
  const char* variable = ::secure_getenv("HYBRIDPKI_PASSPHRASE");
  if (file.empty() && variable == nullptr) return {};
  const std::string text = file.empty() ? variable : load(file, decode_text);
  const std::string line = text.substr(0, text.find_first_of("\r\n"));
  if (line.empty()) throw Error(Errc::invalid_argument, "the passphrase is empty");
  return [line] { return std::string(line); };
}

Json commit(OutputFiles& files) {
  Json names = Json::array();
  for (const Path& path : files.commit()) names.push_back(path.string());
  return names;
}

namespace {

void print_lines(const std::string& name, const Json& value) {
  if (!value.is_structured()) {
    std::cout << name << ": " << printable(value.is_string() ? value.get<std::string>() : dump_json(value)) << '\n';
    return;
  }
  for (auto item = value.begin(); item != value.end(); ++item) {
    print_lines(value.is_array() ? name : name.empty() ? item.key() : cat(name, ".", item.key()), *item);
  }
}

int print(const Result& result, bool json) {
  if (json) {
    Json out{{"ok", result.ok}, {"warnings", result.warnings}};
    out.update(result.json);
    std::cout << dump_json(out, 2) << '\n';
  } else {
    if (result.text.empty()) print_lines("", result.json);
    std::cout << result.text;
    for (const std::string& warning : result.warnings) std::cerr << "warning: " << printable(warning) << '\n';
  }
  if (!std::cout.flush()) throw Error(Errc::io, "cannot write to standard output");
  return result.ok ? 0 : 1;
}

int print_error(Errc code, const char* message, bool json) {
  if (json) std::cout << dump_json({{"ok", false}, {"code", to_string(code)}, {"error", message}}, 2) << '\n';
  std::cerr << "error: " << printable(message) << '\n';
  return code == Errc::refused || code == Errc::unavailable ? 1 : 2;
}

int run(int argc, char** argv) {
  CLI::App app("Hybrid post-quantum certificates", "hybridctl");
  app.require_subcommand(1)->fallthrough();
  app.set_version_flag("--version", cat("hybridctl ", version(), ", ", OpenSSL_version(OPENSSL_VERSION)));
  app.add_flag("--json")->description("Print one JSON object");
  const bool json = std::find(argv, argv + argc, std::string_view("--json")) != argv + argc;
  std::function<Result()> chosen;
  for (const auto add :
       {add_demo, add_keygen, add_ca, add_request, add_issue, add_verify, add_inspect, add_serve, add_merkle}) {
    add(Command(app, chosen));
  }
  try {
    app.parse(argc, argv);
    return print(chosen(), json);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    return print_error(Errc::invalid_argument, cat(error.what(), "; see --help").c_str(), json);
  } catch (const Error& error) {
    return print_error(error.code(), error.what(), json);
  }
}

}  // namespace
}  // namespace hybridctl

int main(int argc, char** argv) {
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
  try {
    return hybridctl::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 2;
  }
}
