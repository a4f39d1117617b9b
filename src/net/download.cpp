#include "hybridpki/net/download.hpp"

#include "hybridpki/base/memo.hpp"
#include "hybridpki/x509/crl_scope.hpp"

namespace hybridpki::net {
namespace {

void require_https(const std::string& url, Errc code) {
  if (!to_lower(url).starts_with("https://")) throw Error(code, cat("'", url::shown(url), "' is not an HTTPS URL"));
}

class HttpsSource final : public SidecarSource {
 public:
  HttpsSource(std::string mirror, ClientOptions options) : mirror_(std::move(mirror)), client_(std::move(options)) {}

  std::string name() const override { return mirror_.empty() ? "its URL" : cat("the mirror ", mirror_); }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    if (mirror_.empty()) return {download(query.url, client_)};
    const std::string path = url::path_of(query.url);
    const bool folder = !url::path_of(mirror_).empty();
    return {download(folder ? cat(mirror_, "/", path.substr(path.rfind('/') + 1)) : mirror_ + path, client_)};
  }

 private:
  std::string mirror_;
  Client client_;
};

Bytes body_at(const std::string& url, const Client& client) {
  const Response response = client.get(url);
  if (response.status != 200) throw Error(Errc::unavailable, cat(url::shown(url), ": HTTP status ", response.status));
  return to_bytes(bytes_of(response.body));
}

/// A CRL is signed, so it needs no HTTPS (RFC 5280 section 4.2.1.13).
class CrlDownloader {
 public:
  explicit CrlDownloader(ClientOptions options) : client_(std::move(options)) {}

  std::vector<Crl> operator()(const Certificate& certificate) const {
    std::vector<std::string> problems;
    std::vector<std::string> urls;
    const auto add_url = [&](const std::string& url) {
      const bool is_new = std::find(urls.begin(), urls.end(), url) == urls.end();
      if (!to_lower(url).starts_with("http://") && !to_lower(url).starts_with("https://")) {
        problems.push_back(cat("'", url::shown(url), "' is not an HTTP or HTTPS URL"));
      } else if (is_new && urls.size() < max_crl_downloads) {
        urls.push_back(url);
      }
    };
    for (const std::string& url : certificate.crl_urls()) add_url(url);
    for (const std::string& url : hybridpki::detail::delta_crl_urls(certificate.extensions())) add_url(url);

    std::vector<Crl> crls;
    for (std::size_t next = 0; next != urls.size();) {
      const std::string url = urls[next++];
      try {
        for (const Crl& crl : crls_at(url)) {
          crls.push_back(crl);
          // Nobody has checked this CRL's signature yet, so it may not send us to another server.
          for (const std::string& delta_url : hybridpki::detail::delta_crl_urls(crl.tbs().extensions)) {
            if (server_of(delta_url) == server_of(url)) add_url(delta_url);
          }
        }
      } catch (const Error& error) {
        problems.emplace_back(error.what());
      }
    }
    if (!crls.empty()) return crls;
    throw Error(Errc::unavailable, problems.empty() ? "it names no CRL distribution point" : join(problems, "; "));
  }

 private:
  static std::string server_of(const std::string& url) {
    return to_lower(url.substr(0, url.size() - url::path_of(url).size()));
  }

  std::vector<Crl> crls_at(const std::string& url) const {
    const auto minute = std::chrono::steady_clock::now().time_since_epoch() / std::chrono::minutes(1);
    return recent_->get(cat(minute, " ", url), [&] {
      const Bytes body = body_at(url, client_);
      return in_context(url::shown(url), [&] { return Crl::read_all(body); });
    });
  }

  using Recent = Memo<std::string, std::vector<Crl>>;
  Client client_;
  std::shared_ptr<Recent> recent_ = std::make_shared<Recent>(16);
};

}  // namespace

Bytes download(const std::string& url, const Client& client) {
  require_https(url, Errc::refused);
  return body_at(url, client);
}

std::shared_ptr<const SidecarSource> url_source(ClientOptions options) {
  return std::make_shared<HttpsSource>("", std::move(options));
}

std::shared_ptr<const SidecarSource> mirror_source(const std::string& mirror, ClientOptions options) {
  require_https(mirror, Errc::invalid_argument);
  return std::make_shared<HttpsSource>(url::trimmed(mirror), std::move(options));
}

SidecarSources sidecar_sources(SidecarPlaces places, const ClientOptions& options) {
  SidecarSources sources{std::make_shared<GivenSidecars>(std::move(places.given))};
  if (!places.cache.empty()) sources.push_back(std::make_shared<SidecarCache>(places.cache));
  if (places.offline) return sources;
  sources.push_back(url_source(options));
  for (const std::string& mirror : places.mirrors) sources.push_back(mirror_source(mirror, options));
  return sources;
}

CrlSource crl_source(ClientOptions options) {
  options.max_size = max_file_size;
  return CrlDownloader(std::move(options));
}

}  // namespace hybridpki::net
