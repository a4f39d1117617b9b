#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "hybridpki/ca/config.hpp"
#include "hybridpki/ca/mtc_issuer.hpp"
#include "hybridpki/ca/order.hpp"
#include "hybridpki/hybrid/challenge.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/store/ca_store.hpp"

/// A certificate authority: its folder, policy, records, service and client.
namespace hybridpki::ca {

class Scheme;

/// What an authority has besides its keys and settings.
struct Resources {
  /// Without it nothing is recorded or revoked, which suits CA software that keeps its own records.
  std::shared_ptr<store::CaStore> records;
  std::vector<Certificate> issuers;         ///< Above the CA's own certificate, in order.
  std::optional<KemChallenger> challenger;  ///< Makes and checks KEM challenges. Without it there are none.
  /// If set, it is asked for each sidecar, in place of the issuer's own signer.
  std::function<SidecarSigner()> sidecar_signer;
  Clock clock = system_time;  ///< Replace it to set the time in tests.
  EventLog events;            ///< Where warnings and failures are reported.
  std::string sidecar;        ///< Of the CA's own certificate, if that has the sidecar form.
  /// The certificate that an older root issued for this CA's root, and that one's issuers, in order.
  std::vector<Certificate> cross_certificates;
  Path issuer_files;  ///< Unless empty, a folder with the CRLs and sidecars of its issuers, under crl/ and sidecar/.
  Path folder;        ///< Unless empty, where the certificates of its alternative key are kept.
  std::shared_ptr<const MtcIssuer> mtc{};  ///< Without it, the CA issues no Merkle Tree Certificates.
};

/// A CA at work. The shell, the HTTP service and programs all issue through it, so its policy holds for all three.
/// Threads can share it, and processes its records. It says no by throwing a Refusal.
class Authority {
 public:
  static constexpr std::chrono::minutes challenge_lifetime{10};  ///< How long a KEM challenge can be answered.

  /// For a CA without a folder. `Folder::open` makes one from a folder.
  Authority(Issuer issuer, Config config, Resources resources = {});

  /// Its certificate and keys.
  const Issuer& issuer() const { return issuer_; }
  /// Its settings and policy.
  const Config& config() const { return config_; }
  /// Its records, clock and the rest.
  const Resources& resources() const { return resources_; }
  /// The CA's own certificate, then its issuers.
  std::vector<Certificate> chain() const;
  /// Throws if it keeps none.
  store::CaStore& records() const;
  /// The time by its clock.
  Time now() const { return to_seconds(resources_.clock()); }

  /// What a TLS server sends after a certificate from this CA: `chain` and any cross-certificates, without roots.
  std::vector<Certificate> chain_to_send() const;

  /// Whether it has a post-quantum alternative key, which signs companions and plain certificates.
  bool has_pq_issuer() const;
  /// The path from the issuer of its plain post-quantum certificates to its root. If no certificate leads to its
  /// alternative key yet, its classical key signs one now. Refuses if the CA's constraints leave no such path.
  std::vector<Certificate> pq_chain() const;
  /// `pq_chain` without the root: what a server sends after a companion.
  std::vector<Certificate> pq_chain_to_send() const;
  /// The CRL of its alternative key, with the entries and the number of `crl`. It needs `has_pq_issuer`.
  Crl pq_crl() const;

  /// Its side for Merkle Tree Certificates. Refuses if it has none, as do the next three.
  const MtcIssuer& mtc_issuer() const;
  /// The smaller form of a Merkle Tree Certificate on record, or when to expect it.
  log::LandmarkRelative landmark_relative(const SerialNumber& serial) const;
  /// `IssuanceLog::publish`, which puts on record each entry whose order failed or crashed. A service calls it each
  /// second.
  mtc::Landmark publish_landmarks(bool from_start = false) const;
  /// The CRL for its Merkle Tree Certificates, with the entries and the number of `crl`.
  Crl mtc_crl() const;

  /// Checks the requests' signatures and proofs. The subject and the alternative names are the classical CSR's.
  Order order_from(const DualCsr& csrs, const IssueOptions& options = {}) const;
  /// A classical CSR, a plain post-quantum one, or a classical one that carries its PQ CSR.
  Order order_from(const Csr& csr, const IssueOptions& options = {}) const;
  /// Throws what `fulfil` would before it signs. It signs, logs and records nothing for the applicant.
  void check(const Order& order) const;
  /// Authorises, prepares, signs, logs, records and publishes. A refusal goes into the audit record.
  Issued fulfil(const Order& order) const;
  /// What an earlier order with this `once_key` was answered with, but for the warnings. Refuses a
  /// `request_digest` that is not that order's, unless it is empty.
  std::optional<Issued> issued_for(std::string_view once_key, std::string_view request_digest = {}) const;
  /// Likewise, from the record of this serial.
  std::optional<Issued> issued(const SerialNumber& serial) const;

  /// `order_from`, then `fulfil`.
  Issued issue(const DualCsr& csrs, const IssueOptions& options = {}) const;
  /// The same for one CSR: a classical one, a post-quantum one, or one that carries the other.
  Issued issue(const Csr& csr, const IssueOptions& options = {}) const;
  /// The certificate of a CA below this one, by the profile "intermediate".
  Issued issue_ca(const Name& subject, const PublicKey& key, const PublicKey& alt_key, Form form,
                  const Lifetime& lifetime) const;
  /// Records a sidecar signer of this CA's, so that it can be listed and revoked.
  void keep_signer(const Certificate& signer) const;
  /// Records and publishes a certificate that this CA's keys signed elsewhere.
  void keep(const Issued& issued, const PqKeys& keys) const;

  /// For `answer_challenge`. It is good for these CSRs' subject and keys only.
  KemChallenge challenge(const DualCsr& csrs) const;
  /// Writes to the audit record. `issue` does so itself; this is for refusals that come before it.
  void record_refusal(const Refusal& refusal, const std::string& applicant) const;
  /// Refusals past the bound of a `net::RecordThrottle` are only counted. This records the count, if there is one.
  void record_refusals_left_out() const;

  /// Puts a certificate that this CA signed on record, and refuses any other. False if it is there already.
  bool import_certificate(const Certificate& certificate) const;

  /// Takes the serial of an abandoned precertificate or log entry too, and publishes a new CRL. A compromise bans the
  /// certificate's `store::proved_keys`. In the same commit it revokes the certificate's predecessors back to the first
  /// that has one of those keys, and all that was renewed from any of them. False if it was already revoked, which
  /// changes nothing unless the new reason `store::outranks` the old one.
  bool revoke(const SerialNumber& serial, RevocationReason reason = RevocationReason::unspecified) const;
  /// The same for any certificate that this CA signed. One that is not on record is put there first, and its `sidecar`,
  /// if that is given or published, tells which PQ keys it has.
  bool revoke_certificate(const Certificate& certificate, RevocationReason reason = RevocationReason::unspecified,
                          ByteView sidecar = {}) const;
  /// Refuses a key that a revocation has banned. `field` is the part of the application that holds it.
  void require_not_compromised(const PublicKey& key, std::string_view field) const;

  /// A CRL with every revocation. A new one is signed if the stored one lacks any, or is half-way to its end.
  store::StoredCrl renewed_crl() const;
  /// The same, but if renewing fails, the stored one is returned for as long as it is current and lacks nothing.
  store::StoredCrl crl() const;
  /// As `renewed_crl`, and it brings the copy under `publish_dir` up to date. It also renews a CRL whose life is not
  /// `crl_hours`, and carries on from a published one that the records have forgotten.
  store::StoredCrl publish_crl() const;
  /// Takes over the entries of a CRL that the caller has authenticated. The next CRL gets a higher number.
  void continue_crl(const Crl& old) const;
  /// A DER response for stapling, with the recorded status and these SCTs. It lasts as long as a CRL.
  Bytes ocsp_response(const Certificate& certificate, const std::vector<ct::Sct>& scts, ct::Suite arc) const;

  /// Signs every sidecar that the current signer has not, and returns how many. No certificate changes.
  std::uint64_t resign_sidecars() const;

 private:
  friend class MerkleTreeProof;

  struct Offer;
  struct Setup;
  struct Signing;
  struct Plan;

  CheckedRequest checked(const DualCsr& csrs, Proofs proofs) const;
  const Offer& offer_for(const IssueOptions& options) const;
  void authorise(const Order& order, const CertificateProfile& profile) const;
  Plan plan_for(const Order& order, const Offer& offer) const;
  Plan mtc_plan(const Order& order, const Offer& offer) const;
  void account_for(const log::LoggedOrder& order) const;
  void account_for(const SerialNumber& serial) const;
  Order completed(Order order, const Offer& offer) const;
  void plan_companion(const Order& order, const Offer& offer, Plan& plan) const;
  std::unique_ptr<const Scheme> hybrid_scheme(const Order& order, const CertificateProfile& profile, Plan& plan) const;
  Signing plain_signing(Profile contents, const Order& order, const Offer& offer,
                        std::vector<std::string>& warnings) const;
  Logging logging_for(const IssueOptions& options, const Offer& offer, const std::vector<Certificate>& issuers) const;
  std::vector<Certificate> cross_certify_alt_key() const;
  std::vector<Certificate> without_roots(std::vector<Certificate> path) const;
  void publish_pq_crl(const store::StoredCrl& current) const;
  bool revoke_together(const SerialNumber& serial, const std::vector<std::string>& relatives,
                       RevocationReason reason) const;
  bool has_signed(const Certificate& certificate) const;
  Issuer current_issuer() const;
  void record(const Issued& issued, store::CertificateRecord record) const;
  store::AuditEvent event(std::string action, std::string applicant, std::string serial, std::string_view detail) const;
  void announce(const store::AuditEvent& event) const;
  void audit(const store::AuditEvent& event) const;
  void publish(const std::string& url, ByteView content) const;
  Path published_file(const std::string& url) const;
  /// Empty if there is no such file, or no `publish_dir`.
  Bytes published(const std::string& url) const;
  /// Empty unless the file is a CRL. Throws if it is one that this CA did not sign.
  std::optional<Crl> own_crl_in(ByteView file, const std::string& url) const;
  store::StoredCrl crl_renewed_unless(const std::function<bool(const store::StoredCrl&)>& will_do) const;
  void continue_published_crl() const;
  /// What can be known of a certificate without its requests. Refuses one that this CA did not sign.
  store::CertificateRecord reconstructed_record(const Certificate& certificate, ByteView sidecar) const;
  bool import_record(const store::CertificateRecord& record, const char* action = "import") const;
  void ban_keys_if_compromised(const store::CertificateRecord& reconstructed) const;

  Issuer issuer_;
  Config config_;
  Resources resources_;
  std::shared_ptr<const Setup> setup_;
};

/// A record, with its CSRs and PQ keys as PEM.
Json describe(const store::CertificateRecord& record);
/// An audit event, as `hybridctl events` prints it.
Json describe(const store::AuditEvent& event);
/// Its number is a string of decimal digits if it has a `number_base`.
Json describe(const store::StoredCrl& crl);

}  // namespace hybridpki::ca
