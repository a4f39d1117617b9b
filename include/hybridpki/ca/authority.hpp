#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "hybridpki/ca/config.hpp"
#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// With neither, a default applies, cut short where the issuer expires. A stated end past the issuer's is refused.
struct Lifetime {
  std::optional<unsigned> days;
  std::optional<Time> not_after;

  /// Starts five minutes before `now`, for clients whose clocks are slow. `issuer` is null for a root.
  Validity validity(Time now, unsigned default_days, const Certificate* issuer) const;
};

struct IssueOptions {
  std::optional<Form> form;
  Lifetime lifetime;
  KeyBinding key_binding = KeyBinding::bound;
  store::Applicant applicant;
  NamePatterns granted;  ///< The names that the applicant's token allows.
  /// Unless empty, what the applicant says that the classical CSR and the KEM key use.
  std::string signature_algorithm;
  std::string kem_algorithm;
  /// More logs, and how many of them must give an SCT: by default all. The policy's logs are asked in any case.
  std::vector<log::Client> logs;
  std::optional<std::size_t> min_scts;
  std::optional<ct::Suite> ct_arc;
};

/// What an authority has besides its keys and settings.
struct Resources {
  /// Without it nothing is recorded or revoked, which suits CA software that keeps its own records.
  std::shared_ptr<store::CaStore> records;
  std::vector<Certificate> issuers;  ///< Above the CA's own certificate, in order.
  std::optional<KemChallenger> challenger;
  /// If set, it is asked for each sidecar, in place of the issuer's own signer.
  std::function<SidecarSigner()> sidecar_signer;
  Clock clock = system_time;
  EventLog events;
};

/// A CA at work. The shell, the HTTP service and programs all issue through it, so its policy holds for all three.
/// Threads can share it, and processes its records. It says no by throwing a Refusal.
class Authority {
 public:
  static constexpr std::chrono::minutes challenge_lifetime{10};

  Authority(Issuer issuer, Config config, Resources resources = {});

  const Issuer& issuer() const { return issuer_; }
  const Config& config() const { return config_; }
  const Resources& resources() const { return resources_; }
  /// The CA's own certificate, then its issuers.
  std::vector<Certificate> chain() const;
  /// Throws if it keeps none.
  store::CaStore& records() const;
  Time now() const { return to_seconds(resources_.clock()); }

  /// Checks, signs, logs, records and publishes. Only the subject, keys and alternative names come from the requests.
  Issued issue(const DualCsr& csrs, const IssueOptions& options = {}) const;
  /// A classical certificate, where the policy does not require a hybrid one.
  Issued issue(const Csr& csr, const IssueOptions& options = {}) const;
  /// The certificate of a CA below this one. That is the operator's decision, so the policy does not apply.
  Issued issue_ca(const Name& subject, const PublicKey& key, const PublicKey& alt_key, Form form,
                  const Lifetime& lifetime) const;
  /// Records and publishes a certificate that this CA's keys signed elsewhere.
  void keep(const Issued& issued, const PqKeys& keys) const;

  /// For `answer_challenge`. It is good for these CSRs' subject and keys only.
  KemChallenge challenge(const DualCsr& csrs) const;
  /// Writes to the audit record. `issue` does so itself; this is for refusals that come before it.
  void record_refusal(const Refusal& refusal, const std::string& applicant) const;

  /// Takes the serial of an abandoned precertificate too, and publishes a new CRL. False if it was already revoked,
  /// which changes nothing.
  bool revoke(const SerialNumber& serial, RevocationReason reason = RevocationReason::unspecified) const;
  /// A CRL with every revocation. A new one is signed if the stored one lacks any, or is half-way to its end.
  store::StoredCrl crl() const;
  /// The same, and it brings the copy under `publish_dir` up to date.
  store::StoredCrl publish_crl() const;
  /// A DER response for stapling, with the recorded status and these SCTs. It lasts as long as a CRL.
  Bytes ocsp_response(const Certificate& certificate, const std::vector<ct::Sct>& scts, ct::Suite arc) const;

  /// Signs every sidecar that the current signer has not, and returns how many. No certificate changes.
  std::uint64_t resign_sidecars() const;

 private:
  Issued decide(const Csr& classical, const Csr* pq, const IssueOptions& options) const;
  CheckedRequest checked(const DualCsr& csrs) const;
  Profile profile_for(const Csr& csr, const IssueOptions& options, Time at) const;
  Logging logging(const IssueOptions& options) const;
  Issuer current_issuer() const;
  void record(const Issued& issued, store::CertificateRecord record) const;
  store::AuditEvent event(std::string action, std::string applicant, std::string serial, std::string_view detail) const;
  void announce(const store::AuditEvent& event) const;
  void audit(const store::AuditEvent& event) const;
  void publish(const std::string& url, ByteView content) const;

  Issuer issuer_;
  Config config_;
  Resources resources_;
  std::vector<log::Client> policy_logs_;
};

/// A record, with its CSRs and PQ keys as PEM.
Json describe(const store::CertificateRecord& record);
Json describe(const store::AuditEvent& event);

}  // namespace hybridpki::ca
