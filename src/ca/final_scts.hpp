#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

/// SCTs for OCSP responses. Clients check those against the certificate itself, so the embedded ones, which are over
/// its precertificate, will not do (RFC 6962 section 3.3). The certificate is given to the same logs to get new ones.
class FinalScts {
 public:
  explicit FinalScts(Authority authority);

  /// The SingleResponse's extension, or none. Strangers cause this call, so only what is public already is submitted,
  /// one submission runs at a time, and a failure stops them for a minute.
  Extensions extensions_for(const Certificate& certificate);

 private:
  Authority authority_;
  std::map<Digest, log::Client> logs_;  ///< Those of every profile, by ID.
  Memo<Digest, Extensions> known_{16384};
  std::mutex submitting_;
  Time paused_until_;
};

}  // namespace hybridpki::ca
