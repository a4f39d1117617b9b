#include "fuzz/targets.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/x509/ocsp_request.hpp"

namespace hybridpki::fuzz {
namespace {

ca::Renewal sample_renewal() {
  const ca::HolderKeys keys{make_signer(PrivateKey::generate("ecdsa-p256")),
                            make_signer(PrivateKey::generate("ml-dsa-44"))};
  const Validity validity{Time(), Time(std::chrono::days(1))};
  ca::Renewal renewal = ca::Renewal::of(create_root(Name::parse("CN=Seed"), validity, {keys.key, keys.pq}), keys);
  renewal.accept({Bytes(56, 1)}, keys, keys);
  return renewal;
}

void parse_renewal(ByteView input) {
  const ca::Renewal renewal = ca::Renewal::read(text_of(input));
  invariant(renewal.signatures.size() <= 2 && !renewal.message().empty());
}

void parse_renewal_offer(ByteView input) {
  const Json document = parse_json(text_of(input));
  ca::RenewalOffer::read(JsonView(document));
}

std::vector<Bytes> renewal_offer_seeds() {
  return {to_bytes(bytes_of(dump_json(ca::RenewalOffer{Bytes(56, 1), KemChallenge{Bytes(8), Bytes(40)}}.to_json())))};
}

void parse_ocsp_request(ByteView input) {
  static const PublicKey key = PrivateKey::generate("ecdsa-p256").public_key();
  const OcspRequest request = OcspRequest::parse(input);
  invariant(!request.certificates.empty() && request.certificates.size() <= OcspRequest::max_certificates);
  for (const OcspCertId& id : request.certificates) invariant(!id.serial.hex().empty() && !id.is_under(Name(), key));
}

std::vector<Bytes> ocsp_request_seeds() {
  using der::encode;
  const Certificate root = sample_renewal().certificate;
  const Bytes list = encode(der::sequence, {encode(der::sequence, {encode_cert_id(root, root)})});
  Extensions nonce;
  nonce.add({Oid("1.3.6.1.5.5.7.48.1.2"), encode(der::octet_string, {Bytes(16)})});
  return {encode(der::sequence, {encode(der::sequence, {list, nonce.encode(der::context(2))})})};
}

std::vector<Target> renewal_targets() {
  return {{"renewal", parse_renewal, [] { return std::vector<Bytes>{to_bytes(bytes_of(sample_renewal().to_json()))}; }},
          {"renewal_offer", parse_renewal_offer, renewal_offer_seeds},
          {"ocsp_request", parse_ocsp_request, ocsp_request_seeds}};
}

const Registration renewal_registration(renewal_targets);

}  // namespace
}  // namespace hybridpki::fuzz
