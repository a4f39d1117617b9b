#pragma once

#include <openssl/evp.h>

#include <map>
#include <mutex>
#include <thread>

#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/net/server.hpp"

// An ACME client that shares no code with the server, and lets a test send what no stock client would.
namespace hybridpki::test {

/// An ECDSA, RSA or Ed25519 key that signs as RFC 7515 says.
struct JwsKey {
  explicit JwsKey(std::string_view algorithm = "ecdsa-p256") : JwsKey(PrivateKey::generate(algorithm)) {}
  explicit JwsKey(const PrivateKey& key) : signer(make_signer(key)) {
    const ByteView raw = key.public_key().raw();
    if (key.public_key().family() == KeyFamily::ecdsa) {
      width = raw.size() / 2;
      name = cat("ES", key.public_key().bits());
      jwk = {{"crv", cat("P-", key.public_key().bits())},
             {"kty", "EC"},
             {"x", to_base64url(raw.subspan(1, width))},
             {"y", to_base64url(raw.last(width))}};
    } else if (key.public_key().family() == KeyFamily::eddsa) {
      name = "EdDSA";
      jwk = {{"crv", "Ed25519"}, {"kty", "OKP"}, {"x", to_base64url(raw)}};
    } else {
      der::Reader numbers(der::Reader(raw, "key").read().contents, "key");
      name = "RS256";
      jwk = {{"e", "AQAB"}, {"kty", "RSA"}, {"n", to_base64url(numbers.read().contents.subspan(1))}};
    }
  }

  std::string thumbprint() const { return to_base64url(sha256(bytes_of(dump_json(jwk)))); }

  Json sign(Json header, const std::string& payload) const {
    if (!header.contains("alg")) header["alg"] = name;
    return flat_jws(header, payload, [&](ByteView input) {
      const Bytes signature = signer->sign(input);
      return width == 0 ? signature : side_by_side(signature);
    });
  }

  static Json flat_jws(const Json& header, const std::string& payload, const std::function<Bytes(ByteView)>& sign) {
    const std::string head = to_base64url(bytes_of(dump_json(header)));
    const std::string body = to_base64url(bytes_of(payload));
    return {{"protected", head}, {"payload", body}, {"signature", to_base64url(sign(bytes_of(cat(head, ".", body))))}};
  }

  /// RFC 7518 3.4.
  Bytes side_by_side(ByteView signature) const {
    der::Reader numbers(der::Reader(signature, "signature").read().contents, "signature");
    Bytes out;
    for (int i = 0; i < 2; ++i) {
      const Bytes padded = concat({Bytes(width), numbers.read().contents});
      append(out, ByteView(padded).last(width));
    }
    return out;
  }

  SharedSigner signer;
  std::string name;
  Json jwk;
  std::size_t width = 0;  ///< Of an ECDSA key's numbers.
};

struct AcmeReply : net::Response {
  Json json() const { return parse_json(body); }
  std::string header(std::string_view name) const { return std::string(net::header(headers, name)); }
  std::string text(const char* key) const { return json().at(key).get<std::string>(); }

  /// The status, and after a refusal the problem's type and detail: "400 badNonce: the nonce has been used".
  std::string outcome() const {
    if (header("Content-Type") != "application/problem+json") return std::to_string(status);
    const std::string urn = "urn:ietf:params:acme:error:";
    const std::string type = text("type");
    return cat(status, " ", type.starts_with(urn) ? type.substr(urn.size()) : cat("?", type), ": ", text("detail"));
  }

  const AcmeReply& succeeded() const {
    if (status >= 300) throw Error(Errc::refused, outcome());
    return *this;
  }
};

/// Answers http-01 on loopback.
class ChallengeResponder {
 public:
  ChallengeResponder() {
    server_.start([this](const net::Request& request) {
      const std::lock_guard lock(mutex_);
      const auto found = answers_.find(std::string(request.file_name()));
      return found == answers_.end() ? net::Response{404} : net::Response{200, found->second};
    });
  }

  std::uint16_t port() const {
    const std::string address = server_.address();
    return parse_integer<std::uint16_t>(address.substr(address.rfind(':') + 1)).value();
  }

  void offer(const std::string& token, const std::string& answer) {
    const std::lock_guard lock(mutex_);
    answers_[token] = answer;
  }

 private:
  std::mutex mutex_;
  std::map<std::string, std::string> answers_;
  net::Server server_{"127.0.0.1:0"};
};

struct AcmeClient {
  explicit AcmeClient(const std::string& directory_url, const net::ClientOptions& options = {})
      : http(options), directory(get(directory_url).succeeded().json()) {}

  std::string url(const char* resource) const { return directory.at(resource).get<std::string>(); }
  AcmeReply get(const std::string& target) const { return {http.get(target, headers)}; }

  /// `changes` are merged into the protected header.
  Json request(const std::string& target, const Json& payload, const Json& changes = Json::object()) {
    if (nonce.empty()) nonce = get(url("newNonce")).header("Replay-Nonce");
    Json header{{"nonce", std::exchange(nonce, "")}, {"url", target}};
    header[kid.empty() ? "jwk" : "kid"] = kid.empty() ? key.jwk : Json(kid);
    header.merge_patch(changes);
    return key.sign(header, payload.is_null() ? "" : dump_json(payload));
  }

  AcmeReply send(const std::string& target, const Json& jws) {
    net::Headers all = headers;
    all.emplace_back("Content-Type", "application/jose+json");
    AcmeReply reply{http.post(target, dump_json(jws), all)};
    nonce = reply.header("Replay-Nonce");
    return reply;
  }

  /// Without a payload, it is a POST-as-GET.
  AcmeReply post(const std::string& target, const Json& payload = Json(), const Json& changes = Json::object()) {
    return send(target, request(target, payload, changes));
  }

  /// RFC 8555 7.3.4.
  Json binding(const std::string& id, ByteView mac_key) const {
    return JwsKey::flat_jws(
        {{"alg", "HS256"}, {"kid", id}, {"url", url("newAccount")}}, dump_json(key.jwk), [&](ByteView input) {
          Bytes mac(32);
          openssl::check(EVP_Q_mac(nullptr, "HMAC", nullptr, "SHA256", nullptr, mac_key.data(), mac_key.size(),
                                   input.data(), input.size(), mac.data(), mac.size(), nullptr),
                         "cannot make a MAC");
          return mac;
        });
  }

  AcmeReply sign_up(Json fields = Json::object()) {
    kid.clear();
    fields["termsOfServiceAgreed"] = true;
    AcmeReply reply = post(url("newAccount"), fields);
    kid = reply.header("Location");
    return reply;
  }

  AcmeReply order(const std::vector<std::string>& names = {"127.0.0.1"}, Json fields = Json::object()) {
    for (const std::string& name : names) {
      const bool is_address = AltName::guess_kind(name) == AltName::Kind::ip;
      fields["identifiers"].push_back(Json{{"type", is_address ? "ip" : "dns"}, {"value", name}});
    }
    return post(url("newOrder"), fields);
  }

  /// Polls until the object is neither pending nor processing, for a minute at most.
  AcmeReply settled(const std::string& target) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
    for (std::chrono::milliseconds pause(1); std::chrono::steady_clock::now() < deadline; pause *= 2) {
      AcmeReply reply = post(target).succeeded();
      if (reply.text("status") != "pending" && reply.text("status") != "processing") return reply;
      pause = std::min(pause, std::chrono::milliseconds(200));
      std::this_thread::sleep_for(pause);
    }
    throw Error(Errc::unavailable, cat(target, " does not settle"));
  }

  /// Null if the authorization offers none of that type.
  Json challenge(const std::string& authorization, std::string_view type) {
    const Json offered = post(authorization).succeeded().json().at("challenges");
    for (const Json& each : offered) {
      if (each.at("type").get<std::string>() == type) return each;
    }
    return {};
  }

  std::string key_authorization(const Json& offered) const {
    return cat(offered.at("token").get<std::string>(), ".", key.thumbprint());
  }

  /// Meets each of the order's authorizations by http-01.
  void authorize(const AcmeReply& pending, ChallengeResponder& responder) {
    for (const std::string& link : pending.succeeded().json().at("authorizations").get<std::vector<std::string>>()) {
      const Json offered = challenge(link, "http-01");
      if (offered.at("status") == "valid") continue;
      responder.offer(offered.at("token").get<std::string>(), key_authorization(offered));
      post(offered.at("url").get<std::string>(), Json::object()).succeeded();
      if (const AcmeReply end = settled(link); end.text("status") != "valid") throw Error(Errc::refused, end.body);
    }
  }

  AcmeReply finalize(const AcmeReply& ready, const Csr& csr) {
    return post(ready.text("finalize"), {{"csr", to_base64url(csr.der())}});
  }

  /// From a new order to the download of its certificate.
  AcmeReply complete(const AcmeReply& pending, const Csr& csr, ChallengeResponder& responder) {
    authorize(pending, responder);
    AcmeReply done = finalize(pending, csr).succeeded();
    if (done.text("status") != "valid") done = settled(pending.header("Location"));
    return post(done.text("certificate")).succeeded();
  }

  net::Headers headers;
  net::Client http;
  Json directory;
  JwsKey key;
  std::string kid;
  std::string nonce;
};

/// A nested CSR for these names.
inline Csr nested_csr(const std::vector<std::string>& hosts = {"127.0.0.1"},
                      const PrivateKey& key = PrivateKey::generate("ecdsa-p256"), const Name& subject = {}) {
  std::vector<AltName> names(hosts.size());
  std::transform(hosts.begin(), hosts.end(), names.begin(), AltName::parse);
  const KeySigner classical(key);
  return nest(create_dual_csr(subject, names, classical, KeySigner(PrivateKey::generate("ml-dsa-44")), std::nullopt),
              classical);
}

/// A CSR for 127.0.0.1 with one key.
inline Csr lone_csr(std::string_view algorithm) {
  return Csr::create({}, {AltName::parse("127.0.0.1")}, {}, KeySigner(PrivateKey::generate(algorithm)));
}

}  // namespace hybridpki::test
