#pragma once

#include <bitset>
#include <string>
#include <vector>

#include "hybridpki/x509/crl.hpp"

// Which CRLs speak for a certificate, and in what order. OpenSSL decodes the extensions and compares the names. Its
// own choice of CRL is not used, since it looks at only the best one, and differs between versions.
namespace hybridpki::detail {

/// ReasonFlags (RFC 5280 section 4.2.1.13), whose bit 0 is unused.
using ReasonFlags = std::bitset<9>;
inline constexpr ReasonFlags all_reasons{0x1fe};
inline constexpr std::size_t certificate_hold_flag = 6;

using DistributionPoints = openssl::Owner<CRL_DIST_POINTS, CRL_DIST_POINTS_free>;
using IssuingPoint = openssl::Owner<ISSUING_DIST_POINT, ISSUING_DIST_POINT_free>;

/// Null if the extension is absent or malformed.
inline IssuingPoint issuing_point_of(const Crl& crl) {
  IssuingPoint point(static_cast<ISSUING_DIST_POINT*>(
      X509_CRL_get_ext_d2i(crl.handle(), NID_issuing_distribution_point, nullptr, nullptr)));
  ERR_clear_error();
  return point;
}

/// A certificate's distribution points, held against CRLs.
class CrlScope {
 public:
  explicit CrlScope(const Certificate& certificate)
      : certificate_(certificate),
        points_(static_cast<CRL_DIST_POINTS*>(
            X509_get_ext_d2i(certificate.handle(), NID_crl_distribution_points, nullptr, nullptr))) {}

  /// Whether the CRL bears the name of the certificate's issuer, or of a CRL issuer that the certificate names.
  bool expects_issuer_of(const Crl& crl) const {
    for (int i = 0; i < sk_DIST_POINT_num(points_.get()); ++i) {
      if (delegates_to_issuer_of(*sk_DIST_POINT_value(points_.get(), i), crl)) return true;
    }
    return crl.is_for(certificate_);
  }

  /// The reasons for which the CRL would list the certificate: RFC 5280 section 6.3.3, steps (b) and (d).
  ReasonFlags reasons_covered_by(const Crl& crl) const {
    const IssuingPoint decoded = issuing_point_of(crl);
    if (!decoded && crl.tbs().extensions.has(oid::issuing_distribution_point)) return {};
    const ISSUING_DIST_POINT scope = decoded ? *decoded : ISSUING_DIST_POINT{};
    if (!is_of_kind_in(scope)) return {};

    const Names scope_names = names_of(scope.distpoint, X509_CRL_get_issuer(crl.handle()));
    const auto is_published_at = [&](const Names& names) {
      return scope.distpoint == nullptr || share_a_name(scope_names, names);
    };
    ReasonFlags reasons;
    // The section's last paragraph: the issuer's own name always serves as a distribution point.
    if (crl.is_for(certificate_) && is_published_at({directory_name(X509_get_issuer_name(certificate_.handle()))})) {
      reasons = all_reasons;
    }
    for (int i = 0; i < sk_DIST_POINT_num(points_.get()); ++i) {
      const DIST_POINT& point = *sk_DIST_POINT_value(points_.get(), i);
      const bool has_right_issuer = point.CRLissuer == nullptr
                                        ? crl.is_for(certificate_)
                                        : scope.indirectCRL != 0 && delegates_to_issuer_of(point, crl);
      if (!has_right_issuer) continue;
      const Names names = point.distpoint != nullptr ? names_of(point.distpoint, X509_CRL_get_issuer(crl.handle()))
                                                     : names_of(point.CRLissuer);
      if (is_published_at(names)) reasons |= flags_of(point.reasons);
    }
    return reasons & flags_of(scope.onlysomereasons);
  }

 private:
  /// Shallow copies, which point into the extension that they came from.
  using Names = std::vector<GENERAL_NAME>;

  static GENERAL_NAME directory_name(X509_NAME* name) {
    GENERAL_NAME general{};
    GENERAL_NAME_set0_value(&general, GEN_DIRNAME, name);
    return general;
  }

  static Names names_of(const GENERAL_NAMES* list) {
    Names names(static_cast<std::size_t>(std::max(sk_GENERAL_NAME_num(list), 0)));
    for (std::size_t i = 0; i < names.size(); ++i) names[i] = *sk_GENERAL_NAME_value(list, static_cast<int>(i));
    return names;
  }

  /// DistributionPointName ::= CHOICE { fullName [0] GeneralNames, nameRelativeToCRLIssuer [1] RDN }
  static Names names_of(DIST_POINT_NAME* name, const X509_NAME* crl_issuer) {
    if (name == nullptr) return {};
    if (name->type == 0) return names_of(name->name.fullname);
    openssl::check(DIST_POINT_set_dpname(name, crl_issuer), "cannot read the name of a distribution point");
    return {directory_name(name->dpname)};
  }

  static bool share_a_name(Names some, Names others) {
    for (GENERAL_NAME& one : some) {
      for (GENERAL_NAME& other : others) {
        if (GENERAL_NAME_cmp(&one, &other) == 0) return true;
      }
    }
    return false;
  }

  static bool delegates_to_issuer_of(const DIST_POINT& point, const Crl& crl) {
    return share_a_name(names_of(point.CRLissuer), {directory_name(X509_CRL_get_issuer(crl.handle()))});
  }

  /// Absent flags mean every reason.
  static ReasonFlags flags_of(const ASN1_BIT_STRING* bits) {
    ReasonFlags flags = all_reasons;
    for (std::size_t i = 0; bits != nullptr && i < flags.size(); ++i) {
      if (ASN1_BIT_STRING_get_bit(bits, static_cast<int>(i)) == 0) flags.reset(i);
    }
    return flags;
  }

  bool is_of_kind_in(const ISSUING_DIST_POINT& scope) const {
    const bool is_ca = (X509_get_extension_flags(certificate_.handle()) & EXFLAG_CA) != 0;
    return scope.onlyattr == 0 && (is_ca ? scope.onlyuser : scope.onlyCA) == 0;
  }

  const Certificate& certificate_;
  DistributionPoints points_;
};

/// RFC 5280 sections 5.2 and 5.3: a CRL with a critical extension that is not understood clears no certificate.
inline bool understands_crl(const Crl& crl, std::span<const Oid> also_understood) {
  constexpr std::array known{oid::authority_key_id, oid::crl_number, oid::delta_crl_indicator,
                             oid::issuing_distribution_point};
  for (const Extension& extension : crl.tbs().extensions) {
    const auto is_among = [&](const auto& ids) {
      return std::find(ids.begin(), ids.end(), extension.id()) != ids.end();
    };
    const bool understood = is_among(known) || is_among(also_understood);
    if (extension.critical() && !understood) return false;
  }
  const std::set<int>& nids = crl.critical_entry_extensions();
  return std::all_of(nids.begin(), nids.end(), [&](int nid) {
    if (nid != NID_certificate_issuer) return nid == NID_crl_reason || nid == NID_invalidity_date;
    const IssuingPoint scope = issuing_point_of(crl);
    return scope && scope->indirectCRL != 0;
  });
}

/// For numbers as `Crl::number` gives them.
inline bool is_lower_crl_number(const Bytes& a, const Bytes& b) {
  return a.size() != b.size() ? a.size() < b.size() : text_of(a) < text_of(b);
}

/// Numbers run in one sequence for each issuer and scope (RFC 5280 section 5.2.3). Other CRLs are compared by date.
inline bool is_newer_crl(const Crl& crl, const Crl& other) {
  const auto scope_of = [](const Crl& of) {
    const Extension* scope = of.tbs().extensions.find(oid::issuing_distribution_point);
    return concat({of.issuer().der(), scope != nullptr ? scope->value() : ByteView()});
  };
  const std::optional<Bytes> number = crl.number();
  const std::optional<Bytes> other_number = other.number();
  if (!number || !other_number) return crl.this_update() > other.this_update();
  return scope_of(crl) == scope_of(other) ? is_lower_crl_number(*other_number, *number)
                                          : crl.this_update() > other.this_update();
}

/// The URLs in a Freshest CRL extension (RFC 5280 sections 4.2.1.15 and 5.2.6), where delta CRLs are published.
inline std::vector<std::string> delta_crl_urls(const Extensions& extensions) {
  std::vector<std::string> urls;
  const Extension* freshest = extensions.find(Oid("2.5.29.46"));
  if (freshest == nullptr) return urls;
  const auto points = openssl::decode<DistributionPoints>(d2i_CRL_DIST_POINTS, freshest->value(), "the Freshest CRL");
  for (int i = 0; i < sk_DIST_POINT_num(points.get()); ++i) {
    const DIST_POINT_NAME* point = sk_DIST_POINT_value(points.get(), i)->distpoint;
    if (point == nullptr || point->type != 0) continue;
    for (AltName& name : decode_alt_names(openssl::encode(i2d_GENERAL_NAMES, point->name.fullname))) {
      if (name.kind == AltName::Kind::uri) urls.push_back(std::move(name.value));
    }
  }
  return urls;
}

}  // namespace hybridpki::detail
