#include "hybridpki/net/tls.hpp"

#include <openssl/ssl.h>

#include "net/handshake.hpp"

namespace hybridpki::net {
namespace {

using Accept = std::function<bool(const TlsPeer&)>;
using SecurityCallback = decltype(SSL_CTX_get_security_callback(nullptr));

struct ServerCheck {
  Accept accept;
  SecurityCallback earlier_policy;
};

/// Where a context keeps its ServerCheck, and a connection the SCT extension. OpenSSL deletes both with their owners.
int check_slot() {
  static const int slot = SSL_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, delete_attached<ServerCheck>);
  return slot;
}

int extension_slot() {
  static const int slot = SSL_get_ex_new_index(0, nullptr, nullptr, nullptr, delete_attached<Bytes>);
  return slot;
}

int on_sct_extension(SSL* ssl, unsigned /*type*/, unsigned /*message*/, const std::uint8_t* data, std::size_t size,
                     X509* /*certificate*/, std::size_t place_in_chain, int* /*alert*/, void* /*unused*/) noexcept {
  if (place_in_chain != 0) return 1;
  if (auto* earlier = static_cast<Bytes*>(SSL_get_ex_data(ssl, extension_slot()))) {
    earlier->assign(data, data + size);
    return 1;
  }
  auto list = std::make_unique<Bytes>(data, data + size);
  if (SSL_set_ex_data(ssl, extension_slot(), list.get()) != 1) return 0;
  return list.release() != nullptr ? 1 : 0;
}

/// Leaves the post-quantum schemes out of the ClientHello. OpenSSL cannot say what a context's list is, so setting a
/// list in its place would bring back what the program or the system has ruled out.
int without_pq_schemes(const SSL* ssl, const SSL_CTX* context, int operation, int bits, int nid, void* subject,
                       void* data) noexcept {
  constexpr std::uint8_t first_byte_of_pq_schemes = 0x09;  // draft-ietf-tls-mldsa has 0x0904 to 0x0906.
  const bool is_offer =
      operation == SSL_SECOP_SIGALG_SUPPORTED && ssl != nullptr && SSL_get_state(ssl) == TLS_ST_CW_CLNT_HELLO;
  if (is_offer && *static_cast<const std::uint8_t*>(subject) == first_byte_of_pq_schemes) return 0;
  const auto* check =
      static_cast<ServerCheck*>(SSL_CTX_get_ex_data(ssl != nullptr ? SSL_get_SSL_CTX(ssl) : context, check_slot()));
  return check != nullptr ? check->earlier_policy(ssl, context, operation, bits, nid, subject, data) : 0;
}

/// Unlike the verify callback, this one runs once the stapled response has arrived, or has failed to.
int on_status(SSL* ssl, void* check) noexcept {
  try {
    TlsPeer peer;
    const STACK_OF(X509)* chain = SSL_get_peer_cert_chain(ssl);
    for (int i = 0; i < sk_X509_num(chain); ++i)
      peer.chain.push_back(Certificate::from_openssl(sk_X509_value(chain, i)));
    if (const auto* list = static_cast<Bytes*>(SSL_get_ex_data(ssl, extension_slot()))) peer.scts.tls_extension = *list;
    const std::uint8_t* staple = nullptr;
    const long size = SSL_get_tlsext_status_ocsp_resp(ssl, &staple);
    if (size > 0) peer.scts.ocsp_response.assign(staple, staple + size);
    return !peer.chain.empty() && static_cast<ServerCheck*>(check)->accept(peer) ? 1 : 0;
  } catch (const std::exception&) {
    return 0;
  }
}

}  // namespace

VerifyOptions TlsPeer::verify_options(const std::string& host, VerifyOptions options) const {
  if (host.empty()) throw Error(Errc::invalid_argument, "a TLS server cannot be verified without its name");
  options.untrusted.insert(options.untrusted.end(), chain.begin() + 1, chain.end());
  options.host = host;
  options.purpose = Purpose::tls_server;
  options.delivered_scts = scts;
  options.expect_scts = true;
  return options;
}

void check_servers(SSL_CTX* context, Accept accept) { check_servers(context, std::move(accept), PqSchemes::withheld); }

void check_servers(SSL_CTX* context, Accept accept, PqSchemes pq_schemes) {
  constexpr std::string_view failure = "cannot set up the TLS client";
  // OpenSSL's own SCT code cannot read SM2 signatures, so the extension is taken as raw bytes.
  openssl::check(SSL_CTX_add_custom_ext(context, TLSEXT_TYPE_signed_certificate_timestamp,
                                        SSL_EXT_CLIENT_HELLO | SSL_EXT_TLS1_2_SERVER_HELLO | SSL_EXT_TLS1_3_CERTIFICATE,
                                        nullptr, nullptr, nullptr, on_sct_extension, nullptr),
                 failure);
  auto owned = std::make_unique<ServerCheck>(ServerCheck{std::move(accept), SSL_CTX_get_security_callback(context)});
  openssl::check(SSL_CTX_set_ex_data(context, check_slot(), owned.get()), failure);
  openssl::check(SSL_CTX_set_tlsext_status_arg(context, owned.release()), failure);
  openssl::check(SSL_CTX_set_tlsext_status_cb(context, on_status), failure);
  openssl::check(SSL_CTX_set_tlsext_status_type(context, TLSEXT_STATUSTYPE_ocsp), failure);
  // Listing ML-DSA last would not do: a server that goes by its own order would still send its companion.
  if (pq_schemes == PqSchemes::withheld) SSL_CTX_set_security_callback(context, without_pq_schemes);
  SSL_CTX_set_verify(context, SSL_VERIFY_NONE, nullptr);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
  // Room for embedded SLH-DSA signatures along a chain.
  SSL_CTX_set_max_cert_list(context, 1L << 20);
}

}  // namespace hybridpki::net
