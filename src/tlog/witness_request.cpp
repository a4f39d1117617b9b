#include "hybridpki/tlog/witness_request.hpp"

#include "hybridpki/tlog/cosignature.hpp"

namespace hybridpki::tlog {
namespace {

std::string_view take_request_line(std::string_view& body) {
  const std::size_t end = body.find('\n');
  if (end == std::string_view::npos) throw Error(Errc::malformed, "the request ends before its checkpoint");
  const std::string_view line = body.substr(0, end);
  body.remove_prefix(end + 1);
  return line;
}

/// It takes the empty line after them too.
merkle::Proof take_proof_lines(std::string_view& body) {
  merkle::Proof proof;
  for (std::string_view line = take_request_line(body); !line.empty(); line = take_request_line(body)) {
    if (proof.size() == max_proof_lines) {
      throw Error(Errc::malformed, cat("the proof has over ", max_proof_lines, " lines"));
    }
    proof.push_back(in_context("the proof", [&] { return to_digest(from_base64(line)); }));
  }
  return proof;
}

/// How both requests end.
std::string proof_and_checkpoint(const merkle::Proof& proof, const Note& checkpoint) {
  std::string lines;
  for (const Digest& node : proof) lines += cat(to_base64(node), "\n");
  return cat(lines, "\n", checkpoint.encode());
}

}  // namespace

AddCheckpoint AddCheckpoint::parse(std::string_view body) {
  constexpr std::string_view label = "old ";
  const std::string_view first = take_request_line(body);
  const auto size = first.starts_with(label) ? parse_decimal(first.substr(label.size())) : std::nullopt;
  if (!size) throw Error(Errc::malformed, "the request does not start with 'old' and a size");
  AddCheckpoint request{*size, take_proof_lines(body)};
  request.checkpoint = Note::parse(body);
  return request;
}

std::string AddCheckpoint::encode() const {
  return cat("old ", old_size, "\n", proof_and_checkpoint(proof, checkpoint));
}

SignSubtree SignSubtree::parse(std::string_view body) {
  const std::vector<std::string_view> words = split(take_request_line(body), ' ');
  const bool is_range = words.size() == 3 && words[0] == "subtree";
  const auto first = is_range ? parse_decimal(words[1]) : std::nullopt;
  const auto past_last = is_range ? parse_decimal(words[2]) : std::nullopt;
  if (!first || !past_last) throw Error(Errc::malformed, "the request does not start with 'subtree' and two indices");
  SignSubtree request{*first, *past_last};
  const std::string_view hash_line = take_request_line(body);
  request.hash = in_context("the subtree's hash", [&] { return to_digest(from_base64(hash_line)); });
  request.proof = take_proof_lines(body);
  request.checkpoint = Note::parse(body);
  return request;
}

std::string SignSubtree::encode() const {
  return cat("subtree ", start, " ", end, "\n", to_base64(hash), "\n", proof_and_checkpoint(proof, checkpoint));
}

std::string encode_subtree_answer(ByteView signature) { return cat(to_base64(signature), "\n"); }

Bytes parse_subtree_answer(std::string_view body, const VerifierKey& key) {
  return in_context("the subtree's signature", [&]() -> Bytes {
    if (!body.starts_with("\u2014 ")) return from_base64(trim(body));
    for (const NoteSignature& line : NoteSignature::parse_lines(body)) {
      std::optional<Cosignature> cosignature = Cosignature::decode(line.value);
      if (key.is_named_by(line) && cosignature && cosignature->timestamp == 0) return std::move(cosignature->signature);
    }
    throw Error(Errc::malformed, cat("no line is by ", key.name(), " with a timestamp of zero"));
  });
}

}  // namespace hybridpki::tlog
