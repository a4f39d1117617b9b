#include "hybridpki/net/download.hpp"

#include "hybridpki/base/memo.hpp"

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

}  // namespace

Bytes download(const std::string& url, const Client& client) {
  require_https(url, Errc::refused);
  const Response response = client.get(url);
  if (response.status != 200) throw Error(Errc::unavailable, cat(url::shown(url), ": HTTP status ", response.status));
  return to_bytes(bytes_of(response.body));
}

std::shared_ptr<const SidecarSource> url_source(ClientOptions options) {
  return std::make_shared<HttpsSource>("", std::move(options));
}

std::shared_ptr<const SidecarSource> mirror_source(const std::string& mirror, ClientOptions options) {
  require_https(mirror, Errc::invalid_argument);
  return std::make_shared<HttpsSource>(url::trimmed(mirror), std::move(options));
}

CrlSource crl_source(ClientOptions options) {
  options.max_size = max_file_size;
  return [client = Client(std::move(options)),
          recent = std::make_shared<Memo<std::string, std::vector<Crl>>>(16)](const Certificate& certificate) {
    const auto minute = std::chrono::steady_clock::now().time_since_epoch() / std::chrono::minutes(1);
    std::vector<std::string> problems;
    for (const std::string& url : certificate.crl_urls()) {
      try {
        return recent->get(cat(minute, " ", url), [&] { return Crl::read_all(download(url, client)); });
      } catch (const Error& error) {
        problems.emplace_back(error.what());
      }
    }
    throw Error(Errc::unavailable, problems.empty() ? "it names no CRL distribution point" : join(problems, "; "));
  };
}

}  // namespace hybridpki::net
