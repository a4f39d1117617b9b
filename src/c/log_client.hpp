#pragma once

#include <string>

#include "c/options.hpp"
#include "hybridpki/log/client.hpp"

namespace hybridpki::c {

/// For submitting to a log, with the options tls-trust and timeout.
inline log::Client log_client(const std::string& url, const ct::LogKey& key, const Options& given) {
  return {url, key, {.http = given.http(log::ClientOptions().http), .attempts = 3}};
}

}  // namespace hybridpki::c
