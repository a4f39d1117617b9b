#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "hybridpki/log/issuance_log.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"

/// @file
/// The side of a CA that issues Merkle Tree Certificates. This is experimental.

namespace hybridpki::ca {

/// mtc.json.
struct MtcSettings {
  mtc::Draft draft = mtc::default_draft;  ///< That of ca.mtc.pem, and of every entry in the log.
  log::IssuanceTerms terms;               ///< Its current log, cosigners and landmarks.

  /// Refuses unknown keys, newer versions and other drafts.
  static MtcSettings read(ByteView file);
  /// The file's text.
  std::string to_json() const;
};

/// NAME.mtc.crl for NAME.crl: where the CRL for Merkle Tree Certificates is.
std::string mtc_crl_url_of(std::string_view crl_url);

/// A Merkle Tree CA's certificate, key and current log. The key and the log are opened when they are first needed, so
/// the CA's other work does not depend on them. Threads can share it.
class MtcIssuer {
 public:
  /// Opens the log, with the CA's key.
  using OpenLog = std::function<std::unique_ptr<log::IssuanceLog>(const SharedSigner&)>;

  /// `terms` must be those that `open_log` uses. Throws unless the certificate is a Merkle Tree CA's.
  MtcIssuer(Certificate certificate, log::IssuanceTerms terms, std::function<SharedSigner()> open_key,
            OpenLog open_log);

  /// What relying parties trust.
  const Certificate& certificate() const { return certificate_; }
  /// Its current log. `ca` there is the trust anchor ID of its standalone certificates.
  mtc::LogId log_id() const { return {parameters_.cosigner.id, terms_.number}; }
  /// As they were given.
  const log::IssuanceTerms& terms() const { return terms_; }
  /// Where its current log is below the CA's base URL, such as "mtc/32473.1/1".
  std::string log_path() const;

  /// It signs subtrees, CRLs and OCSP responses, and must never sign a certificate.
  SharedSigner signer() const;
  /// If it cannot be opened this throws, and the next call tries again.
  log::IssuanceLog& log() const;
  /// Whether the certificate has this CA's cosignature, or its entry is in the current log.
  bool has_certified(const Certificate& certificate) const;

 private:
  Certificate certificate_;
  mtc::CaParameters parameters_;
  log::IssuanceTerms terms_;
  std::function<SharedSigner()> open_key_;
  OpenLog open_log_;
  mutable std::mutex signer_mutex_;
  mutable SharedSigner signer_;
  mutable std::mutex log_mutex_;
  mutable std::unique_ptr<log::IssuanceLog> log_;
};

}  // namespace hybridpki::ca
