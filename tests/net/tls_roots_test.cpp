#include "net/tls_roots.hpp"

#include <sys/resource.h>

#include "hybridpki/testing.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

TEST(RootsForHttps, AreReadAgainAfterAShortageOfDescriptors) {
  const TempDir folder;
  const std::string file = folder / "roots.pem";
  const std::string root = TestPki().root().pem();
  write_text(file, root);
  net::TlsRoots roots(std::vector<Certificate>{});

  rlimit usual{};
  ASSERT_EQ(::getrlimit(RLIMIT_NOFILE, &usual), 0);
  const rlimit none{0, usual.rlim_max};
  ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &none), 0);
  const std::string meanwhile = *roots.with_file(file);
  ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &usual), 0);

  EXPECT_EQ(meanwhile, "");
  EXPECT_EQ(*roots.with_file(file), root);
}

}  // namespace
}  // namespace hybridpki::test
