#include "hybridpki/net/pq_tls.hpp"

#include <openssl/ssl.h>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/crypto/random.hpp"
#include "net/handshake.hpp"

namespace hybridpki::net {
namespace {

/// draft-ietf-tls-ecdhe-mlkem.
constexpr const char* hybrid_groups = "X25519MLKEM768:SecP256r1MLKEM768:SecP384r1MLKEM1024";

/// A context has a place for one certificate and chain for each type of key.
void add_identity(SSL_CTX* context, const TlsIdentity& identity) {
  if (const PublicKey& key = identity.key.public_key();
      key.algorithm() != nullptr && key.family() == KeyFamily::composite) {
    throw Error(Errc::invalid_argument,
                "TLS cannot use a composite key, since OpenSSL has no signature scheme for one");
  }
  bool good = !identity.chain.empty() && SSL_CTX_use_certificate(context, identity.chain.front().handle()) == 1 &&
              SSL_CTX_use_PrivateKey(context, identity.key.handle()) == 1 && SSL_CTX_check_private_key(context) == 1;
  // Chain certificates go with the key that was given last, which must therefore be this certificate's.
  good = good && X509_cmp(SSL_CTX_get0_certificate(context), identity.chain.front().handle()) == 0;
  good = good && SSL_CTX_clear_chain_certs(context) == 1;
  for (std::size_t i = 1; i < identity.chain.size(); ++i) {
    good = good && SSL_CTX_add1_chain_cert(context, identity.chain[i].handle()) == 1;
  }
  if (!good) openssl::fail(Errc::invalid_argument, "cannot use this certificate and key for TLS");
}

/// Takes the place of OpenSSL's verification of a peer's chain.
class PqPeerCheck {
 public:
  PqPeerCheck(Verifier verifier, Purpose purpose, std::string host, PeerHooks hooks)
      : verifier_(std::move(verifier)), purpose_(purpose), host_(std::move(host)), hooks_(std::move(hooks)) {}

  static int on_chain(X509_STORE_CTX* store, void* check) noexcept {
    auto* ssl = static_cast<SSL*>(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
    try {
      if (static_cast<PqPeerCheck*>(check)->accepts(ssl, store)) return 1;
    } catch (...) {  // Nothing may be thrown through OpenSSL.
    }
    X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    // A client ignores the refusal under SSL_VERIFY_NONE, which `check_servers` or a framework may have set since.
    SSL_set_verify(ssl, SSL_get_verify_mode(ssl) | SSL_VERIFY_PEER, nullptr);
    return 0;
  }

  /// Runs as a ClientHello is written, and adds nothing to it. OpenSSL itself finds a session foreign only from the
  /// server's answer, when early data has already left under that session's key (RFC 8446 section 2.3).
  static int on_hello(SSL* ssl, unsigned /*type*/, unsigned /*message*/, const std::uint8_t** /*data*/,
                      std::size_t* /*size*/, X509* /*certificate*/, std::size_t /*place_in_chain*/, int* /*alert*/,
                      void* check) noexcept {
    const SSL_SESSION* session = SSL_get_session(ssl);
    if (session == nullptr || SSL_SESSION_has_ticket(session) == 0) return 0;
    unsigned size = 0;
    const std::uint8_t* id = SSL_SESSION_get0_id_context(session, &size);
    return equal(ByteView(id, size), static_cast<PqPeerCheck*>(check)->session_context_) ? 0 : -1;
  }

  const Bytes& session_context() const { return session_context_; }

 private:
  bool accepts(SSL* ssl, X509_STORE_CTX* store) {
    // A context may serve both ends, and what is asked of a client says nothing of a server's name.
    if ((SSL_is_server(ssl) == 1) != (purpose_ == Purpose::tls_client)) return false;
    const Certificate peer = parsed(X509_STORE_CTX_get0_cert(store));
    // The context offers nothing else, but a program may have widened its lists since.
    const bool is_pq_handshake = SSL_version(ssl) == TLS1_3_VERSION &&
                                 peer.public_key().family() == KeyFamily::ml_dsa &&
                                 Handshake{group_name_of(ssl)}.has_pq_key_exchange();
    if (!is_pq_handshake) return false;

    VerifyOptions options = hooks_.options ? hooks_.options() : VerifyOptions();
    options.scope = Scope::post_quantum;
    options.purpose = purpose_;
    options.host = host_;
    const STACK_OF(X509)* sent = X509_STORE_CTX_get0_untrusted(store);
    for (int i = 1; i < sk_X509_num(sent); ++i) options.untrusted.push_back(parsed(sk_X509_value(sent, i)));
    const Report report = verifier_.verify(peer, options);
    if (hooks_.on_report) hooks_.on_report(report);
    return report.ok();
  }

  Certificate parsed(const X509* x509) {
    const Bytes der = openssl::encode(i2d_X509, x509);
    return der.size() > largest_remembered ? Certificate(der)
                                           : parsed_.get(sha256(der), [&] { return Certificate(der); });
  }

  static constexpr std::size_t largest_remembered = 16 << 10;

  Verifier verifier_;
  Purpose purpose_;
  std::string host_;
  PeerHooks hooks_;
  Bytes session_context_ = random_bytes(SSL_MAX_SID_CTX_LENGTH);
  Memo<Digest, Certificate> parsed_{256, WhenFull::forget_one};  ///< It saves only the decoding.
};

void require_pq_peer(SSL_CTX* context, std::unique_ptr<PqPeerCheck> check) {
  if (!has_pq_tls) throw Error(Errc::unsupported, "post-quantum TLS needs OpenSSL 3.5 or later");
  constexpr std::string_view failure = "cannot set up post-quantum TLS";
  static const int slot = SSL_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, delete_attached<PqPeerCheck>);
  if (SSL_CTX_get_ex_data(context, slot) != nullptr) {
    throw Error(Errc::invalid_argument, "this context already requires post-quantum peers");
  }
  openssl::check(SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION), failure);
  openssl::check(SSL_CTX_set1_groups_list(context, hybrid_groups), failure);
  openssl::check(SSL_CTX_set1_sigalgs_list(context, ml_dsa_schemes), failure);
  openssl::check(SSL_CTX_set1_client_sigalgs_list(context, ml_dsa_schemes), failure);

  // RFC 8446 section 2.2: a resumed handshake has no certificate, and is as weak as the one that it continues.
  // OpenSSL resumes a session only under the ID context that it was made in, and no other context has this one.
  openssl::check(SSL_CTX_set_session_id_context(context, check->session_context().data(), SSL_MAX_SID_CTX_LENGTH),
                 failure);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_clear_options(context, SSL_OP_ALLOW_NO_DHE_KEX);
  openssl::check(SSL_CTX_set_num_tickets(context, 0), failure);

  openssl::check(SSL_CTX_set_ex_data(context, slot, check.get()), failure);
  PqPeerCheck* attached = check.release();
  SSL_CTX_set_cert_verify_callback(context, PqPeerCheck::on_chain, attached);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  constexpr unsigned private_extension = 0xffc7;  // RFC 8446 section 11. It is never sent.
  openssl::check(SSL_CTX_add_custom_ext(context, private_extension, SSL_EXT_CLIENT_HELLO, PqPeerCheck::on_hello,
                                        nullptr, attached, nullptr, nullptr),
                 failure);
}

}  // namespace

void present_certificates(SSL_CTX* context, const TlsIdentity& identity, const std::optional<TlsIdentity>& companion) {
  if (companion && EVP_PKEY_is_a(companion->key.handle(), EVP_PKEY_get0_type_name(identity.key.handle())) == 1) {
    throw Error(Errc::invalid_argument, "a server's two TLS certificates must have different types of key");
  }
  add_identity(context, identity);
  if (!companion) return;
  add_identity(context, *companion);
  // OpenSSL then takes the first of the client's signature algorithms that it has a certificate for (RFC 8446 section
  // 4.2.3). The system's openssl.cnf may have set the option.
  SSL_CTX_clear_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
}

void require_pq_server(SSL_CTX* context, Verifier verifier, const std::string& host, PeerHooks hooks) {
  if (host.empty()) throw Error(Errc::invalid_argument, "a TLS server cannot be verified without its name");
  require_pq_peer(context,
                  std::make_unique<PqPeerCheck>(std::move(verifier), Purpose::tls_server, host, std::move(hooks)));
  SSL_CTX_set_max_cert_list(context, 1L << 20);  // Room for SLH-DSA signatures along a chain.
}

void require_pq_clients(SSL_CTX* context, Verifier verifier, PeerHooks hooks) {
  require_pq_peer(context,
                  std::make_unique<PqPeerCheck>(std::move(verifier), Purpose::tls_client, "", std::move(hooks)));
}

}  // namespace hybridpki::net
