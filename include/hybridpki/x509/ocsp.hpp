#pragma once

#include <openssl/ocsp.h>

#include <optional>
#include <vector>

#include "hybridpki/x509/crl.hpp"

namespace hybridpki {

/// What an OCSP response says of one certificate: a SingleResponse (RFC 6960 section 4.2.1).
struct OcspStatus {
  Time this_update;                      ///< When the status was known to be right.
  std::optional<Time> next_update;       ///< When the response ends, if it says.
  std::optional<Revocation> revocation;  ///< Empty for "good".
  Extensions extensions;                 ///< Its singleExtensions.
};

namespace detail {

inline constexpr Oid ocsp_basic("1.3.6.1.5.5.7.48.1.1");

/// Clients look a response up by SHA-1 (RFC 5019). It names the issuer and protects nothing.
inline Bytes ocsp_hash(ByteView data) {
  Bytes digest(20);
  openssl::check(EVP_Digest(data.data(), data.size(), digest.data(), nullptr, EVP_sha1(), nullptr), "cannot hash");
  return der::encode(der::octet_string, {digest});
}

/// CertStatus ::= CHOICE { good [0] NULL, revoked [1] SEQUENCE { revocationTime, revocationReason [0] OPTIONAL }, … }
inline Bytes encode_cert_status(const std::optional<Revocation>& revocation) {
  if (!revocation) return der::encode(der::context_primitive(0), {});
  Bytes reason;
  if (revocation->reason != RevocationReason::unspecified) {
    const Bytes number{static_cast<std::uint8_t>(revocation->reason)};
    reason = der::encode(der::context(0), {der::encode(der::enumerated, {number})});
  }
  return der::encode(der::context(1), {encode_generalized_time(revocation->time), reason});
}

}  // namespace detail

/// An OCSPResponseStatus other than "successful" (RFC 6960 section 4.2.1).
enum class OcspFailure : std::uint8_t {
  malformed_request = 1,  ///< The request cannot be read.
  internal_error = 2,     ///< The responder failed.
  try_later = 3,          ///< It cannot answer just now.
  unauthorized = 6,       ///< It does not answer for that certificate.
};

/// A DER OCSPResponse that only reports a failure. Such a one is not signed.
inline Bytes encode_ocsp_failure(OcspFailure failure) {
  return der::encode(der::sequence, {der::encode(der::enumerated, {Bytes{static_cast<std::uint8_t>(failure)}})});
}

/// A SingleResponse for this DER CertID. Unless the certificate is `known`, its status is "unknown".
inline Bytes encode_single_response(ByteView id, const OcspStatus& status, bool known = true) {
  using der::encode;
  const Bytes next =
      status.next_update ? encode(der::context(0), {encode_generalized_time(*status.next_update)}) : Bytes();
  return encode(der::sequence,
                {id, known ? detail::encode_cert_status(status.revocation) : encode(der::context_primitive(2), {}),
                 encode_generalized_time(status.this_update), next, status.extensions.encode(der::context(1))});
}

/// A DER OCSPResponse with these SingleResponses, one after another. It names its responder by key, as RFC 5019 section
/// 2.2.2 advises. `enclosed` is the DER of any certificates to send with it.
inline Bytes sign_single_responses(ByteView singles, const PublicKey& responder, const Signer& signer, Time produced_at,
                                   const Extensions& extensions = {}, ByteView enclosed = {}) {
  using der::encode;
  const Bytes data = encode(der::sequence, {encode(der::context(2), {detail::ocsp_hash(responder.raw())}),
                                            encode_generalized_time(produced_at), encode(der::sequence, {singles}),
                                            extensions.encode(der::context(1))});
  const Bytes certs = enclosed.empty() ? Bytes() : encode(der::context(0), {encode(der::sequence, {enclosed})});
  const Bytes basic = encode(
      der::sequence, {data, signer.algorithm().identifier(), der::encode_bits(signer.sign_checked(data)), certs});
  const Bytes typed =
      encode(der::sequence, {encode(der::oid, {detail::ocsp_basic}), encode(der::octet_string, {basic})});
  return encode(der::sequence, {encode(der::enumerated, {Bytes{0}}), encode(der::context(0), {typed})});
}

/// The CertID of a certificate, with SHA-1.
inline Bytes encode_cert_id(const Certificate& certificate, const Certificate& issuer) {
  using der::encode;
  constexpr Oid sha1("1.3.14.3.2.26");
  return encode(der::sequence, {encode(der::sequence, {encode(der::oid, {sha1}), encode(der::null, {})}),
                                detail::ocsp_hash(certificate.tbs().issuer),
                                detail::ocsp_hash(issuer.public_key().raw()), certificate.tbs().serial});
}

/// A DER OCSPResponse (RFC 6960 section 4.2.1) about one certificate, signed by its issuer.
inline Bytes sign_ocsp_response(const Certificate& certificate, const Certificate& issuer, const Signer& signer,
                                const OcspStatus& status) {
  return sign_single_responses(encode_single_response(encode_cert_id(certificate, issuer), status), issuer.public_key(),
                               signer, status.this_update);
}

/// A DER OCSPResponse. Parsing does not check its signature. One that reports an error, such as tryLater, says nothing.
class OcspResponse {
 public:
  /// Of the responder certificates in a response, only this many are looked at.
  static constexpr int max_responders = 8;

  /// From DER alone. Throws if it is malformed.
  explicit OcspResponse(ByteView der) : der_(to_bytes(der)) {
    using Response = openssl::Owner<OCSP_RESPONSE, OCSP_RESPONSE_free>;
    const auto response = openssl::decode<Response>(d2i_OCSP_RESPONSE, der, "the OCSP response");
    if (OCSP_response_status(response.get()) != OCSP_RESPONSE_STATUS_SUCCESSFUL) return;
    basic_.reset(OCSP_response_get1_basic(response.get()));
    if (!basic_) openssl::fail(Errc::malformed, "cannot decode the OCSP response");
  }

  /// The DER, valid as long as this object.
  ByteView der() const { return der_; }

  /// The extensions of each SingleResponse.
  std::vector<Extensions> single_extensions() const {
    std::vector<Extensions> all;
    for (OCSP_SINGLERESP* single : singles()) {
      Bytes list;
      for (int i = 0; i < OCSP_SINGLERESP_get_ext_count(single); ++i) {
        append(list, openssl::encode(i2d_X509_EXTENSION, OCSP_SINGLERESP_get_ext(single, i)));
      }
      all.emplace_back(der::encode(der::sequence, {list}));
    }
    return all;
  }

  /// Whether it gives any status for this certificate.
  bool speaks_of(const Certificate& certificate, const Certificate& issuer) const {
    const std::vector<OCSP_SINGLERESP*> all = singles();
    return std::any_of(all.begin(), all.end(),
                       [&](const auto* single) { return is_about(single, certificate, issuer); });
  }

  /// The revocation that it reports for a certificate, if that is in force at this time. A revocation is for good, so
  /// an old response still tells of it. A hold lasts only as long as the response.
  std::optional<Revocation> revocation_of(const Certificate& certificate, const Certificate& issuer, Time at) const {
    for (OCSP_SINGLERESP* single : singles()) {
      int number = 0;
      ASN1_GENERALIZEDTIME* revoked_at = nullptr;
      ASN1_GENERALIZEDTIME* this_update = nullptr;
      ASN1_GENERALIZEDTIME* next_update = nullptr;
      const int status = OCSP_single_get0_status(single, &number, &revoked_at, &this_update, &next_update);
      if (status != V_OCSP_CERTSTATUS_REVOKED || !is_about(single, certificate, issuer)) continue;
      const Revocation revocation{certificate.serial(), openssl::to_time(revoked_at),
                                  static_cast<RevocationReason>(std::clamp(number, 0, 255))};
      const bool came_later = at < revocation.time && at < openssl::to_time(this_update);
      const bool is_stale = next_update != nullptr && openssl::to_time(next_update) < at;
      const bool hold_has_lapsed = is_stale && revocation.reason == RevocationReason::certificate_hold;
      if (!came_later && !hold_has_lapsed) return revocation;
    }
    return std::nullopt;
  }

  /// RFC 6960 section 4.2.2.2: the CA signs, or a responder that the CA has certified for OCSP signing. The responder's
  /// certificate is in the response or in `pool`. Its validity period is not looked at.
  bool is_signed_for(const Certificate& issuer, std::vector<Certificate> pool = {}) const {
    if (!basic_) return false;
    const auto has_signed = [signed_part = envelope()](const Certificate& signer) {
      return signed_part.verify(signer.public_key()) != SignatureStatus::bad;
    };
    if (has_signed(issuer)) return true;
    const STACK_OF(X509)* enclosed = OCSP_resp_get0_certs(basic_.get());
    for (int i = 0; i < std::min(sk_X509_num(enclosed), max_responders); ++i) {
      pool.push_back(Certificate::from_openssl(sk_X509_value(enclosed, i)));
    }
    return std::any_of(pool.begin(), pool.end(), [&](const Certificate& responder) {
      if (!responder.names_as_issuer(issuer) || !responder.has_purpose(oid::ocsp_signing)) return false;
      return responder.check_signature(issuer.public_key()) != SignatureStatus::bad && has_signed(responder);
    });
  }

 private:
  std::vector<OCSP_SINGLERESP*> singles() const {
    std::vector<OCSP_SINGLERESP*> all;
    for (int i = 0; basic_ && i < OCSP_resp_count(basic_.get()); ++i) all.push_back(OCSP_resp_get0(basic_.get(), i));
    return all;
  }

  /// Compares CertIDs, under whichever hash the responder chose.
  static bool is_about(const OCSP_SINGLERESP* single, const Certificate& certificate, const Certificate& issuer) {
    using Id = openssl::Owner<OCSP_CERTID, OCSP_CERTID_free>;
    const Id stated(openssl::check(OCSP_CERTID_dup(OCSP_SINGLERESP_get0_id(single))));
    ASN1_OBJECT* hash_id = nullptr;
    OCSP_id_get0_info(nullptr, &hash_id, nullptr, nullptr, stated.get());
    const EVP_MD* digest = EVP_get_digestbyobj(hash_id);
    const Id wanted(digest != nullptr ? OCSP_cert_to_id(digest, certificate.handle(), issuer.handle()) : nullptr);
    ERR_clear_error();
    return wanted && OCSP_id_cmp(wanted.get(), stated.get()) == 0;
  }

  /// The signed bytes as they came. OpenSSL's own check of them cannot be given an SM2 ID.
  SignedView envelope() const {
    der::Reader response = der::fields(der_, "OCSP response");
    response.read(der::enumerated);
    der::Reader typed = response.enter(der::context(0)).enter(der::sequence);
    typed.read(der::oid);
    der::Reader basic = typed.enter(der::octet_string).enter(der::sequence);
    return {basic.read(der::sequence).whole, basic.read(der::sequence).whole, basic.read_bits()};
  }

  Bytes der_;
  openssl::Owner<OCSP_BASICRESP, OCSP_BASICRESP_free> basic_;
};

}  // namespace hybridpki
