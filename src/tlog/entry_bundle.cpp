#include "hybridpki/tlog/entry_bundle.hpp"

#include "hybridpki/base/text.hpp"

namespace hybridpki::tlog {
namespace {

constexpr std::size_t entry_length_size = 2;

}  // namespace

void append_entry(Bytes& bundle, ByteView entry) {
  if (entry.size() > max_entry_size) {
    throw Error(Errc::invalid_argument, cat("an entry has at most ", max_entry_size, " bytes, not ", entry.size()));
  }
  append_big_endian(bundle, entry.size(), entry_length_size);
  append(bundle, entry);
}

std::optional<std::vector<Bytes>> take_entries(ByteView& input, std::size_t count) {
  std::vector<Bytes> entries;
  ByteView rest = input;
  while (entries.size() < count) {
    if (rest.size() < entry_length_size) return std::nullopt;
    const std::size_t length = std::size_t{rest[0]} << 8 | rest[1];
    rest = rest.subspan(entry_length_size);
    if (rest.size() < length) return std::nullopt;
    entries.push_back(to_bytes(rest.first(length)));
    rest = rest.subspan(length);
  }
  input = rest;
  return entries;
}

std::vector<Bytes> decode_entry_bundle(ByteView file, unsigned width) {
  std::optional<std::vector<Bytes>> entries = take_entries(file, width);
  if (!entries) throw Error(Errc::malformed, cat("the bundle has fewer than ", width, " entries"));
  if (!file.empty()) throw Error(Errc::malformed, cat("the bundle has more than ", width, " entries"));
  return *std::move(entries);
}

}  // namespace hybridpki::tlog
