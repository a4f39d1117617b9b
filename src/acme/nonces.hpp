#pragma once

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "hybridpki/crypto/random.hpp"
#include "problem.hpp"

namespace hybridpki::acme {

/// RFC 8555 6.5. A nonce is its expiry, a random number and a MAC of both, so giving one out stores nothing, and any
/// process that has the key can check it. Only the store can tell whether it has been used.
class Nonces {
 public:
  static constexpr std::chrono::minutes lifetime{15};

  explicit Nonces(Bytes key) : key_(std::move(key)) {}

  std::string issue(TimeMs now) const {
    Bytes nonce;
    append_big_endian(nonce, static_cast<std::uint64_t>((now + lifetime).time_since_epoch().count()), number_size);
    append(nonce, random_bytes(number_size));
    append(nonce, tag_of(nonce));
    return to_base64url(nonce);
  }

  /// Throws unless this CA issued it and it has not expired.
  store::AcmeNonce check(std::string_view text, TimeMs now) const {
    // RFC 8555 6.5.2: only a nonce outside the alphabet is malformed.
    require_or(problems::malformed, hybridpki::detail::has_only_alphanumerics_and("-_", text),
               "the nonce is not base64url");
    const Bytes nonce = text.size() == text_size ? from_base64url(text) : Bytes();
    const ByteView bytes = nonce;
    const bool genuine = !nonce.empty() && CRYPTO_memcmp(tag_of(bytes.first(2 * number_size)).data(),
                                                         bytes.last(tag_size).data(), tag_size) == 0;
    require_or(problems::bad_nonce, genuine, "this CA did not issue the nonce");
    const TimeMs expires{std::chrono::milliseconds(number_at(bytes))};
    require_or(problems::bad_nonce, now < expires, "the nonce has expired");
    return {expires, number_at(bytes.subspan(number_size))};
  }

 private:
  static constexpr std::size_t number_size = 8;
  static constexpr std::size_t tag_size = 17;  ///< The whole is then a multiple of three, and has no spare bits.
  static constexpr std::size_t text_size = (2 * number_size + tag_size) / 3 * 4;

  static std::uint64_t number_at(ByteView bytes) {
    std::uint64_t number = 0;
    for (const std::uint8_t byte : bytes.first(number_size)) number = number << 8 | byte;
    return number;
  }

  Bytes tag_of(ByteView message) const {
    Digest mac{};
    openssl::check(HMAC(openssl::message_digest(HashAlgorithm::sha256), key_.data(), static_cast<int>(key_.size()),
                        message.data(), message.size(), mac.data(), nullptr),
                   "cannot authenticate a nonce");
    return to_bytes(ByteView(mac).first(tag_size));
  }

  Bytes key_;
};

}  // namespace hybridpki::acme
