#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {
namespace {

void require_strong(const PublicKey& key) {
  const unsigned least = key.family() == KeyFamily::rsa ? 2048 : 256;
  if (key.family() == KeyFamily::other || key.bits() < least ||
      (key.family() == KeyFamily::ecdsa && key.algorithm() == nullptr)) {
    throw Error(Errc::refused,
                cat("a ", key.name(),
                    " key is not accepted; use RSA of 2048 bits or more, P-256, P-384, P-521, Ed25519 or SM2"));
  }
}

}  // namespace

Validity Lifetime::validity(Time now, unsigned default_days, const Certificate* issuer) const {
  if (days && not_after) throw Error(Errc::invalid_argument, "give a number of days or an end, not both");
  Validity out{now - std::chrono::minutes(5), not_after.value_or(now + std::chrono::days(days.value_or(default_days)))};
  if (out.not_after <= now)
    throw Error(Errc::invalid_argument, cat("the end, ", format_time(out.not_after), ", is not in the future"));
  if (issuer == nullptr) return out;
  if (!issuer->validity().contains(now))
    throw Error(Errc::refused, "the CA's certificate has expired or is not yet valid");
  out.not_before = std::max(out.not_before, issuer->validity().not_before);
  if (!days && !not_after) out.not_after = std::min(out.not_after, issuer->validity().not_after);
  return out;
}

Authority::Authority(Issuer issuer, Config config, std::shared_ptr<store::CaStore> records)
    : issuer_(std::move(issuer)), config_(std::move(config)), records_(std::move(records)) {
  config_.validate();
}

Issued Authority::issue(const DualCsr& csrs, const IssueOptions& options) const {
  const CheckedRequest request = check_request(csrs);
  require_strong(request.key);
  require_strong(request.pq_keys.signature);
  for (const AltName& name : request.alt_names) {
    if (!name.well_formed()) {
      throw Error(Errc::refused, cat("the alternative name '", name.to_string(),
                                     "' is not a host name, address, email address or URI"));
    }
  }
  Issued issued =
      sign({request.subject, request.key, options.lifetime.validity(options.now, config_.days, &issuer_.certificate()),
            request.alt_names},
           request.pq_keys, options);
  issued.warnings.insert(issued.warnings.end(), request.warnings.begin(), request.warnings.end());
  keep(issued, request.pq_keys, &csrs);
  return issued;
}

Issued Authority::issue(Profile profile, const PqKeys& keys, const IssueOptions& options) const {
  Issued issued = sign(std::move(profile), keys, options);
  keep(issued, keys);
  return issued;
}

Issued Authority::sign(Profile profile, const PqKeys& keys, const IssueOptions& options) const {
  if (profile.crl_url.empty()) profile.crl_url = config_.crl_url();
  return issuer_.issue(
      profile,
      {keys, options.form.value_or(config_.form), sidecar_url(config_.base_url, profile.serial), options.key_binding},
      options.now);
}

void Authority::keep(const Issued& issued, const PqKeys& keys, const DualCsr* csrs) const {
  const std::string serial = issued.certificate.serial().hex();
  if (records_) {
    records_->add({serial, to_bytes(issued.certificate.der()),
                   csrs != nullptr ? to_bytes(csrs->classical.der()) : Bytes(),
                   csrs != nullptr ? to_bytes(csrs->pq.der()) : Bytes(), to_bytes(keys.signature.der()),
                   keys.kem ? to_bytes(keys.kem->der()) : Bytes(), issued.sidecar});
  }
  // A failure from here on leaves a record of a certificate that nobody received, which is harmless.
  if (config_.publish_dir.empty() || issued.sidecar.empty()) return;
  make_folder(config_.publish_dir / "sidecar");
  write_file(config_.publish_dir / "sidecar" / cat(serial, ".json"), bytes_of(issued.sidecar), Overwrite::refuse);
}

}  // namespace hybridpki::ca
