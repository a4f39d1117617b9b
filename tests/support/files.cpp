#include "support/files.hpp"

#include <fstream>

namespace hybridpki::test {

Path source_file(const Path& relative) { return SOURCE_DIR / relative; }

Path vector_file(const Path& relative) { return source_file("tests/data/vectors") / relative; }

Path corpus_file(const Path& relative) { return CORPUS_DIR / relative; }

Path cache_file(const Path& name) {
  const Path folder = Path(BIN_DIR).parent_path() / "test-cache";
  std::filesystem::create_directories(folder);
  return folder / name;
}

Path bouncy_castle_jars() { return BOUNCY_CASTLE_DIR "/usr/share/java"; }

Path pkcs11_provider_module() { return PKCS11_PROVIDER_DIR "/usr/lib/" LIBRARY_ARCHITECTURE "/ossl-modules/pkcs11.so"; }

Path noble_folder() { return Path(BOUNCY_CASTLE_DIR).parent_path() / "noble"; }

std::string read_text(const Path& path) { return std::string(text_of(read_file(path))); }

void write_text(const Path& path, std::string_view text) {
  if (!(std::ofstream(path, std::ios::binary) << text << std::flush)) fail_io(path, "write");
}

TempDir::TempDir() {
  std::string name = (std::filesystem::temp_directory_path() / "hybridpki-test-XXXXXX").string();
  if (::mkdtemp(name.data()) == nullptr) fail_io(name, "create");
  path_ = name;
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace hybridpki::test
