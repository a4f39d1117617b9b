#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <vector>

#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

/// Answers OCSP requests (RFC 6960) from the records of some CAs. Each CA signs with the key that signed the
/// certificate. Copies and threads share it.
class OcspResponder {
 public:
  /// How long a signed response is served again, unless the status changes.
  static constexpr std::chrono::minutes reuse{10};

  /// A response, and how long others may keep it.
  struct Answer {
    Bytes der;                         ///< An OCSPResponse, which may only report a failure.
    std::optional<Validity> period{};  ///< From thisUpdate to nextUpdate. Empty if it is not for caching.
    std::chrono::seconds max_age{};    ///< For Cache-Control.
  };

  /// They must keep records.
  explicit OcspResponder(const std::vector<Authority>& cas);

  /// Any bytes get an answer. It throws only if the records or a key fail.
  Answer answer(ByteView request) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace hybridpki::ca
