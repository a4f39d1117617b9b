#include "ca/mtc_routes.hpp"

#include <thread>

#include "ca/replies.hpp"
#include "hybridpki/base/sleep.hpp"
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
  std::jthread thread_;
};

net::Response subtree_reply(const log::IssuanceLog& issuance_log, const net::Request& request) {
  const std::optional<Bytes> file = issuance_log.file(cat("subtrees/", request.path_parameter("rest")));
  if (!file) return {404, "no active landmark has that subtree\n", {{"Cache-Control", "no-store"}}};
  return cacheable_reply(std::string(text_of(*file)), "application/octet-stream", std::chrono::hours(1));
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
  std::vector<net::Route> routes =
      log::tile_routes([served] { return served->log().checkpoint().encode(); },
                       [served](const std::string& path) { return served->log().file(path); });
  routes.push_back({"GET", cat("/", mtc::Landmarks::path), [served](const net::Request& /*request*/) {
                      return log::checkpoint_response(served->log().landmarks());
                    }});
  routes.push_back({"GET", "/subtrees/{rest...}",
                    [served](const net::Request& request) { return subtree_reply(served->log(), request); }});
  for (net::Route& route : routes) {
    route.path.insert(0, prefix);
    service.routes.push_back(std::move(route));
  }
}

}  // namespace hybridpki::ca
