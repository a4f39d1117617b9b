#pragma once

#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/net/client.hpp"

namespace hybridpki::ca {

/// Who applies, and for what.
struct ApplyOptions {
  store::Applicant applicant;       ///< Its ID must be the token's subject.
  std::string token;                ///< The identity token.
  std::string ca_name = "root-ca";  ///< Which of the service's CAs is asked.
  Time not_after;                   ///< With a `profile`, it may be left unset, for that profile's lifetime.
  std::optional<Form> form;         ///< Without it, the profile or the CA decides.
  std::string profile;              ///< By default, the first that the token allows.
  bool companion = false;           ///< As in `IssueOptions`.
  bool for_kem_key = false;         ///< Likewise.
  /// Unless it is empty, repeating the same application with it gets the same certificate.
  std::string idempotency_key{};
};

/// What an applicant received, and has verified.
struct Delivery {
  Issued issued;  ///< The certificate, with its sidecar and chain.
  Report report;  ///< Its chain runs up to the anchor.
};

/// An applicant's side of the CA service. The service's refusals are thrown as Refusals.
class Client {
 public:
  /// Refuses plain HTTP to anywhere but this machine, since tokens would travel in clear.
  explicit Client(const std::string& url, net::ClientOptions options = {.timeout = std::chrono::seconds(60)});

  /// For `ApplyOptions::ca_name`: the service's only CA, or else root-ca. Throws if it has several, and none is that.
  std::string default_ca_name() const;

  /// Asks for a KEM challenge for these CSRs.
  KemChallenge challenge(const DualCsr& csrs, const ApplyOptions& options) const;

  /// Throws unless the certificate verifies, and has the subject, names, keys, end and form that were asked for.
  /// Sidecars are sought at the service, and then in `checks`.
  Delivery apply(const DualCsr& csrs, const ApplyOptions& options, const Verifier& verifier,
                 VerifyOptions checks = {}) const;
  /// The same for a CSR that carries its PQ CSR, or that is for a certificate with one signature.
  Delivery apply(const Csr& csr, const ApplyOptions& options, const Verifier& verifier,
                 VerifyOptions checks = {}) const;

  /// The same names for `next`, which may be the `current` keys again. It is verified as in `apply`.
  Delivery renew(const Certificate& certificate, const HolderKeys& current, const HolderKeys& next,
                 const Verifier& verifier, VerifyOptions checks = {}) const;

  /// Throws a Refusal for `Reason::not_renewable` if the CA would not renew it, as when it is revoked. It issues
  /// nothing.
  void require_renewable(const Certificate& certificate, const HolderKeys& keys) const;

 private:
  Json exchange(std::string_view path, const std::string& body, const net::Headers& headers = {}) const;
  Json post(std::string_view path, const Csr& csr, const Csr* pq, const ApplyOptions& options) const;

  std::string url_;
  net::Client http_;
};

}  // namespace hybridpki::ca
