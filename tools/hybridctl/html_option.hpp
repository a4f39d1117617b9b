#pragma once

#include "command.hpp"
#include "hybridpki/web/report_page.hpp"
#include "output.hpp"
#include "report.hpp"

namespace hybridctl {

/// verify's --html, and the options that go with it.
struct HtmlOption {
  std::string path;
  std::string language = "en";
  bool force = false;
  const Invocation* invocation = nullptr;

  void declare(const Command& command) {
    invocation = &command.invocation();
    command.option("--html", path, "Also write the report to this file, as a web page")
        .option("--language", language, "Of that page: en or zh")
        .flag("--force", force, "Replace that file if it exists");
  }

  /// Throws before any work is done if the page could not be written.
  void check(bool is_batch) const {
    if (!web::find_language(language)) {
      throw Error(Errc::invalid_argument, cat("--language: unknown language '", language, "'; use en or zh"));
    }
    if (path.empty()) return;
    if (is_batch) throw Error(Errc::invalid_argument, "--html is for one certificate or server; verify each by itself");
    OutputFiles(overwrite()).check(path);
  }

  /// Does nothing if there was no --html. Without `at`, the report is for now.
  void write(const Report& report, const std::string& source, std::optional<Time> at, Result& result) const {
    if (path.empty()) return;
    const web::ReportPageOptions options{.source = source,
                                         .at = at.value_or(to_seconds(system_time())),
                                         .hint = std::string(remedy(report)),
                                         .language = web::find_language(language).value()};
    write_output(path, web::report_page(report, options), overwrite());
    result.json["html"] = path;
  }

  Replacing overwrite() const { return replacing(force, invocation); }
};

}  // namespace hybridctl
