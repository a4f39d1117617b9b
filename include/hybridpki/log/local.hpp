#pragma once

#include "hybridpki/log/client.hpp"
#include "hybridpki/log/service.hpp"
#include "hybridpki/net/server.hpp"

namespace hybridpki::log {

/// A throw-away log for tests: a new key, entries in memory, and HTTP on a free loopback port.
class LocalLog {
 public:
  /// Starts a log that accepts these roots, and serves it at once.
  explicit LocalLog(std::vector<Certificate> roots, ct::Suite suite = ct::Suite::sm, Options options = {})
      : signer_(make_signer(PrivateKey::generate(ct::info(suite).key_algorithm))),
        log_(signer_, std::move(roots),
             store::open_log_store(store::Location::memory(), key().id(), store::Open::create), std::move(options)),
        url_(server_.start(service(log_))) {}

  /// For calls that do not go through HTTP.
  Log& log() { return log_; }
  /// The log's public key.
  const ct::LogKey& key() const { return signer_.key(); }
  /// On loopback, with the port that it got.
  const std::string& url() const { return url_; }
  /// A client that has the log's key and clock.
  Client client() const { return {url_, key(), {.clock = log_.options().clock}}; }

 private:
  ct::LogSigner signer_;
  Log log_;
  net::Server server_{"127.0.0.1:0"};
  std::string url_;
};

}  // namespace hybridpki::log
