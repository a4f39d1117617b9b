#include "hybridpki/ca/identity.hpp"

#include <future>
#include <latch>

#include "hybridpki/hybrid/challenge.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"
#include "support/provider.hpp"

namespace hybridpki::test {
namespace {

using namespace std::chrono_literals;

struct Tokens : testing::Test {
  TempDir dir;
  TimeMs now = system_time();
  ProviderKey provider{"first"};
  PrivateKey own_key = PrivateKey::generate("ecdsa-p256");
  ca::Config config{.base_url = "https://ca.example.com",
                    .providers = {{"https://id.example.com", "pki", dir / "jwks.json"}}};

  ca::Identity identity(const Json& keys) {
    write_text(dir / "jwks.json", dump_json({{"keys", keys}}));
    return {config, own_key, [this] { return now; }};
  }

  ca::Identity identity() { return identity(Json::array({provider.jwk()})); }
};

TEST_F(Tokens, OfTheCaAreGoodForItAloneUntilTheyExpire) {
  const ca::Identity ours = identity();
  const std::string token = ours.token({"device-1", ca::NamePatterns({"a.example.com"})}, 60s);
  EXPECT_EQ(ours.check(token).applicant, "device-1");
  EXPECT_THAT(ours.check(token).names.patterns(), testing::ElementsAre("a.example.com"));
  EXPECT_ERROR(ca::Identity(config, PrivateKey::generate("ecdsa-p256")).check(token), refused, "signature");
  const std::vector<std::string_view> parts = split(token, '.');
  Json claims = parse_json(text_of(from_base64url(parts[1])));
  claims["names"] = {"*"};
  EXPECT_ERROR(ours.check(cat(parts[0], ".", jwt_part(claims), ".", parts[2])), refused, "signature");
  EXPECT_ERROR(ours.check(cat(parts[0], ".", parts[1], ".", to_base64url(Bytes(64)))), refused, "signature");
  config.own_tokens = false;
  EXPECT_ERROR(identity().check(token), refused, "issuer and audience");
  now += 60s;
  EXPECT_ERROR(ours.check(token), refused, "expired");
}

TEST_F(Tokens, OfAProviderAreCheckedClaimByClaim) {
  const ca::Identity ours = identity();
  EXPECT_THAT(ours.check(provider.token({{"names", {"*"}}})).names.patterns(), testing::ElementsAre("{applicant}"));
  EXPECT_EQ(ours.check(provider.token({{"aud", {"pki"}}, {"azp", "pki"}}, {{"kid", nullptr}})).applicant, "ann");
  const std::vector<std::pair<Json, std::string>> cases{
      {{{"iss", "https://id.example.net"}}, "issuer"},
      {{{"aud", "other"}}, "audience"},
      {{{"aud", nullptr}}, "audience"},
      {{{"aud", {"other", "pki"}}}, "another audience"},
      {{{"aud", {"pki", "other"}}, {"azp", "pki"}}, "another audience"},
      {{{"azp", "other"}}, "another client"},
      {{{"azp", {"pki"}}}, "another client"},
      {{{"events", {{"http://schemas.openid.net/event/backchannel-logout", Json::object()}}}}, "logout"},
      {{{"exp", 1}}, "expired"},
      {{{"exp", nullptr}}, "no expiry"},
      {{{"exp", "9999999999"}}, "no expiry"},
      {{{"nbf", 9999999999}}, "not valid yet"},
      {{{"sub", nullptr}}, "subject"},
      {{{"sub", ""}}, "subject"},
      {{{"pad", std::string(ca::Identity::max_token_size, 'x')}}, "too long"}};
  for (const auto& each : cases) EXPECT_ERROR(ours.check(provider.token(each.first)), refused, each.second);
  EXPECT_ERROR(ours.check(provider.token(Json::object(), {{"crit", {"exp"}}})), refused, "critical");
  EXPECT_ERROR(ours.check(ProviderKey{"first"}.token()), refused, "signature");
}

TEST_F(Tokens, OfAnotherKindAreRefused) {
  const ca::Identity ours = identity();
  for (const char* type : {"JWT", "jwt", "application/JWT"}) {
    EXPECT_EQ(ours.check(provider.token(Json::object(), {{"typ", type}})).applicant, "ann");
  }
  for (const Json& type : Json{"logout+jwt", "at+jwt", "application/secevent+jwt", "dpop+jwt", 1}) {
    EXPECT_ERROR(ours.check(provider.token(Json::object(), {{"typ", type}})), refused, "its type");
  }
}

TEST_F(Tokens, NeedAKeyThatIsMeantForVerifying) {
  const auto check_with = [&](const Json& operations) {
    Json jwk = provider.jwk();
    jwk["key_ops"] = operations;
    return identity(Json::array({jwk})).check(provider.token());
  };
  EXPECT_EQ(check_with(Json::array({"sign", "verify"})).applicant, "ann");
  EXPECT_ERROR(check_with(Json::array({"wrapKey"})), refused, "no usable key");
  EXPECT_ERROR(check_with(Json::array()), refused, "no usable key");
  EXPECT_ERROR(check_with("verify"), refused, "no usable key");
}

TEST_F(Tokens, CannotChooseTheirOwnAlgorithm) {
  const Json secret{{"kty", "oct"}, {"kid", "first"}, {"k", to_base64url(Bytes(32, 1))}};
  const ca::Identity ours = identity({secret, provider.jwk()});
  const auto signed_part = [](const char* algorithm) {
    return cat(jwt_part({{"alg", algorithm}, {"kid", "first"}}), ".", jwt_part(ProviderKey::claims()));
  };
  EXPECT_ERROR(ours.check(signed_part("none") + "."), refused, "not a signed JWT");
  EXPECT_ERROR(ours.check(signed_part("none") + ".AAAA"), refused, "signature");
  EXPECT_ERROR(ours.check(signed_part("PS256") + ".AAAA"), refused, "signature");
  const PublicKey& key = provider.key.public_key();
  for (const Bytes& mac_key : {to_bytes(key.der()), to_bytes(bytes_of(key.pem())), Bytes(32, 1)}) {
    const Digest mac = detail::hmac_sha256(mac_key, bytes_of(signed_part("HS256")));
    EXPECT_ERROR(ours.check(cat(signed_part("HS256"), ".", to_base64url(mac))), refused, "signature");
  }
  for (const Json& limit :
       {Json{{"alg", "HS256"}}, Json{{"use", "enc"}}, Json{{"kty", "rsa"}}, Json{{"kid", "other"}}}) {
    Json jwk = provider.jwk();
    jwk.update(limit);
    EXPECT_ERROR(identity(Json::array({jwk})).check(provider.token()), refused, "no usable key");
  }
  Json for_pss = provider.jwk();
  for_pss["alg"] = "PS256";
  EXPECT_ERROR(identity(Json::array({for_pss})).check(provider.token()), refused, "signature");
}

TEST_F(Tokens, FollowAProviderThatRotatesItsKeys) {
  const ClassicalCa web;
  const ProviderKey next{"second"};
  std::atomic<int> fetches = 0;
  write_text(dir / "web.pem", web.certificate.pem());
  std::optional<net::Server> server(std::in_place, "127.0.0.1:0");
  config.tls_trust = dir / "web.pem";
  config.providers[0].jwks = server->start(
      [&](const net::Request&) {
        ++fetches;
        return net::Response{200, read_text(dir / "jwks.json")};
      },
      web.tls_identity());
  const ca::Identity ours = identity();
  EXPECT_EQ(ours.check(provider.token()).applicant, "ann");
  identity(Json::array({next.jwk()}));
  EXPECT_EQ(ours.check(next.token()).applicant, "ann");
  for (int i = 0; i < 5; ++i) EXPECT_ERROR(ours.check(provider.token()), refused, "no usable key");
  EXPECT_EQ(fetches, 2);
  server.reset();
  EXPECT_EQ(ours.check(next.token()).applicant, "ann");
  now += 6min;
  EXPECT_ERROR(ours.check(next.token()), unavailable, "provider's keys");
  config.providers[0].jwks = "http://id.example.com/keys";
  EXPECT_ERROR(identity(), invalid_argument, "HTTPS");
}

TEST_F(Tokens, ConcurrentChecksDoNotQueueBehindAProviderThatHangs) {
  const ClassicalCa web;
  std::latch asked(1);
  std::latch released(1);
  write_text(dir / "web.pem", web.certificate.pem());
  net::Server server("127.0.0.1:0");
  config.tls_trust = dir / "web.pem";
  config.providers[0].jwks = server.start(
      [&](const net::Request&) {
        asked.count_down();
        released.wait();
        return net::Response{200, read_text(dir / "jwks.json")};
      },
      web.tls_identity());
  const ca::Identity ours = identity();
  auto first = std::async(std::launch::async, [&] { return ours.check(provider.token()).applicant; });
  asked.wait();
  EXPECT_ERROR(ours.check(provider.token()), unavailable, "is not answering");
  released.count_down();
  EXPECT_EQ(first.get(), "ann");
}

}  // namespace
}  // namespace hybridpki::test
