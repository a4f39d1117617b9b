#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "hybridpki/crypto/algorithm.hpp"
#include "hybridpki/x509/profile.hpp"

namespace hybridpki {

namespace oid {
/// RFC 5280 section 5.2.4.
inline constexpr Oid delta_crl_indicator("2.5.29.27");
/// RFC 5280 section 5.2.5.
inline constexpr Oid issuing_distribution_point("2.5.29.28");
}  // namespace oid

/// RFC 5280 section 5.3.1.
enum class RevocationReason : std::uint8_t {
  unspecified = 0,             ///< No reason is written.
  key_compromise = 1,          ///< The subject's key may be in other hands.
  ca_compromise = 2,           ///< The same for a CA's key.
  affiliation_changed = 3,     ///< The subject's name or other details have changed.
  superseded = 4,              ///< Another certificate has replaced it.
  cessation_of_operation = 5,  ///< It is no longer needed.
  privilege_withdrawn = 9,     ///< The subject has lost a right that it states.
  // These are read in the CRLs of others. Nothing is revoked for them here.
  certificate_hold = 6,  ///< Suspended, perhaps for a time only.
  remove_from_crl = 8,   ///< In a delta CRL: a hold is lifted.
  aa_compromise = 10,    ///< An attribute authority's key may be in other hands.
};

/// The reasons for which a certificate can be revoked here. Each is for good.
inline constexpr auto revocation_reasons = std::to_array<std::pair<RevocationReason, std::string_view>>({
    {RevocationReason::unspecified, "unspecified"},
    {RevocationReason::key_compromise, "keyCompromise"},
    {RevocationReason::ca_compromise, "cACompromise"},
    {RevocationReason::affiliation_changed, "affiliationChanged"},
    {RevocationReason::superseded, "superseded"},
    {RevocationReason::cessation_of_operation, "cessationOfOperation"},
    {RevocationReason::privilege_withdrawn, "privilegeWithdrawn"},
});

/// As RFC 5280 spells it, such as "keyCompromise".
inline std::string to_string(RevocationReason reason) {
  for (const auto& [known, name] : revocation_reasons) {
    if (known == reason) return std::string(name);
  }
  if (reason == RevocationReason::certificate_hold) return "certificateHold";
  if (reason == RevocationReason::remove_from_crl) return "removeFromCRL";
  if (reason == RevocationReason::aa_compromise) return "aACompromise";
  return cat("reason ", static_cast<unsigned>(reason));
}

/// Ignores case and hyphens, and takes the number too.
inline RevocationReason parse_revocation_reason(std::string_view text) {
  std::vector<std::string_view> names;
  for (const auto& [reason, name] : revocation_reasons) {
    if (algorithm_spelling(text) == to_lower(name) || text == cat(static_cast<unsigned>(reason))) return reason;
    names.push_back(name);
  }
  throw Error(Errc::invalid_argument, cat("unknown reason '", text, "'; use one of ", join(names, ", ")));
}

/// An entry of a CRL.
struct Revocation {
  SerialNumber serial;                                      ///< Of the certificate.
  Time time;                                                ///< When it was revoked.
  RevocationReason reason = RevocationReason::unspecified;  ///< Why.
};

/// A TBSCertList cut as `Tbs` cuts a certificate.
struct TbsCrl {
  Bytes version;    ///< INTEGER OPTIONAL
  Bytes signature;  ///< AlgorithmIdentifier
  Bytes contents;   ///< issuer Name, thisUpdate Time, nextUpdate Time OPTIONAL, revokedCertificates SEQUENCE OPTIONAL
  Extensions extensions;  ///< [0] EXPLICIT Extensions OPTIONAL

  /// Throws if the DER is not of that shape.
  static TbsCrl parse(ByteView der) {
    der::Reader fields = der::fields(der, "TBSCertList");
    TbsCrl tbs{to_bytes(fields.read_optional(der::integer).whole), to_bytes(fields.read(der::sequence).whole)};
    while (!fields.empty()) {
      const der::Element field = fields.read();
      if (field.tag != der::context(0)) {
        append(tbs.contents, field.whole);
        continue;
      }
      tbs.extensions = Extensions(field.contents);
      fields.finish();
    }
    return tbs;
  }

  /// The DER to sign.
  Bytes encode() const {
    return der::encode(der::sequence, {version, signature, contents, extensions.encode(der::context(0))});
  }
};

/// The contents of a new CRL.
struct CrlProfile {
  std::uint64_t number = 1;         ///< Higher than that of the issuer's last CRL.
  Time this_update;                 ///< When it was issued.
  Time next_update;                 ///< When it expires.
  std::vector<Revocation> revoked;  ///< Its entries.
};

/// The part of a CRL that is signed, for this issuer and algorithm.
inline TbsCrl build_tbs_crl(const CrlProfile& profile, const Certificate& issuer, const SignatureAlgorithm& algorithm) {
  Bytes entries;
  for (const auto& [serial, time, reason] : profile.revoked) {
    Extensions extensions;
    if (reason != RevocationReason::unspecified) {
      extensions.add({oid::crl_reason, der::encode(der::enumerated, {Bytes{static_cast<std::uint8_t>(reason)}})});
    }
    append(entries, der::encode(der::sequence, {serial.der(), encode_time(time), extensions.encode()}));
  }
  TbsCrl tbs{der::encode_unsigned(1), algorithm.identifier(),
             concat({issuer.tbs().subject, encode_time(profile.this_update), encode_time(profile.next_update),
                     entries.empty() ? entries : der::encode(der::sequence, {entries})})};
  tbs.extensions.add(authority_key_id(issuer));
  tbs.extensions.add({oid::crl_number, der::encode_unsigned(profile.number)});
  return tbs;
}

/// Constant and cheap to copy. Parsing does not check its signature.
class Crl {
 public:
  /// From DER alone. Throws if it is malformed.
  explicit Crl(ByteView der) : data_(std::make_shared<const Data>(der)) {}

  /// Every CRL in a file of any form that `read_blocks` takes. Never empty.
  static std::vector<Crl> read_all(ByteView file) {
    const std::vector<PemBlock> blocks = read_blocks(file);
    std::vector<Crl> crls = among(blocks);
    if (!crls.empty()) return crls;
    const ObjectKind found = kind_of(blocks.front());
    if (found == ObjectKind::pkcs7) throw Error(Errc::malformed, "the PKCS#7 bundle holds no CRL");
    throw wrong_kind(ObjectKind::crl, found);
  }

  /// Those that stand alone, and those in PKCS#7 bundles.
  static std::vector<Crl> among(const std::vector<PemBlock>& blocks) {
    std::vector<Crl> crls;
    for (const PemBlock& block : blocks) {
      const ObjectKind kind = kind_of(block);
      if (kind == ObjectKind::crl) crls.emplace_back(block.der);
      if (kind != ObjectKind::pkcs7) continue;
      for (const Bytes& der : detail::read_pkcs7(block.der).crls) crls.emplace_back(der);
    }
    return crls;
  }

  /// The DER, valid as long as this object.
  ByteView der() const { return data_->der; }
  /// The SHA-256 of the DER, computed once.
  Digest digest() const { return data_->digest.of(der()); }
  /// One PEM block.
  std::string pem() const { return to_pem("X509 CRL", der()); }
  /// What is signed, the algorithm and the signature.
  const SignedView& envelope() const { return data_->envelope; }
  /// The signed part, cut into its fields.
  const TbsCrl& tbs() const { return data_->tbs; }
  /// For OpenSSL calls. This object still owns it.
  X509_CRL* handle() const { return data_->crl.get(); }

  /// Who claims to have signed it.
  Name issuer() const { return Name::from_der(openssl::encode(i2d_X509_NAME, X509_CRL_get_issuer(handle()))); }
  /// When it was issued.
  Time this_update() const { return openssl::to_time(X509_CRL_get0_lastUpdate(handle())); }

  /// When it expires, if it says.
  std::optional<Time> next_update() const {
    const ASN1_TIME* time = X509_CRL_get0_nextUpdate(handle());
    return time != nullptr ? std::optional(openssl::to_time(time)) : std::nullopt;
  }

  /// The CRL number (RFC 5280 section 5.2.3), big-endian and without leading zeros. Zero is one byte.
  std::optional<Bytes> number() const { return number_in(oid::crl_number); }

  /// For a delta CRL, the number of the CRL that it builds on, in the same form.
  std::optional<Bytes> base_number() const { return number_in(oid::delta_crl_indicator); }

  /// Whether it lists only the changes since another CRL (RFC 5280 section 5.2.4).
  bool is_delta() const { return tbs().extensions.has(oid::delta_crl_indicator); }

  /// Whether it lists all that its issuer has revoked, and nothing else. Every field of an issuing distribution point,
  /// its name included, narrows a CRL's scope or makes it indirect (RFC 5280 section 5.2.5).
  bool is_complete() const {
    const Extension* scope = tbs().extensions.find(oid::issuing_distribution_point);
    return !is_delta() && (scope == nullptr || der::fields(scope->value(), "issuing distribution point").empty());
  }

  /// Whether it bears the name of this certificate's issuer.
  bool is_for(const Certificate& certificate) const {
    return X509_NAME_cmp(X509_CRL_get_issuer(handle()), X509_get_issuer_name(certificate.handle())) == 0;
  }

  /// All its entries.
  std::vector<Revocation> revoked() const {
    std::vector<Revocation> out;
    const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(handle());
    out.reserve(static_cast<std::size_t>(std::max(sk_X509_REVOKED_num(entries), 0)));
    for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) out.push_back(read_entry(sk_X509_REVOKED_value(entries, i)));
    return out;
  }

  /// Goes by the serial number and the issuer, which an indirect CRL names in its entries (RFC 5280 section 5.3.3).
  std::optional<Revocation> entry_for(const Certificate& certificate) const {
    X509_REVOKED* entry = nullptr;
    if (X509_CRL_get0_by_cert(handle(), &entry, certificate.handle()) == 0) return std::nullopt;
    return read_entry(entry);
  }

  /// Goes by the serial number alone, whoever issued the certificate.
  std::optional<Revocation> entry_for_serial_of(const Certificate& certificate) const {
    X509_REVOKED* entry = nullptr;
    const ASN1_INTEGER* serial = X509_get0_serialNumber(certificate.handle());
    if (X509_CRL_get0_by_serial(handle(), &entry, serial) == 0) return std::nullopt;
    return read_entry(entry);
  }

  /// OpenSSL's NIDs for the critical extensions of its entries. NID_undef stands for those that OpenSSL does not know.
  const std::set<int>& critical_entry_extensions() const { return data_->critical_entry_extensions; }

  /// Checks the outer signature, and that the algorithm inside is the same. It checks nothing else.
  SignatureStatus check_signature(const PublicKey& key) const {
    return equal(tbs().signature, envelope().algorithm) ? envelope().verify(key) : SignatureStatus::bad;
  }

 private:
  std::optional<Bytes> number_in(const Oid& id) const {
    const Extension* extension = tbs().extensions.find(id);
    if (extension == nullptr) return std::nullopt;
    ByteView magnitude = der::contents(extension->value(), der::integer, "CRL number");
    if (magnitude.empty() || magnitude[0] >= 0x80) throw Error(Errc::malformed, "the CRL number is empty or negative");
    while (magnitude.size() > 1 && magnitude[0] == 0) magnitude = magnitude.subspan(1);
    return to_bytes(magnitude);
  }

  static Revocation read_entry(const X509_REVOKED* entry) {
    const openssl::Owner<ASN1_ENUMERATED, ASN1_ENUMERATED_free> reason(
        static_cast<ASN1_ENUMERATED*>(X509_REVOKED_get_ext_d2i(entry, NID_crl_reason, nullptr, nullptr)));
    // A number too large for the type must not wrap round to one that lifts a revocation.
    const long number = std::clamp(reason ? ASN1_ENUMERATED_get(reason.get()) : 0L, 0L, 255L);
    return {SerialNumber::from_der(openssl::encode(i2d_ASN1_INTEGER, X509_REVOKED_get0_serialNumber(entry))),
            openssl::to_time(X509_REVOKED_get0_revocationDate(entry)), static_cast<RevocationReason>(number)};
  }

  struct Data {
    explicit Data(ByteView input)
        : der(to_bytes(input)),
          envelope(SignedView::parse(der, "CRL")),
          tbs(TbsCrl::parse(envelope.body)),
          crl(openssl::decode<decltype(crl)>(d2i_X509_CRL, der, "the CRL")) {
      // OpenSSL would sort on the first look-up, racing with other readers.
      STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(crl.get());
      sk_X509_REVOKED_sort(entries);
      for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
        const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
        for (int at = -1; (at = X509_REVOKED_get_ext_by_critical(entry, 1, at)) >= 0;) {
          critical_entry_extensions.insert(OBJ_obj2nid(X509_EXTENSION_get_object(X509_REVOKED_get_ext(entry, at))));
        }
      }
    }

    Bytes der;
    SignedView envelope;
    TbsCrl tbs;
    openssl::Owner<X509_CRL, X509_CRL_free> crl;
    std::set<int> critical_entry_extensions;
    detail::LazyDigest digest;
  };

  std::shared_ptr<const Data> data_;
};

/// Returns the CRLs at a certificate's distribution points. It throws Error to say why it could not.
using CrlSource = std::function<std::vector<Crl>(const Certificate&)>;

}  // namespace hybridpki
