#pragma once

#include <memory>
#include <optional>
#include <string>

#include "hybridpki/base/file.hpp"

namespace hybridpki::store {

/// What a CA keeps of one certificate. Binary fields are DER, and empty where there is no such thing.
struct CertificateRecord {
  std::string serial;  ///< As `SerialNumber::hex` writes it.
  Bytes certificate;
  Bytes classical_csr;
  Bytes pq_csr;
  Bytes pq_signature_key;
  Bytes pq_kem_key;
  std::string sidecar;  ///< As published.
};

/// A CA's records. It is called from several threads, and other processes may hold the same store.
class CaStore {
 public:
  virtual ~CaStore() = default;

  /// Once this returns, the record survives a crash or power cut. Refuses a serial that is already there.
  virtual void add(const CertificateRecord& record) = 0;
  virtual std::optional<CertificateRecord> find(const std::string& serial) = 0;
};

/// Refuses a file that exists.
std::shared_ptr<CaStore> create_sqlite_ca_store(const Path& file);
/// Refuses a file that is missing, is not a CA's, or has a newer schema.
std::shared_ptr<CaStore> open_sqlite_ca_store(const Path& file);

}  // namespace hybridpki::store
