#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/store/ca_store.hpp"
#include "hybridpki/x509/alt_name.hpp"

/// @file
/// What an ACME server keeps. It lives in the CA's database, so it is moved and backed up with the CA's records.

namespace hybridpki::store {

/// RFC 8555 7.1.6.
enum class AcmeStatus {
  pending,      ///< It waits for the client, or for its challenges.
  ready,        ///< The order can be finalized.
  processing,   ///< The server is at work on it.
  valid,        ///< It succeeded, or is in good standing.
  invalid,      ///< It failed for good.
  deactivated,  ///< The client gave it up.
  revoked,      ///< The server ended it.
  expired,      ///< Its time has passed.
};

/// As RFC 8555 spells it.
std::string_view to_string(AcmeStatus status);

/// Whom an account acts for, and what it may ask for.
struct AcmeGrant {
  std::string applicant;                ///< The ID under which its certificates are recorded.
  std::vector<std::string> names{"*"};  ///< Patterns, as `ca::NamePatterns` takes them.
  std::vector<std::string> profiles;    ///< With none, any that the server offers.
};

/// The secret with which one account can be made (RFC 8555 7.3.4).
struct AcmeBinding {
  std::string id;   ///< The client's `kid`.
  Time expires;     ///< It cannot be used after this.
  Bytes mac_key;    ///< The client's HMAC key.
  AcmeGrant grant;  ///< What the account will be granted.
};

/// An account: RFC 8555 section 7.1.2.
struct AcmeAccount {
  std::string id;                         ///< Names it in its URL.
  std::string thumbprint;                 ///< Of its key. No two accounts share one.
  std::string jwk;                        ///< Its public key, as JSON.
  Time created;                           ///< When it was made.
  AcmeStatus status = AcmeStatus::valid;  ///< Only a valid account is served.
  AcmeGrant grant;                        ///< What it may ask for.
  std::vector<std::string> contacts;      ///< URLs, as the client gave them.
  bool agreed_to_terms = false;           ///< Its `termsOfServiceAgreed`.
  std::string binding;                    ///< The JSON of the external account binding that it was made with, if any.
  bool applicant_disabled = false;        ///< Set by the store.
};

/// A problem to tell the client: RFC 8555 section 6.7.
struct AcmeFailure {
  std::string type;    ///< What follows "urn:ietf:params:acme:error:".
  std::string detail;  ///< What went wrong, for people.
};

/// One name of an order, and how its proof stands: RFC 8555 section 7.1.4.
struct AcmeAuthorization {
  AltName name;           ///< As it will be certified, so a wildcard has its "*.".
  std::string token;      ///< Of its challenges.
  std::string challenge;  ///< The type of the one that the client chose. Empty until it has.
  AcmeStatus challenge_status = AcmeStatus::pending;  ///< Of the chosen challenge.
  Time changed;                                       ///< When `challenge_status` last did.
  std::optional<AcmeFailure> failure;                 ///< Why that challenge failed.
  bool deactivated = false;                           ///< Whether the client gave it up.
};

/// An order: RFC 8555 section 7.1.3.
struct AcmeOrder {
  std::string account;                            ///< The ID of the account that ordered it.
  std::string id;                                 ///< A later order's sorts higher.
  Time created;                                   ///< When it was made.
  std::string profile;                            ///< The name of the CA's profile.
  std::optional<Time> not_after;                  ///< If the client asked for an end.
  std::string replaces;                           ///< RFC 9773 section 5.
  std::vector<AcmeAuthorization> authorizations;  ///< One for each name.
  AcmeStatus issuance = AcmeStatus::pending;      ///< Until it is finalized. Then processing, valid or invalid.
  Bytes csr;                                      ///< While it is processing.
  Time attempted;                                 ///< When a process last began to issue it.
  std::string serial;                             ///< Of its certificate, once it has one.
  std::optional<AcmeFailure> failure;             ///< Why issuing failed.
};

/// Outlives its order.
struct AcmeCertificate {
  std::string serial;           ///< As `SerialNumber::hex` writes it.
  Time expires;                 ///< After this its entry may be deleted.
  std::string account;          ///< The ID of the account that ordered it.
  std::string replacing_order;  ///< The latest that was made to replace it.
  bool replaced = false;        ///< Whether such an order got its certificate.
};

/// A nonce that a request uses up. It is remembered until it has expired.
struct AcmeNonce {
  TimeMs expires;        ///< It is refused after this.
  std::uint64_t id = 0;  ///< Sets it apart from others with that expiry.
};

/// Looks things up in an `AcmeStore`. What is not there gives an empty result.
class AcmeReader {
 public:
  virtual ~AcmeReader() = default;

  /// A binding that is not used up yet.
  virtual std::optional<AcmeBinding> binding(const std::string& id) = 0;
  /// An account, by its ID.
  virtual std::optional<AcmeAccount> account(const std::string& id) = 0;
  /// An account, by the thumbprint of its key.
  virtual std::optional<AcmeAccount> account_with_key(const std::string& thumbprint) = 0;
  /// Up to `limit` of those whose IDs sort after `after`, in order.
  virtual std::vector<AcmeAccount> accounts(const std::string& after, std::size_t limit) = 0;
  /// Whether the operator has shut this applicant out.
  virtual bool is_disabled(const std::string& applicant) = 0;
  /// All who are shut out.
  virtual std::vector<std::string> disabled_applicants() = 0;
  /// One of an account's orders.
  virtual std::optional<AcmeOrder> order(const std::string& account, const std::string& id) = 0;
  /// Paged as `accounts` is.
  virtual std::vector<AcmeOrder> orders(const std::string& account, const std::string& after, std::size_t limit) = 0;
  /// The entry of a certificate that was issued through ACME.
  virtual std::optional<AcmeCertificate> certificate(const std::string& serial) = 0;
};

/// What one write adds or replaces.
struct AcmeChanges {
  std::optional<AcmeBinding> binding;             ///< A new one.
  std::string used_binding;                       ///< The ID of one to delete.
  std::optional<AcmeAccount> account;             ///< New or changed.
  std::optional<std::string> disabled_applicant;  ///< An applicant to shut out.
  std::optional<std::string> enabled_applicant;   ///< An applicant to let in again.
  std::optional<AcmeOrder> order;                 ///< New or changed.
  std::vector<AcmeCertificate> certificates;      ///< Entries that are new or changed.
  std::optional<AuditEvent> event;                ///< For the CA's audit record, in the same commit.
};

/// It is called from several threads, and other processes may hold the same store.
class AcmeStore {
 public:
  /// Decides what to change from what it reads. No other write comes between the two. It may run on another thread,
  /// and must neither wait nor call the store.
  using Decision = std::function<void(AcmeReader&, AcmeChanges&)>;

  virtual ~AcmeStore() = default;

  /// Calls `look` with a reader, which it must not keep.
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
