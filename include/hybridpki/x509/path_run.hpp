#pragma once

#include <openssl/x509_vfy.h>

#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/crypto/signature_memory.hpp"
#include "hybridpki/x509/crl.hpp"
#include "hybridpki/x509/path_rules.hpp"
#include "hybridpki/x509/path_search.hpp"

namespace hybridpki {

/// What to do about a critical extension that is not understood.
enum class UnknownCritical {
  refused,  ///< Fail, as RFC 5280 demands.
  ignored,  ///< Pass over it.
};

/// What a path is validated for.
struct PathOptions {
  std::optional<Time> at;           ///< Empty ignores every validity period.
  std::string host;                 ///< A DNS name or IP address that the target must have, unless empty.
  Purpose purpose = Purpose::any;   ///< What the target must be good for.
  std::span<const Oid> understood;  ///< Critical extensions that the caller handles.
  const Crl* crl = nullptr;         ///< If given, it must be current, cover the target and not list it.
  /// Logs and the check of a sidecar's signer pass over them.
  UnknownCritical unknown_critical = UnknownCritical::refused;
  bool strict = false;   ///< A path that gives a warning is not valid.
  bool lenient = false;  ///< Certificate policies and the strength of algorithms are not looked at.

  /// Asks only that the signatures lead to an anchor, through certificates of CAs.
  static PathOptions any_signed_path() { return {.unknown_critical = UnknownCritical::ignored, .lenient = true}; }
};

/// A valid path, or why there is none.
struct PathResult {
  /// From the target to the first anchor. Empty on failure.
  std::vector<Certificate> chain;
  int code = X509_V_ERR_UNSPECIFIED;   ///< One of OpenSSL's X509_V_ values.
  std::string error;                   ///< For people. Empty on success.
  std::vector<std::string> warnings;   ///< For the operator. None of them stopped it.
  std::optional<VerifyError> failure;  ///< The cause of `error`, and the certificate that it is about.
  std::optional<ProofFinding> proof;   ///< If the target carries a proof in place of a signature.

  /// Whether a valid path was found.
  bool ok() const { return !chain.empty(); }

  /// The result for a failure.
  static PathResult failed(const VerifyError& why, int code = X509_V_ERR_APPLICATION_VERIFICATION) {
    return {.code = code, .error = why.what(), .failure = why};
  }
};

namespace detail {

constexpr Cause cause_of_openssl_code(int code) {
  switch (code) {
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY: return Cause::unknown_issuer;
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN: return Cause::untrusted_root;
    case X509_V_ERR_CERT_SIGNATURE_FAILURE: return Cause::bad_signature;
    case X509_V_ERR_CERT_HAS_EXPIRED: return Cause::expired;
    case X509_V_ERR_CERT_NOT_YET_VALID: return Cause::not_yet_valid;
    case X509_V_ERR_INVALID_CA:
    case X509_V_ERR_KEYUSAGE_NO_CERTSIGN: return Cause::not_a_ca;
    case X509_V_ERR_CERT_CHAIN_TOO_LONG:
    case X509_V_ERR_PATH_LENGTH_EXCEEDED: return Cause::path_too_long;
    case X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION: return Cause::unknown_critical_extension;
    case X509_V_ERR_PERMITTED_VIOLATION:
    case X509_V_ERR_EXCLUDED_VIOLATION:
    case X509_V_ERR_SUBTREE_MINMAX:
    case X509_V_ERR_UNSUPPORTED_CONSTRAINT_TYPE:
    case X509_V_ERR_UNSUPPORTED_CONSTRAINT_SYNTAX:
    case X509_V_ERR_UNSUPPORTED_NAME_SYNTAX: return Cause::name_constraints;
    case X509_V_ERR_INVALID_POLICY_EXTENSION:
    case X509_V_ERR_NO_EXPLICIT_POLICY: return Cause::policy_constraints;
    case X509_V_ERR_INVALID_PURPOSE: return Cause::wrong_purpose;
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH: return Cause::host_mismatch;
    case X509_V_ERR_UNABLE_TO_GET_CRL: return Cause::crl_missing;
    case X509_V_ERR_CRL_HAS_EXPIRED:
    case X509_V_ERR_CRL_NOT_YET_VALID: return Cause::crl_not_current;
    case X509_V_ERR_CRL_SIGNATURE_FAILURE: return Cause::crl_bad_signature;
    case X509_V_ERR_DIFFERENT_CRL_SCOPE: return Cause::crl_out_of_scope;
    case X509_V_ERR_CERT_REVOKED: return Cause::revoked;
    default: return Cause::invalid_path;
  }
}

/// A failure in OpenSSL's words, with what they leave out.
inline PathResult openssl_failure(int code, const Certificate& culprit) {
  std::string text = X509_verify_cert_error_string(code);
  if (code == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) text += cat(", '", detail::readable(culprit.issuer()), "'");
  if (code == X509_V_ERR_CERT_SIGNATURE_FAILURE && X509_get_signature_nid(culprit.handle()) == NID_SM2_with_SM3) {
    text += cat(", under the SM2 ID ", standard_sm2_id, " and under the empty ID; its signer may have used another");
  }
  return PathResult::failed({cause_of_openssl_code(code), culprit, text}, code);
}

/// OpenSSL does not say which algorithm it lacks. Empty if it has this certificate's key, and the signature is from no
/// earlier draft of composite signatures.
inline std::optional<PathResult> unsupported_algorithm_in(const Certificate& certificate) {
  try {
    certificate.public_key().handle();
    const ByteView signed_with =
        der::fields(certificate.envelope().algorithm, "AlgorithmIdentifier").read(der::oid).contents;
    if (!earlier_composite_drafts(oid_text(signed_with)).empty()) throw unknown_algorithm(signed_with);
  } catch (const Error& error) {
    if (error.code() == Errc::unsupported) return PathResult::failed({Cause::unsupported, certificate, error.what()});
  }
  return std::nullopt;
}

/// The validation of one given path: by OpenSSL (RFC 5280 section 6.1), and then by the rules of path_rules.hpp.
class PathRun {
 public:
  PathRun(std::vector<Certificate> path, const PathOptions& options, const SignatureMemory& memory,
          const ProofChecker* proofs)
      : path_(std::move(path)), options_(options), memory_(memory), proofs_(proofs) {}

  /// A store with no certificates, which makes OpenSSL follow the path of a run and build none of its own.
  static std::shared_ptr<X509_STORE> new_store() {
    std::shared_ptr<X509_STORE> store(openssl::check(X509_STORE_new()), X509_STORE_free);
    X509_STORE_set_check_issued(store.get(), is_next_in_path);
    X509_STORE_set_verify_cb(store.get(), on_result);
    return store;
  }

  PathResult run(X509_STORE* store) && {
    if (std::optional<PathResult> refusal = validate_with_openssl(store)) {
      for (const Certificate& certificate : path_) {
        if (std::optional<PathResult> cause = unsupported_algorithm_in(certificate)) return *std::move(cause);
      }
      return *std::move(refusal);
    }
    std::optional<ProofFinding> proof;
    try {
      if (proofs_ != nullptr) proof = proofs_->check(path_);
      apply_further_rules();
    } catch (const VerifyError& error) {
      PathResult refusal = PathResult::failed(error);
      refusal.warnings = std::move(warnings_);
      return refusal;
    }
    return {.chain = std::move(path_), .code = X509_V_OK, .warnings = std::move(warnings_), .proof = std::move(proof)};
  }

 private:
  static constexpr std::string_view setup_failed = "cannot set up path validation";

  static void free_certificates(STACK_OF(X509) * stack) { sk_X509_free(stack); }
  static void free_crls(STACK_OF(X509_CRL) * stack) { sk_X509_CRL_free(stack); }
  using CertificateStack = openssl::Owner<STACK_OF(X509), free_certificates>;

  static CertificateStack stack_of(std::span<const Certificate> certificates) {
    CertificateStack stack(openssl::check(sk_X509_new_null()));
    for (const Certificate& certificate : certificates) {
      openssl::check(sk_X509_push(stack.get(), certificate.handle()), setup_failed);
    }
    return stack;
  }

  /// Empty if the path is valid.
  std::optional<PathResult> validate_with_openssl(X509_STORE* store) {
    const Certificate& target = path_.front();
    // OpenSSL 3.0 would take a delta for a complete CRL.
    if (options_.crl != nullptr && options_.crl->is_delta()) {
      return openssl_failure(X509_V_ERR_DIFFERENT_CRL_SCOPE, target);
    }
    const CertificateStack untrusted = stack_of(std::span(path_).first(path_.size() - 1));
    const CertificateStack anchor = stack_of(std::span(path_).last(1));
    const openssl::Owner<STACK_OF(X509_CRL), free_crls> crls(openssl::check(sk_X509_CRL_new_null()));
    if (options_.crl != nullptr) openssl::check(sk_X509_CRL_push(crls.get(), options_.crl->handle()), setup_failed);

    const openssl::Owner<X509_STORE_CTX, X509_STORE_CTX_free> owner(openssl::check(X509_STORE_CTX_new()));
    X509_STORE_CTX* context = owner.get();
    openssl::check(X509_STORE_CTX_init(context, store, target.handle(), untrusted.get()), setup_failed);
    X509_STORE_CTX_set0_trusted_stack(context, anchor.get());
    X509_STORE_CTX_set0_crls(context, crls.get());
    configure(X509_STORE_CTX_get0_param(context));
    openssl::check(X509_STORE_CTX_set_app_data(context, this), setup_failed);

    const bool valid = verify_with_memory(context);
    ERR_clear_error();
    if (valid && took_whole_path(context)) return std::nullopt;
    const int code = X509_STORE_CTX_get_error(context);
    const X509* current = X509_STORE_CTX_get_current_cert(context);
    const auto culprit = std::find_if(path_.begin(), path_.end(),
                                      [&](const Certificate& certificate) { return certificate.handle() == current; });
    return openssl_failure(code == X509_V_OK ? X509_V_ERR_UNSPECIFIED : code,
                           culprit != path_.end() ? *culprit : target);
  }

  /// X509_verify_cert, less its signature checks if this very path has passed them before. OpenSSL checks signatures
  /// and validity periods in one stage, so that stage is left out only at a time within every period. All other stages
  /// run each time.
  bool verify_with_memory(X509_STORE_CTX* context) {
    if (!memory_.is_on()) return X509_verify_cert(context) == 1;
    const Digest check = SignatureMemory::name_of("path", digests_of(path_));
    const auto is_current = [&](const Certificate& certificate) {
      return !options_.at || certificate.validity().contains(*options_.at);
    };
    if (memory_.has_passed(check) && std::all_of(path_.begin(), path_.end(), is_current)) {
      X509_STORE_CTX_set_verify(context, [](X509_STORE_CTX* /*context*/) { return 1; });
      return X509_verify_cert(context) == 1;
    }
    if (X509_verify_cert(context) != 1) return false;
    // Without a time, OpenSSL has not looked at how the dates are written.
    if (options_.at && took_whole_path(context) && !overruled_openssl_) memory_.note_passed(check);
    return true;
  }

  bool took_whole_path(X509_STORE_CTX* context) const {
    return sk_X509_num(X509_STORE_CTX_get0_chain(context)) == static_cast<int>(path_.size());
  }

  void configure(X509_VERIFY_PARAM* parameters) const {
    unsigned long flags = X509_V_FLAG_PARTIAL_CHAIN;
    if (!options_.at) flags |= X509_V_FLAG_NO_CHECK_TIME;
    if (options_.unknown_critical == UnknownCritical::ignored) flags |= X509_V_FLAG_IGNORE_CRITICAL;
    if (options_.crl != nullptr) flags |= X509_V_FLAG_CRL_CHECK;
    if (path_.size() == 1 && path_.front().is_self_signed()) flags |= X509_V_FLAG_CHECK_SS_SIGNATURE;
    X509_VERIFY_PARAM_set_flags(parameters, flags);
    X509_VERIFY_PARAM_set_depth(parameters, max_path_depth);
    if (options_.at) X509_VERIFY_PARAM_set_time(parameters, options_.at->time_since_epoch().count());
    if (options_.purpose == Purpose::tls_server || options_.purpose == Purpose::tls_client) {
      const int purpose = options_.purpose == Purpose::tls_server ? X509_PURPOSE_SSL_SERVER : X509_PURPOSE_SSL_CLIENT;
      openssl::check(X509_VERIFY_PARAM_set_purpose(parameters, purpose), setup_failed);
    }
    if (const Bytes address = parse_ip_address(options_.host); !address.empty()) {
      openssl::check(X509_VERIFY_PARAM_set1_ip(parameters, address.data(), address.size()), setup_failed);
    } else if (!options_.host.empty()) {
      X509_VERIFY_PARAM_set_hostflags(parameters, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
      openssl::check(X509_VERIFY_PARAM_set1_host(parameters, options_.host.data(), options_.host.size()), setup_failed);
    }
    if (!options_.lenient && std::any_of(path_.begin(), path_.end(), has_policy_extension)) check_policies(parameters);
  }

  static bool has_policy_extension(const Certificate& certificate) {
    constexpr std::array nids{NID_certificate_policies, NID_policy_constraints, NID_policy_mappings,
                              NID_inhibit_any_policy};
    return std::any_of(nids.begin(), nids.end(),
                       [&](int nid) { return X509_get_ext_by_NID(certificate.handle(), nid, -1) >= 0; });
  }

  /// RFC 5280 section 6.1.1: any policy will do, and only a CA of the path can require one.
  void check_policies(X509_VERIFY_PARAM* parameters) const {
    X509_VERIFY_PARAM_set_flags(parameters, X509_V_FLAG_POLICY_CHECK);
    openssl::check(X509_VERIFY_PARAM_add0_policy(parameters, OBJ_nid2obj(NID_any_policy)), setup_failed);

    // OpenSSL caches a certificate's policies on first use, and another thread could see that cache half filled.
    // So the first use is made here, under a lock.
    static std::mutex first_use;
    const std::lock_guard lock(first_use);
    X509_POLICY_TREE* tree = nullptr;
    int is_explicit = 0;
    X509_policy_check(&tree, &is_explicit, stack_of(path_).get(), nullptr, 0);
    X509_policy_tree_free(tree);
  }

  static PathRun& run_of(X509_STORE_CTX* context) {
    return *static_cast<PathRun*>(X509_STORE_CTX_get_app_data(context));
  }

  static int is_next_in_path(X509_STORE_CTX* context, X509* subject, X509* issuer) noexcept {
    const std::vector<Certificate>& path = run_of(context).path_;
    for (std::size_t i = 0; i + 1 < path.size(); ++i) {
      if (path[i].handle() == subject) return path[i + 1].handle() == issuer ? 1 : 0;
    }
    return subject == issuer && path.back().is_self_signed() ? 1 : 0;
  }

  static int on_result(int ok, X509_STORE_CTX* context) noexcept {
    if (ok != 0) return ok;
    try {
      const auto depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(context));
      const int code = X509_STORE_CTX_get_error(context);
      PathRun& run = run_of(context);
      if (!run.is_false_alarm(code, depth)) return 0;
      if (code != X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION) run.overruled_openssl_ = true;
    } catch (const std::exception&) {
      return 0;
    }
    X509_STORE_CTX_set_error(context, X509_V_OK);
    return 1;
  }

  /// The few complaints of OpenSSL's that are about something which we handle.
  bool is_false_alarm(int code, std::size_t depth) {
    const Certificate& subject = path_.at(depth);
    const PublicKey& issuer_key = path_[std::min(depth + 1, path_.size() - 1)].public_key();
    switch (code) {
      case X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION: return understands_extensions(subject);
      case X509_V_ERR_CERT_SIGNATURE_FAILURE:
        if (proofs_ != nullptr && depth + 1 < path_.size() && proofs_->has_proof(subject)) return true;
        if (subject.check_signature(issuer_key) != SignatureStatus::empty_sm2_id) return false;
        signed_with_empty_id_.push_back(subject);
        return true;
      case X509_V_ERR_CRL_SIGNATURE_FAILURE:  // OpenSSL has no way to give a CRL an SM2 ID.
        return issuer_key.family() == KeyFamily::sm2 &&
               options_.crl->check_signature(issuer_key) != SignatureStatus::bad;
      // OpenSSL 3 counts the last second as expired; RFC 5280 section 4.1.2.5 includes it.
      case X509_V_ERR_CERT_HAS_EXPIRED: return options_.at == subject.validity().not_after;
      default: return false;
    }
  }

  bool understands_extensions(const Certificate& certificate) const {
    for (int i = 0; i < X509_get_ext_count(certificate.handle()); ++i) {
      X509_EXTENSION* extension = X509_get_ext(certificate.handle(), i);
      if (X509_EXTENSION_get_critical(extension) == 0 || X509_supported_extension(extension) != 0) continue;
      const ASN1_OBJECT* id = X509_EXTENSION_get_object(extension);
      const ByteView contents(OBJ_get0_data(id), OBJ_length(id));
      if (proofs_ != nullptr && proofs_->understands(contents)) continue;
      if (std::find(options_.understood.begin(), options_.understood.end(), contents) == options_.understood.end()) {
        return false;
      }
    }
    return true;
  }

  void apply_further_rules() {
    const auto warn = [&](const Certificate& about, const std::string& text) {
      add_warning(warnings_, options_.strict, about, text);
    };
    const Certificate& target = path_.front();
    require_signing_purpose(path_, options_.purpose);
    require_key_for_tls(path_.front(), options_.purpose);
    if (!options_.host.empty()) require_host_within_constraints(path_, options_.host);
    if (!options_.lenient) check_path_strength(path_, warn);
    if (!options_.host.empty() && matched_common_name(target, options_.host)) {
      warn(target, cat(target.label(), " matches ", options_.host, " only by its common name, which browsers ignore"));
    }
    for (const Certificate& certificate : signed_with_empty_id_) {
      warn(certificate, cat(certificate.label(), " is signed with the empty SM2 ID, not ", standard_sm2_id));
    }
  }

  std::vector<Certificate> path_;
  const PathOptions& options_;
  const SignatureMemory& memory_;
  const ProofChecker* proofs_;
  bool overruled_openssl_ = false;  ///< About a signature or a date. Such a path is not remembered.
  std::vector<Certificate> signed_with_empty_id_;
  std::vector<std::string> warnings_;
};

}  // namespace detail
}  // namespace hybridpki
