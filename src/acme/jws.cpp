#include "acme/jws.hpp"

#include "acme/problem.hpp"
#include "hybridpki/crypto/signature.hpp"

namespace hybridpki::acme {
namespace {

constexpr std::size_t longest_header = 8 << 10;

/// A JWK with only its required members, sorted, and the same key as certificates hold it.
struct CanonicalKey {
  Json jwk;
  PublicKey key;
};

PublicKey key_info(std::string_view algorithm_name, ByteView parameters, ByteView key) {
  const Bytes algorithm = der::encode(der::oid, {key_algorithm(algorithm_name).oid});
  return PublicKey(
      der::encode(der::sequence, {der::encode(der::sequence, {algorithm, parameters}), der::encode_bits(key)}));
}

/// RFC 7518 6.3.1.1 warns that some libraries write a leading zero.
Bytes unsigned_number_in(const JsonView& json) {
  Bytes number = json.parse(from_base64url);
  number.erase(number.begin(), std::find_if(number.begin(), number.end(), [](std::uint8_t byte) { return byte != 0; }));
  return number;
}

Bytes coordinate_in(const JsonView& json, std::size_t size) {
  Bytes coordinate = json.parse(from_base64url);
  json.expect(coordinate.size() == size, cat("must have ", size, " bytes"));
  return coordinate;
}

CanonicalKey rsa_key_in(const JsonView& jwk) {
  const Bytes modulus = unsigned_number_in(jwk["n"]);
  const Bytes exponent = unsigned_number_in(jwk["e"]);
  const std::size_t bits = 8 * modulus.size();
  jwk["n"].expect(bits >= SigningKey::least_rsa_bits && bits <= SigningKey::most_rsa_bits,
                  cat("must have from ", SigningKey::least_rsa_bits, " to ", SigningKey::most_rsa_bits, " bits"));
  // With an exponent of 1, anyone can sign under anyone's modulus.
  const bool is_sound_exponent = !exponent.empty() && exponent.back() % 2 == 1 && exponent != Bytes{1};
  jwk["e"].expect(is_sound_exponent && exponent.size() <= 8, "must be odd, above 1, and at most 8 bytes long");
  const Bytes numbers = der::encode(der::sequence, {der::encode_unsigned(modulus), der::encode_unsigned(exponent)});
  return {{{"e", to_base64url(exponent)}, {"kty", "RSA"}, {"n", to_base64url(modulus)}},
          key_info("rsa-2048", der::encode(der::null, {}), numbers)};
}

CanonicalKey ec_key_in(const JsonView& jwk) {
  const std::string& curve = jwk["crv"].text();
  jwk["crv"].expect(curve == "P-256" || curve == "P-384" || curve == "P-521", "must be P-256, P-384 or P-521");
  const KeyAlgorithm& algorithm = key_algorithm(cat("ecdsa-p", curve.substr(2)));
  const Bytes x = coordinate_in(jwk["x"], (algorithm.bits + 7) / 8);
  const Bytes y = coordinate_in(jwk["y"], x.size());
  const Bytes uncompressed{4};
  return {{{"crv", curve}, {"kty", "EC"}, {"x", to_base64url(x)}, {"y", to_base64url(y)}},
          key_info(algorithm.name, der::encode(der::oid, {algorithm.curve}), concat({uncompressed, x, y}))};
}

/// RFC 8037 section 2.
CanonicalKey edwards_key_in(const JsonView& jwk) {
  jwk["crv"].expect(jwk["crv"].text() == "Ed25519", "must be Ed25519");
  const Bytes x = coordinate_in(jwk["x"], 32);
  return {{{"crv", "Ed25519"}, {"kty", "OKP"}, {"x", to_base64url(x)}}, key_info("ed25519", {}, x)};
}

CanonicalKey canonical_key_in(const JsonView& jwk) {
  jwk.expect(!jwk.has("d"), "holds a private key");
  const std::string& type = jwk["kty"].text();
  if (type == "RSA") return rsa_key_in(jwk);
  if (type == "EC") return ec_key_in(jwk);
  jwk["kty"].expect(type == "OKP", "must be RSA, EC or OKP");
  return edwards_key_in(jwk);
}

/// RFC 8037 3.1.
bool has_eddsa_signature(const FlatJws& jws, const PublicKey& key) {
  const std::string_view compact = jws.compact;
  const std::size_t dot = compact.rfind('.');
  return jws.algorithm == "EdDSA" &&
         verify_signature(default_signature_algorithm(key), key, bytes_of(compact.substr(0, dot)),
                          from_base64url(compact.substr(dot + 1)));
}

}  // namespace

FlatJws FlatJws::read(const JsonView& json) {
  return reading_as(problems::malformed, [&] {
    json.expect(!json.has("signatures"), "must be in the flattened serialization, with one signature");
    json.expect(!json.has("header"), "cannot have an unprotected header");
    const JsonView encoded_header = json["protected"];
    encoded_header.expect(encoded_header.text().size() <= longest_header,
                          cat("is over ", longest_header, " bytes long"));
    json["signature"].parse(from_base64url);

    FlatJws jws;
    jws.header =
        encoded_header.parse([](const std::string& text) { return parse_json(text_of(from_base64url(text))); });
    const JsonView fields(jws.header, "protected");
    fields.expect(!fields.has("crit") && !fields.has("b64"), "cannot have 'crit' or 'b64'");
    jws.algorithm = fields["alg"].text();
    jws.url = fields["url"].text();
    jws.payload = text_of(json["payload"].parse(from_base64url));
    jws.compact = cat(encoded_header.text(), ".", json["payload"].text(), ".", json["signature"].text());
    return jws;
  });
}

void FlatJws::require_signature_algorithm() const {
  if (std::find(signature_algorithms.begin(), signature_algorithms.end(), algorithm) != signature_algorithms.end())
    return;
  throw Problem(problems::bad_signature_algorithm,
                cat("requests cannot be signed with '", algorithm, "'; use one of ", join(signature_algorithms, ", ")),
                {{"algorithms", signature_algorithms}});
}

Json FlatJws::payload_object() const {
  return reading_as(problems::malformed, [&] {
    Json object = in_context("the payload", [&] { return parse_json(payload); });
    JsonView(object, "payload").expect(object.is_object(), "must be an object");
    return object;
  });
}

SigningKey::SigningKey(const Json& canonical_jwk, PublicKey public_key)
    : jwk_(dump_json(canonical_jwk)), public_key_(std::move(public_key)) {
  if (public_key_.family() == KeyFamily::eddsa) return;
  verifier_ = ca::jose::Key::from_public_jwk(canonical_jwk);
  require_or(problems::bad_public_key, verifier_.has_value(), "the JWK is not a valid public key");
}

SigningKey SigningKey::read(const JsonView& jwk) {
  return reading_as(problems::bad_public_key, [&] {
    CanonicalKey canonical = canonical_key_in(jwk);
    canonical.key.handle();  // Throws for a point that is not on its curve.
    return SigningKey(canonical.jwk, std::move(canonical.key));
  });
}

void SigningKey::require_signed(const FlatJws& jws) const {
  jws.require_signature_algorithm();
  const bool good = verifier_ ? verifier_->verifies(jws.algorithm, jws.compact) : has_eddsa_signature(jws, public_key_);
  require_or(problems::malformed, good, "the ", jws.algorithm, " signature does not verify under the ",
             public_key_.name(), " key");
}

}  // namespace hybridpki::acme
