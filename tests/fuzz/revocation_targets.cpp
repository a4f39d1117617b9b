#include "fuzz/targets.hpp"
#include "hybridpki/x509/crl_scope.hpp"
#include "hybridpki/x509/ocsp.hpp"
#include "support/files.hpp"

namespace hybridpki::fuzz {
namespace {

/// It is the subject and the issuer in every response.
const Certificate& asked_about() {
  static const Certificate certificate = load(test::vector_file("ct-sm/trust.pem"), Certificate::read);
  return certificate;
}

void read_stapled_response(ByteView input) {
  const OcspResponse response(input);
  const Certificate& ca = asked_about();
  response.single_extensions();
  const std::optional<Revocation> revoked = response.revocation_of(ca, ca, ca.validity().not_before);
  invariant(!revoked || revoked->serial == ca.serial());
  invariant(!response.is_signed_for(ca));  // Nobody here has its key.
}

std::vector<Bytes> stapled_response_seeds() {
  const Certificate& ca = asked_about();
  const KeySigner signer(PrivateKey::generate("ecdsa-p256"));
  const Time now = ca.validity().not_before;
  const Revocation revoked{ca.serial(), now, RevocationReason::key_compromise};
  return {sign_ocsp_response(ca, ca, signer, {now, now, revoked}), sign_ocsp_response(ca, ca, signer, {now})};
}

void read_freshest_crl(ByteView input) {
  Extensions extensions;
  extensions.add(Extension(Oid("2.5.29.46"), input));
  for (const std::string& url : hybridpki::detail::delta_crl_urls(extensions)) invariant(url.size() < input.size());
}

std::vector<Bytes> freshest_crl_seeds() {
  const Bytes uri = der::encode(der::context_primitive(6), {bytes_of("http://ca.example.com/delta.crl")});
  const Bytes point = der::encode(der::sequence, {der::encode(der::context(0), {der::encode(der::context(0), {uri})})});
  return {der::encode(der::sequence, {point, point})};
}

std::vector<Target> revocation_targets() {
  return {{"stapled_response", read_stapled_response, stapled_response_seeds},
          {"freshest_crl", read_freshest_crl, freshest_crl_seeds}};
}

const Registration revocation_registration(revocation_targets);

}  // namespace
}  // namespace hybridpki::fuzz
