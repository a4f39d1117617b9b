#pragma once

#include "command.hpp"
#include "hybridpki/ca/own_files.hpp"
#include "hybridpki/hybrid/issuer.hpp"

/// The files that commands write.
namespace hybridctl {

/// Not even --force replaces a file of a CA's, a log's or a witness's own. Any argument may name such a folder.
inline Replacing replacing(bool force, const Invocation* invocation) {
  std::vector<Path> folders;
  if (invocation != nullptr) {
    for (const std::string_view word : invocation->arguments) {
      folders.emplace_back(word.starts_with("--") ? word.substr(word.find('=') + 1) : word);
    }
  }
  return {force ? Overwrite::allow : Overwrite::refuse,
          [folders](const Path& file) { ca::require_not_own_file(file, folders); }};
}

inline void write_output(const Path& path, std::string_view content, Replacing rules) {
  OutputFiles files(std::move(rules));
  files.add(path, content);
  files.commit();
}

struct OutputOptions {
  std::string path;
  bool force = false;
  const Invocation* invocation = nullptr;

  void declare(const Command& command, const std::string& help, Need need = Need::required) {
    invocation = &command.invocation();
    command.option("--out", path, help, need).flag("--force", force, "Replace existing files");
  }

  Replacing overwrite() const { return replacing(force, invocation); }
  /// Does nothing if there was no --out.
  void write(std::string_view content) const {
    if (!path.empty()) write_output(path, content, overwrite());
  }
};

/// Commits the files, and returns their names.
inline Json commit(OutputFiles& files) {
  Json names = Json::array();
  for (const Path& path : files.commit()) names.push_back(path.string());
  return names;
}

inline void add_full_chain(const Issued& issued, const std::string& prefix, OutputFiles& files) {
  files.add(prefix + ".fullchain.pem", issued.certificate.pem() + to_pem(issued.chain));
  if (issued.companion)
    files.add(prefix + ".pq.fullchain.pem", issued.companion->pem() + to_pem(issued.companion_chain));
}

/// Writes P.pem, P.sidecar and P.pq.pem, and says what they hold.
inline Result save_issued(const Issued& issued, const std::string& prefix, OutputFiles& files) {
  const Certificate& certificate = issued.certificate;
  if (!issued.sidecar.empty()) files.add(prefix + ".sidecar", issued.sidecar);
  files.add(prefix + ".pem", certificate.pem());
  if (issued.companion) files.add(prefix + ".pq.pem", issued.companion->pem());
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  Json json{{"serialNumber", certificate.serial().hex()},
            {"subject", certificate.subject().to_string()},
            {"notAfter", format_time(certificate.validity().not_after)},
            {"form", form_name(certificate)},
            {"size", certificate.der().size()},
            {"scts", ct::embedded_scts(certificate).size()},
            {"files", commit(files)}};
  if (!issued.sidecar.empty()) json["sidecarUrl"] = hybrid->sidecar_url.substr(0, hybrid->sidecar_url.find('#'));
  Result result{json, {}, issued.warnings};
  for (const std::string& file : {prefix + ".pq.fullchain.pem", prefix + ".pq.pem"}) {
    if (issued.companion || !std::filesystem::exists(file)) continue;
    result.warnings.push_back(cat(file, " is an earlier certificate's companion; remove it, or use --companion"));
  }
  return result;
}

/// Throws before a certificate is issued that could not be saved.
inline void check_issued_files(const std::string& prefix, const OutputFiles& files) {
  for (const char* suffix : {".pem", ".sidecar", ".pq.pem", ".pq.fullchain.pem"}) files.check(prefix + suffix);
}

}  // namespace hybridctl
