#pragma once

#include <openssl/x509v3.h>

#include <memory>
#include <string>
#include <vector>

#include "hybridpki/x509/alt_name.hpp"
#include "hybridpki/x509/name.hpp"
#include "hybridpki/x509/pkcs7.hpp"
#include "hybridpki/x509/serial.hpp"
#include "hybridpki/x509/signed.hpp"
#include "hybridpki/x509/tbs.hpp"
#include "hybridpki/x509/validity.hpp"

namespace hybridpki {

/// Parsed once into constant data that copies and threads share. Being parsed says nothing about being valid.
class Certificate {
 public:
  static constexpr std::size_t max_size = std::size_t{512} << 10;  ///< In bytes of DER.

  /// From DER alone. Throws if it is malformed.
  explicit Certificate(ByteView der) : data_(std::make_shared<const Data>(der)) {}

  /// Copies an OpenSSL certificate, such as the peer's in a handshake.
  static Certificate from_openssl(const X509* x509) { return Certificate(openssl::encode(i2d_X509, x509)); }

  /// Every certificate in a file: any form that `read_blocks` takes, PKCS#7 bundles included. Never empty.
  /// For PKCS#12, see certificate_file.hpp.
  static std::vector<Certificate> read_all(ByteView file) { return from_blocks(read_blocks(file)); }

  /// The certificates among a file's blocks, those in PKCS#7 bundles included.
  static std::vector<Certificate> from_blocks(const std::vector<PemBlock>& file) {
    std::vector<PemBlock> blocks;
    for (const PemBlock& block : file) {
      if (kind_of(block) == ObjectKind::pkcs7) {
        std::vector<Bytes> bundled = detail::read_pkcs7(block.der).certificates;
        if (bundled.empty()) throw Error(Errc::malformed, "the PKCS#7 bundle holds no certificates");
        for (Bytes& der : bundled) blocks.push_back({"CERTIFICATE", std::move(der)});
      } else if (block.label == "TRUSTED CERTIFICATE") {
        blocks.push_back({"CERTIFICATE", without_empty_trust_settings(block.der)});
      } else {
        blocks.push_back(block);
      }
    }
    std::vector<Certificate> certificates;
    for (const Bytes& der : objects_of(ObjectKind::certificate, std::move(blocks))) certificates.emplace_back(der);
    return certificates;
  }

  /// A bundle in any order, with its end entity put first.
  static std::vector<Certificate> read_chain(ByteView file);

  /// The only certificate in a file, or the end entity of a bundle.
  static Certificate read(ByteView file) { return read_chain(file).front(); }

  /// The DER, valid as long as this object.
  ByteView der() const { return data_->der; }
  /// The SHA-256 of the DER, computed once.
  Digest digest() const { return data_->digest.of(der()); }
  /// One PEM block.
  std::string pem() const { return to_pem("CERTIFICATE", der()); }
  /// What is signed, the algorithm and the signature.
  const SignedView& envelope() const { return data_->envelope; }
  /// The signed part, cut into its fields.
  const Tbs& tbs() const { return data_->tbs; }
  /// In the order in which they are encoded.
  const Extensions& extensions() const { return tbs().extensions; }

  /// Unique among its issuer's certificates.
  SerialNumber serial() const { return SerialNumber::from_der(tbs().serial); }
  /// Whom it names.
  Name subject() const { return Name(tbs().subject, {data_, X509_get_subject_name(handle())}); }
  /// Who claims to have signed it.
  Name issuer() const { return Name(tbs().issuer, {data_, X509_get_issuer_name(handle())}); }
  /// When it may be used.
  const Validity& validity() const { return data_->validity; }
  /// The key in its SubjectPublicKeyInfo. For a hybrid certificate, the classical one.
  const PublicKey& public_key() const { return data_->public_key; }

  /// Owned by this certificate, and not to be changed.
  X509* handle() const { return data_->x509.get(); }

  /// How messages refer to it.
  std::string label() const {
    return subject().empty() ? cat("serial ", serial().hex()) : cat("'", detail::readable(subject()), "'");
  }

  /// Whether OpenSSL takes it for a CA's.
  bool is_ca() const { return X509_check_ca(handle()) != 0; }

  /// Compares names as path building does. It checks no signature.
  bool names_as_issuer(const Certificate& other) const {
    return X509_NAME_cmp(X509_get_issuer_name(handle()), X509_get_subject_name(other.handle())) == 0;
  }

  /// Checks the outer signature, and that the algorithm inside is the same. It checks nothing else.
  SignatureStatus check_signature(const PublicKey& issuer_key) const {
    return equal(tbs().signature, envelope().algorithm) ? envelope().verify(issuer_key) : SignatureStatus::bad;
  }

  /// By names and key identifiers, as OpenSSL decides it. It checks no signature.
  bool is_self_signed() const { return (X509_get_extension_flags(handle()) & EXFLAG_SS) != 0; }

  /// Its subjectAltName. Empty if it has none.
  std::vector<AltName> alt_names() const {
    const Extension* extension = extensions().find(oid::subject_alt_name);
    return extension != nullptr ? decode_alt_names(extension->value()) : std::vector<AltName>();
  }

  /// Whether the extended key usage lists this purpose. False when there is no such extension.
  bool has_purpose(ByteView purpose) const {
    const Extension* extension = extensions().find(oid::extended_key_usage);
    if (extension == nullptr) return false;
    for (der::Reader list = der::fields(extension->value(), "extended key usage"); !list.empty();) {
      if (equal(list.read(der::oid).contents, purpose)) return true;
    }
    return false;
  }

  /// The URLs among its CRL distribution points.
  std::vector<std::string> crl_urls() const {
    std::vector<std::string> urls;
    const Extension* extension = extensions().find(oid::crl_distribution_points);
    if (extension == nullptr) return urls;
    // DistributionPoint ::= SEQUENCE { distributionPoint [0] CHOICE { fullName [0] GeneralNames, … } OPTIONAL, … }
    constexpr std::string_view what = "CRL distribution point";
    for (der::Reader points = der::fields(extension->value(), what); !points.empty();) {
      der::Reader choice(points.enter(der::sequence).read_optional(der::context(0)).contents, what);
      for (der::Reader names(choice.read_optional(der::context(0)).contents, what); !names.empty();) {
        AltName name = AltName::decode(names.read());
        if (name.kind == AltName::Kind::uri) urls.push_back(std::move(name.value));
      }
    }
    return urls;
  }

  /// Whether their DER is the same.
  friend bool operator==(const Certificate& a, const Certificate& b) { return equal(a.der(), b.der()); }

 private:
  struct Data {
    explicit Data(ByteView input)
        : der(within_limit(input)),
          envelope(SignedView::parse(der, "certificate")),
          tbs(Tbs::parse(envelope.body)),
          x509(decode_x509(der, tbs)),
          validity{openssl::to_time(X509_get0_notBefore(x509.get())), openssl::to_time(X509_get0_notAfter(x509.get()))},
          public_key(tbs.public_key, openssl::Key(X509_get_pubkey(x509.get()))) {
      if (X509_get_signature_nid(x509.get()) == NID_SM2_with_SM3) {
        const Bytes id = der::encode(der::octet_string, {bytes_of(standard_sm2_id)});
        using OctetString = openssl::Owner<ASN1_OCTET_STRING, ASN1_OCTET_STRING_free>;
        X509_set0_distinguishing_id(x509.get(),
                                    openssl::decode<OctetString>(d2i_ASN1_OCTET_STRING, id, "the SM2 ID").release());
      }
      X509_get_extension_flags(x509.get());  // OpenSSL fills in a cache on first use, which must precede any sharing.
      ERR_clear_error();                     // An unknown key type is reported when the key is used.
    }

    Bytes der;
    SignedView envelope;
    Tbs tbs;
    openssl::Owner<X509, X509_free> x509;
    Validity validity;
    PublicKey public_key;
    detail::LazyDigest digest;
  };

  /// OpenSSL decodes the key now or never, so its algorithm must be known by now.
  static openssl::Owner<X509, X509_free> decode_x509(ByteView der, const Tbs& tbs) {
    composite::load_provider_for(der::contents(tbs.public_key, der::sequence, "public key"));
    return openssl::decode<openssl::Owner<X509, X509_free>>(d2i_X509, der, "the certificate");
  }

  static Bytes within_limit(ByteView der) {
    if (der.size() > max_size)
      throw Error(Errc::malformed, cat("the certificate is over the limit of ", max_size, " bytes"));
    return to_bytes(der);
  }

  /// OpenSSL's trust settings may forbid what the caller is about to do, and we do not apply them.
  static Bytes without_empty_trust_settings(ByteView der) {
    const auto x509 = openssl::decode<openssl::Owner<X509, X509_free>>(d2i_X509_AUX, der, "the TRUSTED CERTIFICATE");
    const bool rejects = sk_ASN1_OBJECT_num(X509_get0_reject_objects(x509.get())) > 0;
    if (rejects || X509_get0_trust_objects(x509.get()) != nullptr) {
      throw Error(Errc::unsupported,
                  cat("a TRUSTED CERTIFICATE block is ", rejects ? "distrusted for" : "trusted only for",
                      " some purposes, and such settings are not applied here; to drop them and trust it for every "
                      "purpose, convert it with 'openssl x509'"));
    }
    return openssl::encode(i2d_X509, x509.get());
  }

  std::shared_ptr<const Data> data_;
};

namespace detail {

inline std::vector<Digest> digests_of(const std::vector<Certificate>& certificates) {
  std::vector<Digest> digests;
  digests.reserve(certificates.size());
  for (const Certificate& certificate : certificates) digests.push_back(certificate.digest());
  return digests;
}

}  // namespace detail

inline constexpr std::size_t max_bundle_size = 100;  ///< Certificates in one chain file.

/// Puts first the one certificate that issued none of the others. Throws if there is no such one.
inline std::vector<Certificate> end_entity_first(const std::vector<Certificate>& all) {
  if (all.size() > max_bundle_size)
    throw Error(Errc::malformed, cat("a chain has over ", max_bundle_size, " certificates"));
  std::vector<Certificate> chain;
  std::vector<Certificate> issuers;
  for (const Certificate& candidate : all) {
    const bool issued_another = std::any_of(all.begin(), all.end(), [&](const Certificate& other) {
      return other != candidate && other.names_as_issuer(candidate) && candidate.is_ca();
    });
    std::vector<Certificate>& group = issued_another ? issuers : chain;
    if (std::find(group.begin(), group.end(), candidate) == group.end()) group.push_back(candidate);
  }
  // Unrelated CA certificates may ride along with one end entity.
  const auto cas = std::stable_partition(chain.begin(), chain.end(), [](const Certificate& c) { return !c.is_ca(); });
  if (chain.size() != 1 && cas - chain.begin() != 1) {
    throw Error(Errc::malformed, "these certificates are not one chain; give one certificate with its issuers");
  }
  chain.insert(chain.end(), issuers.begin(), issuers.end());
  return chain;
}

inline std::vector<Certificate> Certificate::read_chain(ByteView file) { return end_entity_first(read_all(file)); }

/// `first`, then from `pool` its issuer, that one's issuer and so on, as far as they go. It validates nothing.
inline std::vector<Certificate> issuing_order(const Certificate& first, std::vector<Certificate> pool) {
  std::vector<Certificate> chain{first};
  while (!chain.back().is_self_signed()) {
    std::erase(pool, chain.back());
    const auto issuer = std::find_if(pool.begin(), pool.end(), [&](const Certificate& candidate) {
      return chain.back().names_as_issuer(candidate) &&
             chain.back().check_signature(candidate.public_key()) != SignatureStatus::bad;
    });
    if (issuer == pool.end()) break;
    chain.push_back(*issuer);
  }
  return chain;
}

/// A PEM block for each, in order.
inline std::string to_pem(const std::vector<Certificate>& certificates) {
  std::string out;
  for (const Certificate& certificate : certificates) out += certificate.pem();
  return out;
}

}  // namespace hybridpki
