#pragma once

#include <memory>
#include <string>

#include "hybridpki/ca/config.hpp"

namespace hybridpki::ca {

/// What a token that was accepted says.
struct Bearer {
  std::string applicant;              ///< The token's subject.
  NamePatterns names;                 ///< The names that it may ask for.
  std::vector<std::string> profiles;  ///< That the applicant may ask for. With none, only "default".
};

/// Makes and checks identity tokens, which are signed JWTs. Copies and threads share the providers' keys.
class Identity {
 public:
  static constexpr std::size_t max_token_size = 8 << 10;  ///< In bytes.
  static constexpr std::size_t max_applicant_size = 255;  ///< The longest applicant ID, in bytes.

  /// `token_key` is a P-256 key that is used for nothing else.
  Identity(const Config& config, const PrivateKey& token_key, Clock clock = system_time);

  /// Signs a token with the CA's own token key.
  std::string token(const Bearer& bearer, std::chrono::seconds lifetime = std::chrono::hours(1)) const;

  /// Checks the signature, issuer, audience and times. Throws a Refusal, or `Errc::unavailable` if a provider's keys
  /// cannot be had. No message quotes the token.
  Bearer check(std::string_view text) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace hybridpki::ca
