#include <gmock/gmock.h>

#include <cstdlib>

int main(int argc, char** argv) {
  // Property tests are repeatable unless the caller asks for another seed.
  ::setenv("RC_PARAMS", "seed=20261217", 0);  // NOLINT(concurrency-mt-unsafe): no other thread exists yet.
  testing::InitGoogleMock(&argc, argv);
  return RUN_ALL_TESTS();
}
