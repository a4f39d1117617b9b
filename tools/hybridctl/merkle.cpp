#include <limits>

#include "command.hpp"
#include "hybridpki/merkle/stream.hpp"

namespace hybridctl {
namespace {

Digest hex_digest(std::string_view text) {
  return in_context(cat("the hash '", text, "'"), [&] { return to_digest(from_hex(trim(text))); });
}

struct Merkle {
  std::string file, size, index, first, trusted_root, trusted_first_root;
  std::string hash_name = "sha256";

  template <class Consume>
  void read_leaves(const Consume& consume) const {
    const auto wanted = number_option<std::uint64_t>("--size", size);
    std::uint64_t seen = 0;
    merkle::stream_lines(file, wanted.value_or(std::numeric_limits<std::uint64_t>::max()),
                         [&](std::span<const ByteView> lines) {
                           seen += lines.size();
                           consume(lines);
                         });
    if (wanted && seen != *wanted) throw Error(Errc::invalid_argument, cat(file, " has only ", seen, " lines"));
  }

  merkle::StreamProver prover(std::uint64_t leaf) const {
    merkle::StreamProver tree(parse_hash_algorithm(hash_name), leaf);
    read_leaves([&](std::span<const ByteView> lines) { tree.append(lines); });
    return tree;
  }

  /// A proof is JSON with or without --json, since `verify` reads it.
  Result proof_document(const merkle::StreamProver& tree, const Json& fields, const merkle::Proof& proof) const {
    Json json{{"version", 1},
              {"hash", to_string(parse_hash_algorithm(hash_name))},
              {"size", tree.size()},
              {"root", to_hex(tree.root())}};
    json.update(fields);
    json["proof"] = Json::array();
    for (const Digest& node : proof) json["proof"].push_back(to_hex(node));
    return {json, cat(dump_json(json, 2), "\n")};
  }

  Result root() const {
    merkle::Frontier tree(parse_hash_algorithm(hash_name));
    read_leaves([&](std::span<const ByteView> lines) { tree.append_parallel(lines); });
    return {{{"size", tree.size()}, {"root", to_hex(tree.root())}}, cat(to_hex(tree.root()), "\n")};
  }

  Result prove() const {
    const std::uint64_t leaf = number_option<std::uint64_t>("--index", index).value_or(0);
    const merkle::StreamProver tree = prover(leaf);
    const std::string leaf_hash = to_hex(tree.leaf_hash());
    return proof_document(tree, {{"index", leaf}, {"leafHash", leaf_hash}}, tree.inclusion_proof());
  }

  Result consistency() const {
    const std::uint64_t earlier = number_option<std::uint64_t>("--first", first).value_or(0);
    if (earlier == 0) throw Error(Errc::invalid_argument, "--first must be at least 1");
    const merkle::StreamProver tree = prover(earlier - 1);
    const std::string first_root = to_hex(tree.earlier_root());
    return proof_document(tree, {{"first", earlier}, {"firstRoot", first_root}}, tree.consistency_proof());
  }

  bool proves(ByteView bytes) const {
    const Json document = parse_json(decode_text(bytes));
    const JsonView json(document);
    json["version"].expect(json["version"].number() == 1, "must be 1");
    const HashAlgorithm algorithm = parse_hash_algorithm(hash_name);
    json["hash"].expect(json["hash"].parse(parse_hash_algorithm) == algorithm, "differs from --hash");
    merkle::Proof proof;
    for (const JsonView& node : json["proof"].items()) proof.push_back(node.parse(hex_digest));
    const Digest top = hex_digest(trusted_root.empty() ? json["root"].text() : trusted_root);
    if (json.has("index") && trusted_first_root.empty()) {
      return merkle::verify_inclusion(algorithm, json["leafHash"].parse(hex_digest), json["index"].number(),
                                      json["size"].number(), proof, top);
    }
    return merkle::verify_consistency(
        algorithm, json["first"].number(), json["size"].number(),
        hex_digest(trusted_first_root.empty() ? json["firstRoot"].text() : trusted_first_root), top, proof);
  }

  Result verify() const {
    const bool good = load(file, [&](ByteView bytes) { return proves(bytes); });
    Result result{Json::object(), good ? "verified\n" : "NOT VERIFIED\n", {}, good};
    if (trusted_root.empty())
      result.warnings.emplace_back("the root came from the proof itself; give a trusted one with --root");
    return result;
  }
};

}  // namespace

void add_merkle(const Command& root) {
  const auto self = std::make_shared<Merkle>();
  const Command group = root.group("merkle", "RFC 6962 trees over SHA-256 or SM3");
  const auto add = [&](const char* name, const char* help, Result (Merkle::*run)() const) {
    const Command command = group.add(name, help, [self, run] { return (*self.*run)(); });
    command.option("--hash", self->hash_name, "sha256 or sm3");
    if (run == &Merkle::verify)
      return command.option("FILE", self->file, "The output of prove or consistency", Need::required);
    return command.option("FILE", self->file, "One leaf per line", Need::required)
        .option("--size", self->size, "Use only this many lines");
  };
  add("root", "Print the root", &Merkle::root);
  add("prove", "Print a leaf's audit path", &Merkle::prove)
      .option("--index", self->index, "The leaf, from 0", Need::required);
  add("consistency", "Prove that the tree extends an earlier one", &Merkle::consistency)
      .option("--first", self->first, "The earlier size", Need::required);
  add("verify", "Check a proof", &Merkle::verify)
      .option("--root", self->trusted_root, "The root that you trust")
      .option("--first-root", self->trusted_first_root, "The earlier root that you trust");
}

}  // namespace hybridctl
