// CA software that builds certificates with OpenSSL adds the two hybrid phases. Its keys stay with an outside signer.
#include <hybridpki/hybrid/issuer.hpp>
#include <hybridpki/hybrid/verifier.hpp>
#include <iostream>

using namespace hybridpki;

/// Stands for an HSM: the library sees its public key and its signatures, and checks each one.
class OutsideSigner final : public Signer {
 public:
  explicit OutsideSigner(const char* algorithm) : inside_(PrivateKey::generate(algorithm)) {}
  const PublicKey& public_key() const override { return inside_.public_key(); }
  Bytes sign(ByteView message) const override { return inside_.sign(message); }

 private:
  KeySigner inside_;
};

/// The CA's existing code, stopped just before it signs.
Bytes legacy_tbs(X509* issuer, EVP_PKEY* subject_key) {
  const openssl::Owner<X509, X509_free> owner(openssl::check(X509_new()));
  X509* draft = owner.get();
  const bool built =
      X509_set_version(draft, X509_VERSION_3) && ASN1_INTEGER_set(X509_get_serialNumber(draft), 4711) &&
      X509_set_issuer_name(draft, X509_get_subject_name(issuer)) && X509_set_pubkey(draft, subject_key) &&
      X509_NAME_add_entry_by_txt(X509_get_subject_name(draft), "CN", MBSTRING_ASC, bytes_of("device-1").data(), 8, -1,
                                 0) &&
      X509_gmtime_adj(X509_getm_notBefore(draft), 0) && X509_gmtime_adj(X509_getm_notAfter(draft), 86400) &&
      X509_ALGOR_set0(const_cast<X509_ALGOR*>(X509_get0_tbs_sigalg(draft)), OBJ_nid2obj(NID_ecdsa_with_SHA256),
                      V_ASN1_UNDEF, nullptr);
  // A subscriber needs an extended key usage, or it could sign sidecars.
  const openssl::Owner<X509_EXTENSION, X509_EXTENSION_free> usage(
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_ext_key_usage, "clientAuth"));
  openssl::check(built && usage ? X509_add_ext(draft, usage.get(), -1) : 0, "cannot build the certificate");
  return openssl::encode(i2d_re_X509_tbs, draft);
}

int main() try {
  const Time now = to_seconds(system_time());
  const OutsideSigner classical("ecdsa-p256");
  const OutsideSigner alternative("ml-dsa-65");
  // The CA's certificate stays classical, so verifiers are given the alternative key beside it.
  const Certificate ca = issue_classical({.subject = Name::parse("CN=Old CA"),
                                          .key = classical.public_key(),
                                          .validity = {now, now + std::chrono::days(9)},
                                          .role = Role::ca},
                                         nullptr, classical);
  const SidecarSigner sidecar_signer = create_sidecar_signer(ca, classical, PrivateKey::generate("ecdsa-p256"));
  const PrivateKey subject = PrivateKey::generate("ecdsa-p256");
  const PqKeys pq_keys{PrivateKey::generate("ml-dsa-65").public_key()};

  // Phase one: the alternative key signs the template.
  const HybridBuilder builder(Tbs::parse(legacy_tbs(ca.handle(), subject.handle())),
                              {pq_keys, Form::sidecar, "https://ca.example.com/sidecar/1267.json"},
                              alternative.algorithm());
  const PendingCertificate pending =
      builder.finish(alternative.sign(builder.template_bytes()), alternative.public_key());
  // Phase two: the classical key signs the result.
  const Certificate certificate = pending.finish(classical.sign(pending.tbs()), classical.public_key());
  Sidecar sidecar = pending.sidecar().value();
  sidecar.sign(sidecar_signer, now);

  const Verifier verifier(Trust{{Anchor(ca, {alternative.public_key()})}});
  const Report report = verifier.verify(certificate, {.sidecars = {given_sidecar(sidecar.published())}});
  std::cout << "verified " << report.pq_keys().signature.name() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
