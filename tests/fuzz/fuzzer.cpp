// Usage: fuzzer --TARGET FOLDER [libFuzzer option]...   The target's seeds are added to the folder.
// Without a target, it lists them.
#include <iostream>

#include "fuzz/targets.hpp"
#include "hybridpki/base/file.hpp"

namespace {
hybridpki::fuzz::Target chosen;
}

// NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer's signature.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  using namespace hybridpki;
  for (const fuzz::Target& target : fuzz::all_targets()) {
    if (*argc > 2 && cat("--", target.name) == (*argv)[1]) chosen = target;
  }
  if (chosen.parse == nullptr) {
    for (const fuzz::Target& target : fuzz::all_targets()) std::cout << target.name << '\n' << std::flush;
    std::_Exit(*argc > 1 ? 2 : 0);
  }
  const Path folder = (*argv)[2];
  if (std::filesystem::is_regular_file(folder)) return 0;  // A finding to reproduce.
  make_folder(folder);
  int number = 0;
  for (const Bytes& seed : chosen.seeds()) write_file(folder / cat("seed-", ++number), seed, Overwrite::allow);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen.run({data, size});
  return 0;
}
