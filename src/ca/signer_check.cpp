#include "ca/signer_check.hpp"

#include "ca/status.hpp"
#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/hybrid/sidecar_check.hpp"

namespace hybridpki::ca {

std::string SignerCheck::require_acceptable(const Certificate& signer, Time now) const {
  try {
    const std::uint64_t revocations = records_ ? records_->revocation_count() : 0;
    const std::pair key(sha256(signer.der()), revocations);
    if (!signer.validity().contains(now)) return examine(signer, now);
    return accepted_.get(key, [&] { return examine(signer, now); });
  } catch (const Error& error) {
    if (error.code() != Errc::refused) throw;
    throw Error(Errc::refused, cat("verifiers would not accept the sidecar signer: ", error.what(),
                                   records_ ? "; make a new one with 'ca replace-signer'" : ""));
  }
}

std::string SignerCheck::examine(const Certificate& signer, Time now) const {
  require_sound_key(signer.public_key(), "its");
  const bool is_ours = std::any_of(chain_.begin(), chain_.end(),
                                   [&](const Certificate& ca) { return signer == ca || signer.names_as_issuer(ca); });
  if (!is_ours) {
    return cat("the sidecar signer ", signer.label(),
               " is not from this CA or its issuers, so only verifiers that trust it separately will accept it");
  }
  const PathValidator paths({chain_.back()});
  const auto none_revoked = [](const std::vector<Certificate>& /*path*/) { return std::optional<VerifyError>(); };
  detail::SignerPolicy(paths, {}).accept(signer.pem(), chain_, now, none_revoked);
  if (!records_ || !signer.names_as_issuer(chain_.front())) return "";
  if (revocation_of(*records_, signer.serial())) throw Error(Errc::refused, "it is revoked");
  return "";
}

}  // namespace hybridpki::ca
