#include "../../src/acme/identifiers.hpp"
#include "../../src/acme/jws.hpp"
#include "../../src/acme/nonces.hpp"
#include "../../src/store/acme_documents.hpp"
#include "fuzz/targets.hpp"
#include "hybridpki/ca/acme_settings.hpp"
#include "support/acme_client.hpp"

namespace hybridpki::fuzz {
namespace {

const acme::Nonces& fuzzed_nonces() {
  static const acme::Nonces nonces(Bytes(32));
  return nonces;
}

void read_signed_request(const Json& body) {
  const acme::FlatJws jws = acme::FlatJws::read(JsonView(body));
  jws.payload_object();
  acme::SigningKey::read(JsonView(jws.header)["jwk"]).require_signed(jws);
}

/// The first byte chooses the part of a request.
void read_acme_request(ByteView input) {
  if (input.empty()) return;
  const std::string_view text = text_of(input.subspan(1));
  const unsigned part = input[0] % 6U;
  if (part == 0) return static_cast<void>(fuzzed_nonces().check(text, TimeMs()));
  if (part == 1) return static_cast<void>(acme::CertificateId::parse(text));
  const Json json = parse_json(text);
  if (part == 2) {
    const AltName name = acme::read_identifier(JsonView(json));
    const Json again = acme::identifier_object(name);
    invariant(acme::read_identifier(JsonView(again)) == name && AltName::parse(name.to_string()) == name);
  } else if (part == 3) {
    const acme::SigningKey key = acme::SigningKey::read(JsonView(json));
    const Json again = parse_json(key.jwk());
    invariant(acme::SigningKey::read(JsonView(again)).thumbprint() == key.thumbprint());
  } else if (part == 4) {
    read_signed_request(json);
  } else {
    // A protected header, which a fuzzer would not reach through base64.
    read_signed_request(test::JwsKey::flat_jws(json, "{}", [](ByteView /*input*/) { return Bytes(64, 1); }));
  }
}

std::vector<Bytes> acme_request_seeds() {
  const test::JwsKey key;
  return numbered({fuzzed_nonces().issue(TimeMs()), "aYhba4dGQEHhs3uEe6CuLN4ByNQ.AIdlQyE",
                   R"({"type":"dns","value":"*.xn--bcher-kva.example.com"})",
                   dump_json({{"kty", "RSA"}, {"e", "AQAB"}, {"n", to_base64url(Bytes(256, 0xfd))}}),
                   dump_json(key.sign({{"jwk", key.jwk}, {"url", "https://ca.example.com"}}, "{}"))});
}

/// What is read must be written so that it reads the same.
template <class T>
void reread_document(std::string_view text, T (*decode)(std::string_view)) {
  const std::string written = store::acme_documents::encode(decode(text));
  invariant(store::acme_documents::encode(decode(written)) == written);
}

/// The first byte chooses a stored object, or the settings.
void read_acme_state(ByteView input) {
  if (input.empty()) return;
  const std::string_view text = text_of(input.subspan(1));
  switch (input[0] % 5) {
    case 0: return reread_document(text, store::acme_documents::decode_binding);
    case 1: return reread_document(text, store::acme_documents::decode_account);
    case 2: return reread_document(text, store::acme_documents::decode_order);
    case 3: return reread_document(text, store::acme_documents::decode_certificate);
    default: {
      const Json json = parse_json(text);
      ca::AcmeSettings::read(JsonView(json)).validate();
    }
  }
}

std::vector<Bytes> acme_state_seeds() {
  using store::acme_documents::encode;
  const store::AcmeAuthorization failed{.name = AltName::parse("::1"), .failure = store::AcmeFailure{"dns", "none"}};
  return numbered({encode(store::AcmeBinding()), encode(store::AcmeAccount()),
                   encode(store::AcmeOrder{.authorizations = {failed}}), encode(store::AcmeCertificate()),
                   dump_json(ca::AcmeSettings{.networks = {"10.0.0.0/8"}, .url = "https://ca.example.com"}.to_json())});
}

std::vector<Target> acme_targets() {
  return {{"acme_request", read_acme_request, acme_request_seeds}, {"acme_state", read_acme_state, acme_state_seeds}};
}

const Registration acme_registration(acme_targets);

}  // namespace
}  // namespace hybridpki::fuzz
