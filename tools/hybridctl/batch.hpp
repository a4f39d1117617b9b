#pragma once

#include <map>

#include "command.hpp"
#include "hybridpki/base/parallel.hpp"
#include "terminal.hpp"

namespace hybridctl {

/// The files of a folder that end in one of the lower-case suffixes, written in any case. Sorted.
inline Files files_in(const Path& folder, std::initializer_list<std::string_view> suffixes) {
  Files files;
  std::error_code error;
  for (const auto& item : std::filesystem::directory_iterator(folder, error)) {
    const std::string name = item.path().string();
    const auto ends_name = [&](std::string_view suffix) { return to_lower(name).ends_with(suffix); };
    if (std::any_of(suffixes.begin(), suffixes.end(), ends_name)) files.push_back(name);
  }
  if (error) throw Error(Errc::io, cat(folder.string(), ": cannot read the folder: ", error.message()));
  if (files.empty())
    throw Error(Errc::invalid_argument, cat(folder.string(), " has no file that ends in ", join(suffixes, " or ")));
  std::sort(files.begin(), files.end());
  return files;
}

/// P.csr and P.pq.csr as they are spelled on disk. One that is missing has its lower-case name, so that reading it
/// fails with that name.
struct RequestFiles {
  std::string classical, post_quantum;
};

/// The requests of a folder by their stem P, which includes the folder. The suffixes may be in any case.
inline std::map<std::string, RequestFiles> request_files_in(const Path& folder) {
  constexpr std::string_view classical_suffix = ".csr";
  constexpr std::string_view post_quantum_suffix = ".pq.csr";
  std::map<std::string, RequestFiles> requests;
  for (const std::string& file : files_in(folder, {classical_suffix})) {
    const bool post_quantum = to_lower(file).ends_with(post_quantum_suffix);
    RequestFiles& pair =
        requests[file.substr(0, file.size() - (post_quantum ? post_quantum_suffix : classical_suffix).size())];
    std::string& slot = post_quantum ? pair.post_quantum : pair.classical;
    if (!slot.empty()) {
      throw Error(Errc::invalid_argument, cat(slot, " and ", file, " differ only in case; rename or remove one"));
    }
    slot = file;
  }
  for (auto& [stem, pair] : requests) {
    if (pair.classical.empty()) pair.classical = cat(stem, classical_suffix);
    if (pair.post_quantum.empty()) pair.post_quantum = cat(stem, post_quantum_suffix);
  }
  return requests;
}

/// Runs `work` for each file, on all cores. One that fails does not stop the others, and the worst sets the status.
/// An item's text is a few words. `verb` is what happens to a good one, such as "issued". There are more
/// threads than cores, since items wait for the disk or the network too.
inline Result run_batch(const Files& files, const std::string& verb,
                        const std::function<Result(const std::string&)>& work, unsigned threads = 2 * core_count()) {
  std::vector<Result> results(files.size());
  Progress progress("done");
  std::atomic<std::uint64_t> done = 0;
  parallel_for(files.size(), threads, [&](std::size_t i) {
    try {
      results[i] = work(files[i]);
    } catch (const Error& error) {
      results[i] = {
          {{"code", to_string(error.code())}, {"error", error.what()}}, error.what(), {}, exit_for(error.code())};
    }
    progress.show(++done, files.size());
  });

  Result all;
  Json items = Json::array();
  std::string text;
  std::size_t good = 0;
  for (std::size_t i = 0; i < files.size(); ++i) {
    const bool ok = results[i].exit == Exit::done;
    good += ok ? 1 : 0;
    all.exit = std::max(all.exit, results[i].exit);
    items.emplace_back(Json{{"file", files[i]}, {"ok", ok}}).update(results[i].json);
    text += cat(coloured(ok ? "ok  " : "FAIL", ok), "  ",
                printable(cat(files[i], ": ", results[i].text.value_or(verb))), "\n");
    for (const std::string& warning : results[i].warnings) all.warnings.push_back(cat(files[i], ": ", warning));
  }
  all.json = {{verb, good}, {"failed", files.size() - good}, {"results", std::move(items)}};
  all.text = cat(text, good, " ", verb, ", ", files.size() - good, " failed\n");
  return all;
}

}  // namespace hybridctl
