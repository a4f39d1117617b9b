#include "ca/jose.hpp"

#include <cjose/cjose.h>

namespace hybridpki::ca::jose {
namespace {

using Jws = openssl::Owner<cjose_jws_t, cjose_jws_release>;

std::shared_ptr<void> shared_jwk(cjose_jwk_t* jwk) {
  return jwk == nullptr ? nullptr : std::shared_ptr<void>(jwk, cjose_jwk_release);
}

Json object_in(std::string_view part) {
  Json object = parse_json(text_of(from_base64url(part)));
  JsonView(object).expect(object.is_object(), "must be an object");
  return object;
}

std::string text_or_empty(const Json& object, const char* key) {
  const auto found = object.find(key);
  return found != object.end() && found->is_string() ? found->get<std::string>() : "";
}

/// RFC 7517 4.2 and 4.3.
bool is_for_verifying(const Json& jwk) {
  if (jwk.contains("use") && jwk["use"] != "sig") return false;
  if (!jwk.contains("key_ops")) return true;
  const Json& operations = jwk["key_ops"];
  return operations.is_array() && std::find(operations.begin(), operations.end(), "verify") != operations.end();
}

std::vector<std::string> algorithms_of(const Json& jwk) {
  if (!is_for_verifying(jwk)) return {};
  const std::string type = text_or_empty(jwk, "kty");
  const std::string curve = type == "EC" ? text_or_empty(jwk, "crv") : "";
  std::vector<std::string> algorithms;
  if (type == "RSA") algorithms = {"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"};
  if (curve == "P-256") algorithms = {"ES256"};
  if (curve == "P-384") algorithms = {"ES384"};
  if (curve == "P-521") algorithms = {"ES512"};
  std::erase_if(algorithms,
                [&](const std::string& algorithm) { return jwk.contains("alg") && jwk["alg"] != algorithm; });
  return algorithms;
}

/// RFC 7518 section 3 fixes the length of each kind of signature.
std::size_t signature_size(const std::string& algorithm, const cjose_jwk_t* jwk) {
  if (algorithm.starts_with("HS")) return parse_integer<std::size_t>(algorithm.substr(2)).value_or(0) / 8;
  const std::size_t width = (cjose_jwk_get_keysize(jwk, nullptr) + 7) / 8;
  return algorithm.starts_with("ES") ? 2 * width : width;
}

}  // namespace

Token Token::parse(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, '.');
  if (parts.size() != 3 || from_base64url(parts[2]).empty()) throw Error(Errc::malformed, "not a signed JWT");
  return {std::string(text), object_in(parts[0]), object_in(parts[1])};
}

std::string Token::key_id() const { return text_or_empty(header, "kid"); }

bool Token::has_generic_type() const {
  if (!header.contains("typ")) return true;
  // RFC 7515 4.1.9: it is a media type, which ignores case and may leave out "application/".
  constexpr std::string_view prefix = "application/";
  std::string type = to_lower(text_or_empty(header, "typ"));
  if (type.starts_with(prefix)) type.erase(0, prefix.size());
  return type == "jwt" || type == "jose" || type == "jws";
}

Key::Key(const PrivateKey& key) : id_(to_base64url(sha256(key.public_key().der()))), algorithms_{"ES256"} {
  if (key.public_key().name() != "ecdsa-p256") throw Error(Errc::invalid_argument, "the token key must be ecdsa-p256");
  BIGNUM* raw = nullptr;
  openssl::check(EVP_PKEY_get_bn_param(key.handle(), "priv", &raw), "the token key cannot be exported");
  const openssl::Owner<BIGNUM, BN_clear_free> scalar(raw);
  std::array<std::uint8_t, 32> bytes{};
  openssl::check(BN_bn2binpad(raw, bytes.data(), bytes.size()), "the token key cannot be exported");
  const cjose_jwk_ec_keyspec spec{CJOSE_JWK_EC_P_256, bytes.data(), bytes.size()};
  jwk_ = shared_jwk(cjose_jwk_create_EC_spec(&spec, nullptr));
  OPENSSL_cleanse(bytes.data(), bytes.size());
  openssl::check(jwk_.get(), "cannot use the token key");
}

std::optional<Key> Key::from_public_jwk(const Json& jwk) {
  Key key;
  key.id_ = text_or_empty(jwk, "kid");
  key.algorithms_ = algorithms_of(jwk);
  if (key.algorithms_.empty()) return std::nullopt;
  Json known;
  for (const char* member : {"kty", "crv", "x", "y", "n", "e"}) {
    if (const std::string value = text_or_empty(jwk, member); !value.empty()) known[member] = value;
  }
  const bool rsa = known["kty"] == "RSA";
  if (!known.contains(rsa ? "n" : "x") || !known.contains(rsa ? "e" : "y")) return std::nullopt;
  const std::string text = dump_json(known);
  cjose_jwk_t* imported = cjose_jwk_import(text.data(), text.size(), nullptr);
  ERR_clear_error();
  key.jwk_ = shared_jwk(imported);
  if (imported == nullptr || (rsa && cjose_jwk_get_keysize(imported, nullptr) < 2048)) return std::nullopt;
  return key;
}

Key Key::from_shared_secret(ByteView secret) {
  Key key;
  key.jwk_ = shared_jwk(cjose_jwk_create_oct_spec(secret.data(), secret.size(), nullptr));
  openssl::check(key.jwk_.get(), "cannot use the MAC key");
  key.algorithms_ = {"HS256", "HS384", "HS512"};
  return key;
}

std::vector<Key> Key::read_set(ByteView file) {
  const Json document = parse_json(decode_text(file));
  std::vector<Key> keys;
  for (const JsonView& item : JsonView(document)["keys"].items()) {
    if (std::optional<Key> key = from_public_jwk(item.json())) keys.push_back(std::move(*key));
  }
  return keys;
}

std::string Key::sign(const Json& claims) const {
  const openssl::Owner<cjose_header_t, cjose_header_release> header(cjose_header_new(nullptr));
  const std::string payload = dump_json(claims);
  const bool headed = header && cjose_header_set(header.get(), "alg", algorithms_.front().c_str(), nullptr) &&
                      cjose_header_set(header.get(), "typ", "JWT", nullptr) &&
                      cjose_header_set(header.get(), "kid", id_.c_str(), nullptr);
  const Jws jws(headed ? cjose_jws_sign(static_cast<cjose_jwk_t*>(jwk_.get()), header.get(), bytes_of(payload).data(),
                                        payload.size(), nullptr)
                       : nullptr);
  const char* compact = nullptr;
  if (!jws || !cjose_jws_export(jws.get(), &compact, nullptr)) openssl::fail(Errc::crypto, "cannot sign the token");
  return compact;
}

bool Key::verifies(const Token& token) const { return verifies(text_or_empty(token.header, "alg"), token.text); }

bool Key::verifies(const std::string& algorithm, std::string_view compact) const {
  if (std::find(algorithms_.begin(), algorithms_.end(), algorithm) == algorithms_.end()) return false;
  auto* jwk = static_cast<cjose_jwk_t*>(jwk_.get());
  if (from_base64url(compact.substr(compact.rfind('.') + 1)).size() != signature_size(algorithm, jwk)) return false;
  const Jws jws(cjose_jws_import(compact.data(), compact.size(), nullptr));
  const bool good = jws && cjose_jws_verify(jws.get(), jwk, nullptr);
  ERR_clear_error();
  return good;
}

}  // namespace hybridpki::ca::jose
