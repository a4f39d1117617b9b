#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/json.hpp"
#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/merkle/commitment.hpp"

namespace hybridpki {

/// About six times the largest sidecar, one with SLH-DSA-256f for both its signatures.
inline constexpr std::size_t max_sidecar_size = std::size_t{1} << 20;

/// The four values that a sidecar certificate's root commits to.
struct SidecarLeaves {
  /// Of the leaves, in order.
  static constexpr std::array<std::string_view, 4> labels{"pqSigPub", "pqKekPub", "altSigValue", "altSigAlg"};

  /// In the order of `labels`, exactly as written or received.
  std::array<Bytes, labels.size()> values;

  /// All but the alternative signature, which is made later.
  static SidecarLeaves of(const PqKeys& keys, const SignatureAlgorithm& algorithm) {
    return {{to_bytes(bytes_of(keys.signature.pem())),
             keys.kem ? to_bytes(bytes_of(keys.kem->pem())) : Bytes(),
             {},
             to_bytes(bytes_of(algorithm.name))}};
  }

  /// Decodes the first two leaves.
  PqKeys keys() const {
    return {in_context(labels[0], [&] { return PublicKey::read(values[0]); }),
            values[1].empty() ? std::nullopt
                              : std::optional(in_context(labels[1], [&] { return PublicKey::read(values[1]); }))};
  }

  /// The third leaf, to fill in.
  Bytes& alt_signature() { return values[2]; }
  /// The third leaf.
  const Bytes& alt_signature() const { return values[2]; }
  /// The fourth leaf: a JCA name.
  std::string_view alt_algorithm() const { return text_of(values[3]); }

  /// Of one label and its value.
  Digest leaf_hash(std::size_t index) const { return merkle::CommitmentTree::leaf(labels.at(index), values.at(index)); }

  /// The tree over the four.
  merkle::CommitmentTree tree() const {
    return merkle::CommitmentTree({leaf_hash(0), leaf_hash(1), leaf_hash(2), leaf_hash(3)});
  }

  /// What follows "#keys=" in the URL. It puts the subject's keys under the alternative signature.
  std::string key_binding() const { return key_binding(leaf_hash(0), leaf_hash(1)); }
  /// The same, from the hashes of the first two leaves.
  static std::string key_binding(const Digest& first, const Digest& second) {
    return to_base64url(hash(HashAlgorithm::sha256, {first, second}));
  }
};

/// The value of `keys` in a URL's fragment, if it has one.
inline std::optional<std::string> key_binding_in(std::string_view url) {
  const std::size_t fragment = url.find('#');
  if (fragment == std::string_view::npos) return std::nullopt;
  for (const std::string_view parameter : split(url.substr(fragment + 1), '&')) {
    if (parameter.starts_with("keys=")) return std::string(parameter.substr(5));
  }
  return std::nullopt;
}

/// A key that signs sidecars, and the certificate that goes into them.
struct SidecarSigner {
  Certificate certificate;  ///< Verifiers must accept it as a sidecar signer's.
  SharedSigner signer;      ///< Its private key.
};

/// The document that holds a sidecar certificate's post-quantum material. Reading it checks only its shape.
struct Sidecar {
  std::string serial;    ///< As written, since it is signed. Compare with `is_for`.
  Digest root{};         ///< The root that it states.
  SidecarLeaves leaves;  ///< The PQ keys, and the alternative signature.
  std::array<std::vector<Digest>, SidecarLeaves::labels.size()> proofs;  ///< Each leaf's path to the root.
  std::string issued_at;                                                 ///< As written, since it is signed.
  Bytes signature;                                                       ///< The signer's, over `canonical_json`.
  std::string signer_pem;                                                ///< The signer's certificate.

  /// Not yet signed.
  static Sidecar create(const SerialNumber& serial, SidecarLeaves leaves) {
    const merkle::CommitmentTree tree = leaves.tree();
    return {serial.hex(), tree.root(), std::move(leaves), {tree.proof(0), tree.proof(1), tree.proof(2), tree.proof(3)}};
  }

  /// Takes Base64, wrapped or not, or plain JSON.
  static Sidecar read(ByteView file) {
    if (file.size() > max_sidecar_size)
      throw Error(Errc::malformed, cat("the sidecar is over the limit of ", max_sidecar_size, " bytes"));
    const std::string text = detail::with_plain_spaces(decode_text(file));
    if (trim(text).empty()) throw Error(Errc::malformed, "the sidecar is empty");
    if (trim(text).starts_with('{')) return from_json(parse_json(text));
    const Bytes document = in_context("the sidecar is not JSON", [&] { return from_wrapped_base64(text); });
    return from_json(parse_json(text_of(document)));
  }

  /// The signed text. No value in it needs an escape.
  std::string canonical_json() const {
    std::string out;
    std::size_t size = 4096;  // For all but the leaves, in the whole document too.
    for (const Bytes& value : leaves.values) size += value.size() * 4 / 3;
    out.reserve(size);
    const auto add = [&out](const auto&... texts) { (out.append(texts), ...); };
    const auto add_quoted = [&out](ByteView bytes) {
      append_base64(out += '"', bytes);
      out += '"';
    };
    add(R"({"version":1,"hashAlg":"SHA256","serialNumber":")", serial, R"(","merkleRoot":)");
    add_quoted(root);
    add(R"(,"leaves":[)");
    for (std::size_t i = 0; i < proofs.size(); ++i) {
      add(i > 0 ? "," : "", R"({"label":")", SidecarLeaves::labels.at(i), R"(","valueB64":)");
      add_quoted(leaves.values.at(i));
      add("}");
    }
    add(R"(],"proofs":[)");
    for (std::size_t i = 0; i < proofs.size(); ++i) {
      add(i > 0 ? "," : "", R"({"label":")", SidecarLeaves::labels.at(i), R"(","pathB64":[)");
      for (const Digest& sibling : proofs.at(i)) {
        if (out.back() != '[') add(",");
        add_quoted(sibling);
      }
      add("]}");
    }
    add(R"(],"issuedAt":")", issued_at, R"("})");
    return out;
  }

  /// Also serves to sign again under a new signer: the root does not change.
  void sign(const SidecarSigner& by, Time now) {
    if (by.signer->public_key() != by.certificate.public_key()) {
      throw Error(Errc::invalid_argument, "the sidecar signer's key does not match its certificate");
    }
    if (by.signer->algorithm().name != algorithm_for(by.certificate.public_key()).name) {
      throw Error(Errc::invalid_argument,
                  cat("this sidecar signer must use ", algorithm_for(by.certificate.public_key()).name));
    }
    issued_at = format_time(now);
    signature = by.signer->sign_checked(bytes_of(canonical_json()));
    signer_pem = by.certificate.pem();
  }

  /// A sidecar names no algorithm: the type of the signer's key decides, and ECDSA uses SHA-256 on every curve.
  static const SignatureAlgorithm& algorithm_for(const PublicKey& signer) {
    return signer.family() == KeyFamily::ecdsa ? signature_algorithm("SHA256withECDSA")
                                               : default_signature_algorithm(signer);
  }

  /// Whether this key signed it. That does not make the key trusted.
  bool is_signed_by(const PublicKey& signer) const {
    return verify_signature(algorithm_for(signer), signer, bytes_of(canonical_json()), signature);
  }

  /// The same as `leaves.key_binding()` once `commits_to` holds, since each key's hash starts the other's proof.
  std::string proven_key_binding() const { return SidecarLeaves::key_binding(proofs[1].at(0), proofs[0].at(0)); }

  /// Whether it states this serial.
  bool is_for(const SerialNumber& number) const { return SerialNumber::from_hex(serial) == number; }

  /// Whether the stated root and all four proofs give `expected`.
  bool commits_to(const Digest& expected) const {
    // With every leaf at hand, the one right set of proofs can be computed and compared.
    const merkle::CommitmentTree tree = leaves.tree();
    return root == expected && tree.root() == expected &&
           proofs == std::array{tree.proof(0), tree.proof(1), tree.proof(2), tree.proof(3)};
  }

  /// The JSON with its signature and signer, before Base64.
  std::string document() const {
    std::string out = canonical_json();
    out.pop_back();
    out += cat(R"(,"sidecarSignatureB64":")", to_base64(signature), R"(","sidecarSigningCertPem":)",
               dump_json(signer_pem), "}");
    return out;
  }

  /// What is served at the URL.
  std::string published() const { return to_base64(bytes_of(document())); }

 private:
  static Sidecar from_json(const Json& document) {
    const JsonView json(document);
    if (json["version"].number() != 1)
      throw Error(Errc::unsupported, cat("sidecar version ", json["version"].number(), " is not supported"));
    json.allow_only({"version", "hashAlg", "serialNumber", "merkleRoot", "leaves", "proofs", "issuedAt",
                     "sidecarSignatureB64", "sidecarSigningCertPem"});
    json["hashAlg"].expect(json["hashAlg"].text() == "SHA256", "must be SHA256");
    const auto digest = [](const std::string& text) { return to_digest(from_base64(text)); };
    Sidecar out{.serial = json["serialNumber"].text(),
                .root = json["merkleRoot"].parse(digest),
                .issued_at = json["issuedAt"].text(),
                .signature = json["sidecarSignatureB64"].base64(),
                .signer_pem = json["sidecarSigningCertPem"].text()};
    json["serialNumber"].parse(SerialNumber::from_hex);
    json["issuedAt"].parse(parse_time);
    json.expect(is_visible_ascii(out.serial) && is_visible_ascii(out.issued_at),
                "has white space in its serial or time");

    const auto labelled = [&](const std::string& list, const std::string& field) {
      std::vector<JsonView> values;
      const std::vector<JsonView> items = json[list].items();
      json[list].expect(items.size() == out.proofs.size(), "must have four items");
      for (const JsonView& item : items) {
        item.allow_only({"label", field});
        item["label"].expect(item["label"].text() == SidecarLeaves::labels.at(values.size()),
                             "is not the label for that place");
        values.push_back(item[field]);
      }
      return values;
    };
    const std::vector<JsonView> values = labelled("leaves", "valueB64");
    const std::vector<JsonView> paths = labelled("proofs", "pathB64");
    for (std::size_t i = 0; i < values.size(); ++i) {
      out.leaves.values.at(i) = values[i].base64();
      for (const JsonView& sibling : paths[i].items()) out.proofs.at(i).push_back(sibling.parse(digest));
    }
    return out;
  }
};

}  // namespace hybridpki
