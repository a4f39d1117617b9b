#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/hybrid/crl.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "hybridpki/x509/tls_identity.hpp"

// These are not in a namespace `testing`, which would be ambiguous with GoogleTest's after `using namespace hybridpki`.
namespace hybridpki {

/// Sidecars by URL, as a server would hold them.
class MemorySidecars final : public SidecarSource {
 public:
  std::string name() const override { return "memory"; }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    const std::lock_guard lock(mutex_);
    const auto found = sidecars_.find(query.url);
    return found == sidecars_.end() ? std::vector<Bytes>() : std::vector<Bytes>{found->second};
  }

  /// Publishes a sidecar at a URL.
  void put(const std::string& url, std::string_view published) {
    const std::lock_guard lock(mutex_);
    sidecars_[url] = to_bytes(bytes_of(published));
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::string, Bytes> sidecars_;
};

/// A certificate with all its private keys.
struct TestSubject {
  Certificate certificate;  ///< The certificate itself.
  std::string sidecar;      ///< As published. Empty unless the form is `sidecar`.
  PrivateKey key;           ///< The classical key.
  PrivateKey pq_key;        ///< The PQ signing key.
  PrivateKey kem_key;       ///< The KEM key.
};

/// What a TLS server or client presents.
struct TestTlsEnd {
  TlsIdentity hybrid;                    ///< For old clients.
  std::optional<TlsIdentity> companion;  ///< Its chain ends in the cross-certificate.
};

/// What is wrong with an end's companion.
enum class TlsFault {
  no_companion,    ///< It has none.
  expired,         ///< It has expired.
  revoked,         ///< Its hybrid certificate is too.
  other_alt_key,   ///< The CA's alternative key did not sign it.
  classical_link,  ///< It was forged with the CA's classical key alone. Stock clients that trust `root` accept it.
};

/// A throw-away PKI with new keys, a clock that stands still, and no files or sockets. Its certificates carry an SCT
/// and are covered by a CRL, so that `verify` runs every step. Only its constant functions are for several threads at
/// once.
class TestPki {
 public:
  /// 2030-01-01T00:00:00Z.
  static constexpr Time usual_time{std::chrono::seconds(1893456000)};

  /// Give it the real time for peers that have their own clock, such as TLS libraries.
  explicit TestPki(Time now = usual_time) : TestPki(now, {new_signer("ecdsa-p256"), new_signer("ml-dsa-65")}) {}

  /// One whose root and subjects have composite keys, and no others that sign. A subject's `key` is its `pq_key`, and
  /// the form makes no difference. Only the steps chain, revocation and sct can be broken.
  static TestPki composite(std::string_view algorithm = "mldsa65-ecdsa-p256-sha512", Time now = usual_time) {
    if (key_algorithm(algorithm).family != KeyFamily::composite) {
      throw Error(Errc::invalid_argument, cat(algorithm, " is not a composite algorithm"));
    }
    return {now, {new_signer(algorithm), nullptr}};
  }

  /// The time at which its clock stands.
  Time now() const { return now_; }
  /// A clock that always gives `now()`.
  Clock clock() const {
    return [now = now_] { return TimeMs(now); };
  }
  /// The CA's certificate.
  const Certificate& root() const { return issuer_.certificate(); }
  /// The CA, for certificates of your own design.
  const Issuer& issuer() const { return issuer_; }
  /// The sidecars of all that it has issued.
  const std::shared_ptr<MemorySidecars>& sidecars() const { return sidecars_; }

  /// The root, and the log that the SCTs are from.
  Trust trust() const { return {.anchors = {root()}, .logs = {log_.key()}}; }
  /// The time, the sidecars, and CRLs of all that is revoked so far.
  VerifyOptions options() const {
    VerifyOptions options{.sidecars = {sidecars_}, .at = now_, .crls = {crl()}};
    if (keys_.alternative) options.crls.push_back(pq_crl());
    return options;
  }
  /// Verifies with its own `trust()` and `options()`.
  Report verify(const Certificate& certificate) const { return Verifier(trust()).verify(certificate, options()); }

  /// For a host name or address, valid from a day ago for ninety days.
  TestSubject issue(const std::string& host = "www.example.com", Form form = Form::sidecar) const {
    return make(host, form, std::nullopt);
  }

  /// A certificate for www.example.com that passes the steps before this one, and fails it:
  ///
  ///     chain          expired
  ///     extensions     classical
  ///     sidecar        its sidecar is not to be had
  ///     merkle         its sidecar, well signed, has another KEM key
  ///     alt_signature  signed by another alternative key
  ///     key_binding    forged with the CA's classical key alone, to hold other PQ keys
  ///     revocation     revoked
  ///     sct            not logged
  TestSubject broken(Step step) {
    TestSubject subject = make("www.example.com", Form::sidecar, step);
    if (step == Step::revocation) revoke(subject.certificate);
    return subject;
  }

  /// The root's alternative key, self-signed, for clients that are to trust nothing classical.
  const Certificate& pq_root() const {
    if (!pq_root_) throw Error(Errc::invalid_argument, "a composite PKI has no alternative key, and no companions");
    return *pq_root_;
  }

  /// A hybrid certificate and its companion, good for a server and for a client.
  TestTlsEnd tls_end(const std::string& host = "www.example.com") const { return make_tls_end(host, std::nullopt); }

  /// Like `tls_end`, with one thing wrong.
  TestTlsEnd broken_tls_end(TlsFault fault, const std::string& host = "www.example.com") {
    TestTlsEnd end = make_tls_end(host, fault);
    if (fault == TlsFault::revoked) revoke(end.hybrid.chain.front());
    return end;
  }

  /// A new CA of good and broken Merkle Tree Certificates. It shares only the time with this PKI. Experimental.
  mtc::TestCa make_merkle_tree_ca(const mtc::TestCaOptions& chosen = {}) const { return mtc::TestCa(now_, chosen); }

  /// Puts a certificate on its later CRLs.
  void revoke(const Certificate& certificate) { revoked_.push_back({certificate.serial(), now_}); }

  /// A current CRL of all that `revoke` was given.
  Crl crl() const {
    const CrlProfile contents = crl_contents();
    if (keys_.alternative) return sign_hybrid_crl(contents, root(), *keys_.classical, *keys_.alternative);
    return Crl(sign_body(build_tbs_crl(contents, root(), keys_.classical->algorithm()).encode(), *keys_.classical));
  }

  /// The CRL that covers companions.
  Crl pq_crl() const {
    const Certificate& issuer = pq_root();
    const Signer& signer = *keys_.alternative;
    return Crl(sign_body(build_tbs_crl(crl_contents(), issuer, signer.algorithm()).encode(), signer));
  }

 private:
  TestPki(Time now, IssuerKeys keys) : now_(now), keys_(std::move(keys)) {
    if (keys_.alternative) pq_root_ = create_pq_root(root(), *keys_.alternative);
  }

  CrlProfile crl_contents() const { return {revoked_.size() + 1, now_, now_ + std::chrono::days(7), revoked_}; }

  static SharedSigner new_signer(std::string_view algorithm) { return make_signer(PrivateKey::generate(algorithm)); }

  Issuer new_issuer() const {
    const Name name = Name::parse("CN=Test Root");
    const Validity validity{now_ - std::chrono::days(365), now_ + std::chrono::days(3650)};
    if (!keys_.alternative) {
      const Profile profile{
          .subject = name, .key = keys_.classical->public_key(), .validity = validity, .role = Role::ca};
      return {issue_classical(profile, nullptr, *keys_.classical), keys_};
    }
    const Certificate root = create_root(name, validity, keys_);
    return {root, keys_, create_sidecar_signer(root, *keys_.classical, PrivateKey::generate("ecdsa-p256"))};
  }

  Profile profile_for(const std::string& host, const PublicKey& key, std::optional<Step> fault) const {
    const Time start = now_ - std::chrono::days(fault == Step::chain ? 100 : 1);
    return {Name::parse(cat("CN=", host)), key, {start, start + std::chrono::days(90)}, {AltName::parse(host)}};
  }

  PendingCertificate logged(const PendingCertificate& pending, Time at) const {
    return logged(pending, at, root(), *keys_.classical);
  }

  PendingCertificate logged(const PendingCertificate& pending, Time at, const Certificate& issuer,
                            const Signer& signer) const {
    const std::vector chain{pending.precertificate(ct::Suite::rfc6962).sign(signer), issuer};
    const ct::Sct sct = ct::Sct::sign(log_, {ct::to_timestamp(at), ct::entry_for(chain, ct::Suite::rfc6962)});
    return pending.with_scts({sct}, ct::Suite::rfc6962);
  }

  TestTlsEnd make_tls_end(const std::string& host, std::optional<TlsFault> fault) const {
    const Certificate& genuine_issuer = pq_root();
    const TestSubject subject = issue(host);
    TestTlsEnd end{{{subject.certificate}, subject.key}};
    if (fault == TlsFault::no_companion) return end;

    const bool is_forged = fault == TlsFault::other_alt_key || fault == TlsFault::classical_link;
    const SharedSigner signer = is_forged ? new_signer("ml-dsa-65") : keys_.alternative;
    const PublicKey crossed_key = (fault == TlsFault::classical_link ? signer : keys_.alternative)->public_key();
    const Certificate cross = issue_classical(pq_profile_of(root(), crossed_key), &root(), *keys_.classical);
    const Certificate& issuer = fault == TlsFault::classical_link ? cross : genuine_issuer;
    Profile profile = profile_for(host, subject.pq_key.public_key(),
                                  fault == TlsFault::expired ? std::optional(Step::chain) : std::nullopt);
    profile.serial = subject.certificate.serial();
    const PendingCertificate pending(build_tbs(profile, &issuer, signer->algorithm()));
    const Certificate companion = logged(pending, profile.validity.not_before, issuer, *signer).sign(*signer);
    end.companion = TlsIdentity{{companion, cross}, subject.pq_key};
    return end;
  }

  TestSubject make_composite(const std::string& host, std::optional<Step> fault) const {
    const bool is_step_of_a_form = fault > Step::chain && fault < Step::revocation;
    if (is_step_of_a_form) {
      throw Error(Errc::invalid_argument,
                  cat("a composite certificate cannot fail the step ", to_string(fault.value())));
    }
    const PrivateKey key = PrivateKey::generate(root().public_key().name());
    const Profile profile = profile_for(host, key.public_key(), fault);
    PendingCertificate pending(build_tbs(profile, &root(), keys_.classical->algorithm()));
    if (fault != Step::sct) pending = logged(pending, profile.validity.not_before);
    return {pending.sign(*keys_.classical), "", key, key, PrivateKey::generate("ml-kem-768")};
  }

  TestSubject make(const std::string& host, Form form, std::optional<Step> fault) const {
    if (!keys_.alternative) return make_composite(host, fault);
    const PrivateKey key = PrivateKey::generate("ecdsa-p256");
    const PrivateKey pq_key = PrivateKey::generate("ml-dsa-65");
    const PrivateKey kem_key = PrivateKey::generate("ml-kem-768");
    const Profile profile = profile_for(host, key.public_key(), fault);
    if (fault == Step::extensions) return {issuer_.issue_classical(profile).certificate, "", key, pq_key, kem_key};

    const std::string url = sidecar_url("https://ca.example.com", profile.serial);
    const SharedSigner alternative = fault == Step::alt_signature ? new_signer("ml-dsa-65") : keys_.alternative;
    PendingCertificate pending =
        HybridBuilder(build_tbs(profile, &root(), keys_.classical->algorithm()),
                      {{pq_key.public_key(), kem_key.public_key()}, form, url}, alternative->algorithm())
            .sign(*alternative);
    std::optional<Sidecar> sidecar = pending.sidecar();
    if (sidecar && (fault == Step::merkle || fault == Step::key_binding)) {
      sidecar->leaves.values[1] = to_bytes(bytes_of(PrivateKey::generate("ml-kem-768").public_key().pem()));
      sidecar = Sidecar::create(profile.serial, sidecar->leaves);
      Tbs forged = Tbs::parse(pending.tbs());
      forged.extensions.replace(oid::merkle_root, der::encode(der::octet_string, {sidecar->root}));
      if (fault == Step::key_binding) pending = PendingCertificate(std::move(forged));
    }
    if (fault != Step::sct) pending = logged(pending, profile.validity.not_before);
    TestSubject subject{pending.sign(*keys_.classical), "", key, pq_key, kem_key};
    if (sidecar && fault != Step::sidecar) {
      sidecar->sign(issuer_.sidecar_signer(), now_);
      subject.sidecar = sidecar->published();
      sidecars_->put(url, subject.sidecar);
    }
    return subject;
  }

  Time now_;
  IssuerKeys keys_;
  Issuer issuer_ = new_issuer();
  ct::LogSigner log_{new_signer("ecdsa-p256")};
  std::shared_ptr<MemorySidecars> sidecars_ = std::make_shared<MemorySidecars>();
  std::vector<Revocation> revoked_;
  std::optional<Certificate> pq_root_;
};

}  // namespace hybridpki
