#include <openssl/err.h>

#include "hybridpki/base/version.hpp"
#include "net/destination.hpp"
#include "net/ip.hpp"
#include "net/probe.hpp"

namespace hybridpki::net::probe {
namespace {

/// What libcurl's callbacks share during one probe.
struct Reception {
  const Endpoint& endpoint;
  const Patience& patience;
  HttpReply reply{};
  std::size_t received = 0;

  static std::size_t on_header(const char* /*data*/, std::size_t /*one*/, std::size_t size, void* self) noexcept {
    Reception& reception = *static_cast<Reception*>(self);
    reception.received += size;
    reception.reply.too_large = reception.received > max_reply_size;
    return reception.reply.too_large ? 0 : size;
  }

  static std::size_t on_body(const char* data, std::size_t one, std::size_t size, void* self) noexcept {
    const std::size_t taken = on_header(data, one, size, self);
    static_cast<Reception*>(self)->reply.body.append(data, taken);
    return taken;
  }

  static int on_progress(void* self, curl_off_t /*expected*/, curl_off_t /*received*/, curl_off_t /*to_send*/,
                         curl_off_t /*sent*/) noexcept {
    return static_cast<Reception*>(self)->patience.stop.stop_requested() ? 1 : 0;
  }

  /// However libcurl reads the URL, it gets a socket for no other place than the one that was checked.
  static curl_socket_t on_open(void* self, curlsocktype /*purpose*/, curl_sockaddr* peer) noexcept {
    if (!static_cast<Reception*>(self)->is_endpoint(*peer)) return CURL_SOCKET_BAD;
    return ::socket(peer->family, peer->socktype | SOCK_CLOEXEC, peer->protocol);
  }

  bool is_endpoint(const curl_sockaddr& peer) const {
    const auto same = [&](const auto& address, in_port_t port) {
      return ntohs(port) == endpoint.port && sizeof address == endpoint.address.size() &&
             std::memcmp(&address, endpoint.address.data(), sizeof address) == 0;
    };
    // libcurl declares a sockaddr, and gives it the room of a sockaddr_storage.
    const void* storage = &peer.addr;
    const auto* v4 = static_cast<const sockaddr_in*>(storage);
    const auto* v6 = static_cast<const sockaddr_in6*>(storage);
    if (peer.family == AF_INET) return same(v4->sin_addr, v4->sin_port);
    return peer.family == AF_INET6 && same(v6->sin6_addr, v6->sin6_port);
  }
};

/// libcurl's own error buffer may quote the server, so only its fixed sentences are used.
[[noreturn]] void fail_transfer(CURL* handle, CURLcode result) {
  using Stage = Failure::Stage;
  if (result == CURLE_OUT_OF_MEMORY) throw std::bad_alloc();
  if (result == CURLE_COULDNT_CONNECT) throw Failure(Stage::connect, "the connection was refused, or has no route");
  if (result == CURLE_SSL_CONNECT_ERROR) throw Failure(Stage::tls, "the TLS handshake failed");
  if (result == CURLE_OPERATION_TIMEDOUT) {
    long sent = 0;
    curl().curl_easy_getinfo(handle, CURLINFO_REQUEST_SIZE, &sent);
    if (sent == 0) throw Failure(Stage::connect, "the connection timed out");
    throw Failure(Stage::exchange, "the reply did not come in time");
  }
  throw Failure(Stage::exchange, cat("no whole HTTP reply came (", curl().curl_easy_strerror(result), ")"));
}

}  // namespace

std::optional<Target> Target::parse(const std::string& url) {
  std::optional<Destination> parts = Destination::parse(url);
  if (!parts || (parts->scheme() != "http" && parts->scheme() != "https")) return std::nullopt;
  parts->set_credentials(nullptr);
  std::string name = parts->host();
  if (name.starts_with('[')) name = name.substr(1, name.size() - 2);
  if (name.ends_with('.')) name.pop_back();
  return Target{parts->url(), parts->scheme() == "https", name,
                parse_integer<std::uint16_t>(parts->port()).value_or(0)};
}

HttpReply get(const Target& target, ByteView address, const Patience& patience) {
  const Endpoint endpoint{to_bytes(address), target.port};
  const CurlOwner<curl_slist> route = curl_list({cat("::", ip::to_host(address), ":", target.port)});
  Reception reception{endpoint, patience};
  const CurlOwner<CURL> handle(curl().curl_easy_init(), curl().curl_easy_cleanup);
  const auto set = [&](CURLoption option, auto value) { set_option(handle.get(), option, value); };
  set(CURLOPT_URL, target.url.c_str());
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
  set(CURLOPT_USERAGENT, cat("hybridpki/", version()).c_str());
  set(CURLOPT_PROXY, "");
  set(CURLOPT_CONNECT_TO, route.get());
  set(CURLOPT_OPENSOCKETFUNCTION, &Reception::on_open);
  set(CURLOPT_OPENSOCKETDATA, &reception);
  set(CURLOPT_SSL_VERIFYPEER, 0L);
  set(CURLOPT_SSL_VERIFYHOST, 0L);
  for (const CURLoption roots : {CURLOPT_CAINFO, CURLOPT_CAPATH}) set(roots, static_cast<const char*>(nullptr));
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_TIMEOUT_MS, static_cast<long>(patience.left().count()));
  set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(patience.at_most(connect_timeout).left().count()));
  set(CURLOPT_XFERINFOFUNCTION, &Reception::on_progress);
  set(CURLOPT_XFERINFODATA, &reception);
  set(CURLOPT_NOPROGRESS, 0L);
  set(CURLOPT_HEADERFUNCTION, &Reception::on_header);
  set(CURLOPT_HEADERDATA, &reception);
  set(CURLOPT_WRITEFUNCTION, &Reception::on_body);
  set(CURLOPT_WRITEDATA, &reception);

  const CURLcode result = curl().curl_easy_perform(handle.get());
  ERR_clear_error();
  if (result != CURLE_OK && !reception.reply.too_large) fail_transfer(handle.get(), result);
  long status = 0;
  const char* location = nullptr;
  curl().curl_easy_getinfo(handle.get(), CURLINFO_RESPONSE_CODE, &status);
  curl().curl_easy_getinfo(handle.get(), CURLINFO_REDIRECT_URL, &location);
  reception.reply.status = static_cast<unsigned>(status);
  if (location != nullptr && is_redirect(reception.reply.status)) reception.reply.redirect = location;
  return std::move(reception.reply);
}

}  // namespace hybridpki::net::probe
