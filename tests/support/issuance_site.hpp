#pragma once

#include <map>

#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "support/entry_log.hpp"

namespace hybridpki::test {

/// A Merkle Tree CA that logs whatever a test gives it, and serves its logs on loopback as c2sp.org/mtc-tlog says.
class IssuanceSite {
 public:
  /// Changes or withholds a file, whose path is such as "/1/checkpoint".
  using Tamper = std::function<void(const std::string& path, std::optional<Bytes>& file)>;

  IssuanceSite() { parameters.prefix_urls = {server_.start(std::bind_front(&IssuanceSite::answer, this))}; }

  Certificate certificate() const { return mtc::make_ca_certificate(parameters, validity_); }

  /// Begins that log, or replaces it with an empty one.
  EntryLog& begin_log(std::uint16_t number) {
    const tlog::Cosigner cosigner(parameters.cosigner.id.note_name(), signer_);
    const std::lock_guard lock(mutex_);
    logs_.erase(number);
    return logs_.try_emplace(number, cosigner, mtc::LogId{parameters.cosigner.id, number}.origin()).first->second;
  }

  Bytes entry_for(const std::string& host, Role role = Role::end_entity, ByteView extensions = {}) const {
    const Name subject = role == Role::ca ? Name::parse("CN=Sub CA") : Name();
    const Profile profile{subject, signer_->public_key(), validity_, {AltName::parse(host)}, role};
    return mtc::certificate_entry(mtc::prepare_tbs(profile, certificate()).encode(), extensions);
  }

  void tamper(Tamper change) {
    const std::lock_guard lock(mutex_);
    tamper_ = std::move(change);
  }

 private:
  net::Response answer(const net::Request& request) const {
    const std::lock_guard lock(mutex_);
    std::optional<Bytes> file;
    for (const auto& [number, held] : logs_) {
      const std::string prefix = cat("/", number, "/");
      if (!request.target.starts_with(prefix)) continue;
      const std::string path = request.target.substr(prefix.size());
      file = path == "checkpoint" ? to_bytes(bytes_of(held.checkpoint(held.size()).encode())) : held.file(path);
    }
    if (tamper_) tamper_(request.target, file);
    return file ? net::Response{200, std::string(text_of(*file))} : net::Response{404};
  }

  SharedSigner signer_ = make_signer(PrivateKey::generate("ml-dsa-44"));
  Validity validity_{to_seconds(system_time()), to_seconds(system_time()) + std::chrono::days(7)};
  mutable std::mutex mutex_;
  std::map<std::uint16_t, EntryLog> logs_;
  Tamper tamper_;
  net::Server server_{"127.0.0.1:0"};

 public:
  mtc::CaParameters parameters{{mtc::TrustAnchorId::parse("32473.1"), signer_->public_key()}};
};

/// Fills a log with entries that certify nothing.
inline void pad_with_null_entries(EntryLog& issuance_log, std::uint64_t size) {
  while (issuance_log.size() < size) issuance_log.add(mtc::null_entry());
}

}  // namespace hybridpki::test
