#pragma once

#include <string_view>

namespace hybridpki::log {

/// What logs, their checks and monitors use for SM2 and P-256 signatures that come in numbers: "crypto_mb" if that
/// library is there and the processor suits it, and else "openssl". HYBRIDPKI_SIGNATURE_KERNEL may name either. Throws
/// if it names something else, or a crypto_mb that cannot be used.
std::string_view signature_kernel();

}  // namespace hybridpki::log
