#pragma once

#include "hybridpki/log/log.hpp"

namespace hybridpki::log {

/// For a server's thread. Submits the chain together with those that have already arrived on this thread, so that their
/// signatures are checked in one call. It never waits for more. `refuse` gets what `Log::submit` would have thrown.
void submit_with_others(Log& log, Log::Offer offer, std::function<void(const Error&)> refuse);

}  // namespace hybridpki::log
