#include "hybridpki/net/client.hpp"

#include <curl/curl.h>
#include <openssl/ssl.h>

#include <array>
#include <mutex>

#include "hybridpki/base/version.hpp"
#include "base/shared_library.hpp"

// curl.h wraps these in macros that only count the arguments.
#undef curl_easy_setopt
#undef curl_easy_getinfo

namespace hybridpki::net {
namespace {

struct Curl : SharedLibrary {
  Curl() : SharedLibrary("libcurl.so.4", "libcurl4") {
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw Error(Errc::unsupported, "cannot start libcurl");
  }

  HYBRIDPKI_IMPORT(curl_global_init);
  HYBRIDPKI_IMPORT(curl_free);
  HYBRIDPKI_IMPORT(curl_easy_init);
  HYBRIDPKI_IMPORT(curl_easy_cleanup);
  HYBRIDPKI_IMPORT(curl_easy_reset);
  HYBRIDPKI_IMPORT(curl_easy_setopt);
  HYBRIDPKI_IMPORT(curl_easy_perform);
  HYBRIDPKI_IMPORT(curl_easy_getinfo);
  HYBRIDPKI_IMPORT(curl_easy_nextheader);
  HYBRIDPKI_IMPORT(curl_easy_strerror);
  HYBRIDPKI_IMPORT(curl_slist_append);
  HYBRIDPKI_IMPORT(curl_slist_free_all);
  HYBRIDPKI_IMPORT(curl_url);
  HYBRIDPKI_IMPORT(curl_url_cleanup);
  HYBRIDPKI_IMPORT(curl_url_set);
  HYBRIDPKI_IMPORT(curl_url_get);
};

const Curl& curl() {
  static const Curl library;
  return library;
}

template <class T>
using CurlOwner = std::unique_ptr<T, void (*)(T*)>;

std::string scheme_of(const std::string& url) { return to_lower(url.substr(0, url.find("://"))); }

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

  static CURLcode on_tls(CURL* /*curl*/, void* context, void* self) noexcept {
    X509_STORE* store = SSL_CTX_get_cert_store(static_cast<SSL_CTX*>(context));
    for (const Certificate& anchor : static_cast<Transfer*>(self)->options.tls_anchors) {
      if (X509_STORE_add_cert(store, anchor.handle()) != 1) return CURLE_SSL_CERTPROBLEM;
    }
    return CURLE_OK;
  }

  static int on_progress(void* self, curl_off_t /*expected*/, curl_off_t /*received*/, curl_off_t /*to_send*/,
                         curl_off_t /*sent*/) noexcept {
    return static_cast<Transfer*>(self)->options.stop.stop_requested() ? 1 : 0;
  }
};

CurlOwner<curl_slist> header_list(const Headers& headers) {
  // Without an empty Expect, curl waits for leave before it sends a large body.
  CurlOwner<curl_slist> list(curl().curl_slist_append(nullptr, "Expect:"), curl().curl_slist_free_all);
  for (const auto& [name, value] : headers) {
    const std::string line = cat(name, ": ", value);
    if (line.find_first_of("\r\n") != std::string::npos) throw Error(Errc::invalid_argument, "a header has a line end");
    if (!list || curl().curl_slist_append(list.get(), line.c_str()) == nullptr) throw std::bad_alloc();
  }
  return list;
}

}  // namespace

/// A curl handle keeps its connection, and serves one exchange at a time.
class Client::Pool {
 public:
  explicit Pool(ClientOptions options) : options_(std::move(options)) {}

  Response exchange(const std::string& url, const Headers& headers, std::optional<std::string_view> body) {
    if (scheme_of(url) != "https" && scheme_of(url) != "http") {
      throw Error(Errc::invalid_argument, cat("'", url::shown(url), "' is not an HTTP or HTTPS URL"));
    }
    Transfer transfer{options_};
    std::array<char, CURL_ERROR_SIZE> cause{};
    const CurlOwner<curl_slist> list = header_list(headers);
    CurlOwner<CURL> handle = take();
    const auto set = [&](CURLoption option, auto value) {
      if (!handle || curl().curl_easy_setopt(handle.get(), option, value) != CURLE_OK) {
        throw Error(Errc::unsupported, "HTTP needs libcurl 7.85 or later, built with OpenSSL");
      }
    };
    set(CURLOPT_URL, url.c_str());
    set(CURLOPT_PROTOCOLS_STR, "http,https");
    set(CURLOPT_REDIR_PROTOCOLS_STR, "https");
    set(CURLOPT_FOLLOWLOCATION, body ? 0L : 1L);
    set(CURLOPT_MAXREDIRS, 3L);
    set(CURLOPT_NOSIGNAL, 1L);
    set(CURLOPT_TIMEOUT_MS, std::max<long>(options_.timeout.count(), 1));
    set(CURLOPT_USERAGENT, cat("hybridpki/", version()).c_str());
    set(CURLOPT_HTTPHEADER, list.get());
    set(CURLOPT_BUFFERSIZE, 256L << 10);
    set(CURLOPT_ERRORBUFFER, cause.data());
    set(CURLOPT_WRITEFUNCTION, &Transfer::on_data);
    set(CURLOPT_WRITEDATA, &transfer);
    set(CURLOPT_SSL_CTX_FUNCTION, &Transfer::on_tls);
    set(CURLOPT_SSL_CTX_DATA, &transfer);
    set(CURLOPT_XFERINFOFUNCTION, &Transfer::on_progress);
    set(CURLOPT_XFERINFODATA, &transfer);
    set(CURLOPT_NOPROGRESS, 0L);
    if (body) {
      set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body->size()));
      set(CURLOPT_POSTFIELDS, body->empty() ? "" : body->data());
    }

    const CURLcode result = curl().curl_easy_perform(handle.get());
    ERR_clear_error();
    if (transfer.too_large)
      throw Error(Errc::unavailable, cat(url::shown(url), ": over the limit of ", options_.max_size, " bytes"));
    if (result != CURLE_OK) {
      throw Error(Errc::unavailable,
                  cat(url::shown(url), ": ", cause[0] != 0 ? cause.data() : curl().curl_easy_strerror(result)));
    }
    long status = 0;
    curl().curl_easy_getinfo(handle.get(), CURLINFO_RESPONSE_CODE, &status);
    Response response{static_cast<unsigned>(status), std::move(transfer.body)};
    for (curl_header* field = nullptr; (field = curl().curl_easy_nextheader(handle.get(), CURLH_HEADER, -1, field));) {
      response.headers.emplace_back(field->name, field->value);
    }
    curl().curl_easy_reset(handle.get());
    const std::lock_guard lock(mutex_);
    idle_.push_back(std::move(handle));
    return response;
  }

 private:
  CurlOwner<CURL> take() {
    const std::lock_guard lock(mutex_);
    if (idle_.empty()) return {curl().curl_easy_init(), curl().curl_easy_cleanup};
    CurlOwner<CURL> handle = std::move(idle_.back());
    idle_.pop_back();
    return handle;
  }

  ClientOptions options_;
  std::mutex mutex_;
  std::vector<CurlOwner<CURL>> idle_;
};

Client::Client(ClientOptions options) : pool_(std::make_shared<Pool>(std::move(options))) {}

Response Client::get(const std::string& url, const Headers& headers) const {
  return pool_->exchange(url, headers, std::nullopt);
}

Response Client::post(const std::string& url, std::string_view json, const Headers& headers) const {
  Headers all = headers;
  all.emplace_back("Content-Type", "application/json");
  return pool_->exchange(url, all, json);
}

bool is_confidential(const std::string& url) {
  if (scheme_of(url) == "https") return true;
  const CurlOwner<CURLU> parts(curl().curl_url(), curl().curl_url_cleanup);
  char* raw = nullptr;
  if (!parts || curl().curl_url_set(parts.get(), CURLUPART_URL, url.c_str(), 0) != CURLUE_OK ||
      curl().curl_url_get(parts.get(), CURLUPART_HOST, &raw, 0) != CURLUE_OK) {
    return false;
  }
  const CurlOwner<void> owned(raw, curl().curl_free);
  const std::string host = to_lower(raw);
  return host == "localhost" || host == "[::1]" || (host.starts_with("127.") && parse_ip_address(host).size() == 4);
}

}  // namespace hybridpki::net
