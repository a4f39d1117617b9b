#include "hybridpki/net/download.hpp"

#include <curl/curl.h>
#include <openssl/ssl.h>

#include <array>

#include "hybridpki/base/version.hpp"

namespace hybridpki::net {
namespace {

constexpr std::string_view https_scheme = "https://";

struct Transfer {
  const DownloadOptions& options;
  Bytes body;
  bool too_large = false;

  static std::size_t on_data(const char* data, std::size_t /*one*/, std::size_t size, void* self) noexcept {
    Transfer& transfer = *static_cast<Transfer*>(self);
    transfer.too_large = size > transfer.options.max_size - transfer.body.size();
    if (transfer.too_large) return 0;
    append(transfer.body, bytes_of({data, size}));
    return size;
  }

  static CURLcode on_tls(CURL* /*curl*/, void* context, void* self) noexcept {
    X509_STORE* store = SSL_CTX_get_cert_store(static_cast<SSL_CTX*>(context));
    for (const Certificate& anchor : static_cast<Transfer*>(self)->options.tls_anchors) {
      if (X509_STORE_add_cert(store, anchor.handle()) != 1) return CURLE_SSL_CERTPROBLEM;
    }
    return CURLE_OK;
  }
};

/// Where the path starts, or the end if there is none.
std::size_t path_start(const std::string& url) { return std::min(url.find('/', https_scheme.size()), url.size()); }

void require_https(const std::string& url, Errc code) {
  if (!to_lower(url).starts_with(https_scheme)) throw Error(code, cat("'", url, "' is not an HTTPS URL"));
}

class HttpsSource final : public SidecarSource {
 public:
  HttpsSource(std::string mirror, DownloadOptions options) : mirror_(std::move(mirror)), options_(std::move(options)) {}

  std::string name() const override { return mirror_.empty() ? "its URL" : cat("the mirror ", mirror_); }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    if (mirror_.empty()) return {download(query.url, options_)};
    const std::string path = query.url.substr(path_start(query.url));
    const bool folder = path_start(mirror_) < mirror_.size();
    return {download(folder ? cat(mirror_, "/", path.substr(path.rfind('/') + 1)) : mirror_ + path, options_)};
  }

 private:
  std::string mirror_;
  DownloadOptions options_;
};

}  // namespace

Bytes download(const std::string& url, const DownloadOptions& options) {
  require_https(url, Errc::refused);
  static const CURLcode ready = curl_global_init(CURL_GLOBAL_DEFAULT);
  Transfer transfer{options};
  std::array<char, CURL_ERROR_SIZE> cause{};
  const openssl::Owner<CURL, curl_easy_cleanup> curl(ready == CURLE_OK ? curl_easy_init() : nullptr);
  const auto set = [&](CURLoption option, auto value) {
    if (!curl || curl_easy_setopt(curl.get(), option, value) != CURLE_OK) {
      throw Error(Errc::unsupported, "downloads need libcurl 7.85 or later, built with OpenSSL");
    }
  };
  set(CURLOPT_URL, url.c_str());
  set(CURLOPT_PROTOCOLS_STR, "https");
  set(CURLOPT_REDIR_PROTOCOLS_STR, "https");
  set(CURLOPT_FOLLOWLOCATION, 1L);
  set(CURLOPT_MAXREDIRS, 3L);
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_TIMEOUT_MS, std::max<long>(options.timeout.count(), 1));
  set(CURLOPT_USERAGENT, cat("hybridpki/", version()).c_str());
  set(CURLOPT_ERRORBUFFER, cause.data());
  set(CURLOPT_WRITEFUNCTION, &Transfer::on_data);
  set(CURLOPT_WRITEDATA, &transfer);
  set(CURLOPT_SSL_CTX_FUNCTION, &Transfer::on_tls);
  set(CURLOPT_SSL_CTX_DATA, &transfer);

  const CURLcode result = curl_easy_perform(curl.get());
  ERR_clear_error();
  if (transfer.too_large) throw Error(Errc::unavailable, cat(url, ": over the limit of ", options.max_size, " bytes"));
  if (result != CURLE_OK)
    throw Error(Errc::unavailable, cat(url, ": ", cause[0] != 0 ? cause.data() : curl_easy_strerror(result)));
  long status = 0;
  curl_easy_getinfo(curl.get(), CURLINFO_RESPONSE_CODE, &status);
  if (status != 200) throw Error(Errc::unavailable, cat(url, ": HTTP status ", status));
  return std::move(transfer.body);
}

std::shared_ptr<const SidecarSource> url_source(DownloadOptions options) {
  return std::make_shared<HttpsSource>("", std::move(options));
}

std::shared_ptr<const SidecarSource> mirror_source(const std::string& mirror, DownloadOptions options) {
  require_https(mirror, Errc::invalid_argument);
  return std::make_shared<HttpsSource>(mirror.substr(0, mirror.find_last_not_of('/') + 1), std::move(options));
}

}  // namespace hybridpki::net
