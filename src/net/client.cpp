#include "hybridpki/net/client.hpp"

#include <array>
#include <cstdlib>
#include <mutex>

#include "hybridpki/base/version.hpp"
#include "net/destination.hpp"
#include "net/tls_roots.hpp"

namespace hybridpki::net {
namespace {

constexpr unsigned most_redirects = 3;

std::string scheme_of(const std::string& url) { return to_lower(url.substr(0, url.find("://"))); }

/// Where roots are kept: at the place that an environment variable gives, or else at the one built into libcurl.
std::string roots_location(CURL* handle, const char* variable, CURLINFO built_in) {
  const char* location = ::secure_getenv(variable);
  if (location == nullptr || *location == '\0') curl().curl_easy_getinfo(handle, built_in, &location);
  return location != nullptr ? location : "";
}

/// What libcurl's callbacks share during one request.
struct Transfer {
  const ClientOptions& options;
  std::string body;
  bool too_large = false;

  static std::size_t on_data(const char* data, std::size_t /*one*/, std::size_t size, void* self) noexcept {
    Transfer& transfer = *static_cast<Transfer*>(self);
    transfer.too_large = size > transfer.options.max_size - transfer.body.size();
    if (transfer.too_large) return 0;
    transfer.body.append(data, size);
    return size;
  }

  static int on_progress(void* self, curl_off_t /*expected*/, curl_off_t /*received*/, curl_off_t /*to_send*/,
                         curl_off_t /*sent*/) noexcept {
    return static_cast<Transfer*>(self)->options.stop.stop_requested() ? 1 : 0;
  }
};

std::vector<std::string> lines_to_send(const Headers& headers) {
  // Without an empty Expect, curl waits for leave before it sends a large body.
  std::vector<std::string> lines{"Expect:"};
  for (const auto& [name, value] : headers) {
    if (lines.emplace_back(cat(name, ": ", value)).find_first_of("\r\n") != std::string::npos) {
      throw Error(Errc::invalid_argument, "a header has a line end");
    }
  }
  return lines;
}

/// RFC 9112 6.3: a reply with lengths that differ, or are not numbers, is discarded. libcurl would take the last.
bool has_sound_length(const Headers& headers) {
  if (!header(headers, "Transfer-Encoding").empty()) return true;
  const std::vector<std::string_view> lengths = header_members(headers, "Content-Length");
  return std::all_of(lengths.begin(), lengths.end(), [&](std::string_view length) {
    const auto number = parse_integer<std::uint64_t>(length);
    return number && number == parse_integer<std::uint64_t>(lengths.front());
  });
}

/// RFC 9110 15.4: what was meant for one origin does not go to another.
bool is_bound_to_origin(const Headers::value_type& line) {
  const std::string name = to_lower(line.first);
  return name == "authorization" || name == "proxy-authorization" || name == "cookie" || name == "host";
}

Destination redirect_target(const Destination& from, const std::string& location) {
  std::optional<Destination> to = Destination::parse(location);
  if (!to) throw Error(Errc::unavailable, "it redirects to something that is not an HTTP or HTTPS URL");
  const bool allowed = to->scheme() == "https" || (to->scheme() == "http" && from.scheme() == "http");
  if (!allowed) {
    throw Error(Errc::unavailable,
                cat("a redirect from \"", from.scheme(), "\" to \"", to->scheme(), "\" is not followed"));
  }
  // RFC 9110 4.2.4: a user name that a server puts in a URL is not to be used.
  to->set_credentials(to->origin() == from.origin() ? &from : nullptr);
  return *std::move(to);
}

}  // namespace

/// A curl handle keeps its connection, and serves one exchange at a time.
class Client::Pool {
 public:
  explicit Pool(ClientOptions options) : options_(std::move(options)), roots_(options_.tls_anchors) {}

  /// Redirects are followed here, since libcurl would choose a proxy once for all of them.
  Response exchange(const std::string& url, Headers headers, std::optional<std::string_view> body) {
    const bool http = scheme_of(url) == "https" || scheme_of(url) == "http";
    std::optional<Destination> destination = http ? Destination::parse(url) : std::nullopt;
    if (!destination) throw Error(Errc::invalid_argument, cat("'", url::shown(url), "' is not an HTTP or HTTPS URL"));
    const Deadline deadline = std::chrono::steady_clock::now() + options_.timeout;
    return in_context(url::shown(url), [&] {
      for (unsigned redirects = 0; redirects <= most_redirects; ++redirects) {
        Hop hop = request(*destination, headers, body, deadline);
        const bool redirected = is_redirect(hop.response.status) && !hop.location.empty();
        if (body || !redirected) return std::move(hop.response);
        Destination next = redirect_target(*destination, hop.location);
        if (next.origin() != destination->origin()) std::erase_if(headers, is_bound_to_origin);
        destination = std::move(next);
      }
      throw Error(Errc::unavailable, cat("over the limit of ", most_redirects, " redirects"));
    });
  }

 private:
  using Deadline = std::chrono::steady_clock::time_point;

  struct Hop {
    Response response;
    std::string location;  ///< As an absolute URL.
  };

  Hop request(const Destination& destination, const Headers& headers, std::optional<std::string_view> body,
              Deadline deadline) {
    const std::optional<std::string> loopback = destination.loopback_host();
    const CurlOwner<curl_slist> lines = curl_list(lines_to_send(headers));
    const CurlOwner<curl_slist> route = curl_list({cat("::", loopback.value_or(""), ":")});
    std::array<char, CURL_ERROR_SIZE> cause{};
    Transfer transfer{options_};
    CurlOwner<CURL> handle = take();
    const auto set = [&](CURLoption option, auto value) { set_option(handle.get(), option, value); };
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    set(CURLOPT_URL, destination.url().c_str());
    set(CURLOPT_PROTOCOLS_STR, "http,https");
    set(CURLOPT_NOSIGNAL, 1L);
    set(CURLOPT_TIMEOUT_MS, std::max<long>(left.count(), 1));
    set(CURLOPT_USERAGENT, cat("hybridpki/", version()).c_str());
    set(CURLOPT_ACCEPT_ENCODING, "identity");  // RFC 9110 12.5.3: to say nothing is to accept any coding.
    set(CURLOPT_HTTPHEADER, lines.get());
    set(CURLOPT_BUFFERSIZE, 256L << 10);
    set(CURLOPT_ERRORBUFFER, cause.data());
    set(CURLOPT_WRITEFUNCTION, &Transfer::on_data);
    set(CURLOPT_WRITEDATA, &transfer);
    set(CURLOPT_XFERINFOFUNCTION, &Transfer::on_progress);
    set(CURLOPT_XFERINFODATA, &transfer);
    set(CURLOPT_NOPROGRESS, 0L);
    const bool may_use_tls = destination.scheme() == "https" || !loopback;  // A proxy may speak it.
    const std::shared_ptr<const std::string> roots = may_use_tls ? set_roots(handle.get()) : nullptr;
    if (options_.any_server) {
      set(CURLOPT_SSL_VERIFYPEER, 0L);
      set(CURLOPT_SSL_VERIFYHOST, 0L);
    }
    if (loopback) {  // A proxy would read what `is_confidential` lets go in clear, and has a loopback of its own.
      set(CURLOPT_PROXY, "");
      set(CURLOPT_CONNECT_TO, route.get());
    }
    if (body) {
      set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body->size()));
      set(CURLOPT_POSTFIELDS, body->empty() ? "" : body->data());
    }

    const CURLcode result = curl().curl_easy_perform(handle.get());
    ERR_clear_error();
    if (transfer.too_large) throw Error(Errc::unavailable, cat("over the limit of ", options_.max_size, " bytes"));
    if (result != CURLE_OK) {
      throw Error(Errc::unavailable, cause[0] != 0 ? cause.data() : curl().curl_easy_strerror(result));
    }
    Hop hop = received(handle.get(), std::move(transfer.body));
    curl().curl_easy_reset(handle.get());
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(handle));
    return hop;
  }

  /// For the server and for a proxy. libcurl borrows the result until the exchange ends.
  std::shared_ptr<const std::string> set_roots(CURL* handle) {
    std::shared_ptr<const std::string> pem = roots_.with_file(roots_location(handle, "SSL_CERT_FILE", CURLINFO_CAINFO));
    const std::string folder = roots_location(handle, "SSL_CERT_DIR", CURLINFO_CAPATH);
    curl_blob blob{const_cast<char*>(pem->data()), pem->size(), CURL_BLOB_NOCOPY};
    for (const CURLoption option : {CURLOPT_CAINFO, CURLOPT_PROXY_CAINFO}) {
      set_option(handle, option, static_cast<const char*>(nullptr));
    }
    for (const CURLoption option : {CURLOPT_CAINFO_BLOB, CURLOPT_PROXY_CAINFO_BLOB}) {
      set_option(handle, option, pem->empty() ? nullptr : &blob);
    }
    for (const CURLoption option : {CURLOPT_CAPATH, CURLOPT_PROXY_CAPATH}) {
      set_option(handle, option, folder.empty() ? nullptr : folder.c_str());
    }
    return pem;
  }

  static Hop received(CURL* handle, std::string body) {
    long status = 0;
    const char* location = nullptr;
    curl().curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
    curl().curl_easy_getinfo(handle, CURLINFO_REDIRECT_URL, &location);
    Response response{static_cast<unsigned>(status), std::move(body)};
    for (curl_header* field = nullptr; (field = curl().curl_easy_nextheader(handle, CURLH_HEADER, -1, field));) {
      response.headers.emplace_back(field->name, field->value);
    }
    if (!has_sound_length(response.headers)) throw Error(Errc::unavailable, "the reply's Content-Length is not valid");
    return {std::move(response), location != nullptr ? location : ""};
  }

  CurlOwner<CURL> take() {
    const std::lock_guard lock(mutex_);
    if (idle_.empty()) return {curl().curl_easy_init(), curl().curl_easy_cleanup};
    CurlOwner<CURL> handle = std::move(idle_.back());
    idle_.pop_back();
    return handle;
  }

  ClientOptions options_;
  TlsRoots roots_;
  std::mutex mutex_;
  std::vector<CurlOwner<CURL>> idle_;
};

Client::Client(ClientOptions options) : pool_(std::make_shared<Pool>(std::move(options))) {}

Response Client::get(const std::string& url, const Headers& headers) const {
  return pool_->exchange(url, headers, std::nullopt);
}

Response Client::post(const std::string& url, std::string_view json, const Headers& headers) const {
  Headers all = headers;
  if (header(headers, "Content-Type").empty()) all.emplace_back("Content-Type", "application/json");
  return pool_->exchange(url, all, json);
}

bool is_confidential(const std::string& url) {
  if (scheme_of(url) == "https") return true;
  const std::optional<Destination> destination = Destination::parse(url);
  return destination && destination->loopback_host();
}

// RFC 9110 10.2.3.
std::chrono::seconds retry_after(const Response& response, Time now) {
  const std::string asked(trim(header(response.headers, "Retry-After")));
  if (asked.empty()) return {};
  if (asked.find_first_not_of("0123456789") == std::string::npos) {
    return std::chrono::seconds(parse_integer<std::uint32_t>(asked).value_or(UINT32_MAX));
  }
  const std::time_t until = curl().curl_getdate(asked.c_str(), nullptr);
  const std::time_t sent = curl().curl_getdate(std::string(header(response.headers, "Date")).c_str(), nullptr);
  const std::time_t from = sent >= 0 ? sent : now.time_since_epoch().count();
  return std::chrono::seconds(std::clamp<std::time_t>(until - from, 0, UINT32_MAX));
}

}  // namespace hybridpki::net
