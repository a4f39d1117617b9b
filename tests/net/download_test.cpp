#include "hybridpki/net/download.hpp"

#include <thread>

#include "hybridpki/net/server.hpp"
#include "hybridpki/x509/profile.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

net::TlsIdentity identity_for(const char* host) {
  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  const Time now = to_seconds(system_time());
  const Validity validity{now - std::chrono::hours(1), now + std::chrono::hours(1)};
  return {{issue_classical({Name::parse("CN=server"), key.public_key(), validity, {AltName::parse(host)}}, nullptr,
                           KeySigner(key))},
          key};
}

net::Response route(const net::Request& request) {
  const std::string& target = request.target;
  if (target.starts_with("/to/")) return {302, "", {{"Location", target.substr(4)}}};
  if (target.starts_with("/size/")) return {200, std::string(std::stoul(target.substr(6)), 'x')};
  if (target == "/throw") throw std::runtime_error("secret");
  if (target == "/slow") std::this_thread::sleep_for(std::chrono::seconds(1));
  return {200, target};
}

struct Download : testing::Test {
  net::TlsIdentity identity = identity_for("127.0.0.1");
  net::Server server{"127.0.0.1:0"};
  std::string url = server.start(route, identity);
  net::DownloadOptions options{identity.chain};
};

TEST_F(Download, FollowsThreeRedirectsAndNoMore) {
  EXPECT_EQ(text_of(net::download(url + "/to//to//to//end", options)), "/end");
  EXPECT_ERROR(net::download(url + "/to//to//to//to//end", options), unavailable, "redirects");
}

TEST_F(Download, NeverUsesPlainHttp) {
  net::Server plain("127.0.0.1:0");
  const std::string insecure = plain.start(route);
  EXPECT_ERROR(net::download(insecure, options), refused, "not an HTTPS URL");
  EXPECT_ERROR(net::download(cat(url, "/to/", insecure), options), unavailable, "\"http\"");
  EXPECT_ERROR(net::mirror_source(insecure, options), invalid_argument, "not an HTTPS URL");
}

TEST_F(Download, IsLimitedInSizeAndTime) {
  EXPECT_EQ(net::download(cat(url, "/size/", max_sidecar_size), options).size(), max_sidecar_size);
  EXPECT_ERROR(net::download(cat(url, "/size/", max_sidecar_size + 1), options), unavailable, "over the limit");
  options.timeout = std::chrono::milliseconds(200);
  EXPECT_ERROR(net::download(url + "/slow", options), unavailable, "");
}

TEST_F(Download, ChecksTheServersCertificate) {
  EXPECT_ERROR(net::download(url, {}), unavailable, "certificate");
  const net::TlsIdentity other = identity_for("other.example.com");
  net::Server wrong("127.0.0.1:0");
  EXPECT_ERROR(net::download(wrong.start(route, other), {other.chain}), unavailable, "subject name");
}

TEST_F(Download, TakesOnlyStatus200) {
  EXPECT_ERROR(net::download(url + "/throw", options), unavailable, "status 500");
}

TEST_F(Download, AsksAMirrorForThePathOrTheFile) {
  const SidecarQuery query{"https://ca.example.com/pki/sidecar/1f.json"};
  EXPECT_EQ(text_of(net::mirror_source(url + "/", options)->fetch(query).at(0)), "/pki/sidecar/1f.json");
  EXPECT_EQ(text_of(net::mirror_source(url + "/copies/", options)->fetch(query).at(0)), "/copies/1f.json");
}

TEST_F(Download, AnAddressInUseIsAClearError) {
  EXPECT_ERROR(net::Server(server.address()), io, "cannot listen");
  EXPECT_ERROR(net::Server("8443"), invalid_argument, "HOST:PORT");
}

}  // namespace
}  // namespace hybridpki::test
