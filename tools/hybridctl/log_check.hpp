#pragma once

#include "hybridpki/log/folder.hpp"
#include "terminal.hpp"

namespace hybridctl {

inline Result check_log(const log::Folder& folder) {
  Progress progress("checked");
  const log::CheckReport report =
      folder.check([&](std::uint64_t done, std::uint64_t total) { progress.show(done, total); });
  return {{{"size", report.head.size},
           {"root", to_hex(report.head.root)},
           {"problems", report.problems},
           {"result", report.ok() ? "sound" : "damaged"}},
          {},
          {},
          exit_for(report.ok())};
}

}  // namespace hybridctl
