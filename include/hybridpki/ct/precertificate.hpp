#pragma once

#include <span>
#include <vector>

#include "hybridpki/ct/sct.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::ct {

inline constexpr std::array poison_oids{suites[0].poison, suites[1].poison};  ///< The poison's OID in either arc.

/// The critical extension that makes a certificate a precertificate: RFC 6962 section 3.1.
inline Extension poison_extension(Suite arc) {
  return {info(arc).poison, der::encode(der::null, {}), Criticality::critical};
}

/// The value is an OCTET STRING that holds the list, in a certificate and in an OCSP response alike.
inline Extension sct_list_extension(const Oid& id, const std::vector<Sct>& scts) {
  return {id, der::encode(der::octet_string, {encode_sct_list(scts)})};
}

/// The SCTs under one field of the suite table, in both arcs.
inline std::vector<Sct> scts_in(const Extensions& extensions, Oid SuiteInfo::*field) {
  std::vector<Sct> scts;
  for (const SuiteInfo& arc : suites) {
    const Extension* list = extensions.find(arc.*field);
    if (list == nullptr) continue;
    for (Sct& sct : decode_sct_list(der::contents(list->value(), der::octet_string, "SCT list")))
      scts.push_back(std::move(sct));
  }
  return scts;
}

/// The SCTs in a certificate, under either arc. They are not verified.
inline std::vector<Sct> embedded_scts(const Certificate& certificate) {
  return scts_in(certificate.extensions(), &SuiteInfo::sct_list);
}

/// Removes poison and SCT lists of both arcs, keeping the order of the rest.
inline void remove_ct_extensions(Extensions& extensions) {
  for (const SuiteInfo& arc : suites) {
    extensions.remove(arc.poison);
    extensions.remove(arc.sct_list);
  }
}

/// Whether it has a poison extension. Throws if that is not critical, or does not hold NULL.
inline bool is_precertificate(const Certificate& certificate) {
  bool poisoned = false;
  for (const Oid& id : poison_oids) {
    const Extension* poison = certificate.extensions().find(id);
    if (poison != nullptr && (!poison->critical() || !equal(poison->value(), der::encode(der::null, {})))) {
      throw Error(Errc::malformed, "the poison extension must be critical and hold NULL");
    }
    poisoned = poisoned || poison != nullptr;
  }
  return poisoned;
}

/// Whether it has that extended key usage, under either arc.
inline bool is_precertificate_signer(const Certificate& certificate) {
  return std::any_of(suites.begin(), suites.end(),
                     [&](const SuiteInfo& arc) { return certificate.has_purpose(arc.precertificate_signer); });
}

/// The entry for a certificate that is logged as it is.
inline Entry certificate_entry(const Certificate& certificate) {
  return {EntryType::x509, to_bytes(certificate.der())};
}

namespace detail {

inline Entry precertificate_entry(Tbs tbs, const Certificate& issuer, Suite suite) {
  remove_ct_extensions(tbs.extensions);
  return {EntryType::precert, tbs.encode(), hash(info(suite).hash, {issuer.public_key().der()})};
}

}  // namespace detail

/// The entry that the SCTs inside a final certificate are about.
inline Entry embedded_entry(const Certificate& certificate, const Certificate& issuer, Suite suite) {
  return detail::precertificate_entry(certificate.tbs(), issuer, suite);
}

/// The entry that a log makes of a chain, which starts with a certificate or precertificate and goes up in order.
inline Entry entry_for(std::span<const Certificate> chain, Suite suite) {
  if (chain.empty()) throw Error(Errc::invalid_argument, "the chain is empty");
  if (!is_precertificate(chain[0])) return certificate_entry(chain[0]);
  if (!embedded_scts(chain[0]).empty()) throw Error(Errc::malformed, "a precertificate cannot hold SCTs");
  const bool delegated = chain.size() > 1 && is_precertificate_signer(chain[1]);
  if (chain.size() < (delegated ? 3U : 2U))
    throw Error(Errc::invalid_argument, "the precertificate's CA is not in the chain");
  Tbs tbs = chain[0].tbs();
  if (!delegated) return detail::precertificate_entry(std::move(tbs), chain[1], suite);

  // The final certificate will come from the CA above the signing certificate, and name that CA as the latter does.
  tbs.issuer = chain[1].tbs().issuer;
  if (tbs.extensions.has(oid::authority_key_id)) {
    const Extension* real = chain[1].extensions().find(oid::authority_key_id);
    if (real == nullptr)
      throw Error(Errc::malformed, "the precertificate signing certificate has no authority key identifier");
    tbs.extensions.replace(oid::authority_key_id, real->value());
  }
  return detail::precertificate_entry(std::move(tbs), chain[2], suite);
}

}  // namespace hybridpki::ct
