#pragma once

#include <functional>

namespace hybridpki::net {

/// For a DeferredHandler that takes several requests together. `work` runs on this same thread, once that has handled
/// the requests that have already arrived. It waits for no others. On a thread that is no server's, it runs at once.
void after_arrivals(std::function<void()> work);

}  // namespace hybridpki::net
