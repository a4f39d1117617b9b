#include <condition_variable>
#include <mutex>
#include <set>

#include "log/pages.hpp"
#include "log/tile_routes.hpp"
#include "log/witness_record.hpp"

namespace hybridpki::log {
namespace {

/// Whatever goes wrong in reading a request is the client's fault.
template <class Parse>
auto parse_witness_request(const Parse& parse) {
  try {
    return parse();
  } catch (const Error& error) {
    throw WitnessRefusal(WitnessRefusal::Cause::bad_request, error.what());
  }
}

/// For the two requests that end with a checkpoint.
template <class Parsed>
Parsed parse_with_checkpoint(const net::Request& request) {
  return parse_witness_request([&] {
    Parsed parsed = Parsed::parse(request.body);
    tlog::Checkpoint::parse(parsed.checkpoint.text);
    return parsed;
  });
}

net::Response answer_add_checkpoint(const Witness& witness, const net::Request& request) {
  const auto cosignature = witness.add_checkpoint(parse_with_checkpoint<tlog::AddCheckpoint>(request));
  return {200, cosignature ? cosignature->encode() : ""};
}

net::Response answer_sign_subtree(const Witness& witness, const net::Request& request) {
  return {200, tlog::encode_subtree_answer(witness.sign_subtree(parse_with_checkpoint<tlog::SignSubtree>(request)))};
}

// tlog-mirror, "add-entries".
net::Response answer_add_entries(const Witness& witness, const net::Request& request) {
  const std::string coding = to_lower(net::header(request.headers, "Content-Encoding"));
  net::Headers headers{{"Accept-Encoding", "gzip"}};
  const bool is_gzipped = coding == "gzip";
  if (!is_gzipped && !coding.empty() && coding != "identity") return {415, "send it with gzip or no coding\n", headers};
  const UploadAnswer answer = witness.add_entries(parse_witness_request([&] {
    const ByteView body = bytes_of(request.body);
    return is_gzipped ? tlog::AddEntries::parse(net::gunzip(body, max_upload_size)) : tlog::AddEntries::parse(body);
  }));
  if (answer.cosignature) return {200, answer.cosignature->encode(), headers};
  headers.emplace_back("Content-Type", "text/x.tlog.mirror-info");
  return {answer.is_conflict ? 409U : 202U, answer.info.encode(), headers};
}

net::Response answer_witnessed_checkpoint(const Witness& witness, const net::Request& request) {
  for (const WitnessedLog& known : witness.config().logs) {
    if (origin_hash(known.origin) != request.path_parameter("log")) continue;
    if (const auto checkpoint = witness.latest(known.origin)) return checkpoint_response(checkpoint->encode());
  }
  return {404, "the witness has cosigned nothing for that log\n", {{"Cache-Control", "no-store"}}};
}

net::Response answer_witness_key(const Witness& witness, const net::Request& /*request*/) {
  return {200, cat(witness.key().encode(), "\n")};
}

net::Handler witness_handler(const Witness& witness, net::Response (*answer)(const Witness&, const net::Request&)) {
  return [&witness, answer](const net::Request& request) -> net::Response {
    try {
      return answer(witness, request);
    } catch (const WitnessRefusal& refusal) {
      const auto status = static_cast<unsigned>(refusal.cause());
      if (refusal.cause() != WitnessRefusal::Cause::wrong_old_size) {
        return {status, cat(printable(refusal.what()), "\n")};
      }
      return {status, cat(refusal.size(), "\n"), {{"Content-Type", "text/x.tlog.size"}}};
    }
  };
}

/// A small body may expand to `max_upload_size`, so only a few uploads are worked on at once.
net::Handler few_uploads_at_once(net::Handler handler) {
  constexpr std::ptrdiff_t most_uploads = 4;
  struct Turns {
    std::mutex mutex;
    std::condition_variable returned;
    std::ptrdiff_t taken = 0;
  };
  return [turns = std::make_shared<Turns>(), upload = std::move(handler)](const net::Request& request) {
    const auto give_back = [](Turns* held) {
      const std::lock_guard lock(held->mutex);
      --held->taken;
      held->returned.notify_one();
    };
    {
      std::unique_lock lock(turns->mutex);
      if (!turns->returned.wait_for(lock, witness_lock_patience, [&] { return turns->taken < most_uploads; })) {
        throw Error(Errc::unavailable, "too many uploads are waiting");
      }
      ++turns->taken;
    }
    const std::unique_ptr<Turns, decltype(give_back)> turn(turns.get(), give_back);
    return upload(request);
  };
}

std::set<std::string> mirrored_origins(const Witness& witness) {
  std::set<std::string> origins;
  if (witness.config().role != WitnessRole::mirror) return origins;
  for (const WitnessedLog& known : witness.config().logs) origins.insert(known.origin);
  return origins;
}

void add_mirror_routes(const Witness& witness, std::vector<net::Route>& routes) {
  routes.push_back({"POST", "/add-entries", few_uploads_at_once(witness_handler(witness, answer_add_entries))});
  for (const std::string& origin : mirrored_origins(witness)) {
    routes.push_back(immutable_route("tile", "application/octet-stream", [&witness, origin](const std::string& path) {
      return witness.mirrored_file(origin, path);
    }));
    routes.back().path.insert(0, cat("/", origin_hash(origin)));
  }
}

/// Anyone can read it, so it names no file.
std::string mirror_health(const Witness& witness) {
  for (const std::string& origin : mirrored_origins(witness)) {
    try {
      witness.latest(origin);
    } catch (const Error&) {
      return cat("the mirror cannot serve all that it has cosigned of ", printable(origin));
    }
  }
  return "";
}

}  // namespace

net::Service service(const Witness& witness) {
  std::vector<net::Route> routes{{"POST", "/add-checkpoint", witness_handler(witness, answer_add_checkpoint)},
                                 {"POST", "/sign-subtree", witness_handler(witness, answer_sign_subtree)},
                                 {"GET", "/{log}/checkpoint", witness_handler(witness, answer_witnessed_checkpoint)},
                                 {"GET", "/witness.vkey", witness_handler(witness, answer_witness_key)},
                                 witness_page_route(witness)};
  if (witness.config().role == WitnessRole::mirror) add_mirror_routes(witness, routes);
  return {.routes = std::move(routes),
          .health = [&witness] { return mirror_health(witness); },
          .metrics =
              [&witness](net::Metrics& out) {
                out.gauge("witness_log_keys", "Keys of logs that the witness trusts.", witness.config().logs.size());
              },
          .events = witness.events(),
          .host_required = true,
          .rate_limits = witness.config().rate_limits};
}

}  // namespace hybridpki::log
