#pragma once

#include <memory>
#include <span>
#include <vector>

#include "hybridpki/crypto/signer.hpp"
#include "log/crypto_mb.hpp"

/// SM2 and P-256 signatures, eight at a time.
namespace hybridpki::log {

inline constexpr std::size_t signatures_at_once = crypto_mb::lanes;

/// That `key` signed `message` with its usual algorithm, and for SM2 with the standard ID.
struct SignatureClaim {
  const PublicKey* key = nullptr;  ///< Null claims nothing.
  ByteView message;
  ByteView signature;
};

/// True for each claim that crypto_mb finds good. False means only that OpenSSL must be asked. That is so for a bad or
/// unusual signature, for any other kind of key, and where OpenSSL is faster. So every refusal is OpenSSL's.
std::vector<bool> confirm_signatures(std::span<const SignatureClaim> claims);

/// Signs with crypto_mb, and leaves to OpenSSL what that does faster or crypto_mb declines.
class BatchSigner final : public Signer {
 public:
  /// Null unless crypto_mb is in use, and `signer` is a KeySigner for an SM2 or P-256 key in this process's memory.
  static std::shared_ptr<const BatchSigner> from(const Signer& signer);

  /// For `from`, which knows the keys that suit.
  explicit BatchSigner(const KeySigner& signer);
  BatchSigner(const BatchSigner&) = delete;
  BatchSigner& operator=(const BatchSigner&) = delete;
  ~BatchSigner() override;

  const PublicKey& public_key() const override;
  Bytes sign(ByteView message) const override;
  /// As for a KeySigner, the two halves of the key cannot differ.
  Bytes sign_checked(ByteView message) const override { return sign(message); }

  /// A signature for each message, in order.
  std::vector<Bytes> sign_all(std::span<const ByteView> messages) const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace hybridpki::log
