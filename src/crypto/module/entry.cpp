// The provider as a module, for programs that do not link this library.
#include "crypto/provider.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): OpenSSL looks this name up.
extern "C" int OSSL_provider_init(const OSSL_CORE_HANDLE* handle, const OSSL_DISPATCH* in, const OSSL_DISPATCH** out,
                                  void** provctx) {
  namespace provider = hybridpki::composite::provider;
  return provider::start(provider::Primitives::from_loading_context, handle, in, out, provctx);
}
