#include "c/key.hpp"

namespace hybridpki::c {
namespace {

class CallersSigner final : public Signer {
 public:
  CallersSigner(PublicKey key, const SignatureAlgorithm& algorithm, hybridpki_sign_function function, void* context)
      : key_(std::move(key)), algorithm_(algorithm), function_(function), context_(context) {
    if (function_ == nullptr) throw Error(Errc::invalid_argument, "sign is NULL");
    if (!suits(algorithm_, key_)) {
      throw Error(Errc::invalid_argument, cat("an ", key_.name(), " key cannot sign with ", algorithm_.name));
    }
  }

  const PublicKey& public_key() const override { return key_; }
  const SignatureAlgorithm& algorithm() const override { return algorithm_; }

  Bytes sign(ByteView message) const override {
    Bytes signature(room);
    std::size_t size = room;
    const int status = function_(context_, {message.data(), message.size()}, signature.data(), &size);
    if (status != 0) throw Error(Errc::unavailable, cat("the signer failed with status ", status));
    if (size > room) throw Error(Errc::invalid_argument, cat("the signature is over the limit of ", room, " bytes"));
    signature.resize(size);
    return signature;
  }

 private:
  /// The longest signature, SLH-DSA-256f's, has 49,856 bytes.
  static constexpr std::size_t room = std::size_t{64} << 10;

  PublicKey key_;
  SignatureAlgorithm algorithm_;
  hybridpki_sign_function function_;
  void* context_;
};

}  // namespace
}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_key_generate(const char* algorithm, hybridpki_key** key) {
  return c::making(key, [&] { return hybridpki_key{PrivateKey::generate(c::required_text(algorithm, "algorithm"))}; });
}

hybridpki_error* hybridpki_key_read(hybridpki_bytes file, const char* passphrase, hybridpki_key** key) {
  return c::making(key, [&] {
    const Passphrase secret = passphrase != nullptr ? fixed_passphrase(std::string(passphrase)) : Passphrase();
    return hybridpki_key{PrivateKey::read(c::view_of(file, "file"), secret)};
  });
}

hybridpki_error* hybridpki_key_from_signer(hybridpki_bytes public_key, const char* algorithm,
                                           hybridpki_sign_function sign, void* context, hybridpki_key** key) {
  return c::making(key, [&] {
    const PublicKey known = c::read_argument(public_key, "public_key", PublicKey::read);
    const SignatureAlgorithm& chosen =
        algorithm != nullptr ? signature_algorithm(algorithm) : default_signature_algorithm(known);
    return hybridpki_key{std::nullopt, std::make_shared<c::CallersSigner>(known, chosen, sign, context)};
  });
}

hybridpki_bytes hybridpki_key_public(const hybridpki_key* key) { return c::lend(key, &hybridpki_key::public_pem); }

hybridpki_error* hybridpki_key_export(const hybridpki_key* key, const char* passphrase, hybridpki_buffer** pem) {
  return c::making(pem, [&] {
    const std::optional<PrivateKey>& own = c::required(key, "key").private_key;
    if (!own) throw Error(Errc::invalid_argument, "the key is with the caller's signer, and cannot be exported");
    return hybridpki_buffer{own->pem(passphrase != nullptr ? passphrase : "")};
  });
}

hybridpki_error* hybridpki_key_sign(const hybridpki_key* key, hybridpki_bytes message, hybridpki_buffer** signature) {
  return c::making(signature, [&] {
    return c::buffer_of(c::required(key, "key").signer()->sign_checked(c::view_of(message, "message")));
  });
}

void hybridpki_key_free(hybridpki_key* key) { delete key; }
