#pragma once

#include <string>

#include "hybridpki/hybrid/report.hpp"
#include "hybridpki/web/language.hpp"

namespace hybridpki::web {

/// What a page says besides its report.
struct ReportPageOptions {
  std::string source;                     ///< What was verified, such as a file's name.
  Time at;                                ///< The time that it was verified for.
  std::string hint;                       ///< What might get past a failure.
  Language language = Language::english;  ///< Of the page's own words.
};

/// One whole HTML file with the verdict, the steps, the chain, the commitment tree and the sizes. It is in
/// hybridpki::net.
std::string report_page(const Report& report, const ReportPageOptions& options);

}  // namespace hybridpki::web
