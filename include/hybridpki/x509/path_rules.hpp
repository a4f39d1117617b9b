#pragma once

#include <span>
#include <string>
#include <vector>

#include "hybridpki/x509/cause.hpp"

// What is asked of a path besides OpenSSL's validation of it. A path runs from its target to its anchor.
namespace hybridpki {

/// What a certificate is to be used for.
enum class Purpose {
  any,           ///< No purpose is checked.
  tls_server,    ///< serverAuth
  tls_client,    ///< clientAuth
  code_signing,  ///< codeSigning, which the certificate must list.
  email,         ///< emailProtection
};

/// Takes "any", "tls-server", "tls-client", "code-signing" or "email".
inline Purpose parse_purpose(std::string_view name) {
  if (name == "any") return Purpose::any;
  if (name == "tls-server") return Purpose::tls_server;
  if (name == "tls-client") return Purpose::tls_client;
  if (name == "code-signing") return Purpose::code_signing;
  if (name == "email") return Purpose::email;
  throw Error(Errc::invalid_argument,
              cat("unknown purpose '", name, "'; use any, tls-server, tls-client, code-signing or email"));
}

namespace detail {

/// OpenSSL takes keyEncipherment as enough for a server, but no version of TLS uses a certified ML-KEM key.
inline void require_key_for_tls(const Certificate& target, Purpose purpose) {
  if (purpose != Purpose::tls_server && purpose != Purpose::tls_client) return;
  const PublicKey& key = target.public_key();
  if (key.algorithm() == nullptr || key.family() != KeyFamily::ml_kem) return;
  throw VerifyError(Cause::wrong_purpose, target, cat("TLS cannot use its ", key.name(), " key"));
}

/// RFC 5280 section 4.2.1.12, for the purposes that OpenSSL 3.0 lacks or splits in two. As for TLS, a CA's extended key
/// usage limits what is below it. Code signing must be granted by name.
inline void require_signing_purpose(std::span<const Certificate> path, Purpose purpose) {
  if (purpose != Purpose::code_signing && purpose != Purpose::email) return;
  const bool code = purpose == Purpose::code_signing;
  const std::uint32_t extended_usage = code ? XKU_CODE_SIGN : XKU_SMIME;
  const std::uint32_t key_usages =
      code ? KU_DIGITAL_SIGNATURE : KU_DIGITAL_SIGNATURE | KU_NON_REPUDIATION | KU_KEY_ENCIPHERMENT | KU_KEY_AGREEMENT;

  // Where an extension is absent, OpenSSL gives every bit.
  X509* target = path.front().handle();
  const bool names_purposes = (X509_get_extension_flags(target) & EXFLAG_XKUSAGE) != 0;
  const bool has_purpose = (X509_get_extended_key_usage(target) & extended_usage) != 0 && (names_purposes || !code);
  if (!has_purpose || (X509_get_key_usage(target) & key_usages) == 0) {
    throw VerifyError(Cause::wrong_purpose, path.front());
  }
  for (const Certificate& ca : path.subspan(1)) {
    if ((X509_get_extended_key_usage(ca.handle()) & (extended_usage | XKU_ANYEKU)) == 0) {
      throw VerifyError(Cause::wrong_purpose, ca);
    }
  }
}

/// A copy of `model` that bears no name but this one. Its signature is no longer good.
inline Certificate with_only_name(const Certificate& model, const AltName& name) {
  Tbs tbs = model.tbs();
  tbs.version = Tbs::version3();
  tbs.subject = der::encode(der::sequence, {});
  tbs.extensions = Extensions();
  tbs.extensions.add({oid::subject_alt_name, encode_alt_names({name})});
  return Certificate(SignedView{tbs.encode(), model.envelope().algorithm, model.envelope().signature}.encode());
}

/// The names that a host stands for. An IPv4-mapped address (RFC 4291 section 2.5.5.2) is an IPv4 address too.
inline std::vector<AltName> names_of_host(const std::string& host) {
  const Bytes address = parse_ip_address(host);
  std::vector<AltName> names{{address.empty() ? AltName::Kind::dns : AltName::Kind::ip, host}};
  const Bytes mapped_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
  if (address.size() == 16 && equal(ByteView(address).first(mapped_prefix.size()), mapped_prefix)) {
    names.push_back(AltName::decode({static_cast<der::Tag>(AltName::Kind::ip), ByteView(address).last(4)}));
  }
  return names;
}

/// RFC 5280 section 4.2.1.10 constrains the names that a certificate bears. Through a wildcard or a common name it can
/// match a host that those constraints forbid, so OpenSSL is asked about the host itself.
inline void require_host_within_constraints(std::span<const Certificate> path, const std::string& host) {
  for (const Certificate& ca : path.subspan(1)) {
    // OpenSSL has already refused a CA whose constraints cannot be decoded.
    const openssl::Owner<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free> constraints(
        static_cast<NAME_CONSTRAINTS*>(X509_get_ext_d2i(ca.handle(), NID_name_constraints, nullptr, nullptr)));
    if (!constraints) continue;
    for (const AltName& name : names_of_host(host)) {
      if (NAME_CONSTRAINTS_check(with_only_name(path.front(), name).handle(), constraints.get()) != X509_V_OK) {
        throw VerifyError(Cause::name_constraints, path.front(),
                          cat("the host ", host, " is outside the name constraints of ", ca.label()));
      }
    }
  }
}

/// Whether a host that OpenSSL has matched was matched by the common name, which RFC 9525 section 2 no longer allows.
inline bool matched_common_name(const Certificate& target, const std::string& host) {
  const std::vector<AltName> names = target.alt_names();
  return parse_ip_address(host).empty() &&
         std::none_of(names.begin(), names.end(), [](const AltName& name) { return name.kind == AltName::Kind::dns; });
}

/// Throws if a key of this certificate is broken, and calls `warn` if it is weak.
template <class Warn>
void check_key_strength(const Certificate& holder, const PublicKey& key, const Warn& warn) {
  const Strength strength = key_strength(key);
  if (strength == Strength::broken) {
    throw VerifyError(Cause::weak_key, holder, cat("its ", key.name(), " key is small enough to be broken"));
  }
  if (strength == Strength::weak) warn(holder, cat(holder.label(), " has a weak key, ", key.name()));
}

/// The same for every key of a path, and for every signature below the anchor.
template <class Warn>
void check_path_strength(std::span<const Certificate> path, const Warn& warn) {
  for (const Certificate& certificate : path) {
    check_key_strength(certificate, certificate.public_key(), warn);
    const SignedView& envelope = certificate.envelope();
    const Strength strength = &certificate == &path.back() ? Strength::sound : envelope.hash_strength();
    if (strength == Strength::sound) continue;
    const std::string problem =
        cat("is signed with ", envelope.algorithm_name(), ", whose hash ", envelope.hash_name(), " is broken");
    if (strength == Strength::broken) throw VerifyError(Cause::weak_signature, certificate, cat("it ", problem));
    warn(certificate, cat(certificate.label(), " ", problem));
  }
}

}  // namespace detail
}  // namespace hybridpki
