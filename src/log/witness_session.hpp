#pragma once

#include <atomic>
#include <optional>

#include "hybridpki/log/witness_client.hpp"
#include "hybridpki/net/client.hpp"
#include "hybridpki/tlog/checkpoint.hpp"
#include "hybridpki/tlog/mirror_request.hpp"

namespace hybridpki::log {

/// A log's requests to one witness or mirror, and what it has learnt of how far that is. One thread makes them.
class WitnessSession {
 public:
  /// The source must outlive it.
  WitnessSession(WitnessAddress address, const LogSource& log, const net::ClientOptions& http)
      : address_(std::move(address)), log_(log), http_(http) {}

  const tlog::VerifierKey& key() const { return address_.key; }
  /// Of the last checkpoint that it is known to have taken. Any thread may ask.
  std::uint64_t size() const { return size_; }

  /// Its verified cosignature. Empty if another process of the log has shown it a larger tree.
  std::optional<tlog::NoteSignature> cosign(const tlog::Note& checkpoint);
  /// The checkpoint or a later one, with its cosignature and no other signature.
  tlog::Note cosign_this_or_later(tlog::Note checkpoint);
  /// Its verified signature on a subtree of what `cosign_this_or_later` gave.
  Bytes sign_subtree(const tlog::Note& cosigned, const mtc::Subtree& subtree) const;

 private:
  /// The body of its answer. Empty if it has a larger tree.
  std::optional<std::string> add_checkpoint(const tlog::Note& checkpoint, std::uint64_t tree_size);
  /// The same for the last answer to an upload.
  std::optional<std::string> add_entries(const tlog::Checkpoint& checkpoint);
  /// Fills the request, from its start.
  void add_packages(tlog::AddEntries& request) const;
  /// Throws if it claims a tree that the log does not have.
  void require_log_reaches_its_size();
  net::Response post(std::string_view endpoint, std::string_view body, const net::Headers& headers) const;

  WitnessAddress address_;
  const LogSource& log_;
  net::Client http_;
  std::atomic<std::uint64_t> size_ = 0;
  std::optional<std::uint64_t> next_entry_;  ///< Of a mirror.
};

}  // namespace hybridpki::log
