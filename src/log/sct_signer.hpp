#pragma once

#include "hybridpki/log/log.hpp"
#include "log/batch_signatures.hpp"

namespace hybridpki::log {

/// A log's key at work: with crypto_mb if the key and the machine suit, and else as it was given.
class SctSigner {
 public:
  explicit SctSigner(const ct::LogSigner& given);

  /// For one signature at a time.
  const ct::LogSigner& single() const { return single_; }

  /// A receipt for each entry, in order. Nothing is signed until a receipt is called, so that signing holds up no
  /// commit. With crypto_mb, that call signs for up to seven neighbours too. This object must outlive the receipts.
  std::vector<Log::Receipt> receipts(std::vector<ct::TimestampedEntry> entries) const;

 private:
  std::shared_ptr<const BatchSigner> batch_;  ///< May be null.
  ct::LogSigner single_;
};

}  // namespace hybridpki::log
