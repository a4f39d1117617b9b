#pragma once

#include "hybridpki/net/gzip.hpp"
#include "hybridpki/net/service.hpp"
#include "hybridpki/tlog/tile.hpp"

/// The read side of c2sp.org/tlog-tiles, for a log of any kind.
namespace hybridpki::log {

/// Gives the uncompressed file at a path such as "tile/0/000", if the log has it.
using ReadTileFile = std::function<std::optional<Bytes>(const std::string& path)>;

inline net::Response checkpoint_response(std::string checkpoint) {
  return {200, std::move(checkpoint), {{"Content-Type", "text/plain; charset=utf-8"}, {"Cache-Control", "no-cache"}}};
}

/// RFC 9110 12.5.3: a client that says nothing takes any coding.
inline bool takes_gzipped_bundles(const net::Request& request) {
  if (net::header_lines(request.headers, "Accept-Encoding").empty()) return true;
  for (const std::string_view member : net::header_members(request.headers, "Accept-Encoding")) {
    const std::vector<std::string_view> parts = split(member, ';');
    const std::string coding = to_lower(trim(parts.front()));
    if (coding != "gzip" && coding != "*") continue;
    const bool has_zero_weight = parts.size() > 1 && parts[1].find_first_of("123456789") == std::string_view::npos;
    return !has_zero_weight;
  }
  return false;
}

/// Serves the files under `folder`, which never change.
inline net::Route immutable_route(const std::string& folder, const std::string& content_type,
                                  const ReadTileFile& read) {
  return {"GET", cat("/", folder, "/{rest...}"), [=](const net::Request& request) -> net::Response {
            const std::string path = cat(folder, "/", request.path_parameter("rest"));
            const std::optional<Bytes> file = read(path);
            // It may exist in a moment, so no cache should remember this.
            if (!file) return {404, "the log has no such file\n", {{"Cache-Control", "no-store"}}};
            net::Headers headers{{"Content-Type", content_type}, {"Cache-Control", "max-age=31536000, immutable"}};
            const bool is_bundle = folder == "tile" && !tlog::Tile::parse_path(path);
            if (is_bundle) headers.emplace_back("Vary", "Accept-Encoding");
            if (!is_bundle || !takes_gzipped_bundles(request)) return {200, std::string(text_of(*file)), headers};
            headers.emplace_back("Content-Encoding", "gzip");
            return {200, std::string(text_of(net::gzip(*file))), headers};
          }};
}

/// /checkpoint, and the tiles and bundles under /tile.
inline std::vector<net::Route> tile_routes(const std::function<std::string()>& checkpoint, const ReadTileFile& read) {
  return {{"GET", "/checkpoint", [=](const net::Request& /*request*/) { return checkpoint_response(checkpoint()); }},
          immutable_route("tile", "application/octet-stream", read)};
}

}  // namespace hybridpki::log
