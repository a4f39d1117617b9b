#pragma once

#include <optional>

#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// Empty unless the serial is revoked. It need not have a record.
inline std::optional<Revocation> revocation_of(store::CaStore& records, const SerialNumber& serial) {
  if (auto* index = dynamic_cast<store::RevocationIndex*>(&records)) return index->revocation(serial.hex());
  for (const Revocation& entry : records.revocations()) {
    if (entry.serial == serial) return entry;
  }
  return std::nullopt;
}

}  // namespace hybridpki::ca
