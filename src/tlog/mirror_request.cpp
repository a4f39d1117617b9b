#include "hybridpki/tlog/mirror_request.hpp"

#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "hybridpki/tlog/tile.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::tlog {
namespace {

constexpr std::string_view upload_cut_short = "the request ends before its first package";

/// The origin and the ticket are written as entries are.
Bytes take_upload_field(ByteView& body) {
  std::optional<std::vector<Bytes>> field = take_entries(body, 1);
  if (!field) throw Error(Errc::malformed, std::string(upload_cut_short));
  return std::move(field->front());
}

std::uint64_t take_upload_index(ByteView& body) {
  std::uint64_t index = 0;
  if (body.size() < sizeof index) throw Error(Errc::malformed, std::string(upload_cut_short));
  for (const std::uint8_t byte : body.first(sizeof index)) index = index << 8 | byte;
  body = body.subspan(sizeof index);
  return index;
}

/// Empty if it is cut short.
std::optional<EntryPackage> take_entry_package(ByteView& body, std::size_t entry_count) {
  std::optional<std::vector<Bytes>> entries = take_entries(body, entry_count);
  if (!entries || body.empty()) return std::nullopt;
  const std::size_t hash_count = body.front();
  if (hash_count > max_proof_lines) throw Error(Errc::malformed, cat("a proof has over ", max_proof_lines, " hashes"));
  body = body.subspan(1);
  if (body.size() < hash_count * sizeof(Digest)) return std::nullopt;
  EntryPackage package{*std::move(entries), {}};
  for (; package.proof.size() < hash_count; body = body.subspan(sizeof(Digest))) {
    package.proof.push_back(to_digest(body.first(sizeof(Digest))));
  }
  return package;
}

}  // namespace

AddEntries::Place AddEntries::place(std::size_t package) const {
  const std::uint64_t bundle_start = (start / tile_width + package) * tile_width;
  return {bundle_start, std::max(start, bundle_start),
          bundle_start + std::min<std::uint64_t>(tile_width, end - bundle_start)};
}

bool AddEntries::is_complete() const { return (packages.empty() ? start : place(packages.size() - 1).end) == end; }

AddEntries AddEntries::parse(ByteView body) {
  AddEntries request;
  request.origin = text_of(take_upload_field(body));
  request.start = take_upload_index(body);
  request.end = take_upload_index(body);
  request.ticket = take_upload_field(body);
  if (request.start > request.end) throw Error(Errc::malformed, "the upload starts after its end");
  while (!request.is_complete()) {
    if (request.packages.size() == max_entry_packages) return request;
    const Place next = request.place(request.packages.size());
    std::optional<EntryPackage> package = take_entry_package(body, next.end - next.start);
    // "Processing": the mirror discards any partial bytes after the last package.
    if (!package) return request;
    request.packages.push_back(*std::move(package));
  }
  if (!body.empty()) throw Error(Errc::malformed, "the request goes on after its last package");
  return request;
}

Bytes AddEntries::encode() const {
  Bytes body;
  append_entry(body, bytes_of(origin));
  append_big_endian(body, start, sizeof start);
  append_big_endian(body, end, sizeof end);
  append_entry(body, ticket);
  for (const EntryPackage& package : packages) {
    for (const Bytes& entry : package.entries) append_entry(body, entry);
    append_big_endian(body, package.proof.size(), 1);
    append(body, encode_hash_tile(package.proof));
  }
  return body;
}

MirrorInfo MirrorInfo::parse(std::string_view body) {
  return in_context("malformed mirror info", [&] {
    const std::vector<std::string_view> lines = split(body, '\n');
    if (lines.size() != 4 || !lines.back().empty()) throw Error(Errc::malformed, "it does not have three lines");
    const std::optional<std::uint64_t> size = parse_decimal(lines[0]);
    const std::optional<std::uint64_t> next = parse_decimal(lines[1]);
    if (!size || !next) throw Error(Errc::malformed, "a size is not a plain decimal number");
    MirrorInfo info{*size, *next, from_base64(lines[2])};
    if (info.ticket.size() > max_entry_size) throw Error(Errc::malformed, "its ticket is too large to send back");
    return info;
  });
}

std::string MirrorInfo::encode() const { return cat(pending_size, "\n", next_entry, "\n", to_base64(ticket), "\n"); }

}  // namespace hybridpki::tlog
