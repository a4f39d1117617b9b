#pragma once

#include "command.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/log/auditor.hpp"
#include "terminal.hpp"

/// Options that several commands share.
namespace hybridctl {

template <class Integer>
std::optional<Integer> number_option(std::string_view name, const std::string& text) {
  const std::optional<Integer> value = parse_integer<Integer>(text);
  if (!text.empty() && !value)
    throw Error(Errc::invalid_argument, cat(name, " takes a whole number, not '", text, "'"));
  return value;
}

inline std::chrono::seconds seconds_option(std::string_view name, const std::string& text) {
  const unsigned seconds = number_option<unsigned>(name, text).value_or(0);
  if (seconds == 0) throw Error(Errc::invalid_argument, cat(name, " takes a number of seconds, at least 1"));
  return std::chrono::seconds(seconds);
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

inline std::vector<Certificate> load_certificates(const Files& files) {
  return load_all<Certificate>(files, Certificate::read_all);
}

/// A certificate and its issuers, in order.
inline std::vector<Certificate> load_chain(const std::string& file, const Files& issuers) {
  std::vector<Certificate> pool = load(file, Certificate::read_chain);
  for (const Certificate& issuer : load_certificates(issuers)) pool.push_back(issuer);
  return issuing_order(pool.front(), pool);
}

/// The first line of a file, or else of an environment variable. Empty if there is neither.
inline std::optional<std::string> secret_line(const std::string& file, const char* variable) {
  const char* set = ::secure_getenv(variable);
  if (file.empty() && set == nullptr) return std::nullopt;
  // The secret itself may have been given in place of the file's name.
  if (!file.empty() && file != "-" && ::access(file.c_str(), R_OK) != 0)
    fail_io(cat("the file in place of ", variable), "read");
  const std::string text = file.empty() ? set : load(file, decode_text);
  std::string line = text.substr(0, text.find_first_of("\r\n"));
  if (line.empty()) throw Error(Errc::invalid_argument, cat(file.empty() ? variable : file, " is empty"));
  return line;
}

struct PassphraseOption {
  std::string file;

  void declare(const Command& command) {
    command.option("--passphrase-file", file,
                   "File whose first line is the keys' passphrase; or set HYBRIDPKI_PASSPHRASE");
  }

  Passphrase get() const {
    const std::optional<std::string> line = secret_line(file, "HYBRIDPKI_PASSPHRASE");
    return line ? Passphrase([line] { return *line; }) : Passphrase();
  }
};

struct OutputOptions {
  std::string path;
  bool force = false;

  void declare(const Command& command, const std::string& help, Need need = Need::required) {
    command.option("--out", path, help, need).flag("--force", force, "Replace existing files");
  }

  Overwrite overwrite() const { return force ? Overwrite::allow : Overwrite::refuse; }
  /// Does nothing if there was no --out.
  void write(std::string_view content) const {
    if (!path.empty()) write_file(path, bytes_of(content), overwrite());
  }
};

/// Commits the files, and returns their names.
inline Json commit(OutputFiles& files) {
  Json names = Json::array();
  for (const Path& path : files.commit()) names.push_back(path.string());
  return names;
}

/// Writes P.pem and P.sidecar, and says what they hold.
inline Result save_issued(const Issued& issued, const std::string& prefix, OutputFiles& files) {
  const Certificate& certificate = issued.certificate;
  if (!issued.sidecar.empty()) files.add(prefix + ".sidecar", issued.sidecar);
  files.add(prefix + ".pem", certificate.pem());
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  Json json{{"serialNumber", certificate.serial().hex()},
            {"subject", certificate.subject().to_string()},
            {"notAfter", format_time(certificate.validity().not_after)},
            {"form", hybrid ? to_string(hybrid->form) : "classical"},
            {"size", certificate.der().size()},
            {"scts", ct::embedded_scts(certificate).size()},
            {"files", commit(files)}};
  if (!issued.sidecar.empty()) json["sidecarUrl"] = hybrid->sidecar_url.substr(0, hybrid->sidecar_url.find('#'));
  return {json, {}, issued.warnings};
}

/// Throws before a certificate is issued that could not be saved.
inline void check_issued_files(const std::string& prefix, const OutputFiles& files) {
  for (const char* suffix : {".pem", ".sidecar"}) files.check(prefix + suffix);
}

struct LifetimeOptions {
  std::string days, not_after;

  void declare(const Command& command) {
    command.option("--days", days, "How long it is valid")
        .option("--not-after", not_after, "When it expires, in ISO 8601; UTC without a zone");
  }

  ca::Lifetime get() const {
    if (!days.empty() && !not_after.empty())
      throw Error(Errc::invalid_argument, "give --days or --not-after, not both");
    return {number_option<unsigned>("--days", days), optional_value(not_after, parse_time)};
  }
};

inline constexpr const char* database_help = "A SQLite file or postgresql:// URL, in place of the folder's own";

struct CaOptions {
  std::string path, database;
  PassphraseOption passphrase;

  void declare_records(const Command& command, Need need = Need::required) {
    command.option("--ca", path, "The CA's folder", need).option("--db", database, database_help);
  }

  void declare(const Command& command, Need need = Need::required) {
    declare_records(command, need);
    passphrase.declare(command);
  }

  ca::Folder folder() const {
    ca::Folder chosen(path, database);
    if (database.empty()) return chosen;
    if (const ca::Folder own(path);
        !own.database().is_postgres() && own.database().text() != chosen.database().text() && own.has_records()) {
      complain(Severity::warning,
               cat(own.database().label(), " is still in use too, and commands without --db will see only that"));
    }
    return chosen;
  }

  ca::Authority open_to_revoke() const { return folder().open_to_revoke(passphrase.get()); }
  ca::Authority open() const { return folder().open(passphrase.get()); }
};

struct LogOptions {
  static constexpr const char* example = "--log http://127.0.0.1:6962 --log-key log/log.pub.pem";

  std::string url, key_file;
  Files tls_trust;

  void declare(const Command& command, Need url_need = Need::required) {
    command.option("--log", url, "The log's URL, up to /ct/v1", url_need)
        .option("--log-key", key_file, "Its public key", Need::required)
        .option("--tls-trust", tls_trust, "More roots for HTTPS");
  }

  ct::LogKey key() const { return load(key_file, ct::LogKey::read); }

  log::Client client(log::ClientOptions options = {.attempts = 3}) const {
    if (url.empty()) throw Error(Errc::invalid_argument, "the log has to be asked; give --log");
    options.http.tls_anchors = load_certificates(tls_trust);
    return {url, key(), std::move(options)};
  }
};

/// For those who hold a log to its promises.
struct AuditOptions {
  std::string merge_delay = cat(log::default_merge_delay.count());
  std::string evidence_file;

  void declare(const Command& command) {
    command.option("--mmd", merge_delay, "The log's maximum merge delay, in seconds")
        .option("--save-evidence", evidence_file, "Where to save conflicting heads; by default conflict-HASH.json");
  }

  std::chrono::seconds max_merge_delay() const { return seconds_option("--mmd", merge_delay); }

  /// Saves the evidence, if there is any.
  Result report(const log::Misbehaviour& fault, const ct::LogKey& key) const {
    Result result{{{"misbehaviour", fault.what()}}, {}, {}, Exit::refused};
    if (fault.conflict() == nullptr) return result;
    const std::string text = fault.conflict()->to_json(key);
    const bool named = !evidence_file.empty() && ::access(evidence_file.c_str(), F_OK) != 0;
    const std::string unique = cat("conflict-", to_hex(ByteView(sha256(bytes_of(text))).first(8)), ".json");
    const Path file = named ? Path(evidence_file) : Path(evidence_file).parent_path() / unique;
    result.json["selfContained"] = fault.conflict()->is_proof(key);
    try {
      write_file(file, bytes_of(text), named ? Overwrite::refuse : Overwrite::allow);
      result.json["evidence"] = file.string();
    } catch (const Error& error) {
      result.warnings.push_back(cat(error.what(), "; the evidence is ", dump_json(parse_json(text))));
    }
    return result;
  }
};

}  // namespace hybridctl
