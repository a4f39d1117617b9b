#pragma once

#include <optional>
#include <string>

#include "hybridpki/base/time.hpp"
#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/ct/suite.hpp"
#include "hybridpki/ct/wire.hpp"

namespace hybridpki::ct {

/// struct { HashAlgorithm hash; SignatureAlgorithm signature; opaque signature<0..2^16-1>; }
struct DigitallySigned {
  std::uint16_t algorithm = 0;  ///< The two algorithm bytes.
  Bytes value;                  ///< The signature itself.

  /// Reads one, and leaves what follows.
  static DigitallySigned read(wire::Reader& reader) {
    return {reader.number<std::uint16_t>(), to_bytes(reader.vector(2, wire::Empty::allowed))};
  }

  /// Throws unless the input is exactly one.
  static DigitallySigned decode(ByteView input) {
    wire::Reader reader(input, "signature");
    DigitallySigned signature = read(reader);
    reader.finish();
    return signature;
  }

  /// As `decode` takes it.
  Bytes encode() const {
    Bytes out;
    out.reserve(4 + value.size());
    append_big_endian(out, algorithm, 2);
    wire::append_vector(out, value, 2, wire::Empty::allowed);
    return out;
  }

  /// The suite that its algorithm bytes suggest.
  Suite suite() const { return algorithm >> 8 == 7 ? Suite::sm : Suite::rfc6962; }

  /// Compares every member.
  friend bool operator==(const DigitallySigned&, const DigitallySigned&) = default;
};

/// A log as its clients know it. The type of the key tells the suite.
class LogKey {
 public:
  /// Throws unless the key is SM2, ECDSA P-256 or RSA. The description is for messages.
  explicit LogKey(PublicKey key, std::string description = "")
      : key_(std::move(key)), description_(std::move(description)) {
    if (key_.family() != KeyFamily::sm2 && key_.family() != KeyFamily::rsa && key_.name() != "ecdsa-p256") {
      throw Error(Errc::unsupported, cat("a log's key is SM2, ECDSA P-256 or RSA, not ", key_.name()));
    }
    id_ = hash(hash_algorithm(), {key_.der()});
  }

  /// From a public key's file.
  static LogKey read(ByteView file) { return LogKey(PublicKey::read(file)); }

  /// The key itself.
  const PublicKey& public_key() const { return key_; }
  /// The LogID: the suite's hash of the key.
  const Digest& id() const { return id_; }
  /// `sm` for an SM2 key, and else `rfc6962`.
  Suite suite() const { return key_.family() == KeyFamily::sm2 ? Suite::sm : Suite::rfc6962; }
  /// Of its tree and its ID.
  HashAlgorithm hash_algorithm() const { return info(suite()).hash; }

  /// How messages refer to it.
  std::string label() const { return description_.empty() ? cat("log ", to_base64(id_)) : description_; }

  /// The algorithm bytes that this log's signatures are written with.
  std::uint16_t algorithm_bytes() const {
    return suite() == Suite::sm ? 0x0704 : key_.family() == KeyFamily::rsa ? 0x0401 : 0x0403;
  }

  /// Whether the log signed the message, with algorithm bytes that suit its key.
  bool verifies(ByteView message, const DigitallySigned& signature) const {
    // The draft names no algorithm bytes. 0708 is RFC 8998's, and 0707 that of older SM2 TLS stacks.
    const bool other_sm2 = suite() == Suite::sm && (signature.algorithm == 0x0708 || signature.algorithm == 0x0707);
    return (signature.algorithm == algorithm_bytes() || other_sm2) &&
           verify_signature(default_signature_algorithm(key_), key_, message, signature.value);
  }

 private:
  PublicKey key_;
  std::string description_;
  Digest id_{};
};

/// A log whose SCTs count.
struct TrustedLog {
  /// Implicit, so that a key can stand for its log.
  TrustedLog(LogKey log_key, std::string log_url = "") : key(std::move(log_key)), url(std::move(log_url)) {}

  LogKey key;                   ///< Verifies its SCTs.
  std::string url;              ///< May be empty. Checking an SCT does not need it.
  std::optional<Time> retired;  ///< From this time on, only its earlier, embedded SCTs count.
};

/// A log's signing key.
class LogSigner {
 public:
  /// Throws unless its key and algorithm are ones that a log may use.
  explicit LogSigner(SharedSigner signer) : signer_(std::move(signer)), key_(signer_->public_key()) {
    if (signer_->algorithm().name != default_signature_algorithm(key_.public_key()).name) {
      throw Error(Errc::invalid_argument, cat("a log cannot sign with ", signer_->algorithm().name));
    }
  }

  /// The log's public key.
  const LogKey& key() const { return key_; }
  /// The signer that it was given.
  const Signer& signer() const { return *signer_; }
  /// Signs, and verifies the signature before it returns it.
  DigitallySigned sign(ByteView message) const { return {key_.algorithm_bytes(), signer_->sign_checked(message)}; }

 private:
  SharedSigner signer_;
  LogKey key_;
};

}  // namespace hybridpki::ct
