#include "hybridpki/tlog/checkpoint.hpp"

namespace hybridpki::tlog {

std::optional<std::uint64_t> parse_decimal(std::string_view text) {
  if (text.size() > 1 && text.front() == '0') return std::nullopt;
  return parse_integer<std::uint64_t>(text);
}

Checkpoint Checkpoint::parse(std::string_view text) {
  return in_context("malformed checkpoint", [&] {
    if (!text.ends_with('\n')) throw Error(Errc::malformed, "its last line does not end");
    const std::vector<std::string_view> lines = split(text.substr(0, text.size() - 1), '\n');
    if (lines.size() < 3) throw Error(Errc::malformed, "it needs an origin, a size and a root hash");
    if (std::find(lines.begin(), lines.end(), "") != lines.end()) throw Error(Errc::malformed, "a line is empty");
    const std::optional<std::uint64_t> tree_size = parse_decimal(lines[1]);
    if (!tree_size) throw Error(Errc::malformed, "its size is not a plain decimal number");
    return Checkpoint{
        std::string(lines[0]), *tree_size, to_digest(from_base64(lines[2])), {lines.begin() + 3, lines.end()}};
  });
}

std::string Checkpoint::text() const {
  std::string out = cat(origin, "\n", size, "\n", to_base64(root), "\n");
  for (const std::string& line : extensions) out.append(line).push_back('\n');
  return out;
}

}  // namespace hybridpki::tlog
