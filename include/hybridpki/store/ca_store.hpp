#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/store/location.hpp"
#include "hybridpki/x509/crl.hpp"

namespace hybridpki::store {

/// Only the ID is authenticated. The rest is the applicant's word.
struct Applicant {
  std::string id;     ///< Empty when the CA's operator issued on nobody's behalf.
  std::string name;   ///< Stored unchecked.
  std::string email;  ///< Stored unchecked.

  /// Compares every member.
  friend bool operator==(const Applicant&, const Applicant&) = default;
};

/// How a certificate came to be issued. Each is empty where there is no such thing.
struct Origin {
  std::string once_key;      ///< Visible ASCII. No two records have the same.
  std::string renewed_from;  ///< A serial.
  std::string terms;         ///< What its applicant was granted, in the CA's own words.
};

/// What a CA keeps of one certificate. Binary fields are DER, and empty where there is no such thing.
struct CertificateRecord {
  std::string serial;      ///< As `SerialNumber::hex` writes it.
  Applicant applicant;     ///< Who got it.
  Bytes certificate;       ///< The certificate itself.
  Bytes classical_csr;     ///< The request for its own key.
  Bytes pq_csr;            ///< The request for its PQ keys.
  Bytes pq_signature_key;  ///< A SubjectPublicKeyInfo.
  Bytes pq_kem_key;        ///< A SubjectPublicKeyInfo.
  std::string sidecar;     ///< As published.
  // Set by the store:
  std::uint64_t number = 0;              ///< From 1, in the order of issuance.
  std::optional<Revocation> revocation;  ///< Set once it is revoked.
  // Set by the CA:
  Bytes companion;  ///< It has the same serial.
  Origin origin;    ///< How it came to be issued.
};

/// A line of a CA's audit record.
struct AuditEvent {
  Time time;                 ///< When it happened.
  std::string action;        ///< Such as "issue" or "revoke". docs/ca-service.md lists them.
  std::string applicant;     ///< The authenticated ID, if there is one.
  std::string serial;        ///< Of the certificate that it is about, if any.
  std::string detail;        ///< More about it, for people.
  std::uint64_t number = 0;  ///< Set by the store: from 1, without gaps.
};

/// The last CRL. One that must not be served again keeps its number, and has no `der`.
struct StoredCrl {
  std::uint64_t number = 0;       ///< Zero if there is none yet.
  std::uint64_t revocations = 0;  ///< How many it lists.
  Time this_update;               ///< When it was issued.
  Time next_update;               ///< When it expires.
  Bytes der;                      ///< The signed CRL.
  /// Set by the store, and empty unless the CA carries on from a CRL whose number does not fit `number`. The number in
  /// the CRL is this big-endian one plus `number`.
  Bytes number_base;
};

/// Up to `limit` rows with numbers above `after`, in order.
struct Page {
  std::uint64_t after = 0;  ///< 0 starts at the first row.
  std::size_t limit = 100;  ///< The most rows to give.
};

/// A CA's records. It is called from several threads, and other processes may hold the same store. Once a write
/// returns, it survives a crash or power cut, together with its event. If it throws, it is there whole or not at all.
class CaStore {
 public:
  virtual ~CaStore() = default;

  /// Refuses a serial that is already there.
  virtual void add(const CertificateRecord& record, const AuditEvent& event) = 0;
  /// The record with this serial, if there is one.
  virtual std::optional<CertificateRecord> find(const std::string& serial) = 0;
  /// A page of all records, or of one applicant's.
  virtual std::vector<CertificateRecord> list(const std::optional<std::string>& applicant, Page page) = 0;

  /// Empty if there is none.
  virtual std::string sidecar(const std::string& serial) = 0;
  /// By serial.
  virtual void replace_sidecars(const std::map<std::string, std::string>& sidecars) = 0;

  /// False, with nothing written, if the serial is already revoked.
  virtual bool revoke(const Revocation& revocation, const AuditEvent& event) = 0;
  /// Every revocation, for a CRL.
  virtual std::vector<Revocation> revocations() = 0;
  /// How many there are, to tell whether the CRL is behind.
  virtual std::uint64_t revocation_count() = 0;
  /// The last CRL that was stored.
  virtual StoredCrl crl() = 0;
  /// False, with nothing written, unless its number is the next one.
  virtual bool replace_crl(const StoredCrl& crl) = 0;

  /// Records an event that goes with no other write.
  virtual void audit(const AuditEvent& event) = 0;
  /// A page of the audit record.
  virtual std::vector<AuditEvent> events(Page page) = 0;
  /// It may read the whole audit record.
  virtual std::vector<AuditEvent> events_of(const std::string& serial) = 0;
};

/// A CRL that was signed without the store's knowledge.
struct EarlierCrl {
  Bytes number;      ///< Big-endian.
  Time this_update;  ///< When it was issued.
};

/// What a CaStore may offer besides. The stores of this library do, and their `revoke` bans keys as `merge` does.
class RevocationMerger {
 public:
  virtual ~RevocationMerger() = default;

  /// In one commit, it adds the entries that are new, changes a reason that an entry `outranks`, bans the `proved_keys`
  /// of compromised certificates, and makes the next CRL follow `earlier`. False, with nothing written, if all that was
  /// so already.
  virtual bool merge(const std::vector<Revocation>& entries, const std::optional<EarlierCrl>& earlier,
                     const AuditEvent& event) = 0;
  /// For keys of the certificate `event.serial` that became known after it was revoked. Nothing is written if they are
  /// all banned already.
  virtual void ban(const std::vector<Digest>& fingerprints, const AuditEvent& event) = 0;
  /// The serial whose revocation banned the key with this `key_fingerprint`, if any did.
  virtual std::optional<std::string> banned_by(const Digest& fingerprint) = 0;
};

/// Likewise optional. Such a store's `add` refuses an `Origin::once_key` that is already there.
class OriginIndex {
 public:
  virtual ~OriginIndex() = default;

  /// The serial of the record with this key, if there is one.
  virtual std::optional<std::string> serial_for(const std::string& once_key) = 0;
  /// The serials of the certificates that were renewed directly from this one.
  virtual std::vector<std::string> renewals_of(const std::string& serial) = 0;
};

/// Likewise optional.
class RevocationIndex {
 public:
  virtual ~RevocationIndex() = default;

  /// One entry of `CaStore::revocations`, without reading the others. The serial need not have a record.
  virtual std::optional<Revocation> revocation(const std::string& serial) = 0;
};

/// Likewise optional.
class DisabledApplicants {
 public:
  virtual ~DisabledApplicants() = default;

  /// Whether `acme::disable_applicant` holds for this ID.
  virtual bool is_disabled(const std::string& applicant) = 0;
};

/// Likewise optional, for health checks.
class WriteProbe {
 public:
  virtual ~WriteProbe() = default;

  /// Throws unless the store can be written. It tries a write of its own, unless another has just succeeded.
  virtual void require_writable() = 0;
};

/// Likewise optional: what an operator should know after a restore.
class LossReport {
 public:
  virtual ~LossReport() = default;

  /// What this object last put back from the journal, in words. Empty if it has put back nothing.
  virtual std::string last_replay() = 0;
  /// How many revoked serials have no certificate on record.
  virtual std::uint64_t revoked_without_record() = 0;
};

/// A CA's ID is the SHA-256 of its SubjectPublicKeyInfo.
std::shared_ptr<CaStore> open_ca_store(const Location& location, const Digest& ca_id, Open mode = Open::existing);

/// The same, with a journal file that holds every revocation, ban and CRL number before a write returns. Whatever the
/// database has forgotten is put back from it, on opening and later. The file is created when it is first needed.
std::shared_ptr<CaStore> open_journalled_ca_store(const Location& location, const Digest& ca_id, const Path& journal,
                                                  Open mode = Open::existing);

}  // namespace hybridpki::store
