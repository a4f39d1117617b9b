#pragma once

#include <string>

#include "hybridpki/ca/acme_settings.hpp"
#include "hybridpki/ca/profile.hpp"
#include "hybridpki/net/rate_limit.hpp"
#include "hybridpki/web/language.hpp"

namespace hybridpki::ca {

/// An OpenID provider whose ID tokens are accepted.
struct Provider {
  std::string issuer;    ///< What a token's `iss` must be.
  std::string audience;  ///< What a token's `aud` must be.
  std::string jwks;      ///< A file or an HTTPS URL.
  /// What its users may have certified. Having an account is no proof of owning a name.
  NamePatterns names{{"{applicant}"}};
  std::vector<std::string> profiles;  ///< That its users may ask for. With none, only "default".
};

using web::Language;

/// ca.json.
struct Config {
  std::string name = "root-ca";  ///< Applications choose the CA by it, and it is in the CRL's URL.
  std::string base_url;          ///< Sidecars and CRLs are served below it.
  Form form = Form::sidecar;     ///< Of the certificates it issues, unless told otherwise.
  unsigned days = 365;           ///< Likewise, up to the policy's limit.
  unsigned crl_hours = 168;      ///< A CRL is renewed when half of this has passed.
  std::string crl_name;          ///< In the CRL's URL, in place of `name`, unless it is empty.
  Path publish_dir;              ///< Unless empty, sidecars and CRLs are also written under it, at their URLs' paths.
  std::string key = "ca.key";    ///< A file or an OpenSSL store URI.
  std::string alt_key = "ca.alt.key";                   ///< Likewise. Empty for a plain post-quantum CA.
  std::string database = "ca.db";                       ///< A SQLite file or a PostgreSQL URL.
  Path tls_trust;                                       ///< A file of more roots for HTTPS to logs and providers.
  Policy policy;                                        ///< What it will issue.
  bool own_tokens = true;                               ///< Whether tokens that the CA's own key signed are accepted.
  std::vector<Provider> providers;                      ///< Whose ID tokens are accepted.
  Language language = Language::english;                ///< Of the service's refusals, unless Accept-Language chooses.
  std::map<std::string, CertificateProfile> profiles;   ///< Beside the built-in ones, or in their place.
  std::optional<net::RateLimitSettings> rate_limits{};  ///< For its service. A new folder gets the defaults.
  std::optional<AcmeSettings> acme{};                   ///< ACME is off without it.
  /// Whether holders may renew by their keys alone. Unset is no, but a new folder then gets yes.
  std::optional<bool> renewal{};
  std::string ocsp_url{};  ///< Unless empty, it goes into the certificates of profiles that name no responder.
  std::vector<std::string> tls_names{};  ///< Unless empty, its service speaks HTTPS with a certificate of its own.

  /// Refuses unknown keys and newer versions.
  static Config read(ByteView file);
  /// The file's text.
  std::string to_json() const;

  /// Throws if the name or URL could not go into a certificate, or a setting contradicts another.
  void validate() const;
  /// The same settings, with the files of `publish_dir`, `tls_trust`, the logs and the providers found from `folder`.
  Config in_folder(const Path& folder) const;

  /// The built-in ones first.
  std::vector<std::string> profile_names() const;
  /// One of those, with the policy, days, form and CRL URL that hold for it filled in.
  CertificateProfile profile(const std::string& profile_name) const;
  /// Throws unless a token can be for each of these profiles.
  void require_grantable(const std::vector<std::string>& granted) const;

  /// The URL that its certificates give for their CRL.
  std::string crl_url() const;
  /// Reads the roots in `tls_trust`.
  std::vector<Certificate> tls_anchors() const;
};

}  // namespace hybridpki::ca
