#pragma once

#include <openssl/ssl.h>

#include <string>

#include "hybridpki/hybrid/handshake.hpp"

namespace hybridpki::net {

inline constexpr bool has_pq_tls = OPENSSL_VERSION_NUMBER >= 0x30500000L;
inline constexpr const char* ml_dsa_schemes = "mldsa65:mldsa87:mldsa44";

/// Deletes what was given to OpenSSL as the `ex_data` of an object.
template <class T>
void delete_attached(void* /*parent*/, void* data, CRYPTO_EX_DATA* /*all*/, int /*index*/, long /*number*/,
                     void* /*pointer*/) {
  delete static_cast<T*>(data);
}

/// Empty if the connection uses none.
inline std::string group_name_of(SSL* ssl) {
  const auto id = static_cast<int>(SSL_get_negotiated_group(ssl));
  const char* name = id == NID_undef ? nullptr : SSL_group_to_name(ssl, id);
  return name == nullptr ? "" : name;
}

/// Empty if the peer signed nothing, as with RSA key transport.
inline std::string peer_signature_of(SSL* ssl) {
#if OPENSSL_VERSION_NUMBER >= 0x30500000L
  const char* name = nullptr;
  return SSL_get0_peer_signature_name(ssl, &name) == 1 && name != nullptr ? name : "";
#else
  int type = NID_undef;
  return SSL_get_peer_signature_type_nid(ssl, &type) == 1 ? OBJ_nid2sn(type) : "";
#endif
}

}  // namespace hybridpki::net
