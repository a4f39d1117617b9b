#include "ca/mtc_routes.hpp"

#include <atomic>
#include <thread>

#include "ca/folder_layout.hpp"
#include "ca/replies.hpp"
#include "hybridpki/base/sleep.hpp"
#include "hybridpki/tlog/entry_bundle.hpp"
#include "log/tile_routes.hpp"

namespace hybridpki::ca {
namespace {

/// An issuance log that cannot be opened does not keep the CA from serving its CRLs and its other certificates.
class ServedIssuanceLog {
 public:
  explicit ServedIssuanceLog(Authority authority)
      : authority_(std::move(authority)), thread_([this](const std::stop_token& stop) {
          do {
            publish();
          } while (sleep_unless_stopped(std::chrono::seconds(1), stop));
        }) {}

  log::IssuanceLog& log() const { return authority_.mtc_issuer().log(); }

  /// One that is not remembered waits for the cosigners. While they hang, few of the service's threads may.
  std::optional<Bytes> subtree(const std::string& path) {
    constexpr int most_waiting = 4;
    const auto leave = [](std::atomic<int>* count) { --*count; };
    const std::unique_ptr<std::atomic<int>, decltype(leave)> counted(&waiting_, leave);
    if (++waiting_ > most_waiting) throw Error(Errc::unavailable, "too many requests are waiting for the cosigners");
    return log().file(path);
  }

 private:
  void publish() {
    std::string problem;
    try {
      authority_.publish_landmarks();
    } catch (const std::exception& failure) {
      problem = failure.what();
    }
    if (problem.empty() == problem_.empty()) return;
    problem_ = problem;
    const std::string& name = authority_.config().name;
    authority_.resources().events.write(problem.empty() ? Severity::info : Severity::error,
                                        problem.empty()
                                            ? cat("the issuance log of ", name, " is published again")
                                            : cat("cannot publish the issuance log of ", name, ": ", problem));
  }

  Authority authority_;
  std::string problem_;
  std::atomic<int> waiting_ = 0;
  std::jthread thread_;
};

/// mtc-tlog, "Serving Issuance Logs". `read` gives any of a log's files, uncompressed.
void add_issuance_log_routes(net::Service& service, const std::string& log_path, const log::ReadTileFile& read) {
  const auto or_not_found = [](const std::optional<Bytes>& file, const auto& reply) -> net::Response {
    if (!file) return {404, "the log has no such file\n", {{"Cache-Control", "no-store"}}};
    return reply(std::string(text_of(*file)));
  };
  std::vector<net::Route> routes{log::immutable_route("tile", "application/octet-stream", read)};
  for (const std::string& name : {std::string("checkpoint"), std::string(mtc::Landmarks::path)}) {
    routes.push_back({"GET", cat("/", name), [=](const net::Request& /*request*/) {
                        return or_not_found(read(name), log::checkpoint_response);
                      }});
  }
  routes.push_back({"GET", "/subtrees/{rest...}", [=](const net::Request& request) {
                      return or_not_found(
                          read(cat("subtrees/", request.path_parameter("rest"))), [](const std::string& body) {
                            return cacheable_reply(body, "application/octet-stream", std::chrono::hours(1));
                          });
                    }});
  for (net::Route& route : routes) {
    route.path.insert(0, cat("/", log_path));
    service.routes.push_back(std::move(route));
  }
}

/// A log that was given up is served as it was last published. Its store may be damaged, and has no cosignatures.
std::optional<Bytes> file_of_earlier_log(const Path& folder, const std::string& path) {
  constexpr std::size_t largest_bundle = tlog::tile_width * (std::size_t{2} + UINT16_MAX);
  const bool is_bundle = tlog::Tile::parse_bundle_path(path, tlog::entry_bundle_folder).has_value();
  const bool is_known = is_bundle || path == "checkpoint" || path == mtc::Landmarks::path ||
                        tlog::Tile::parse_path(path) || mtc::parse_subtree_path(path);
  if (!is_known || !layout::is_present(folder / path)) return std::nullopt;
  Bytes file = read_file(folder / path, 2 * largest_bundle);
  if (is_bundle) file = net::gunzip(file, largest_bundle);
  return file;
}

}  // namespace

void add_mtc_routes(net::Service& service, const Authority& authority) {
  if (!authority.resources().mtc) return;
  const std::string prefix = cat("/", authority.mtc_issuer().log_path());
  if (std::any_of(service.routes.begin(), service.routes.end(),
                  [&](const net::Route& route) { return route.path.starts_with(prefix + "/"); })) {
    throw Error(Errc::invalid_argument,
                cat("two CAs have the Merkle Tree CA ID ", authority.mtc_issuer().log_id().ca.text()));
  }
  const auto served = std::make_shared<ServedIssuanceLog>(authority);
  add_issuance_log_routes(service, authority.mtc_issuer().log_path(),
                          [served](const std::string& path) -> std::optional<Bytes> {
                            if (path == "checkpoint") return to_bytes(bytes_of(served->log().checkpoint().encode()));
                            if (path == mtc::Landmarks::path) return to_bytes(bytes_of(served->log().landmarks()));
                            return mtc::parse_subtree_path(path) ? served->subtree(path) : served->log().file(path);
                          });
  const Path& published = authority.config().publish_dir;
  for (mtc::LogId earlier = authority.mtc_issuer().log_id(); !published.empty() && --earlier.number > 0;) {
    const std::string log_path = layout::issuance_log_path(earlier);
    if (!layout::is_present(published / log_path)) continue;
    add_issuance_log_routes(service, log_path, std::bind_front(file_of_earlier_log, published / log_path));
  }
}

}  // namespace hybridpki::ca
