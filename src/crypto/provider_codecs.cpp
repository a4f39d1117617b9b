// See provider-decoder(7) and provider-encoder(7). OpenSSL's own decoders take off PEM and encryption before ours run.
#include <openssl/core_object.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include "crypto/provider.hpp"

namespace hybridpki::composite::provider {
namespace {
namespace codecs {

/// The largest key, with its public key beside it, has under 6,000 bytes.
constexpr std::size_t max_key_size = 16384;

/// The most secret part that is selected decides the structure.
template <Structure structure>
int does_selection(void* /*instance*/, int selection) {
  if (selection == 0) return 1;
  if (selects(selection, OSSL_KEYMGMT_SELECT_PRIVATE_KEY)) return structure == Structure::private_key ? 1 : 0;
  return structure == Structure::public_key && selects(selection, OSSL_KEYMGMT_SELECT_PUBLIC_KEY) ? 1 : 0;
}

SecretBytes read_input(const Instance& instance, OSSL_CORE_BIO* in) {
  SecretBytes input = Bytes(max_key_size);
  std::size_t size = 0;
  for (std::size_t count = 0; size < input.size(); size += count) {
    if (instance.read(in, input.data() + size, input.size() - size, &count) != 1 || count == 0) break;
  }
  input.resize(size);
  return input;
}

/// Whether the fields of a key's SEQUENCE are of this structure and algorithm.
bool is_ours(ByteView fields, Structure structure, const KeyAlgorithm& algorithm) {
  if (structure == Structure::private_key) {
    const std::optional<der::Element> version = der::peek(fields);
    if (!version || version->tag != der::integer) return false;
    fields = fields.subspan(version->whole.size());
  }
  const std::optional<der::Element> identifier = der::peek(fields);
  return identifier && identifier->tag == der::sequence &&
         equal(identifier->contents, der::encode(der::oid, {algorithm.oid}));
}

Key from_spki(const Slot& slot, ByteView spki) {
  der::Reader fields = der::fields(spki, "public key");
  fields.read(der::sequence);
  const ByteView raw = fields.read_bits();
  fields.finish();
  return Key::from_public(slot.library(), *slot.algorithm, raw);
}

/// Succeeding without a call to `receive` leaves the input to other decoders.
template <Structure structure>
int decode(void* decoder, OSSL_CORE_BIO* in, int /*selection*/, OSSL_CALLBACK* receive, void* argument,
           OSSL_PASSPHRASE_CALLBACK* /*ask*/, void* /*ask_argument*/) {
  return guarded([&] {
    Slot slot = *static_cast<const Slot*>(decoder);
    const SecretBytes input = read_input(*slot.instance, in);
    const std::optional<der::Element> key = der::peek(input);
    if (!key || !is_ours(key->contents, structure, *slot.algorithm)) return 1;
    slot.fill(structure == Structure::private_key ? Key::from_pkcs8(slot.library(), *slot.algorithm, key->whole)
                                                  : from_spki(slot, key->whole));
    int object_type = OSSL_OBJECT_PKEY;
    std::string name = slot.algorithm->openssl_name;
    const std::array object{OSSL_PARAM_construct_int(OSSL_OBJECT_PARAM_TYPE, &object_type),
                            OSSL_PARAM_construct_utf8_string(OSSL_OBJECT_PARAM_DATA_TYPE, name.data(), 0),
                            OSSL_PARAM_construct_octet_string(OSSL_OBJECT_PARAM_REFERENCE, &slot, sizeof slot),
                            OSSL_PARAM_construct_end()};
    return receive(object.data(), argument);
  });
}

struct Encoder {
  const Instance* instance;
  std::string cipher;  ///< Empty leaves a private key in clear.
};

void* new_encoder(void* instance) { return new (std::nothrow) Encoder{static_cast<const Instance*>(instance), {}}; }

int set_cipher(void* encoder, const OSSL_PARAM* parameters) {
  return guarded([&] {
    const OSSL_PARAM* given = OSSL_PARAM_locate_const(parameters, OSSL_ENCODER_PARAM_CIPHER);
    if (given == nullptr) return 1;
    const char* name = nullptr;
    openssl::check(OSSL_PARAM_get_utf8_string_ptr(given, &name), "the cipher must be a name");
    static_cast<Encoder*>(encoder)->cipher = name != nullptr ? name : "";
    return 1;
  });
}

const OSSL_PARAM* settable_parameters(void* /*instance*/) {
  static constexpr std::array list{described(OSSL_ENCODER_PARAM_CIPHER, OSSL_PARAM_UTF8_STRING), OSSL_PARAM{}};
  return list.data();
}

/// An EncryptedPrivateKeyInfo, with OpenSSL's usual settings.
Bytes encrypt(const Encoder& encoder, ByteView pkcs8, OSSL_PASSPHRASE_CALLBACK* ask, void* ask_argument) {
  OSSL_LIB_CTX* library = encoder.instance->library.get();
  const openssl::Owner<EVP_CIPHER, EVP_CIPHER_free> cipher(
      openssl::check(EVP_CIPHER_fetch(library, encoder.cipher.c_str(), nullptr), "the cipher is unknown"));
  SecretText passphrase = std::string(PEM_BUFSIZE, '\0');
  std::size_t size = 0;
  openssl::check(ask(passphrase.data(), passphrase.size(), &size, nullptr, ask_argument), "no passphrase was given");
  const auto info = openssl::decode<openssl::Owner<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free>>(
      d2i_PKCS8_PRIV_KEY_INFO, pkcs8, "the key");
  const openssl::Owner<X509_SIG, X509_SIG_free> sealed(PKCS8_encrypt_ex(
      -1, cipher.get(), passphrase.data(), static_cast<int>(size), nullptr, 0, 0, info.get(), library, nullptr));
  return openssl::encode(i2d_X509_SIG, openssl::check(sealed.get(), "cannot encrypt the key"));
}

int write_output(const Encoder& encoder, OSSL_CORE_BIO* out, ByteView bytes) {
  std::size_t written = 0;
  return encoder.instance->write(out, bytes.data(), bytes.size(), &written) == 1 && written == bytes.size() ? 1 : 0;
}

template <Structure structure, Format format>
int encode(void* context, OSSL_CORE_BIO* out, const void* slot, const OSSL_PARAM* /*abstract_key*/, int /*selection*/,
           OSSL_PASSPHRASE_CALLBACK* ask, void* ask_argument) {
  return guarded([&] {
    if (slot == nullptr) return 0;
    const Encoder& encoder = *static_cast<const Encoder*>(context);
    const Key& key = static_cast<const Slot*>(slot)->filled();
    const bool is_private = structure == Structure::private_key;
    SecretBytes der = is_private ? key.pkcs8() : SecretBytes(key.spki());
    const char* label = is_private ? PEM_STRING_PKCS8INF : PEM_STRING_PUBLIC;
    if (is_private && !encoder.cipher.empty()) {
      der = encrypt(encoder, der, ask, ask_argument);
      label = PEM_STRING_PKCS8;
    }
    if (format == Format::der) return write_output(encoder, out, der);
    const SecretText pem = openssl::capture([&](BIO* text) {
      openssl::check(PEM_write_bio(text, label, "", der.data(), static_cast<long>(der.size())), "cannot write the key");
    });
    return write_output(encoder, out, bytes_of(pem));
  });
}

/// What `openssl x509 -text` shows. It never has the private key.
int encode_text(void* context, OSSL_CORE_BIO* out, const void* slot, const OSSL_PARAM* /*abstract_key*/,
                int /*selection*/, OSSL_PASSPHRASE_CALLBACK* /*ask*/, void* /*ask_argument*/) {
  return guarded([&] {
    if (slot == nullptr) return 0;
    const Key& key = static_cast<const Slot*>(slot)->filled();
    const ByteView raw = key.raw_public();
    const std::string listing = openssl::capture(
        [&](BIO* text) { openssl::check(ASN1_buf_print(text, raw.data(), raw.size(), 4), "cannot print the key"); });
    const std::string text = cat(key.algorithm().signature, " Public-Key:\npub:\n", listing);
    return write_output(*static_cast<const Encoder*>(context), out, bytes_of(text));
  });
}

template <Structure structure>
Functions decoder(NewSlot* new_slot) {
  return {entry(OSSL_FUNC_DECODER_NEWCTX, new_slot),
          entry(OSSL_FUNC_DECODER_FREECTX, destroy<Slot>),
          entry(OSSL_FUNC_DECODER_DOES_SELECTION, does_selection<structure>),
          entry(OSSL_FUNC_DECODER_DECODE, decode<structure>),
          {}};
}

template <Structure structure>
Functions encoder(Format format) {
  return {entry(OSSL_FUNC_ENCODER_NEWCTX, new_encoder),
          entry(OSSL_FUNC_ENCODER_FREECTX, destroy<Encoder>),
          entry(OSSL_FUNC_ENCODER_SET_CTX_PARAMS, set_cipher),
          entry(OSSL_FUNC_ENCODER_SETTABLE_CTX_PARAMS, settable_parameters),
          entry(OSSL_FUNC_ENCODER_DOES_SELECTION, does_selection<structure>),
          entry(OSSL_FUNC_ENCODER_ENCODE,
                format == Format::der ? &encode<structure, Format::der> : &encode<structure, Format::pem>),
          {}};
}

}  // namespace codecs
}  // namespace

Functions decoder_functions(Structure structure, NewSlot* new_slot) {
  return structure == Structure::private_key ? codecs::decoder<Structure::private_key>(new_slot)
                                             : codecs::decoder<Structure::public_key>(new_slot);
}

Functions encoder_functions(Structure structure, Format format) {
  return structure == Structure::private_key ? codecs::encoder<Structure::private_key>(format)
                                             : codecs::encoder<Structure::public_key>(format);
}

Functions text_encoder_functions() {
  return {entry(OSSL_FUNC_ENCODER_NEWCTX, codecs::new_encoder),
          entry(OSSL_FUNC_ENCODER_FREECTX, destroy<codecs::Encoder>),
          entry(OSSL_FUNC_ENCODER_ENCODE, codecs::encode_text),
          {}};
}

}  // namespace hybridpki::composite::provider
