#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/ca/authority.hpp"

// Renewal without a token: the keys of a current certificate sign for its successor. docs/formats.md has the message.
namespace hybridpki::ca {

/// Where a holder asks for a `RenewalOffer`.
inline constexpr std::string_view renewal_nonce_path = "/api/certificate/renew/nonce";
inline constexpr std::string_view renewal_path = "/api/certificate/renew";  ///< Where it posts the signed `Renewal`.
inline constexpr std::chrono::minutes renewal_nonce_lifetime{10};           ///< How long an offer can be taken up.

/// When two thirds of the validity have passed.
inline Time renewal_time(const Validity& validity) {
  return validity.not_before + (validity.not_after - validity.not_before) * 2 / 3;
}

/// The private keys behind one certificate.
struct HolderKeys {
  SharedSigner key;                 ///< Of the certificate's SubjectPublicKeyInfo.
  SharedSigner pq{};                ///< Null unless the certificate has a PQ signing key beside `key`.
  std::optional<PrivateKey> kem{};  ///< Needed only to answer a challenge.
};

/// What a CA gives a holder to sign over.
struct RenewalOffer {
  Bytes nonce;                              ///< Opaque to the holder.
  std::optional<KemChallenge> challenge{};  ///< If the policy wants one answered.

  /// From the service's reply.
  static RenewalOffer read(const JsonView& json);
  /// As `read` takes it.
  Json to_json() const;
};

/// The body of a request to either path. The one for a nonce has neither nonce nor signatures yet.
struct Renewal {
  Certificate certificate;          ///< The current one.
  Csr csr;                          ///< For its successor.
  std::optional<Csr> pq_csr{};      ///< Unset if the successor has only one key.
  Bytes nonce{};                    ///< From the CA's offer.
  std::vector<Bytes> signatures{};  ///< By the certificate's key, and then by its PQ signing key if that is another.

  /// Unsigned, with new CSRs for the certificate's names.
  static Renewal of(const Certificate& certificate, const HolderKeys& next);
  /// Throws a Refusal that names the field.
  static Renewal read(std::string_view body);
  /// The request's body.
  std::string to_json() const;

  /// What each key signs.
  Bytes message() const;
  /// Answers any challenge with the `next` keys, takes the nonce, and signs with the `current` ones.
  void accept(const RenewalOffer& offer, const HolderKeys& current, const HolderKeys& next);
};

/// The CA's first step. It stores nothing, so any process of the CA can take the second.
RenewalOffer offer_renewal(const Authority& authority, const Renewal& renewal);

/// The CA's second step. A repeat of the request gets the same certificate. `admit` is called once the holder has
/// proved its keys, and may throw.
Issued renew(const Authority& authority, const Renewal& renewal,
             const std::function<void(const store::Applicant&)>& admit = {});

}  // namespace hybridpki::ca
