#include "hybridpki/log/service.hpp"

#include <set>

#include "hybridpki/ct/json.hpp"
#include "log/gathering.hpp"
#include "log/pages.hpp"
#include "log/served_path.hpp"
#include "log/tile_routes.hpp"
#include "web/page.hpp"

namespace hybridpki::log {
namespace {

using net::Request;
using net::Response;

Response plain(unsigned status, std::string_view message) { return {status, cat(printable(message), "\n")}; }
Response json(const Json& body) { return net::json_response(dump_json(body)); }

/// Gives a parameter to `parse`. Whatever is wrong with it is the client's fault.
template <class Parse>
auto parameter(const Request& request, std::string_view name, const Parse& parse) {
  try {
    const std::optional<std::string> value = request.parameter(name);
    if (!value) throw Error(Errc::malformed, "it is missing");
    return parse(*value);
  } catch (const Error& error) {
    throw Error(Errc::invalid_argument, cat("the parameter '", name, "': ", error.what()));
  }
}

std::uint64_t number(const Request& request, std::string_view name) {
  return parameter(request, name, [](const std::string& text) {
    if (const auto value = parse_integer<std::uint64_t>(text)) return *value;
    throw Error(Errc::malformed, "it is not a whole number from 0 to 2^64-1");
  });
}

Response get_sth(const Log& log, const Request& /*request*/) {
  return json(ct::as_json(log.head(), log.key().suite()));
}

Response get_sth_consistency(const Log& log, const Request& request) {
  return json({{"consistency", ct::as_json(log.consistency(number(request, "first"), number(request, "second")))}});
}

Response get_proof_by_hash(const Log& log, const Request& request) {
  const Digest leaf_hash = parameter(request, "hash", [](std::string text) {
    // A '+' that the client did not escape has become a space.
    std::replace(text.begin(), text.end(), ' ', '+');
    return to_digest(from_base64(text));
  });
  const std::optional<Inclusion> found = log.inclusion(leaf_hash, number(request, "tree_size"));
  if (!found) return plain(404, "the tree of that size has no leaf with that hash");
  return json({{"leaf_index", found->index}, {"audit_path", ct::as_json(found->path)}});
}

/// Written without a JSON tree, since this is most of a log's traffic. Base64 needs no escapes.
Response get_entries(const Log& log, const Request& request) {
  const std::vector<ct::LogEntry> page = log.entries(number(request, "start"), number(request, "end"));
  std::size_t size = 0;
  for (const ct::LogEntry& entry : page) size += (entry.leaf_input.size() + entry.extra_data.size()) * 4 / 3 + 64;
  std::string body = R"({"entries":[)";
  body.reserve(size);
  for (const ct::LogEntry& entry : page) {
    append_base64(body.append(R"({"leaf_input":")"), entry.leaf_input);
    append_base64(body.append(R"(","extra_data":")"), entry.extra_data);
    body += &entry == &page.back() ? R"("}]})" : R"("},)";
  }
  return net::json_response(std::move(body));
}

Response get_roots(const Log& log, const Request& /*request*/) {
  Json roots = Json::array();
  for (const Certificate& root : log.roots()) roots.push_back(to_base64(root.der()));
  return json({{"certificates", roots}});
}

Response get_entry_and_proof(const Log& log, const Request& request) {
  const std::uint64_t index = number(request, "leaf_index");
  const merkle::Proof path = log.audit_path(index, number(request, "tree_size"));
  Json body = ct::as_json(log.entries(index, index).front());
  body["audit_path"] = ct::as_json(path);
  return json(body);
}

net::Route read_route(const Log& log, std::string_view name, Response (*answer)(const Log&, const Request&)) {
  return {"GET", cat("/ct/v1/", name), [&log, answer](const Request& request) {
            try {
              return answer(log, request);
            } catch (const Halt& halt) {
              return plain(503, halt.what());
            } catch (const Error& error) {
              if (error.code() != Errc::invalid_argument) throw;
              return plain(400, error.what());
            }
          }};
}

/// RFC 6962 section 4.1. Written without a JSON tree, like get-entries.
Response sct_reply(const ct::Sct& sct) {
  std::string body;
  body.reserve(256);
  append_base64(body.append(R"({"sct_version":0,"id":")"), sct.log_id);
  body.append(R"(","timestamp":)").append(std::to_string(sct.timestamp));
  append_base64(body.append(R"(,"extensions":")"), sct.extensions);
  append_base64(body.append(R"(","signature":")"), sct.signature.encode());
  body += R"("})";
  return net::json_response(std::move(body));
}

net::Route add_route(Log& log, std::string_view name, ct::EntryType type) {
  return {"POST", cat("/ct/v1/", name), [&log, type](const Request& request, const net::Reply& reply) {
            const auto done = [reply](Log::Receipt receipt) {
              reply([receipt = std::move(receipt)] {
                try {
                  return sct_reply(receipt());
                } catch (const Halt& halt) {
                  return plain(503, halt.what());
                } catch (const Error& error) {
                  if (error.code() != Errc::refused) throw;
                  return plain(403, error.what());
                }
              });
            };
            const auto refuse = [reply](const Error& error) {
              reply([error] { return plain(error.code() == Errc::unavailable ? 503 : 400, error.what()); });
            };
            try {
              submit_with_others(log, {read_chain_request(request.body), type, done}, refuse);
            } catch (const Error& error) {
              refuse(error);
            }
          }};
}

void report(const Log& log, net::Metrics& out, const std::string& labels) {
  const Status status = log.status();
  out.gauge("log_healthy", "Whether the log could commit when it last tried.", status.problem.empty() ? 1 : 0, labels);
  out.gauge("log_tree_size", "Entries under the latest head.", status.head.size, labels);
  out.gauge("log_head_timestamp_seconds", "When the latest head was signed.", status.head.timestamp / 1000, labels);
  out.gauge("log_queue_length", "Submissions that wait for a commit.", status.queued, labels);
  out.counter("log_entries_added_total", "Entries that this process added.", status.added, labels);
  out.counter("log_duplicates_total", "Submissions that were already in the log.", status.duplicates, labels);
  out.counter("log_commits_total", "Heads that this process committed.", status.commits, labels);
  out.counter("log_commit_seconds_total", "Time spent on those commits.", status.commit_seconds, labels);
  out.counter("log_failures_total", "Attempts to commit or to read the head that failed.", status.failures, labels);
  if (!log.options().tiles || !log.options().tiles->publishing.is_wanted()) return;
  const PublishingStatus& publishing = status.publishing;
  out.gauge("log_publishing_healthy", "Whether the last round of publishing worked.",
            publishing.problem.empty() ? 1 : 0, labels);
  out.gauge("log_published_size", "Entries under the last published checkpoint.", publishing.size, labels);
  out.gauge("log_witness_cosignatures", "Witnesses that cosigned the last checkpoint.", publishing.cosignatures,
            labels);
}

std::vector<net::Route> routes_of(Log& log) {
  std::vector<net::Route> routes{add_route(log, "add-chain", ct::EntryType::x509),
                                 add_route(log, "add-pre-chain", ct::EntryType::precert),
                                 read_route(log, "get-sth", get_sth),
                                 read_route(log, "get-sth-consistency", get_sth_consistency),
                                 read_route(log, "get-proof-by-hash", get_proof_by_hash),
                                 read_route(log, "get-entries", get_entries),
                                 read_route(log, "get-roots", get_roots),
                                 read_route(log, "get-entry-and-proof", get_entry_and_proof),
                                 log_page_route(log),
                                 web::slash_route()};
  if (!log.options().tiles) return routes;
  const ReadTileFile read = [&log](const std::string& path) { return log.tile_file(path); };
  for (net::Route& route : tile_routes([&log] { return log.checkpoint().encode(); }, read))
    routes.push_back(std::move(route));
  routes.push_back(immutable_route("issuer", "application/pkix-cert", read));
  return routes;
}

/// The shard's prefix, which goes into the paths of routes and into a label.
std::string shard_path(const Shard& shard) {
  std::string path = served_path(shard.prefix);
  if (path.find_first_of("{}\"\\") != std::string::npos) {
    throw Error(Errc::invalid_argument, cat("the prefix '", path, "' has a brace, quote or backslash"));
  }
  return path;
}

/// Two trees under one key, or under one origin, are a fork to whoever sees both.
void require_distinct_logs(const std::vector<Shard>& shards) {
  std::set<Digest> ids;
  std::set<std::string> origins;
  for (const Shard& shard : shards) {
    if (!ids.insert(shard.log.key().id()).second) {
      throw Error(Errc::invalid_argument, "two logs have the same key; make the newer one again, without --key");
    }
    const std::optional<TileOptions>& tiles = shard.log.options().tiles;
    if (tiles && !origins.insert(tiles->origin).second) {
      throw Error(Errc::invalid_argument,
                  cat("two logs have the origin ", tiles->origin, "; make the newer one again, with its own"));
    }
  }
}

net::Route shard_health_route(const Log& log) {
  return {"GET", "/healthz", [&log](const Request& /*request*/) {
            const std::string problem = log.status().problem;
            return problem.empty() ? plain(200, "ok") : plain(503, problem);
          }};
}

}  // namespace

std::vector<Bytes> read_chain_request(std::string_view body) {
  const Json document = parse_json(body);
  std::vector<Bytes> chain;
  for (const JsonView& item : JsonView(document)["chain"].items()) chain.push_back(item.parse(from_wrapped_base64));
  return chain;
}

net::Service service(Log& log, std::string_view prefix) {
  const std::string path = served_path(prefix);
  std::vector<net::Route> routes = routes_of(log);
  if (!path.empty()) routes.push_back(shards_page_route({{log, path}}));
  return {.routes = std::move(routes),
          .prefixes = {path},
          .health = [&log] { return log.status().problem; },
          .metrics = [&log](net::Metrics& out) { report(log, out, ""); },
          .events = log.options().events,
          .host_required = true};
}

net::Service service(const std::vector<Shard>& shards) {
  if (shards.empty()) throw Error(Errc::invalid_argument, "there is no log to serve");
  if (shards.size() == 1) return service(shards.front().log, shards.front().prefix);
  net::Service all{.events = shards.front().log.options().events, .host_required = true};
  require_distinct_logs(shards);
  std::set<std::string> paths;
  std::vector<Shard> listed;
  for (const Shard& shard : shards) {
    const std::string path = shard_path(shard);
    if (!paths.insert(path).second) {
      throw Error(Errc::invalid_argument, cat("two logs have the prefix '", path, "'; give each its own in log.json"));
    }
    listed.push_back({shard.log, path});
    std::vector<net::Route> routes = routes_of(shard.log);
    if (!path.empty()) routes.push_back(shard_health_route(shard.log));
    for (net::Route& route : routes) {
      route.path.insert(0, path);
      all.routes.push_back(std::move(route));
    }
  }
  if (!paths.contains("")) all.routes.push_back(shards_page_route(std::move(listed)));
  all.health = [shards] {
    std::vector<std::string> problems;
    for (const Shard& shard : shards) {
      const std::string problem = shard.log.status().problem;
      if (!problem.empty()) problems.push_back(cat(shard_path(shard), ": ", problem));
    }
    return join(problems, "\n");
  };
  all.metrics = [shards](net::Metrics& out) {
    for (const Shard& shard : shards) report(shard.log, out, cat("shard=\"", shard_path(shard), "\""));
  };
  return all;
}

}  // namespace hybridpki::log
