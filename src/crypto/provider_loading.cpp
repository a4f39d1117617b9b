// The library's own use of the provider.
#include <openssl/provider.h>

#include "crypto/provider.hpp"

namespace hybridpki::composite {
namespace {

int start_built_in(const OSSL_CORE_HANDLE* handle, const OSSL_DISPATCH* core, const OSSL_DISPATCH** out,
                   void** instance) {
  return provider::start(provider::Primitives::from_default_context, handle, core, out, instance);
}

OSSL_PROVIDER* add_provider() {
  if (!openssl::provides(key_algorithm("ml-dsa-44"))) return nullptr;
  const std::string name(provider_name);
  constexpr std::string_view failure = "cannot load the provider of composite algorithms";
  openssl::check(OSSL_PROVIDER_add_builtin(nullptr, name.c_str(), start_built_in), failure);
  // Loading a provider in the usual way would switch off the one that OpenSSL falls back on.
  constexpr int retain_fallbacks = 1;
  return openssl::check(OSSL_PROVIDER_try_load(nullptr, name.c_str(), retain_fallbacks), failure);
}

}  // namespace

bool load_provider() {
  // Never unloaded, since keys may be in use until the process ends.
  static const OSSL_PROVIDER* const loaded = add_provider();
  return loaded != nullptr;
}

void load_provider_for(ByteView der) {
  const std::optional<der::Element> identifier = der::peek(der);
  const std::optional<der::Element> id = identifier ? der::peek(identifier->contents) : std::nullopt;
  // Every certificate comes through here, and nearly all differ in the first bytes.
  constexpr Oid pkix_algorithms("1.3.6.1.5.5.7.6");
  if (!id || !text_of(id->contents).starts_with(text_of(pkix_algorithms))) return;
  for (const KeyAlgorithm* algorithm : provider::algorithms) {
    if (algorithm->oid == id->contents) load_provider();
  }
}

EVP_PKEY* import_public_key(const KeyAlgorithm& algorithm, ByteView raw) {
  EVP_PKEY* key = EVP_PKEY_new_raw_public_key_ex(nullptr, algorithm.openssl_name, nullptr, raw.data(), raw.size());
  if (key != nullptr) return key;
  ERR_clear_error();
  Key::from_public(nullptr, algorithm, raw);  // Throws the cause.
  openssl::fail(Errc::crypto, cat("cannot load the ", algorithm.name, " key"));
}

EVP_PKEY* import_private_key(const KeyAlgorithm& algorithm, ByteView pkcs8) {
  const Key key = Key::from_pkcs8(nullptr, algorithm, pkcs8);
  const ByteView raw = key.raw_private();
  return openssl::check(
      EVP_PKEY_new_raw_private_key_ex(nullptr, algorithm.openssl_name, nullptr, raw.data(), raw.size()),
      cat("cannot load the ", algorithm.name, " key"));
}

}  // namespace hybridpki::composite
