#include "hybridpki/log/client.hpp"

#include <future>
#include <set>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/ct/json.hpp"
#include "log/retry.hpp"
#include "log/tiled_log.hpp"

namespace hybridpki::log {
namespace {

/// What precedes /ct/v1, in a URL that may have been copied with it, or with an endpoint too.
std::string log_prefix(const std::string& typed) {
  std::string prefix = url::trimmed(trim(typed));
  for (const std::string_view end :
       {"/checkpoint", "/ct/v1", "/ct/v1/get-sth", "/ct/v1/add-chain", "/ct/v1/add-pre-chain"}) {
    if (prefix.ends_with(end)) return url::trimmed(prefix.substr(0, prefix.size() - end.size()));
  }
  return prefix;
}

/// How a log says that it has no such tree size, entry or leaf. The specifications name no status.
bool says_not_here(const net::Response& response) { return response.status == 400 || response.status == 404; }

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
    : url_(log_prefix(url)), key_(std::move(key)), options_(std::move(options)), http_(options_.http) {
  if (options_.tiles) tiles_ = std::make_shared<TiledLog>(url_, key_, options_, *options_.tiles);
}

bool Client::is_future(ct::Timestamp timestamp) const {
  return timestamp > ct::to_timestamp(options_.clock() + clock_tolerance);
}

net::Response Client::exchange(const std::string& path, const std::string& body) const {
  const std::string target = cat(url_, "/ct/v1/", path);
  return patient_exchange(options_, target,
                          [&] { return body.empty() ? http_.get(target) : http_.post(target, body); });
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
  if (tiles_) return tiles_->head();
  const net::Response response = exchange("get-sth");
  if (response.status == 404) {
    throw LateAnswer(
        cat(url::shown(url_), ": HTTP status 404 for get-sth; a log that serves only tiles needs --tiles"));
  }
  ct::TreeHead head = read_reply(url_, response, ct::tree_head_from_json);
  if (!head.verify(key_))
    throw Error(Errc::refused, cat(url::shown(url_), " gave a head that does not verify; is the key this log's?"));
  return head;
}

std::string Client::checkpoint(const ct::TreeHead& head) const {
  return (tiles_ ? tiles_->checkpoint(head) : ct::checkpoint_note(head, origin_of(url_), key_)).encode();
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
  if (tiles_) return tiles_->consistency(first, second);
  return read_reply(url_, exchange(cat("get-sth-consistency?first=", first, "&second=", second)),
                    [](const JsonView& json) { return ct::digests_from_json(json, "consistency"); });
}

std::optional<Inclusion> Client::inclusion(const Digest& leaf_hash, std::uint64_t size) const {
  if (tiles_) throw Error(Errc::invalid_argument, "a tiled log finds a leaf by its index, not by its hash");
  const net::Response response =
      exchange(cat("get-proof-by-hash?hash=", url::escape(to_base64(leaf_hash)), "&tree_size=", size));
  if (says_not_here(response)) return std::nullopt;
  return read_reply(url_, response, [](const JsonView& json) {
    return Inclusion{json["leaf_index"].number(), ct::digests_from_json(json, "audit_path")};
  });
}

std::optional<Inclusion> Client::inclusion(const Digest& leaf_hash, std::uint64_t size, std::uint64_t index) const {
  return tiles_ ? Inclusion{index, tiles_->audit_path(index, size)} : inclusion(leaf_hash, size);
}

Digest Client::leaf_hash(std::uint64_t index) const {
  if (tiles_) return tiles_->leaf_hash(index);
  return merkle::Hasher(key_.hash_algorithm()).leaf(entries(index, index).front().leaf_input);
}

std::vector<ct::LogEntry> Client::entries(std::uint64_t start, std::uint64_t end) const {
  if (tiles_) return tiles_->entries(start, end);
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

ct::TreeHead read_saved_head(ByteView file, const ct::LogKey& key) {
  const std::string text = decode_text(file);
  const bool is_checkpoint = text.find("\n\n\u2014 ") != std::string::npos;
  return is_checkpoint ? ct::open_checkpoint(tlog::Note::parse(text), key) : ct::read_tree_head(file);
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
