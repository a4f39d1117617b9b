#pragma once

#include <openssl/evp.h>

#include <string>

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/kem.hpp"
#include "hybridpki/hybrid/request.hpp"

// A real proof that an applicant can decapsulate. The CA keeps no state: the ticket is its own MAC over the expiry and
// the answer that it expects, so any process that has the CA's secret can check an answer.
//
//   answer = HMAC(shared secret, B)
//   ticket = uint64_be(expiry) || HMAC(CA secret, uint64_be(expiry) || answer || B)
//   proof  = "challenge:" Base64(ticket || answer)
namespace hybridpki {

/// What a CA sends to have an applicant prove that it holds a KEM key.
struct KemChallenge {
  Bytes ciphertext;  ///< Encapsulated to that key.
  Bytes ticket;      ///< Goes back with the answer, so that the CA need store nothing.

  /// The challenge's file, with its expiry.
  Json to_json() const {
    const Time expires(std::chrono::seconds(ct::wire::Reader(ticket, "ticket").number<std::int64_t>()));
    return {{"version", 1},
            {"ciphertext", to_base64(ciphertext)},
            {"ticket", to_base64(ticket)},
            {"expires", format_time(expires)}};
  }

  /// Takes what `to_json` writes. Refuses a newer version.
  static KemChallenge read(ByteView file) {
    const Json document = parse_json(decode_text(file));
    const JsonView json(document);
    require_version(json, 1);
    return {json["ciphertext"].base64(), json["ticket"].base64()};
  }
};

namespace detail {

inline constexpr std::size_t expiry_size = 8;

inline Digest hmac_sha256(ByteView key, ByteView message) {
  Digest mac{};
  openssl::check(EVP_Q_mac(nullptr, "HMAC", nullptr, "SHA256", nullptr, key.data(), key.size(), message.data(),
                           message.size(), mac.data(), mac.size(), nullptr),
                 "cannot compute a MAC");
  return mac;
}

}  // namespace detail

/// The CA's side.
class KemChallenger {
 public:
  static constexpr std::size_t secret_size = 32;  ///< The fewest bytes that the CA's secret may have.

  /// The secret is random. Other uses of it go through `derived_key`.
  explicit KemChallenger(Bytes secret) : secret_(std::move(secret)) {
    if (secret_.size() < secret_size) throw Error(Errc::malformed, "the challenge secret is too short");
  }

  /// From a file that holds the secret in hexadecimal.
  static KemChallenger read(ByteView file) {
    const SecretText text = decode_text(file);
    return KemChallenger(from_hex(trim(text)));
  }

  /// A challenge for this request's subject and keys. Throws if it has no KEM key.
  KemChallenge create(const CheckedRequest& request, Time expires) const {
    if (!request.pq_keys.kem) throw RequestError(RequestFault::pq_key, "the PQ CSR holds no KEM key to challenge");
    const Encapsulation sealed = encapsulate(*request.pq_keys.kem);
    const Bytes binding = request.binding();
    Bytes expiry;
    append_big_endian(expiry, static_cast<std::uint64_t>(expires.time_since_epoch().count()), detail::expiry_size);
    return {sealed.ciphertext,
            concat({expiry, tag(expiry, detail::hmac_sha256(sealed.secret.bytes, binding), binding)})};
  }

  /// Whether this answers one of its own challenges, for this binding and in time.
  bool accepts(std::string_view answer_text, ByteView binding, Time now) const {
    try {
      const Bytes proof = from_base64(answer_text);
      ct::wire::Reader reader(proof, "answer");
      const auto expires = reader.number<std::int64_t>(detail::expiry_size);
      const Digest claimed = reader.digest();
      const Digest expected = tag(ByteView(proof).first(detail::expiry_size), reader.digest(), binding);
      reader.finish();
      return CRYPTO_memcmp(claimed.data(), expected.data(), expected.size()) == 0 &&
             now.time_since_epoch().count() <= expires;
    } catch (const Error&) {
      return false;
    }
  }

  /// A key for another of the CA's MACs, which all its processes share. A label of up to 32 bytes is shorter than
  /// what a ticket covers, so no ticket can reveal the key.
  SecretBytes derived_key(std::string_view label) const {
    return to_bytes(detail::hmac_sha256(secret_, bytes_of(label)));
  }

 private:
  Digest tag(ByteView expiry, const Digest& answer, ByteView binding) const {
    return detail::hmac_sha256(secret_, concat({expiry, answer, binding}));
  }

  SecretBytes secret_;
};

/// The applicant's side: the same application, with a new PQ CSR that carries the answer. `pq_subject` is needed if the
/// PQ CSR that was challenged spelled the subject differently.
inline DualCsr answer_challenge(const Csr& classical, const Signer& pq, const PrivateKey& kem,
                                const KemChallenge& challenge, const std::optional<Name>& pq_subject = std::nullopt) {
  const Bytes binding = request_binding(pq_subject.value_or(classical.subject()), classical.public_key(),
                                        {pq.public_key(), kem.public_key()});
  const Digest answer = detail::hmac_sha256(decapsulate(kem, challenge.ciphertext).bytes, binding);
  const std::string proof = to_base64(concat({challenge.ticket, answer}));
  return {classical, create_pq_csr(classical, pq, kem.public_key(), proof, pq_subject)};
}

}  // namespace hybridpki
