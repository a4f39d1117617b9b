#pragma once

#include <array>
#include <optional>
#include <string>

#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/hybrid/merkle_tree.hpp"

namespace hybridpki {

namespace oid {
/// Embedded form: the PQ signing key.
inline constexpr Oid pq_signature_key("1.3.6.1.4.1.56546.500.1.1");
/// Embedded and Catalyst forms: the KEM key.
inline constexpr Oid pq_kem_key("1.3.6.1.4.1.56546.500.1.2");
/// Sidecar and embedded forms: the alternative algorithm.
inline constexpr Oid alt_signature_algorithm("1.3.6.1.4.1.56546.500.1.3");
/// Embedded form: the alternative signature.
inline constexpr Oid alt_signature_value("1.3.6.1.4.1.56546.500.1.4");
/// Sidecar form: the root of the four leaves.
inline constexpr Oid merkle_root("1.3.6.1.4.1.56546.500.1.10");
/// Sidecar form: where the sidecar is.
inline constexpr Oid sidecar_url("1.3.6.1.4.1.56546.500.1.11");
/// subjectAltPublicKeyInfo of X.509.
inline constexpr Oid catalyst_key("2.5.29.72");
/// altSignatureAlgorithm of X.509.
inline constexpr Oid catalyst_algorithm("2.5.29.73");
/// altSignatureValue of X.509.
inline constexpr Oid catalyst_signature("2.5.29.74");

/// The extensions of all three forms.
inline constexpr std::array hybrid_extensions{pq_signature_key,    pq_kem_key,         alt_signature_algorithm,
                                              alt_signature_value, merkle_root,        sidecar_url,
                                              catalyst_key,        catalyst_algorithm, catalyst_signature};
}  // namespace oid

/// Where a hybrid certificate keeps its post-quantum material. docs/formats.md has the layouts.
enum class Form {
  sidecar,   ///< In a second file. The certificate holds its Merkle root and URL.
  embedded,  ///< In the certificate, under private OIDs.
  catalyst,  ///< In the certificate, under the OIDs of X.509.
};

/// Every form, the default first.
inline constexpr std::array all_forms{Form::sidecar, Form::embedded, Form::catalyst};

/// "sidecar", "embedded" or "catalyst".
constexpr std::string_view to_string(Form form) {
  return form == Form::sidecar ? "sidecar" : form == Form::embedded ? "embedded" : "catalyst";
}

/// Takes what `to_string` gives, in any case.
inline Form parse_form(std::string_view name) {
  for (const Form form : all_forms) {
    if (to_lower(name) == to_string(form)) return form;
  }
  throw Error(Errc::invalid_argument, cat("unknown form '", name, "'; use sidecar, embedded or catalyst"));
}

/// A subject's post-quantum keys.
struct PqKeys {
  PublicKey signature;           ///< For signing, such as ML-DSA.
  std::optional<PublicKey> kem;  ///< For key encapsulation, if the subject has one.

  /// Throws unless the first can sign and the second is a KEM key.
  void require_roles() const {
    default_signature_algorithm(signature);
    if (kem && kem->family() != KeyFamily::ml_kem) {
      throw Error(Errc::invalid_argument, cat("the KEM key is ", kem->name(), ", not ML-KEM"));
    }
  }

  /// Compares every member.
  friend bool operator==(const PqKeys&, const PqKeys&) = default;
};

/// A public key as the specifications' users write it: a SubjectPublicKeyInfo, or its PEM, Base64 or DER in any string
/// type.
inline PublicKey public_key_in(const der::Element& value) {
  if (value.tag == der::sequence) return PublicKey(value.whole);
  if (value.tag == der::bit_string) return PublicKey::read(der::Reader(value.whole, "public key").read_bits());
  if (value.tag != der::universal_string) return PublicKey::read(value.contents);
  Bytes narrow = to_bytes(value.contents);
  std::erase(narrow, 0);
  return PublicKey::read(narrow);
}

/// The extensions that make up one form. An empty OID is one that the form lacks.
struct FormLayout {
  Oid key;        ///< Holds the PQ signing key.
  Oid algorithm;  ///< Holds the alternative algorithm.
  Oid signature;  ///< Holds the alternative signature.
};

/// Which extensions a form uses.
constexpr FormLayout layout_of(Form form) {
  if (form == Form::catalyst) return {oid::catalyst_key, oid::catalyst_algorithm, oid::catalyst_signature};
  if (form == Form::embedded) return {oid::pq_signature_key, oid::alt_signature_algorithm, oid::alt_signature_value};
  return {{}, oid::alt_signature_algorithm, {}};
}

/// Empty for a plain certificate. Throws for a repeated extension, the markers of two forms, or half of one.
inline std::optional<Form> form_of(const Extensions& extensions) {
  extensions.require_unique();
  std::vector<Oid> present;
  for (const Oid& id : oid::hybrid_extensions) {
    if (extensions.has(id)) present.push_back(id);
  }
  if (present.empty()) return std::nullopt;
  if (present == std::vector{oid::alt_signature_algorithm, oid::merkle_root, oid::sidecar_url}) return Form::sidecar;
  std::vector<Oid> markers = present;
  std::erase(markers, oid::pq_kem_key);
  for (const Form form : {Form::embedded, Form::catalyst}) {
    const auto [key, algorithm, signature] = layout_of(form);
    if (markers == std::vector{key, algorithm, signature}) return form;
  }
  std::vector<std::string> names;
  names.reserve(present.size());
  for (const Oid& id : present) names.push_back(oid_text(id));
  throw Error(Errc::malformed, cat("its hybrid extensions are not one complete form: ", join(names, ", ")));
}

/// For people: a hybrid certificate's form, or else "merkle-tree", "composite", "post-quantum" or "classical", by its
/// signature.
inline std::string_view form_name(const Certificate& certificate) {
  if (const std::optional<Form> form = form_of(certificate.extensions())) return to_string(*form);
  if (detail::has_merkle_tree_parts(certificate)) return "merkle-tree";
  const SignatureAlgorithm* algorithm = identify_signature_algorithm(certificate.envelope().algorithm);
  if (algorithm == nullptr || !is_post_quantum(algorithm->family)) return "classical";
  return algorithm->family == KeyFamily::composite ? "composite" : "post-quantum";
}

/// The algorithm that a DER AlgorithmIdentifier names for an alternative signature.
inline const SignatureAlgorithm& alt_signature_algorithm(ByteView identifier) {
  if (const SignatureAlgorithm* known = identify_signature_algorithm(identifier)) return *known;
  throw unknown_algorithm(der::fields(identifier, "AlgorithmIdentifier").read(der::oid).contents);
}

/// What a certificate's hybrid extensions say. None of it is verified.
struct HybridExtensions {
  Form form = Form::sidecar;         ///< Where the PQ keys and the alternative signature are.
  SignatureAlgorithm alt_algorithm;  ///< Of the issuer's alternative signature.
  std::optional<PqKeys> keys;        ///< In the embedded and Catalyst forms.
  Bytes alt_signature;               ///< Likewise.
  Digest merkle_root{};              ///< In the sidecar form.
  std::string sidecar_url;           ///< Likewise, with its fragment.

  /// Empty for a plain certificate.
  static std::optional<HybridExtensions> read(const Extensions& extensions) {
    const std::optional<Form> form = form_of(extensions);
    if (!form) return std::nullopt;
    const FormLayout layout = layout_of(*form);
    const auto value = [&](const Oid& id) { return extensions.find(id)->value(); };
    const auto element = [&](const Oid& id) {
      der::Reader reader(value(id), "hybrid extension");
      const der::Element only = reader.read();
      reader.finish();
      return only;
    };

    HybridExtensions out{*form, alt_signature_algorithm(value(layout.algorithm))};
    if (*form == Form::sidecar) {
      const ByteView root = value(oid::merkle_root);
      out.merkle_root =
          to_digest(root.size() == sizeof(Digest) ? root : der::contents(root, der::octet_string, "Merkle root"));
      out.sidecar_url = text_of(der::contents(value(oid::sidecar_url), der::ia5_string, "sidecar URL"));
      if (!is_visible_ascii(out.sidecar_url)) throw Error(Errc::malformed, "the sidecar URL is not visible ASCII");
      return out;
    }
    out.keys = PqKeys{public_key_in(element(layout.key))};
    if (extensions.has(oid::pq_kem_key)) out.keys->kem = public_key_in(element(oid::pq_kem_key));
    const der::Element signature = element(layout.signature);
    const bool octets = *form == Form::embedded && signature.tag == der::octet_string;
    out.alt_signature =
        to_bytes(octets ? signature.contents : der::Reader(signature.whole, "alternative signature").read_bits());
    return out;
  }
};

/// The bytes that the alternative signature covers, cut from a TBSCertificate at any stage of issuance.
inline Bytes template_of(Tbs tbs, Form form) {
  // An SCT covers the alternative signature, so that signature cannot cover the SCT.
  ct::remove_ct_extensions(tbs.extensions);
  if (form != Form::sidecar) {
    tbs.extensions.remove(layout_of(form).signature);
    if (form == Form::catalyst) tbs.signature.clear();
    return tbs.encode();
  }
  const Extension* root = tbs.extensions.find(oid::merkle_root);
  if (root == nullptr || root->value().size() < sizeof(Digest))
    throw Error(Errc::malformed, "the Merkle root is missing or short");
  const ByteView header = root->value().first(root->value().size() - sizeof(Digest));
  tbs.extensions.replace(oid::merkle_root, concat({header, Digest{}}));
  return tbs.encode();
}

}  // namespace hybridpki
