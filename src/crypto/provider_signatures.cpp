// See provider-signature(7). The message is hashed first, so it may come in pieces.
#include "crypto/provider.hpp"

namespace hybridpki::composite::provider {
namespace {
namespace signatures {

constexpr const char* context_parameter = "context-string";

struct Operation {
  std::shared_ptr<const Key> key;
  Bytes context;
  openssl::DigestContext prehash;  ///< Null unless a message is under way.
};

Operation& operation_at(void* operation) { return *static_cast<Operation*>(operation); }

void* create(void* /*instance*/, const char* /*properties*/) { return new (std::nothrow) Operation(); }

void* duplicate(void* original) {
  return guarded([&]() -> void* {
    const Operation& operation = operation_at(original);
    auto copy = std::make_unique<Operation>(Operation{operation.key, operation.context, nullptr});
    if (operation.prehash) {
      copy->prehash.reset(openssl::check(EVP_MD_CTX_new()));
      openssl::check(EVP_MD_CTX_copy_ex(copy->prehash.get(), operation.prehash.get()), "cannot copy a hash");
    }
    return copy.release();
  });
}

int set_parameters(void* operation, const OSSL_PARAM* parameters) {
  return guarded([&] {
    if (const std::optional<ByteView> context = octets_in(parameters, context_parameter)) {
      operation_at(operation).context = to_bytes(*context);
    }
    return 1;
  });
}

const OSSL_PARAM* settable_parameters(void* /*operation*/, void* /*instance*/) {
  static constexpr std::array list{described(context_parameter, OSSL_PARAM_OCTET_STRING), OSSL_PARAM{}};
  return list.data();
}

int get_parameters(void* operation, OSSL_PARAM* parameters) {
  return guarded([&] {
    const Key* key = operation_at(operation).key.get();
    if (key == nullptr) return 0;
    answer(parameters, OSSL_SIGNATURE_PARAM_ALGORITHM_ID, key->identifier());
    return 1;
  });
}

const OSSL_PARAM* gettable_parameters(void* /*operation*/, void* /*instance*/) {
  static constexpr std::array list{described(OSSL_SIGNATURE_PARAM_ALGORITHM_ID, OSSL_PARAM_OCTET_STRING), OSSL_PARAM{}};
  return list.data();
}

/// A null `slot` starts again with the same key.
int begin(void* target, const char* digest, void* slot, const OSSL_PARAM* parameters) {
  return guarded([&] {
    if (digest != nullptr && *digest != '\0') {
      throw Error(Errc::invalid_argument, "a composite algorithm fixes its own hash; name none");
    }
    Operation& operation = operation_at(target);
    if (slot != nullptr) operation.key = static_cast<const Slot*>(slot)->key;
    if (!operation.key) return 0;
    operation.prehash = operation.key->start_prehash();
    return set_parameters(target, parameters);
  });
}

int update(void* operation, const std::uint8_t* data, std::size_t size) {
  EVP_MD_CTX* prehash = operation_at(operation).prehash.get();
  return prehash != nullptr ? EVP_DigestUpdate(prehash, data, size) : 0;
}

/// A null `out` asks for the size.
int sign(void* target, std::uint8_t* out, std::size_t* size, std::size_t capacity) {
  return guarded([&] {
    Operation& operation = operation_at(target);
    if (!operation.prehash) return 0;
    *size = operation.key->max_signature_size();
    if (out == nullptr) return 1;
    if (capacity < *size) throw Error(Errc::invalid_argument, "there is no room for the signature");
    const openssl::DigestContext prehash = std::move(operation.prehash);
    const Bytes signature = operation.key->sign(prehash.get(), operation.context);
    std::copy(signature.begin(), signature.end(), out);
    *size = signature.size();
    return 1;
  });
}

int verify(void* target, const std::uint8_t* signature, std::size_t size) {
  return guarded([&] {
    Operation& operation = operation_at(target);
    const openssl::DigestContext prehash = std::move(operation.prehash);
    return prehash && operation.key->verify(prehash.get(), operation.context, {signature, size}) ? 1 : 0;
  });
}

}  // namespace signatures
}  // namespace

Functions signature_functions() {
  return {entry(OSSL_FUNC_SIGNATURE_NEWCTX, signatures::create),
          entry(OSSL_FUNC_SIGNATURE_FREECTX, destroy<signatures::Operation>),
          entry(OSSL_FUNC_SIGNATURE_DUPCTX, signatures::duplicate),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_SIGN_INIT, signatures::begin),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_SIGN_UPDATE, signatures::update),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_SIGN_FINAL, signatures::sign),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_VERIFY_INIT, signatures::begin),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_VERIFY_UPDATE, signatures::update),
          entry(OSSL_FUNC_SIGNATURE_DIGEST_VERIFY_FINAL, signatures::verify),
          entry(OSSL_FUNC_SIGNATURE_SET_CTX_PARAMS, signatures::set_parameters),
          entry(OSSL_FUNC_SIGNATURE_SETTABLE_CTX_PARAMS, signatures::settable_parameters),
          entry(OSSL_FUNC_SIGNATURE_GET_CTX_PARAMS, signatures::get_parameters),
          entry(OSSL_FUNC_SIGNATURE_GETTABLE_CTX_PARAMS, signatures::gettable_parameters),
          {}};
}

}  // namespace hybridpki::composite::provider
