#pragma once

#include <string>
#include <string_view>

#include "hybridpki/base/file.hpp"

namespace hybridpki::test {

Path source_file(const Path& relative);
/// A file under tests/data/vectors.
Path vector_file(const Path& relative);
/// A third-party file. Start the test with REQUIRE_CORPUS().
Path corpus_file(const Path& relative);

/// A place in the build tree for what one test makes and others can use again.
Path cache_file(const Path& name);

/// Where its jars are, if they were fetched.
Path bouncy_castle_jars();
/// Where its module is, if it was fetched.
Path pkcs11_provider_module();
/// Where tools/peers/noble.sh installs @noble/post-quantum.
Path noble_folder();

std::string read_text(const Path& path);
void write_text(const Path& path, std::string_view text);

/// Removed with everything in it.
class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  const Path& path() const { return path_; }
  std::string operator/(const Path& name) const { return (path_ / name).string(); }

 private:
  Path path_;
};

}  // namespace hybridpki::test

#define REQUIRE_CORPUS()                                                        \
  if (!std::filesystem::exists(::hybridpki::test::corpus_file("MANIFEST.tsv"))) \
  GTEST_SKIP() << "the third-party corpus is absent; see HYBRIDPKI_CORPUS_DIR"
