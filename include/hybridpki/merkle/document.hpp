#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/merkle/stream.hpp"

/// @file
/// Proofs as JSON files, with hashes in hex.

namespace hybridpki::merkle {

/// From 64 hexadecimal digits. The error quotes the text.
inline Digest digest_from_hex(std::string_view text) {
  return in_context(cat("the hash '", text, "'"), [&] { return to_digest(from_hex(trim(text))); });
}

namespace detail {

inline constexpr std::uint64_t document_version = 1;

inline Json proof_document(const StreamProver& tree, const Json& fields, const Proof& proof) {
  Json json{{"version", document_version},
            {"hash", to_string(tree.hasher().algorithm())},
            {"size", tree.size()},
            {"root", to_hex(tree.root())}};
  json.update(fields);
  json["proof"] = Json::array();
  for (const Digest& node : proof) json["proof"].push_back(to_hex(node));
  return json;
}

}  // namespace detail

/// The audit path of the prover's leaf.
inline Json inclusion_document(const StreamProver& tree) {
  const Json fields{{"index", tree.index()}, {"leafHash", to_hex(tree.leaf_hash())}};
  return detail::proof_document(tree, fields, tree.inclusion_proof());
}

/// That the tree extends the one that ends with the prover's leaf.
inline Json consistency_document(const StreamProver& tree) {
  const Json fields{{"first", tree.index() + 1}, {"firstRoot", to_hex(tree.earlier_root())}};
  return detail::proof_document(tree, fields, tree.consistency_proof());
}

/// Checks either kind. A root that is not given is taken from the document, which then only agrees with itself.
/// With `leaf`, it must be an inclusion proof of those bytes.
inline bool verify_document(ByteView file, HashAlgorithm algorithm, const std::optional<Digest>& root,
                            const std::optional<Digest>& first_root = std::nullopt,
                            const std::optional<ByteView>& leaf = std::nullopt) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, detail::document_version);
  json["hash"].expect(json["hash"].parse(parse_hash_algorithm) == algorithm, cat("is not ", to_string(algorithm)));
  Proof proof;
  for (const JsonView& node : json["proof"].items()) proof.push_back(node.parse(digest_from_hex));
  const Digest top = root ? *root : json["root"].parse(digest_from_hex);
  if (json.has("index") && !first_root) {
    const Digest leaf_hash = json["leafHash"].parse(digest_from_hex);
    if (leaf && Hasher(algorithm).leaf(*leaf) != leaf_hash) return false;
    return verify_inclusion(algorithm, leaf_hash, json["index"].number(), json["size"].number(), proof, top);
  }
  if (leaf) throw Error(Errc::invalid_argument, "a consistency proof is about no leaf");
  return verify_consistency(algorithm, json["first"].number(), json["size"].number(),
                            first_root ? *first_root : json["firstRoot"].parse(digest_from_hex), top, proof);
}

}  // namespace hybridpki::merkle
