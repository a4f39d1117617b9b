#include "hybridpki/tlog/witness_request.hpp"

#include "hybridpki/tlog/checkpoint.hpp"

namespace hybridpki::tlog {

AddCheckpoint AddCheckpoint::parse(std::string_view body) {
  constexpr std::string_view label = "old ";
  const auto next_line = [&body] {
    const std::size_t end = body.find('\n');
    if (end == std::string_view::npos) throw Error(Errc::malformed, "the request ends before its checkpoint");
    const std::string_view line = body.substr(0, end);
    body.remove_prefix(end + 1);
    return line;
  };
  const std::string_view first = next_line();
  const auto size = first.starts_with(label) ? parse_decimal(first.substr(label.size())) : std::nullopt;
  if (!size) throw Error(Errc::malformed, "the request does not start with 'old' and a size");
  AddCheckpoint request{*size};
  for (std::string_view line = next_line(); !line.empty(); line = next_line()) {
    if (request.proof.size() == max_proof_lines) {
      throw Error(Errc::malformed, cat("the proof has over ", max_proof_lines, " lines"));
    }
    request.proof.push_back(in_context("the proof", [&] { return to_digest(from_base64(line)); }));
  }
  request.checkpoint = Note::parse(body);
  return request;
}

std::string AddCheckpoint::encode() const {
  std::string body = cat("old ", old_size, "\n");
  for (const Digest& node : proof) body += cat(to_base64(node), "\n");
  return cat(body, "\n", checkpoint.encode());
}

}  // namespace hybridpki::tlog
