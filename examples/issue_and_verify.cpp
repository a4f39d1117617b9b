// Issues a sidecar certificate and verifies it, with the core library alone.
#include <hybridpki/hybrid/issuer.hpp>
#include <hybridpki/hybrid/request.hpp>
#include <hybridpki/hybrid/verifier.hpp>
#include <iostream>

using namespace hybridpki;

int main() try {
  const Time now = to_seconds(system_time());
  const IssuerKeys keys{make_signer(PrivateKey::generate("ecdsa-p256")),
                        make_signer(PrivateKey::generate("ml-dsa-65"))};
  const Certificate root = create_root(Name::parse("CN=Example Root"), {now, now + std::chrono::days(3650)}, keys);
  const Issuer issuer(root, keys, create_sidecar_signer(root, *keys.classical, PrivateKey::generate("rsa-2048")));

  // The applicant. A real one keeps these three keys.
  const DualCsr csrs =
      create_dual_csr(Name::parse("CN=www.example.com"), {AltName::parse("www.example.com")},
                      KeySigner(PrivateKey::generate("ecdsa-p256")), KeySigner(PrivateKey::generate("ml-dsa-65")),
                      PrivateKey::generate("ml-kem-768").public_key());

  // The CA, once it knows that the applicant owns the names.
  const CheckedRequest request = check_request(csrs);
  const Profile profile{request.subject, request.key, {now, now + std::chrono::days(90)}, request.alt_names};
  const Issued issued = issuer.issue(
      profile, {request.pq_keys, Form::sidecar, sidecar_url("https://ca.example.com", profile.serial)}, now);

  // The relying party. pq_keys throws unless every step passed.
  const Report report = Verifier(root).verify(issued.certificate,
                                              {.sidecars = {given_sidecar(issued.sidecar)}, .host = "www.example.com"});
  std::cout << "verified " << report.pq_keys().signature.name() << " in " << issued.certificate.der().size()
            << " bytes\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
