#pragma once

#include "acme/door.hpp"
#include "acme/status.hpp"
#include "acme/urls.hpp"

namespace hybridpki::acme {

/// Which of "kid" and "jwk" a resource takes (RFC 8555 6.2).
enum class SignedBy { account, bare_key, either };

/// A POST whose signature, URL and account have been checked (RFC 8555 6.2 to 6.5).
///
/// Its nonce is used up in the same commit as the first change that it makes. Whatever acts outside the ACME store must
/// call `use_up_nonce` first, and no reply may leave before that has been called.
class Exchange {
 public:
  /// Enough for two SLH-DSA signatures in a nested CSR, encoded twice.
  static constexpr std::size_t max_size = std::size_t{512} << 10;

  Exchange(Door& door, const net::Request& request, const Urls& urls, SignedBy signer);

  Door& door() const { return door_; }
  const Urls& urls() const { return urls_; }
  const net::Request& request() const { return request_; }
  const FlatJws& jws() const { return jws_; }
  const SigningKey& key() const { return key_; }
  bool has_account() const { return account_.has_value(); }
  /// As it was when the request came.
  const store::AcmeAccount& account() const { return account_.value(); }

  /// RFC 8555 6.3.
  bool is_post_as_get() const { return jws_.payload.empty(); }
  void require_post_as_get() const;
  /// Throws unless the path's {account} is the one that signed.
  void require_own_resource() const;
  /// The order that the path's {account} and {order} name.
  store::AcmeOrder order() const;
  store::AcmeOrder order(store::AcmeReader& state) const;
  /// The account as it is now. Throws if it has been closed, or given another key, since the request came.
  store::AcmeAccount current_account(store::AcmeReader& state) const;

  /// Throws badNonce, with nothing changed, if the request is a replay.
  void commit(const store::AcmeStore::Decision& decide);
  void use_up_nonce();

 private:
  Door& door_;
  const net::Request& request_;
  const Urls& urls_;
  FlatJws jws_;
  std::optional<store::AcmeNonce> unused_nonce_;
  std::optional<store::AcmeAccount> account_;
  SigningKey key_;
};

/// RFC 8555 7.3.6.
void require_in_use(const store::AcmeAccount& account);

inline net::Response object_reply(const Json& object, unsigned status = 200) {
  return net::json_response(dump_json(object), status);
}

}  // namespace hybridpki::acme
