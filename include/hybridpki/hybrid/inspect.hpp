#pragma once

#include <string>

#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/hybrid/describe.hpp"

// Telling what a file holds.
namespace hybridpki {
namespace detail {

inline Json typed(std::string_view type, const Json& fields) {
  Json out{{"type", type}};
  out.update(fields);
  return out;
}

inline Json inspect_json(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  if (json.has("sct_version")) return typed("sct", describe(ct::sct_from_json(json)));
  if (!json.has("tree_size")) return describe(Sidecar::read(file));
  const ct::TreeHead head = ct::tree_head_from_json(json);
  const ct::Suite suite = ct::suite_of_tree_head(json);
  Json out = typed("tree-head", ct::as_json(head, suite));
  out.update({{"suite", ct::info(suite).name}, {"time", format_time(ct::to_time(head.timestamp))}});
  return out;
}

inline Json describe_private(openssl::Key key) {
  return typed("private-key", describe(PrivateKey(std::move(key)).public_key()));
}

/// A file with a key is described as that key, with its certificates as a field.
inline void inspect_pkcs12(ByteView file, const Passphrase& passphrase, Json& items) {
  Pkcs12Reader reader(file, passphrase);
  Json certificates = Json::array();
  if (reader.has_certificate()) {
    for (const Bytes& der : reader.certificates()) certificates.push_back(describe(Certificate(der)));
  }
  if (!reader.has_key()) {
    items.insert(items.end(), certificates.begin(), certificates.end());
    return;
  }
  items.push_back(describe_private(decode_clear_key(reader.key())));
  items.back()["certificates"] = certificates;
}

inline Json inspect_blocks(ByteView file, const Passphrase& passphrase) {
  Json items = Json::array();
  for (const PemBlock& block : read_blocks(file)) {
    switch (kind_of(block)) {
      case ObjectKind::certificate:
      case ObjectKind::pkcs7:
        for (const Certificate& certificate : Certificate::read_all(block.der)) items.push_back(describe(certificate));
        break;
      case ObjectKind::request: items.push_back(describe(Csr(block.der))); break;
      case ObjectKind::crl: items.push_back(describe(Crl(block.der))); break;
      case ObjectKind::public_key: items.push_back(typed("public-key", describe(PublicKey(block.der)))); break;
      case ObjectKind::private_key: items.push_back(describe_private(decode_key(block, passphrase))); break;
      case ObjectKind::pkcs12: inspect_pkcs12(block.der, passphrase, items); break;
      case ObjectKind::unknown: break;
    }
  }
  if (items.empty()) throw Error(Errc::malformed, "it is not a certificate, CSR, sidecar, CRL, key, SCT or tree head");
  return items.size() == 1 ? items[0] : Json{{"type", "bundle"}, {"items", items}};
}

}  // namespace detail

/// Describes whatever a file holds: certificates, a CSR, sidecar, CRL, key, SCT or tree head. Never shows a secret.
inline Json inspect(ByteView file, const Passphrase& passphrase = {}) {
  // A serialized SCT is the only binary object that starts with a zero. UTF-16 text has another two bytes on.
  if (file.size() > 4 && file[0] == ct::v1 && (file[2] != 0 || file[4] != 0))
    return detail::typed("sct", describe(ct::Sct::decode(file)));
  const SecretText text = !file.empty() && file[0] == der::sequence ? std::string() : decode_text(file);
  if (trim(text).starts_with('{')) return detail::inspect_json(file);
  // In Base64, '{' starts with 'e' and a SEQUENCE with 'M'.
  if (trim(text).starts_with('e') && text.find("-----BEGIN") == std::string::npos) return describe(Sidecar::read(file));
  return detail::inspect_blocks(file, passphrase);
}

}  // namespace hybridpki
