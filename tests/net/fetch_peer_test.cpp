#include "hybridpki/net/server.hpp"
#include "hybridpki/net/tls.hpp"
#include "hybridpki/testing.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

TEST(FetchPeer, GetsTheCompanionOnlyFromAServerThatHasNothingElse) {
  const TestTlsEnd end = TestPki().tls_end();
  net::Server server("127.0.0.1:0");
  server.start(net::Service(), end.hybrid, end.companion);
  EXPECT_EQ(net::fetch_peer(server.address(), "www.example.com").chain, end.hybrid.chain);
  server.replace_tls(end.companion.value());
  EXPECT_EQ(net::fetch_peer(server.address(), "www.example.com").chain, end.companion.value().chain);
}

}  // namespace
}  // namespace hybridpki::test
