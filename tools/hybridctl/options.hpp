#pragma once

#include "command.hpp"
#include "hybridpki/base/time.hpp"
#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/x509/certificate_file.hpp"

/// Reading the values of options: numbers, files and secrets.
namespace hybridctl {

template <class Integer>
std::optional<Integer> number_option(std::string_view name, const std::string& text) {
  const std::optional<Integer> value = parse_integer<Integer>(text);
  if (!text.empty() && !value)
    throw Error(Errc::invalid_argument, cat(name, " takes a whole number, not '", text, "'"));
  return value;
}

inline std::chrono::seconds seconds_option(std::string_view name, const std::string& text) {
  const std::chrono::seconds duration = in_context(name, [&] { return parse_duration(text); });
  if (duration.count() == 0) throw Error(Errc::invalid_argument, cat(name, " takes a number of seconds, at least 1"));
  return duration;
}

/// A bare number is days. With a unit, such as 90d or 48h, it must come to whole days. Empty if it was not given.
inline std::optional<unsigned> days_option(std::string_view name, const std::string& text) {
  const std::string lower = to_lower(trim(text));
  const bool has_unit = lower.size() > 1 && lower.find_first_of("dhms") == lower.size() - 1;
  if (!has_unit) return number_option<unsigned>(name, text);
  const std::chrono::seconds duration = in_context(name, [&] { return parse_duration(text); });
  const auto days = std::chrono::floor<std::chrono::days>(duration);
  if (days != duration) {
    throw Error(Errc::invalid_argument, cat(name, " takes whole days, not '", text, "'"));
  }
  return static_cast<unsigned>(days.count());
}

/// Empty if the option was not given.
template <class Parse>
auto optional_value(const std::string& text, const Parse& parse) {
  return text.empty() ? std::nullopt : std::optional(parse(text));
}

/// The objects of all the files, where `parse` gives one or a list.
template <class T, class Parse>
std::vector<T> load_all(const Files& files, const Parse& parse) {
  std::vector<T> all;
  for (const std::string& file : files) {
    const std::vector<T> some{load(file, parse)};
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

/// The first line of a file, or else of an environment variable. Empty if there is neither.
inline std::optional<std::string> secret_line(const std::string& file, const char* variable) {
  const char* set = ::secure_getenv(variable);
  if (file.empty() && set == nullptr) return std::nullopt;
  // The secret itself may have been given in place of the file's name.
  if (!file.empty() && file != "-" && ::access(file.c_str(), R_OK) != 0)
    fail_io(cat("the file in place of ", variable), "read");
  const SecretText text = file.empty() ? std::string(set) : load(file, decode_text);
  const std::string_view line = std::string_view(text).substr(0, text.find_first_of("\r\n"));
  if (line.empty()) throw Error(Errc::invalid_argument, cat(file.empty() ? variable : file, " is empty"));
  return std::optional<std::string>(std::in_place, line);
}

struct PassphraseOption {
  std::string file;

  void declare(const Command& command) {
    command.option("--passphrase-file", file,
                   "File whose first line is the passphrase of keys and PKCS#12 files; or set HYBRIDPKI_PASSPHRASE");
  }

  Passphrase get() const {
    std::optional<std::string> line = secret_line(file, "HYBRIDPKI_PASSPHRASE");
    if (!line) return {};
    return fixed_passphrase(std::move(*line));
  }

  /// The same, but the variable is judged only if a file turns out to need it.
  Passphrase when_needed() const {
    if (!file.empty() || ::secure_getenv("HYBRIDPKI_PASSPHRASE") == nullptr) return get();
    return [] { return PassphraseOption().get()(); };
  }
};

/// For commands that have no --passphrase-file.
inline Passphrase environment_passphrase() { return PassphraseOption().when_needed(); }

/// Each may be a file of any form, a folder or a store URI.
inline std::vector<Certificate> load_certificates(const Files& files,
                                                  const Passphrase& passphrase = environment_passphrase()) {
  std::vector<Certificate> all;
  for (const std::string& file : files) {
    const std::vector<Certificate> some = open_certificates(file, passphrase);
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

/// Each may be a file or a folder.
inline std::vector<Crl> load_crls(const Files& files) {
  std::vector<Crl> all;
  for (const std::string& file : files) {
    const std::vector<Crl> some = open_crls(file);
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

/// All the certificates of one file, with the end entity first.
inline std::vector<Certificate> load_bundle(const std::string& file,
                                            const Passphrase& passphrase = environment_passphrase()) {
  const std::vector<Certificate> all = open_certificates(file, passphrase);
  return in_context(without_pin(file), [&] { return end_entity_first(all); });
}

/// A certificate and its issuers, in order.
inline std::vector<Certificate> load_chain(const std::string& file, const Files& issuers,
                                           const Passphrase& passphrase = environment_passphrase()) {
  std::vector<Certificate> pool = load_bundle(file, passphrase);
  for (const Certificate& issuer : load_certificates(issuers, passphrase)) pool.push_back(issuer);
  return issuing_order(pool.front(), pool);
}

inline constexpr const char* database_help = "A SQLite file or postgresql:// URL, in place of the folder's own";

}  // namespace hybridctl
