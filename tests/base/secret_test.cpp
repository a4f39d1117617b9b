#include "hybridpki/base/secret.hpp"

#include "hybridpki/base/file.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

/// Lends one array, so that a test can look at it after it was given back.
template <class T>
struct LentMemory {
  using value_type = T;
  static inline std::array<T, 64> cells{};

  T* allocate(std::size_t /*count*/) { return cells.data(); }
  void deallocate(T* /*memory*/, std::size_t /*count*/) {}
  bool operator==(const LentMemory&) const = default;
};

TEST(Secrets, AreWipedWithTheirSpareCapacity) {
  using Buffer = std::vector<char, LentMemory<char>>;
  {
    Wiped<Buffer> secret = Buffer(64, 's');
    secret.resize(10);
    EXPECT_THAT(LentMemory<char>::cells, testing::Each('s'));
  }
  EXPECT_THAT(LentMemory<char>::cells, testing::Each('\0'));
}

TEST(Secrets, APinIsCutFromAUriWhereverItStands) {
  for (const auto& [uri, kept] : std::initializer_list<std::pair<const char*, const char*>>{
           {"pkcs11:token=a;object=b?pin-value=1234", "pkcs11:token=a;object=b"},
           {"pkcs11:pin-value=1234;token=a", "pkcs11:token=a"},
           {"PKCS11:token=a;PIN-VALUE=1234;id=%01", "PKCS11:token=a;id=%01"},
           {"pkcs11:token=a?pin-value=12%2634&module-name=m", "pkcs11:token=a?module-name=m"},
           {"pkcs11:token=a&b?module-name=m;pin-value=1234", "pkcs11:token=a&b?module-name=m"},
           {"pkcs11:token=a?pin-source=file:/pin", "pkcs11:token=a?pin-source=file:/pin"},
           {"keys/a;pin-value=1", "keys/a;pin-value=1"}}) {
    EXPECT_EQ(without_pin(uri), kept);
  }
  EXPECT_ERROR(read_file("pkcs11:token=a?pin-value=1234"), io, "pkcs11:token=a: cannot read");
}

}  // namespace
}  // namespace hybridpki::test
