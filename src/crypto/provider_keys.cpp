// See provider-keymgmt(7). A key goes in and out whole: "pub" and "priv" are the composite encodings, never a half.
#include "crypto/provider.hpp"

namespace hybridpki::composite::provider {
namespace {
namespace keys {

const Slot& slot_at(const void* slot) { return *static_cast<const Slot*>(slot); }

void* generate(void* generator, OSSL_CALLBACK* /*progress*/, void* /*argument*/) {
  return guarded([&]() -> void* {
    auto slot = std::make_unique<Slot>(slot_at(generator));
    slot->fill(Key::generate(slot->library(), *slot->algorithm));
    return slot.release();
  });
}

/// The reference is the decoder's own slot.
void* load(const void* reference, std::size_t size) {
  return size == sizeof(Slot) ? new (std::nothrow) Slot(slot_at(reference)) : nullptr;
}

void* duplicate(const void* slot, int selection) {
  return guarded([&]() -> void* {
    auto copy = std::make_unique<Slot>(slot_at(slot));
    if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) copy->key.reset();
    if (copy->key && !selects(selection, OSSL_KEYMGMT_SELECT_PRIVATE_KEY)) {
      copy->fill(Key::from_public(copy->library(), *copy->algorithm, copy->key->raw_public()));
    }
    return copy.release();
  });
}

int has(const void* slot, int selection) {
  if (slot == nullptr) return 0;
  if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) return 1;
  const Key* key = slot_at(slot).key.get();
  if (key == nullptr) return 0;
  return selects(selection, OSSL_KEYMGMT_SELECT_PRIVATE_KEY) && key->raw_private().empty() ? 0 : 1;
}

int match(const void* first, const void* second, int selection) {
  const Slot& a = slot_at(first);
  const Slot& b = slot_at(second);
  if (a.algorithm != b.algorithm) return 0;
  if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) return 1;
  return a.key && b.key && equal(a.key->raw_public(), b.key->raw_public()) ? 1 : 0;
}

int validate(const void* slot, int selection, int /*thoroughness*/) {
  if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) return 1;
  return guarded([&] { return has(slot, selection) == 1 && slot_at(slot).filled().is_valid() ? 1 : 0; });
}

int import_key(void* target, int selection, const OSSL_PARAM* parameters) {
  return guarded([&] {
    if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) return 0;
    Slot& slot = *static_cast<Slot*>(target);
    const ByteView public_key = octets_in(parameters, OSSL_PKEY_PARAM_PUB_KEY).value_or(ByteView());
    const std::optional<ByteView> private_key = octets_in(parameters, OSSL_PKEY_PARAM_PRIV_KEY);
    slot.fill(private_key && selects(selection, OSSL_KEYMGMT_SELECT_PRIVATE_KEY)
                  ? Key::from_private(slot.library(), *slot.algorithm, *private_key, public_key)
                  : Key::from_public(slot.library(), *slot.algorithm, public_key));
    return 1;
  });
}

int export_key(void* slot, int selection, OSSL_CALLBACK* receive, void* argument) {
  return guarded([&] {
    if (!selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR)) return 0;
    const Key& key = slot_at(slot).filled();
    Bytes public_key = to_bytes(key.raw_public());
    SecretBytes private_key =
        selects(selection, OSSL_KEYMGMT_SELECT_PRIVATE_KEY) ? to_bytes(key.raw_private()) : Bytes();
    std::array<OSSL_PARAM, 3> parameters{
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, public_key.data(), public_key.size())};
    if (!private_key.empty()) {
      parameters[1] =
          OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PRIV_KEY, private_key.data(), private_key.size());
    }
    return receive(parameters.data(), argument);
  });
}

const OSSL_PARAM* key_parts(int selection) {
  static constexpr std::array parts{described(OSSL_PKEY_PARAM_PUB_KEY, OSSL_PARAM_OCTET_STRING),
                                    described(OSSL_PKEY_PARAM_PRIV_KEY, OSSL_PARAM_OCTET_STRING), OSSL_PARAM{}};
  return selects(selection, OSSL_KEYMGMT_SELECT_KEYPAIR) ? parts.data() : nullptr;
}

int get_parameters(void* slot, OSSL_PARAM* parameters) {
  return guarded([&] {
    const Key* key = slot_at(slot).key.get();
    if (key == nullptr) return 0;
    answer(parameters, OSSL_PKEY_PARAM_BITS, static_cast<int>(8 * key->raw_public().size()));
    answer(parameters, OSSL_PKEY_PARAM_SECURITY_BITS, key->parameters().ml_dsa.security_bits);
    answer(parameters, OSSL_PKEY_PARAM_MAX_SIZE, static_cast<int>(key->max_signature_size()));
    answer(parameters, OSSL_PKEY_PARAM_MANDATORY_DIGEST, "");  // The algorithm fixes the hash.
    answer(parameters, OSSL_PKEY_PARAM_PUB_KEY, key->raw_public());
    return 1;
  });
}

const OSSL_PARAM* gettable_parameters(void* /*instance*/) {
  static constexpr std::array list{described(OSSL_PKEY_PARAM_BITS, OSSL_PARAM_INTEGER),
                                   described(OSSL_PKEY_PARAM_SECURITY_BITS, OSSL_PARAM_INTEGER),
                                   described(OSSL_PKEY_PARAM_MAX_SIZE, OSSL_PARAM_INTEGER),
                                   described(OSSL_PKEY_PARAM_MANDATORY_DIGEST, OSSL_PARAM_UTF8_STRING),
                                   described(OSSL_PKEY_PARAM_PUB_KEY, OSSL_PARAM_OCTET_STRING),
                                   OSSL_PARAM{}};
  return list.data();
}

}  // namespace keys
}  // namespace

Functions key_functions(NewSlot* new_slot, NewGenerator* new_generator) {
  return {entry(OSSL_FUNC_KEYMGMT_NEW, new_slot),
          entry(OSSL_FUNC_KEYMGMT_FREE, destroy<Slot>),
          entry(OSSL_FUNC_KEYMGMT_GEN_INIT, new_generator),
          entry(OSSL_FUNC_KEYMGMT_GEN, keys::generate),
          entry(OSSL_FUNC_KEYMGMT_GEN_CLEANUP, destroy<Slot>),
          entry(OSSL_FUNC_KEYMGMT_LOAD, keys::load),
          entry(OSSL_FUNC_KEYMGMT_DUP, keys::duplicate),
          entry(OSSL_FUNC_KEYMGMT_HAS, keys::has),
          entry(OSSL_FUNC_KEYMGMT_MATCH, keys::match),
          entry(OSSL_FUNC_KEYMGMT_VALIDATE, keys::validate),
          entry(OSSL_FUNC_KEYMGMT_IMPORT, keys::import_key),
          entry(OSSL_FUNC_KEYMGMT_IMPORT_TYPES, keys::key_parts),
          entry(OSSL_FUNC_KEYMGMT_EXPORT, keys::export_key),
          entry(OSSL_FUNC_KEYMGMT_EXPORT_TYPES, keys::key_parts),
          entry(OSSL_FUNC_KEYMGMT_GET_PARAMS, keys::get_parameters),
          entry(OSSL_FUNC_KEYMGMT_GETTABLE_PARAMS, keys::gettable_parameters),
          {}};
}

}  // namespace hybridpki::composite::provider
