#include "hybridpki/log/client.hpp"

#include <future>
#include <set>

#include "hybridpki/ct/json.hpp"
#include "log/retry.hpp"

namespace hybridpki::log {
namespace {

std::string status_text(const net::Response& response) {
  return cat("HTTP status ", response.status, ": ", trim(std::string_view(response.body).substr(0, 300)));
}

/// What precedes /ct/v1, in a URL that may have been copied with it, or with an endpoint too.
std::string log_prefix(const std::string& typed) {
  std::string prefix = url::trimmed(trim(typed));
  for (const std::string_view end : {"/ct/v1", "/ct/v1/get-sth", "/ct/v1/add-chain", "/ct/v1/add-pre-chain"}) {
    if (prefix.ends_with(end)) return url::trimmed(prefix.substr(0, prefix.size() - end.size()));
  }
  return prefix;
}

/// How a log says that it has no such tree size, entry or leaf. The specifications name no status.
bool says_not_here(const net::Response& response) { return response.status == 400 || response.status == 404; }

bool says_try_again(const net::Response& response) {
  return response.status >= 500 || response.status == 429 || response.status == 408;
}

/// Gives the JSON of a 200 reply to `read`.
template <class Read>
auto read_reply(const std::string& url, const net::Response& response, const Read& read) {
  if (says_not_here(response)) throw LateAnswer(cat(url::shown(url), ": ", status_text(response)));
  if (response.status != 200) throw Error(Errc::refused, cat(url::shown(url), ": ", status_text(response)));
  try {
    const Json document = parse_json(response.body);
    return read(JsonView(document));
  } catch (const Error& error) {
    throw BadAnswer(cat(url::shown(url), " gave a malformed reply: ", error.what()));
  }
}

}  // namespace

Client::Client(const std::string& url, ct::LogKey key, ClientOptions options)
    : url_(log_prefix(url)), key_(std::move(key)), options_(std::move(options)), http_(options_.http) {}

bool Client::is_future(ct::Timestamp timestamp) const {
  return timestamp > ct::to_timestamp(options_.clock() + clock_tolerance);
}

net::Response Client::exchange(const std::string& path, const std::string& body) const {
  const std::string target = cat(url_, "/ct/v1/", path);
  for (Backoff backoff(options_);;) {
    std::string problem;
    std::chrono::seconds asked(0);
    try {
      net::Response response = body.empty() ? http_.get(target) : http_.post(target, body);
      if (!says_try_again(response)) return response;
      problem = cat(url::shown(target), ": ", status_text(response));
      asked = net::retry_after(response, to_seconds(options_.clock()));
    } catch (const Error& error) {
      if (error.code() != Errc::unavailable) throw;
      problem = error.what();
    }
    if (!backoff.wait(problem, asked)) throw Error(Errc::unavailable, problem);
  }
}

ct::Sct Client::submit(const std::vector<Certificate>& chain) const {
  if (chain.empty()) throw Error(Errc::invalid_argument, "the chain is empty");
  const bool precertificate = ct::is_precertificate(chain.front());
  // The log may be sent a chain without its root, but a precertificate's SCT cannot be checked without its CA.
  std::vector<Certificate> whole = chain;
  if (precertificate && (chain.size() == 1 || (chain.size() == 2 && ct::is_precertificate_signer(chain[1])))) {
    whole.push_back(issuing_order(chain.back(), roots()).back());
  }
  const ct::Entry entry = ct::entry_for(whole, key_.suite());

  Json request;
  for (const Certificate& certificate : chain) request["chain"].push_back(to_base64(certificate.der()));
  ct::Sct sct =
      read_reply(url_, exchange(precertificate ? "add-pre-chain" : "add-chain", dump_json(request)), ct::sct_from_json);
  if (sct.version != ct::v1)
    throw Error(Errc::refused, cat(url::shown(url_), " gave an SCT of a later version, which cannot be checked"));
  if (!sct.is_from(key_))
    throw Error(Errc::refused, cat(url::shown(url_), " gave an SCT with another log's ID; is the key this log's?"));
  if (!sct.verify(key_, entry))
    throw Error(Errc::refused, cat(url::shown(url_), " gave an SCT whose signature does not verify"));
  if (is_future(sct.timestamp))
    throw Error(Errc::refused, cat(url::shown(url_), " gave an SCT that is dated in the future"));
  return sct;
}

ct::TreeHead Client::head() const {
  ct::TreeHead head = read_reply(url_, exchange("get-sth"), ct::tree_head_from_json);
  if (!head.verify(key_))
    throw Error(Errc::refused, cat(url::shown(url_), " gave a head that does not verify; is the key this log's?"));
  return head;
}

std::vector<Certificate> Client::roots() const {
  return read_reply(url_, exchange("get-roots"), [](const JsonView& json) {
    std::vector<Certificate> roots;
    for (const JsonView& item : json["certificates"].items()) roots.emplace_back(item.base64());
    return roots;
  });
}

merkle::Proof Client::consistency(std::uint64_t first, std::uint64_t second) const {
  if (first == 0 || first == second) return {};  // Logs differ on whether they answer these.
  return read_reply(url_, exchange(cat("get-sth-consistency?first=", first, "&second=", second)),
                    [](const JsonView& json) { return ct::digests_from_json(json, "consistency"); });
}

std::optional<Inclusion> Client::inclusion(const Digest& leaf_hash, std::uint64_t size) const {
  const net::Response response =
      exchange(cat("get-proof-by-hash?hash=", url::escape(to_base64(leaf_hash)), "&tree_size=", size));
  if (says_not_here(response)) return std::nullopt;
  return read_reply(url_, response, [](const JsonView& json) {
    return Inclusion{json["leaf_index"].number(), ct::digests_from_json(json, "audit_path")};
  });
}

std::vector<ct::LogEntry> Client::entries(std::uint64_t start, std::uint64_t end) const {
  std::vector<ct::LogEntry> page;
  read_reply(url_, exchange(cat("get-entries?start=", start, "&end=", end)), [&](const JsonView& json) {
    if (!json.has("entries")) return;
    for (const JsonView& item : json["entries"].items()) page.push_back(ct::log_entry_from_json(item));
    json["entries"].expect(page.empty() || page.size() - 1 <= end - start, "has more than was asked for");
  });
  if (page.empty()) throw LateAnswer(cat(url::shown(url_), ": the page from entry ", start, " is empty"));
  return page;
}

std::vector<ct::LogEntry> Client::await_entries(std::uint64_t start, std::uint64_t end) const {
  return with_retries(*this, [&] { return entries(start, end); });
}

Logging logging(std::vector<Client> logs, std::size_t needed, std::vector<Certificate> issuers) {
  std::set<Digest> seen;
  std::erase_if(logs, [&](const Client& log) { return !seen.insert(log.key().id()).second; });
  if (needed == 0 || needed > logs.size()) {
    throw Error(Errc::invalid_argument, cat(needed, " SCTs cannot be had from ", logs.size(), " distinct logs"));
  }
  const bool any_rfc6962 =
      std::any_of(logs.begin(), logs.end(), [](const Client& log) { return log.key().suite() == ct::Suite::rfc6962; });
  return {any_rfc6962 ? ct::Suite::rfc6962 : ct::Suite::sm,
          [logs = std::move(logs), needed, issuers = std::move(issuers)](const Certificate& precertificate) {
            std::vector<Certificate> chain{precertificate};
            chain.insert(chain.end(), issuers.begin(), issuers.end());
            std::vector<std::future<ct::Sct>> replies;
            replies.reserve(logs.size());
            for (const Client& log : logs)
              replies.push_back(std::async(std::launch::async, [&] { return log.submit(chain); }));
            std::vector<ct::Sct> scts;
            std::vector<std::string> problems;
            for (std::size_t i = 0; i < logs.size(); ++i) {
              try {
                scts.push_back(replies[i].get());
              } catch (const Error& error) {
                logs[i].options().events.write(Severity::warning, problems.emplace_back(error.what()));
              }
            }
            if (scts.size() >= needed) return scts;
            throw Error(Errc::unavailable,
                        cat(scts.size(), " of the ", needed,
                            " SCTs needed were obtained, so nothing was issued: ", join(problems, "; ")));
          }};
}

}  // namespace hybridpki::log
