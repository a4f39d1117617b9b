// What a holder and a CA send each other in a renewal.
#include "hybridpki/ca/renewal.hpp"

namespace hybridpki::ca {
namespace {

/// Gives a field's value to `parse`, and blames the field for any failure.
template <class Parse>
auto renewal_field(const JsonView& json, const char* name, const Parse& parse) {
  if (!json.has(name)) throw Refusal(Reason::missing_field, name, cat("'", name, "' is missing"));
  return refusing_as(Reason::invalid_field, name, [&] { return parse(json[name]); });
}

std::vector<Bytes> renewal_signatures_in(const JsonView& json) {
  const std::vector<JsonView> items = json.items();
  json.expect(items.size() <= 2, "has at most two items");
  std::vector<Bytes> signatures(items.size());
  std::transform(items.begin(), items.end(), signatures.begin(), [](const JsonView& item) { return item.base64(); });
  return signatures;
}

}  // namespace

RenewalOffer RenewalOffer::read(const JsonView& json) {
  RenewalOffer offer{json[field::nonce].base64()};
  if (json.has("challenge")) offer.challenge = KemChallenge::read(bytes_of(dump_json(json["challenge"].json())));
  return offer;
}

Json RenewalOffer::to_json() const {
  return {{field::nonce, to_base64(nonce)}, {"challenge", challenge ? challenge->to_json() : Json()}};
}

Renewal Renewal::of(const Certificate& certificate, const HolderKeys& next) {
  Renewal renewal{certificate, Csr::create(certificate.subject(), certificate.alt_names(), {}, *next.key)};
  if (next.pq) {
    renewal.pq_csr =
        create_pq_csr(renewal.csr, *next.pq, next.kem ? std::optional(next.kem->public_key()) : std::nullopt);
  }
  return renewal;
}

Renewal Renewal::read(std::string_view body) {
  const Json document = refusing_as(Reason::malformed_request, "", [&] { return parse_json(body); });
  if (!document.is_object()) throw Refusal(Reason::malformed_request, "", "the body must be a JSON object");
  const JsonView json(document);
  refusing_as(Reason::unknown_field, "", [&] {
    json.allow_only({field::certificate, field::classical_csr, field::pq_csr, field::nonce, field::signatures});
  });
  const auto csr_of = [](const JsonView& pem) { return Csr::read(bytes_of(pem.text())); };
  const auto certificate_of = [](const JsonView& pem) { return Certificate::read(bytes_of(pem.text())); };
  Renewal out{renewal_field(json, field::certificate, certificate_of),
              renewal_field(json, field::classical_csr, csr_of)};
  if (json.has(field::pq_csr)) out.pq_csr = renewal_field(json, field::pq_csr, csr_of);
  if (json.has(field::nonce)) {
    out.nonce = renewal_field(json, field::nonce, [](const JsonView& text) { return text.base64(); });
  }
  if (json.has(field::signatures)) out.signatures = renewal_field(json, field::signatures, renewal_signatures_in);
  return out;
}

std::string Renewal::to_json() const {
  Json out{{field::certificate, certificate.pem()}, {field::classical_csr, csr.pem()}};
  if (pq_csr) out[field::pq_csr] = pq_csr->pem();
  if (!nonce.empty()) out[field::nonce] = to_base64(nonce);
  for (const Bytes& signature : signatures) out[field::signatures].push_back(to_base64(signature));
  return dump_json(out);
}

Bytes Renewal::message() const {
  // The label keeps a signature from passing for a CSR's, a proof's or a TLS handshake's. DER delimits the rest.
  return concat({bytes_of("hybridpki-renew-v1"), Bytes{0}, der::encode(der::octet_string, {nonce}), certificate.der(),
                 csr.der(), pq_csr ? pq_csr->der() : ByteView()});
}

void Renewal::accept(const RenewalOffer& offer, const HolderKeys& current, const HolderKeys& next) {
  if (offer.challenge && next.pq && next.kem) pq_csr = answer_challenge(csr, *next.pq, *next.kem, *offer.challenge).pq;
  nonce = offer.nonce;
  signatures = {current.key->sign_checked(message())};
  if (current.pq) signatures.push_back(current.pq->sign_checked(message()));
}

}  // namespace hybridpki::ca
