#include "hybridpki/net/download.hpp"

#include <thread>

#include "support/classical.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

net::Response route(const net::Request& request) {
  const std::string& target = request.target;
  if (target.starts_with("/to/")) return {302, "", {{"Location", target.substr(4)}}};
  if (target.starts_with("/size/")) return {200, std::string(std::stoul(target.substr(6)), 'x')};
  if (target == "/throw") throw std::runtime_error("secret");
  if (target == "/slow") std::this_thread::sleep_for(std::chrono::seconds(1));
  return {200, target};
}

struct Download : testing::Test {
  ClassicalCa web;
  net::Server server{"127.0.0.1:0"};
  std::string url = server.start(route, web.tls_identity());
  net::ClientOptions options{{web.certificate}};

  Bytes download(const std::string& from) const { return net::download(from, net::Client(options)); }
};

TEST_F(Download, FollowsThreeRedirectsAndNoMore) {
  EXPECT_EQ(text_of(download(url + "/to//to//to//end")), "/end");
  EXPECT_ERROR(download(url + "/to//to//to//to//end"), unavailable, "redirects");
}

TEST_F(Download, NeverUsesPlainHttp) {
  net::Server plain("127.0.0.1:0");
  const std::string insecure = plain.start(route);
  EXPECT_ERROR(download(insecure), refused, "not an HTTPS URL");
  EXPECT_ERROR(download(cat(url, "/to/", insecure)), unavailable, "\"http\"");
  EXPECT_ERROR(net::mirror_source(insecure, options), invalid_argument, "not an HTTPS URL");
}

TEST_F(Download, IsLimitedInSizeAndTime) {
  EXPECT_EQ(download(cat(url, "/size/", max_sidecar_size)).size(), max_sidecar_size);
  EXPECT_ERROR(download(cat(url, "/size/", max_sidecar_size + 1)), unavailable, "over the limit");
  options.timeout = std::chrono::milliseconds(200);
  EXPECT_ERROR(download(url + "/slow"), unavailable, "");
}

TEST_F(Download, ChecksTheServersCertificate) {
  EXPECT_ERROR(net::download(url, net::Client()), unavailable, "certificate");
  net::Server wrong("127.0.0.1:0");
  EXPECT_ERROR(download(wrong.start(route, web.tls_identity("other.example.com"))), unavailable, "subject name");
}

TEST_F(Download, TakesOnlyStatus200) { EXPECT_ERROR(download(url + "/throw"), unavailable, "status 500"); }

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
