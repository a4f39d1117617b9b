#pragma once

#include <openssl/core_dispatch.h>
#include <openssl/core_names.h>
#include <openssl/params.h>

#include <utility>

#include "crypto/composite_key.hpp"

/// The OpenSSL provider of composite keys. See provider-base(7).
namespace hybridpki::composite::provider {

/// One for each library context that loads the provider.
struct Instance {
  /// Where the primitives come from. Null is the default context.
  openssl::Owner<OSSL_LIB_CTX, OSSL_LIB_CTX_free> library;
  OSSL_FUNC_BIO_read_ex_fn* read = nullptr;
  OSSL_FUNC_BIO_write_ex_fn* write = nullptr;
};

/// What an EVP_PKEY holds. Without a key, it is also the context of a generator or a decoder.
struct Slot {
  const Instance* instance;
  const KeyAlgorithm* algorithm;
  std::shared_ptr<const Key> key;

  OSSL_LIB_CTX* library() const { return instance->library.get(); }
  void fill(Key contents) { key = std::make_shared<const Key>(std::move(contents)); }

  const Key& filled() const {
    if (!key) throw Error(Errc::invalid_argument, "the key is empty");
    return *key;
  }
};

/// The composite rows of `key_algorithms`.
inline constexpr auto algorithms = [] {
  std::array<const KeyAlgorithm*, 18> rows{};
  std::size_t count = 0;
  for (const KeyAlgorithm& row : key_algorithms) {
    if (row.family == KeyFamily::composite) rows.at(count++) = &row;
  }
  return rows;
}();

/// No exception may cross OpenSSL. This turns one into an entry in the error queue, and a result of zero or null.
template <class Action>
auto guarded(const Action& action) noexcept -> decltype(action()) {
  try {
    return action();
  } catch (const std::exception& error) {
    ERR_raise_data(ERR_LIB_PROV, ERR_R_OPERATION_FAIL, "%s", error.what());
    return {};
  }
}

template <class T>
void destroy(void* object) noexcept {
  delete static_cast<T*>(object);
}

template <class Function>
OSSL_DISPATCH entry(int id, Function* function) {
  return {id, reinterpret_cast<void (*)()>(function)};
}

/// Ends with a zero entry.
using Functions = std::vector<OSSL_DISPATCH>;

/// OpenSSL does not tell a constructor which algorithm it is called for, so each algorithm needs one of its own.
using NewSlot = void*(void* instance);
using NewGenerator = void*(void* instance, int selection, const OSSL_PARAM* parameters);

enum class Structure { public_key, private_key };
enum class Format { der, pem };

Functions key_functions(NewSlot* new_slot, NewGenerator* new_generator);
Functions signature_functions();
Functions decoder_functions(Structure structure, NewSlot* new_slot);
Functions encoder_functions(Structure structure, Format format);
Functions text_encoder_functions();

enum class Primitives { from_default_context, from_loading_context };

/// The body of an OSSL_provider_init function.
int start(Primitives primitives, const OSSL_CORE_HANDLE* handle, const OSSL_DISPATCH* core, const OSSL_DISPATCH** out,
          void** instance) noexcept;

/// The value of an octet string parameter. Empty if there is none.
inline std::optional<ByteView> octets_in(const OSSL_PARAM* parameters, const char* name) {
  const OSSL_PARAM* found = OSSL_PARAM_locate_const(parameters, name);
  if (found == nullptr) return std::nullopt;
  if (found->data_type != OSSL_PARAM_OCTET_STRING) throw Error(Errc::invalid_argument, cat(name, " must be bytes"));
  return ByteView(static_cast<const std::uint8_t*>(found->data), found->data_size);
}

/// Each sets a parameter if it is asked for.
inline void answer(OSSL_PARAM* parameters, const char* name, ByteView value) {
  OSSL_PARAM* asked = OSSL_PARAM_locate(parameters, name);
  if (asked != nullptr) openssl::check(OSSL_PARAM_set_octet_string(asked, value.data(), value.size()), name);
}

inline void answer(OSSL_PARAM* parameters, const char* name, int value) {
  if (OSSL_PARAM* asked = OSSL_PARAM_locate(parameters, name)) openssl::check(OSSL_PARAM_set_int(asked, value), name);
}

/// `value` must be a literal.
inline void answer(OSSL_PARAM* parameters, const char* name, const char* value) {
  OSSL_PARAM* asked = OSSL_PARAM_locate(parameters, name);
  if (asked == nullptr) return;
  const auto set = asked->data_type == OSSL_PARAM_UTF8_PTR ? OSSL_PARAM_set_utf8_ptr : OSSL_PARAM_set_utf8_string;
  openssl::check(set(asked, value), name);
}

/// An entry of a list that says which parameters are taken or given.
constexpr OSSL_PARAM described(const char* name, unsigned type) {
  return {name, type, nullptr, 0, OSSL_PARAM_UNMODIFIED};
}

constexpr bool selects(int selection, int part) { return (selection & part) != 0; }

}  // namespace hybridpki::composite::provider
