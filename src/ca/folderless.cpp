#include "hybridpki/ca/folderless.hpp"

#include "ca/founding.hpp"

namespace hybridpki::ca {

Authority open_without_folder(const OutsideCa& ca, const EventLog& warnings) {
  const Certificate& own = ca.chain.at(0);
  const std::vector<Certificate> issuers(ca.chain.begin() + 1, ca.chain.end());
  require_usable_ca(ca.chain, ca.key.public_key(), to_seconds(system_time()), warnings);
  require_sound_key(ca.alt_key.public_key(), "the CA's alternative");
  if (ca.signer) require_sound_key(ca.signer->certificate.public_key(), "the sidecar signer's");

  Config config{.base_url = ca.base_url, .policy = {.max_days = Policy::most_days}};
  if (ca.crl_url.empty()) {
    warnings.write(
        Severity::warning,
        cat("the certificate names the CRL at ", config.crl_url(),
            ", which nothing here writes; give the CA's own with --crl-url, or adopt it with 'ca init --cert'"));
  }
  for (const char* name : built_in_profiles) {
    config.profiles.emplace(name, CertificateProfile::built_in(name)).first->second.crl_url = ca.crl_url;
  }

  const IssuerKeys keys{make_signer(ca.key), make_signer(ca.alt_key)};
  const auto own_signer = [&] {
    if (!own.extensions().has(oid::extended_key_usage)) return make_sidecar_signer(own, ca.key);
    return create_sidecar_signer(own, *keys.classical, PrivateKey::generate("ecdsa-p256"), ca.crl_url, issuers);
  };
  return {
      Issuer(own, keys, ca.signer ? *ca.signer : own_signer()), config, {.issuers = issuers, .sidecar = ca.sidecar}};
}

}  // namespace hybridpki::ca
