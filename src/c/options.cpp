#include "c/options.hpp"

#include "hybridpki/ct/log_list.hpp"
#include "hybridpki/x509/ocsp.hpp"

namespace hybridpki::c {

Options::Options(const hybridpki_option* list, std::initializer_list<std::string_view> known) {
  for (const hybridpki_option* option = list; option != nullptr && option->name != nullptr; ++option) {
    const std::string_view name = option->name;
    if (std::find(known.begin(), known.end(), name) == known.end()) {
      throw Error(Errc::invalid_argument, cat("unknown option '", name, "'; use ", join(known, ", ")));
    }
    if (given_.size() == max_count)
      throw Error(Errc::invalid_argument, cat("over the limit of ", max_count, " options"));
    given_.emplace_back(name, view_of(option->value, name));
  }
}

std::vector<ByteView> Options::values(std::string_view name) const {
  std::vector<ByteView> found;
  for (const auto& [given_name, value] : given_) {
    if (given_name == name) found.push_back(value);
  }
  return found;
}

std::string Options::checked_text(ByteView value) {
  if (text_of(value).find('\0') != std::string_view::npos) throw Error(Errc::invalid_argument, "it has a zero byte");
  return std::string(text_of(value));
}

void Options::refuse_empty(std::string_view name) const {
  for (const ByteView value : values(name)) {
    if (value.empty()) throw Error(Errc::invalid_argument, cat(name, " is empty"));
  }
}

std::optional<std::string> Options::text(std::string_view name) const {
  refuse_empty(name);
  return read(name, checked_text);
}

std::optional<unsigned> Options::number(std::string_view name) const {
  return parse(name, [](const std::string& digits) {
    const std::optional<unsigned> value = parse_integer<unsigned>(digits);
    if (!value) throw Error(Errc::invalid_argument, cat("'", digits, "' is not a whole number of 32 bits"));
    return *value;
  });
}

bool Options::flag(std::string_view name) const {
  const std::optional<std::string> value = read(name, checked_text);
  if (value && !value->empty()) throw Error(Errc::invalid_argument, cat(name, " is a flag, and takes no value"));
  return value.has_value();
}

Passphrase Options::passphrase(std::string_view name) const {
  refuse_empty(name);
  return read(name, [](ByteView value) { return fixed_passphrase(checked_text(value)); }).value_or(Passphrase());
}

void Options::require(std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    if (values(name).empty()) throw Error(Errc::invalid_argument, cat("the option ", name, " is required"));
  }
}

void Options::require_with(std::string_view name, std::string_view other) const {
  if (!values(name).empty() && values(other).empty()) {
    throw Error(Errc::invalid_argument, cat(name, " goes with ", other));
  }
}

std::vector<ct::TrustedLog> Options::trusted_logs() const {
  std::vector<ct::TrustedLog> logs = all_in("ct-log-list", ct::read_log_list);
  for (const ct::LogKey& key : each("ct-log-key", ct::LogKey::read)) logs.emplace_back(key);
  return logs;
}

ct::DeliveredScts Options::delivered_scts() const {
  const auto read_response = [](ByteView file) { return to_bytes(OcspResponse(file).der()); };
  return {read("sct-list", to_bytes).value_or(Bytes()), read("ocsp-response", read_response).value_or(Bytes())};
}

net::ClientOptions Options::http(net::ClientOptions defaults) const {
  const std::vector<Certificate> roots = all_in("tls-trust", Certificate::read_all);
  defaults.tls_anchors.insert(defaults.tls_anchors.end(), roots.begin(), roots.end());
  if (const std::optional<unsigned> seconds = number("timeout")) {
    if (*seconds == 0) throw Error(Errc::invalid_argument, "timeout must be at least 1");
    defaults.timeout = std::chrono::seconds(*seconds);
  }
  return defaults;
}

}  // namespace hybridpki::c
