#pragma once

#include "hybridpki/mtc/trust_anchor_id.hpp"
#include "hybridpki/store/location.hpp"
#include "hybridpki/x509/certificate.hpp"

/// The files of a CA's folder that its settings do not name.
namespace hybridpki::ca::layout {

inline constexpr const char* settings = "ca.json";
inline constexpr const char* certificate = "ca.pem";
inline constexpr const char* sidecar = "ca.sidecar";
inline constexpr const char* adopted_root = "ca.classical.pem";
inline constexpr const char* alt_public_key = "ca.alt.pub";
inline constexpr const char* pq_certificate = "ca.pq.pem";
inline constexpr const char* pq_chain = "ca.pq.chain.pem";  ///< From the alternative key to the classical root.
inline constexpr const char* issuers = "issuers.pem";
inline constexpr const char* cross_certificates = "cross.pem";
inline constexpr const char* issuer_files = "issuers";
inline constexpr const char* journal = "ca.journal";
inline constexpr const char* signer_key = "signer.key";  ///< With its certificate, so that one rename replaces both.
inline constexpr const char* signer_certificate = "signer.pem";
inline constexpr const char* token_key = "token.key";
inline constexpr const char* challenge_key = "challenge.key";
inline constexpr const char* classical_csr = "ca.csr";
inline constexpr const char* pq_csr = "ca.pq.csr";
inline constexpr const char* mtc_settings = "mtc.json";
inline constexpr const char* mtc_key = "ca.mtc.key";
inline constexpr const char* mtc_certificate = "ca.mtc.pem";
inline constexpr const char* mtc_verifier_key = "ca.mtc.vkey";

inline std::string mtc_head_file(unsigned log_number) { return cat("mtc-", log_number, ".head"); }

/// Below the base URL and the publishing folder: mtc-tlog's CA prefix, and a log's own.
inline std::string mtc_prefix(const mtc::TrustAnchorId& ca) { return cat("mtc/", ca.text()); }
inline std::string issuance_log_path(const mtc::LogId& log) { return cat(mtc_prefix(log.ca), "/", log.number); }

inline store::Owner owner_of(const PublicKey& key) { return {store::Kind::ca, sha256(key.der())}; }

/// False only if the file is certainly not there, so that one which cannot be read is an error later.
inline bool is_present(const Path& file) { return ::access(file.c_str(), F_OK) == 0 || errno != ENOENT; }

inline std::vector<Certificate> certificates_if_present(const Path& file) {
  return is_present(file) ? load(file, Certificate::read_all) : std::vector<Certificate>();
}

inline std::string text_if_present(const Path& file) {
  return is_present(file) ? std::string(text_of(read_file(file))) : "";
}

inline void make_writable_folder(const Path& folder) {
  make_folder(folder);
  if (::access(folder.c_str(), W_OK) != 0) fail_io(folder, "write");
}

}  // namespace hybridpki::ca::layout
