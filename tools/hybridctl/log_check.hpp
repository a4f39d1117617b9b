#pragma once

#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/log/folder.hpp"
#include "terminal.hpp"

namespace hybridctl {

inline Result checked_log_result(const log::CheckReport& report) {
  return {{{"size", report.head.size},
           {"root", to_hex(report.head.root)},
           {"problems", report.problems},
           {"result", report.ok() ? "sound" : "damaged"}},
          {},
          {},
          exit_for(report.ok())};
}

inline Result check_log(const log::Folder& folder) {
  Progress progress("checked");
  return checked_log_result(folder.check([&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); }));
}

inline Result check_issuance_log(const ca::MtcFolder& folder) {
  Progress progress("checked");
  const ca::MtcReport report =
      folder.check([&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); });
  Result result = checked_log_result(report.log);
  result.json.update({{"unrecorded", report.unrecorded}, {"firstUnrecorded", report.first_unrecorded}});
  if (report.unrecorded > 0) {
    result.warnings.push_back(cat("'mtc publish --rescan' puts the unrecorded entries on record, once they are ",
                                  log::IssuanceLog::settling_time.count(), " minutes old"));
  }
  return result;
}

}  // namespace hybridctl
