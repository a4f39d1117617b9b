// The guard is a pure function: nothing here opens a socket.
#include "hybridpki/net/address_guard.hpp"

#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

void expect_guard(const std::vector<std::string>& networks, bool allowed, const std::vector<std::string>& addresses) {
  const net::AddressGuard guard(networks);
  for (const std::string& text : addresses) {
    const Bytes address = parse_ip_address(text);
    ASSERT_FALSE(address.empty()) << text;
    EXPECT_EQ(guard.allows(address), allowed) << text;
  }
}

TEST(AddressGuard, AllowsUnicastButLoopbackAndLinkLocalByDefault) {
  expect_guard(
      {}, true,
      {"192.0.2.1", "10.0.0.1", "126.255.255.255", "128.0.0.0", "169.253.255.255", "169.255.0.0", "223.255.255.255",
       "2001:db8::1", "fd00::1", "::ffff:192.0.2.1", "64:ff9b::192.0.2.1", "2002:c000:201::1"});
  expect_guard({}, false,
               {"127.0.0.1", "127.255.255.255", "0.0.0.0", "0.1.2.3", "169.254.0.1", "169.254.255.255", "224.0.0.1",
                "240.0.0.1", "255.255.255.255", "::", "::1", "fe80::1", "febf::1", "ff02::1"});
  EXPECT_FALSE(net::AddressGuard().allows({}));
  EXPECT_FALSE(net::AddressGuard().allows(Bytes{192, 0, 2}));
}

TEST(AddressGuard, SeesIpv4InEachIpv6Spelling) {
  const std::vector<std::string> spellings{"::ffff:127.0.0.1",
                                           "::ffff:169.254.0.1",
                                           "::ffff:0.0.0.0",
                                           "::127.0.0.1",
                                           "::ffff:0:127.0.0.1",
                                           "64:ff9b::169.254.0.1",
                                           "2002:7f00:1::1",
                                           "2001:0:7f00:1::3fff:fdfe",
                                           "2001:0:c000:201::80ff:fffe",
                                           "2001:db8::5efe:127.0.0.1",
                                           "2001:db8::200:5efe:169.254.0.1"};
  expect_guard({}, false, spellings);
  expect_guard({"::/0", "192.0.2.0/24"}, false, spellings);
  expect_guard({}, false, {"64:ff9b:1::192.0.2.1"});
}

TEST(AddressGuard, AllowsOnlyTheListedNetworks) {
  const std::vector<std::string> networks{"10.1.0.0/16", "127.0.0.1", "::1", "2001:db8::/32"};
  expect_guard(networks, true, {"10.1.0.0", "10.1.255.255", "::ffff:10.1.2.3", "127.0.0.1", "::1", "2001:db8::1"});
  expect_guard(networks, false, {"10.2.0.0", "127.0.0.2", "192.0.2.1", "2001:db9::1", "64:ff9b::10.1.2.3"});
  expect_guard({"10.1.0.0/16", "64:ff9b::/96"}, true, {"64:ff9b::10.1.2.3"});
  expect_guard({"0.0.0.0/0", "::/0"}, false, {"0.0.0.0", "::", "224.0.0.1", "255.255.255.255", "ff02::1"});
}

}  // namespace
}  // namespace hybridpki::test
