// Usage: bench [JOB]...   Prints a Markdown table. Run it on an idle machine.
#include "bench/measure.hpp"

int main(int argc, char** argv) try {
  using namespace hybridpki::bench;
  const std::vector<std::pair<std::string_view, void (*)()>> jobs{{"issue", run_issue},
                                                                  {"verify", run_verify},
                                                                  {"composite", run_composite},
                                                                  {"peers", run_peers},
                                                                  {"apply", run_apply},
                                                                  {"add", run_add},
                                                                  {"growth", run_growth},
                                                                  {"tiles", run_tiles},
                                                                  {"storage", run_storage},
                                                                  {"handshake", run_handshake},
                                                                  {"acme", run_acme},
                                                                  {"tree", run_tree},
                                                                  {"mtc", run_mtc},
                                                                  {"sizes", run_sizes}};
  std::vector<void (*)()> chosen;
  for (const auto& [name, job] : jobs) {
    if (argc == 1 || std::find(argv + 1, argv + argc, name) != argv + argc) chosen.push_back(job);
  }
  // These take minutes and gigabytes, so they run only when they are named.
  for (const auto& [name, job] :
       {std::pair{std::string_view("large-log"), &run_large_log}, {"large-ca", &run_large_ca}}) {
    if (std::find(argv + 1, argv + argc, name) != argv + argc) chosen.push_back(job);
  }
  if (chosen.size() + 1 < static_cast<std::size_t>(argc)) {
    throw std::invalid_argument(
        "the jobs are issue, verify, composite, peers, apply, add, growth, tiles, storage, handshake, acme, tree, mtc, "
        "sizes, large-log and large-ca");
  }
  std::cout << "| Job | Measured | Against | Ratio | Goal | Met |\n|---|---|---|---|---|---|\n";
  for (const auto job : chosen) job();
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}
