#pragma once

#include <openssl/evp.h>

#include <array>
#include <mutex>
#include <optional>
#include <string_view>

#include "hybridpki/base/openssl.hpp"
#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// The hashes that trees and logs use.
enum class HashAlgorithm {
  sha256,  ///< FIPS 180-4.
  sm3,     ///< GB/T 32905.
};

/// Both algorithms give 32 bytes.
using Digest = std::array<std::uint8_t, 32>;

/// "sha256" or "sm3".
constexpr std::string_view to_string(HashAlgorithm algorithm) {
  return algorithm == HashAlgorithm::sm3 ? "sm3" : "sha256";
}

/// Takes "sha256", "sha-256" or "sm3", in any case.
inline HashAlgorithm parse_hash_algorithm(std::string_view name) {
  const std::string lower = to_lower(name);
  if (lower == "sm3") return HashAlgorithm::sm3;
  if (lower == "sha256" || lower == "sha-256") return HashAlgorithm::sha256;
  throw Error(Errc::invalid_argument, cat("unknown hash '", name, "'; use sha256 or sm3"));
}

/// Throws unless there are 32 bytes.
inline Digest to_digest(ByteView bytes) {
  Digest digest{};
  if (bytes.size() != digest.size()) throw Error(Errc::malformed, cat("a hash has 32 bytes, not ", bytes.size()));
  std::copy(bytes.begin(), bytes.end(), digest.begin());
  return digest;
}

namespace openssl {

/// Owns an EVP_MD_CTX.
using DigestContext = Owner<EVP_MD_CTX, EVP_MD_CTX_free>;

/// Fetched once: the look-up costs more than hashing a tree node.
inline const EVP_MD* message_digest(HashAlgorithm algorithm) {
  using Fetched = Owner<EVP_MD, EVP_MD_free>;
  if (algorithm == HashAlgorithm::sm3) {
    static const Fetched sm3(check(EVP_MD_fetch(nullptr, "SM3", nullptr), "this OpenSSL has no SM3"));
    return sm3.get();
  }
  static const Fetched sha256(check(EVP_MD_fetch(nullptr, "SHA256", nullptr), "this OpenSSL has no SHA-256"));
  return sha256.get();
}

}  // namespace openssl

/// The hash of the parts joined.
inline Digest hash(HashAlgorithm algorithm, std::initializer_list<ByteView> parts) {
  const openssl::DigestContext context(openssl::check(EVP_MD_CTX_new()));
  openssl::check(EVP_DigestInit_ex2(context.get(), openssl::message_digest(algorithm), nullptr), "cannot hash");
  for (const ByteView part : parts)
    openssl::check(EVP_DigestUpdate(context.get(), part.data(), part.size()), "cannot hash");
  Digest digest{};
  openssl::check(EVP_DigestFinal_ex(context.get(), digest.data(), nullptr), "cannot hash");
  return digest;
}

/// The SHA-256 of the data.
inline Digest sha256(ByteView data) { return hash(HashAlgorithm::sha256, {data}); }

namespace detail {

/// The SHA-256 of an object's constant bytes, computed when it is first asked for. Safe between threads.
class LazyDigest {
 public:
  Digest of(ByteView data) const {
    const std::lock_guard lock(mutex_);
    if (!digest_) digest_ = sha256(data);
    return *digest_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::optional<Digest> digest_;
};

}  // namespace detail
}  // namespace hybridpki
