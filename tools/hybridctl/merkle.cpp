#include "hybridpki/merkle/document.hpp"
#include "options.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct MerkleLeaves {
  std::string file, size;
  std::string hash = "sha256";

  void declare(const Command& command) {
    command.option("FILE", file, "One leaf per line", Need::required)
        .option("--hash", hash, "sha256 or sm3")
        .option("--size", size, "Use only this many lines");
  }

  void read(const std::function<void(std::span<const ByteView>)>& consume) const {
    const auto wanted = number_option<std::uint64_t>("--size", size);
    std::uint64_t seen = 0;
    merkle::stream_lines(file, wanted.value_or(UINT64_MAX), [&](std::span<const ByteView> lines) {
      seen += lines.size();
      consume(lines);
    });
    if (wanted && seen != *wanted) throw Error(Errc::invalid_argument, cat(file, " has only ", seen, " lines"));
  }

  /// A proof is JSON with or without --json, since `verify` reads it.
  Result prove(std::uint64_t leaf, Json (*document)(const merkle::StreamProver&)) const {
    merkle::StreamProver tree(parse_hash_algorithm(hash), leaf);
    read([&](std::span<const ByteView> lines) { tree.append(lines); });
    const Json json = document(tree);
    return {json, json_file_text(json)};
  }
};

struct MerkleRoot : MerkleLeaves {
  Result run() const {
    merkle::Frontier tree(parse_hash_algorithm(hash));
    read([&](std::span<const ByteView> lines) { tree.append_parallel(lines); });
    return {{{"size", tree.size()}, {"root", to_hex(tree.root())}}, cat(to_hex(tree.root()), "\n")};
  }
};

struct MerkleProve {
  MerkleLeaves leaves;
  std::string index;

  void declare(const Command& command) {
    leaves.declare(command.option("--index", index, "The leaf, from 0", Need::required));
  }
  Result run() const {
    return leaves.prove(number_option<std::uint64_t>("--index", index).value_or(0), merkle::inclusion_document);
  }
};

struct MerkleConsistency {
  MerkleLeaves leaves;
  std::string first;

  void declare(const Command& command) {
    leaves.declare(command.option("--first", first, "The earlier size", Need::required));
  }

  Result run() const {
    const std::uint64_t earlier = number_option<std::uint64_t>("--first", first).value_or(0);
    if (earlier == 0) throw Error(Errc::invalid_argument, "--first must be at least 1");
    return leaves.prove(earlier - 1, merkle::consistency_document);
  }
};

struct MerkleVerify {
  std::string file, root, first_root, leaf_file;
  std::optional<std::string> leaf;  // The empty leaf differs from none.
  std::string hash = "sha256";

  void declare(const Command& command) {
    command.option("FILE", file, "The output of prove or consistency", Need::required)
        .option("--hash", hash, "sha256 or sm3")
        .option("--root", root, "The root that you trust")
        .option("--first-root", first_root, "The earlier root that you trust")
        .option("--leaf", leaf, "The line that the proof must be about")
        .option("--leaf-file", leaf_file, "A file that holds that line");
  }

  std::optional<Bytes> given_leaf() const {
    if (leaf && !leaf_file.empty()) {
      throw Error(Errc::invalid_argument, "give one --leaf or --leaf-file, after the proof's file");
    }
    if (leaf) return to_bytes(bytes_of(*leaf));
    if (leaf_file.empty()) return std::nullopt;
    Bytes line = read_file(leaf_file, merkle::max_line_size + 1);
    if (text_of(line).ends_with('\n')) line.pop_back();
    return line;
  }

  Result run() const {
    const std::optional<Bytes> line = given_leaf();
    const bool good = load(file, [&](ByteView bytes) {
      return merkle::verify_document(bytes, parse_hash_algorithm(hash), optional_value(root, merkle::digest_from_hex),
                                     optional_value(first_root, merkle::digest_from_hex), line);
    });
    Result result{Json::object(), cat(coloured(good ? "verified" : "NOT VERIFIED", good), "\n"), {}, exit_for(good)};
    if (root.empty())
      result.warnings.emplace_back("the root came from the proof itself; give a trusted one with --root");
    return result;
  }
};

}  // namespace

void add_merkle(const Command& root) {
  const Command group = root.group("merkle", "RFC 6962 trees over SHA-256 or SM3");
  group.add<MerkleRoot>("root", "Print the root", "--hash sm3 leaves.txt");
  group.add<MerkleProve>("prove", "Print a leaf's audit path", "--hash sm3 --index 4 leaves.txt");
  group.add<MerkleConsistency>("consistency", "Prove that the tree extends an earlier one",
                               "--hash sm3 --first 3 leaves.txt");
  group.add<MerkleVerify>("verify", "Check a proof", "--hash sm3 --root HEX path.json --leaf TEXT");
}

}  // namespace hybridctl
