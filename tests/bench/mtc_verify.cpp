// Verifying a landmark-relative certificate, against a plain ML-DSA one with the same contents.
#include "bench/measure.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/mtc/relying_party.hpp"
#include "hybridpki/mtc/test_ca.hpp"

namespace hybridpki::bench {
namespace {

/// From DER to the verdict. The verifier remembers nothing, so each time is as the first.
Rate first_sight_rate(const Trust& trust, const Certificate& certificate, Time now) {
  const VerifyOptions options{
      .at = now, .host = "www.example.com", .purpose = Purpose::tls_server, .scope = Scope::post_quantum};
  return rate_of([verifier = Verifier(trust, 0), certificate, options] {
    verifier.verify(Certificate(certificate.der()), options).pq_keys();
  });
}

}  // namespace

void run_mtc_verify() {
  const Time now = to_seconds(system_time());
  const Validity week{now, now + std::chrono::days(7)};
  for (const char* algorithm : {"ml-dsa-44", "ml-dsa-65"}) {
    const Profile contents{Name::parse("CN=www.example.com"),
                           PrivateKey::generate(algorithm).public_key(),
                           week,
                           {AltName::parse("www.example.com")}};
    const KeySigner signer(PrivateKey::generate(algorithm));
    const Certificate root = issue_classical(
        {.subject = Name::parse("CN=Root"), .key = signer.public_key(), .validity = week, .role = Role::ca}, nullptr,
        signer);

    mtc::TestCa ca(now, {.subtree_size = 4096});
    const Certificate relative = ca.certify(contents).landmark_relative;
    const Trust trust{.anchors = {ca.certificate()}, .proofs = mtc::relying_party(ca.policy())};
    row(cat("Verify a landmark-relative certificate for an ", algorithm,
            " key, in a subtree of 4,096, parsing included"),
        compare(first_sight_rate(trust, relative, now),
                first_sight_rate({{root}}, issue_classical(contents, &root, signer), now)),
        cat("plain ", algorithm), 3);
  }
}

}  // namespace hybridpki::bench
