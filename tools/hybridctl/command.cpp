#include "command.hpp"

#include <CLI/CLI.hpp>

namespace hybridctl {
namespace {

// An empty value is most often an unset shell variable. Taking it for "not given" would drop a check such as --host.
std::string refuse_empty(const std::string& value) { return value.empty() ? "the value is empty" : ""; }

}  // namespace

Command Command::group(const std::string& name, const std::string& help) const {
  return {*app_->add_subcommand(name, help)->require_subcommand(1)->footer(""), *invocation_};
}

Command Command::add(const std::string& name, const std::string& help, const std::string& example,
                     std::function<Result()> run) const {
  CLI::App* command = app_->add_subcommand(name, help);
  const std::string group = app_->get_parent() != nullptr ? cat(app_->get_name(), " ") : "";
  command->footer(cat("Example:\n  hybridctl ", group, name, example.empty() ? "" : " ", example));
  command->require_subcommand(0, 0)->add_flag("--json")->description("Print JSON");
  command->callback([invocation = invocation_, run = std::move(run)] { invocation->run = run; });
  return {*command, *invocation_};
}

const Command& Command::option(const std::string& name, std::string& value, const std::string& help, Need need) const {
  app_->add_option(name, value, help)->required(need == Need::required)->capture_default_str()->check(refuse_empty);
  return *this;
}

const Command& Command::option(const std::string& name, std::vector<std::string>& values, const std::string& help,
                               Need need) const {
  CLI::Option* added = app_->add_option(name, values, help)->required(need == Need::required)->check(refuse_empty);
  if (name.starts_with('-')) added->allow_extra_args(false);
  return *this;
}

const Command& Command::option(const std::string& name, std::optional<std::string>& value,
                               const std::string& help) const {
  app_->add_option_function<std::string>(
      name, [&value](const std::string& given) { value = given; }, help);
  return *this;
}

const Command& Command::flag(const std::string& name, bool& value, const std::string& help) const {
  app_->add_flag(name, value, help);
  return *this;
}

}  // namespace hybridctl
