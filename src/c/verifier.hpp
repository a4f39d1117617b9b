#pragma once

#include "hybridpki.h"
#include "hybridpki/hybrid/verifier.hpp"

namespace hybridpki::c {

/// The body of `hybridpki_verify`. The caller's `options` are laid over `defaults`. It throws NotVerified after it has
/// set `*report`.
void verify(const Verifier& verifier, VerifyOptions defaults, hybridpki_bytes certificate,
            const hybridpki_option* options, hybridpki_report** report);

}  // namespace hybridpki::c
