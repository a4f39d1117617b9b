#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/store/ca_store.hpp"
#include "hybridpki/x509/alt_name.hpp"

/// What an ACME server keeps. It lives in the CA's database, so it is moved and backed up with the CA's records.
namespace hybridpki::store {

/// RFC 8555 7.1.6.
enum class AcmeStatus { pending, ready, processing, valid, invalid, deactivated, revoked, expired };

std::string_view to_string(AcmeStatus status);

/// Whom an account acts for, and what it may ask for.
struct AcmeGrant {
  std::string applicant;
  std::vector<std::string> names{"*"};  ///< Patterns, as `ca::NamePatterns` takes them.
  std::vector<std::string> profiles;    ///< With none, any that the server offers.
};

/// The secret with which one account can be made (RFC 8555 7.3.4).
struct AcmeBinding {
  std::string id;
  Time expires;
  Bytes mac_key;
  AcmeGrant grant;
};

struct AcmeAccount {
  std::string id;
  std::string thumbprint;  ///< Of its key. No two accounts share one.
  std::string jwk;
  Time created;
  AcmeStatus status = AcmeStatus::valid;
  AcmeGrant grant;
  std::vector<std::string> contacts;
  bool agreed_to_terms = false;
  std::string binding;              ///< The JSON of the external account binding that it was made with, if any.
  bool applicant_disabled = false;  ///< Set by the store.
};

struct AcmeFailure {
  std::string type;  ///< What follows "urn:ietf:params:acme:error:".
  std::string detail;
};

struct AcmeAuthorization {
  AltName name;  ///< As it will be certified, so a wildcard has its "*.".
  std::string token;
  std::string challenge;  ///< The type of the one that the client chose. Empty until it has.
  AcmeStatus challenge_status = AcmeStatus::pending;
  Time changed;  ///< When `challenge_status` last did.
  std::optional<AcmeFailure> failure;
  bool deactivated = false;
};

struct AcmeOrder {
  std::string account;
  std::string id;  ///< A later order's sorts higher.
  Time created;
  std::string profile;
  std::optional<Time> not_after;
  std::string replaces;  ///< RFC 9773 section 5.
  std::vector<AcmeAuthorization> authorizations;
  AcmeStatus issuance = AcmeStatus::pending;  ///< Until it is finalized. Then processing, valid or invalid.
  Bytes csr;                                  ///< While it is processing.
  Time attempted;                             ///< When a process last began to issue it.
  std::string serial;
  std::optional<AcmeFailure> failure;
};

/// Outlives its order.
struct AcmeCertificate {
  std::string serial;
  Time expires;
  std::string account;
  std::string replacing_order;  ///< The latest that was made to replace it.
  bool replaced = false;        ///< Whether such an order got its certificate.
};

/// A nonce that a request uses up. It is remembered until it has expired.
struct AcmeNonce {
  TimeMs expires;
  std::uint64_t id = 0;
};

class AcmeReader {
 public:
  virtual ~AcmeReader() = default;

  virtual std::optional<AcmeBinding> binding(const std::string& id) = 0;
  virtual std::optional<AcmeAccount> account(const std::string& id) = 0;
  virtual std::optional<AcmeAccount> account_with_key(const std::string& thumbprint) = 0;
  /// Up to `limit` of those whose IDs sort after `after`, in order.
  virtual std::vector<AcmeAccount> accounts(const std::string& after, std::size_t limit) = 0;
  virtual bool is_disabled(const std::string& applicant) = 0;
  virtual std::vector<std::string> disabled_applicants() = 0;
  virtual std::optional<AcmeOrder> order(const std::string& account, const std::string& id) = 0;
  /// Paged as `accounts` is.
  virtual std::vector<AcmeOrder> orders(const std::string& account, const std::string& after, std::size_t limit) = 0;
  virtual std::optional<AcmeCertificate> certificate(const std::string& serial) = 0;
};

/// What one write adds or replaces.
struct AcmeChanges {
  std::optional<AcmeBinding> binding;
  std::string used_binding;  ///< The ID of one to delete.
  std::optional<AcmeAccount> account;
  std::optional<std::string> disabled_applicant;
  std::optional<std::string> enabled_applicant;
  std::optional<AcmeOrder> order;
  std::vector<AcmeCertificate> certificates;
  std::optional<AuditEvent> event;
};

/// It is called from several threads, and other processes may hold the same store.
class AcmeStore {
 public:
  /// Decides what to change from what it reads. No other write comes between the two. It may run on another thread,
  /// and must neither wait nor call the store.
  using Decision = std::function<void(AcmeReader&, AcmeChanges&)>;

  virtual ~AcmeStore() = default;

  virtual void read(const std::function<void(AcmeReader&)>& look) = 0;
  /// Once it returns, the changes survive a crash or power cut. If `decide` throws, there are none.
  virtual void write(const Decision& decide) = 0;
  /// The same, and it uses up a nonce even if `decide` throws or is empty. False, with nothing run, if that was used.
  virtual bool write_once(const AcmeNonce& nonce, const Decision& decide) = 0;
  /// Random, and the same for every process.
  virtual Bytes nonce_key() = 0;
  /// Deletes the nonces, bindings and certificates' entries that expired before `expired_before`, and the orders made
  /// before `created_before`. It works in small commits, and returns the number of rows.
  virtual std::uint64_t clear(Time expired_before, Time created_before) = 0;
};

/// Opens the ACME tables of a CA's database, which must exist unless `mode` says to create it.
std::shared_ptr<AcmeStore> open_acme_store(const Location& location, const Digest& ca_id, Open mode = Open::existing);

}  // namespace hybridpki::store
