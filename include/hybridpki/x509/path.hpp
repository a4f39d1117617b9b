#pragma once

#include <openssl/x509_vfy.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/x509/crl.hpp"

namespace hybridpki {

enum class Purpose { any, tls_server, tls_client };

inline Purpose parse_purpose(std::string_view name) {
  if (name == "any") return Purpose::any;
  if (name == "tls-server") return Purpose::tls_server;
  if (name == "tls-client") return Purpose::tls_client;
  throw Error(Errc::invalid_argument, cat("unknown purpose '", name, "'; use any, tls-server or tls-client"));
}

inline constexpr int max_path_depth = 32;  ///< Intermediates between a target and its anchor.

enum class UnknownCritical { refused, ignored };

struct PathOptions {
  std::optional<Time> at;  ///< Empty ignores every validity period.
  std::string host;        ///< A DNS name or IP address that the target must have, unless empty.
  Purpose purpose = Purpose::any;
  std::span<const Oid> understood;  ///< Critical extensions that the caller handles.
  const Crl* crl = nullptr;         ///< If given, it must be current, cover the target and not list it.
  UnknownCritical unknown_critical = UnknownCritical::refused;
};

struct PathResult {
  /// From the target to the first anchor. Empty on failure.
  std::vector<Certificate> chain;
  int code = X509_V_ERR_UNSPECIFIED;  ///< One of OpenSSL's X509_V_ values.
  std::string error;
  std::vector<std::string> warnings;

  bool ok() const { return !chain.empty(); }
};

namespace detail {

/// One run of OpenSSL's validator, and the few complaints of its that we can settle.
class PathRun {
 public:
  PathRun(const Certificate& target, const std::vector<Certificate>& untrusted, const std::vector<Certificate>& anchors,
          const PathOptions& options)
      : target_(target), untrusted_(untrusted), anchors_(anchors), options_(options) {}

  PathResult run(X509_STORE* store) {
    const openssl::Owner<STACK_OF(X509), free_certificates> pool(openssl::check(sk_X509_new_null()));
    for (const Certificate& certificate : untrusted_)
      openssl::check(sk_X509_push(pool.get(), certificate.handle()), setup_failed);
    const openssl::Owner<STACK_OF(X509_CRL), free_crls> crls(openssl::check(sk_X509_CRL_new_null()));
    if (options_.crl != nullptr) openssl::check(sk_X509_CRL_push(crls.get(), options_.crl->handle()), setup_failed);

    const openssl::Owner<X509_STORE_CTX, X509_STORE_CTX_free> owner(openssl::check(X509_STORE_CTX_new()));
    X509_STORE_CTX* context = owner.get();
    openssl::check(X509_STORE_CTX_init(context, store, target_.handle(), pool.get()), setup_failed);
    X509_STORE_CTX_set0_crls(context, crls.get());
    configure(X509_STORE_CTX_get0_param(context));
    openssl::check(X509_STORE_CTX_set_app_data(context, this), setup_failed);
    X509_STORE_CTX_set_verify_cb(context, on_result);

    if (X509_verify_cert(context) == 1) {
      accept(X509_STORE_CTX_get0_chain(context));
    } else {
      reject(context);
    }
    ERR_clear_error();
    return std::move(result_);
  }

 private:
  static constexpr std::string_view setup_failed = "cannot set up path validation";

  static void free_certificates(STACK_OF(X509) * stack) { sk_X509_free(stack); }
  static void free_crls(STACK_OF(X509_CRL) * stack) { sk_X509_CRL_free(stack); }

  bool is_anchor(const Certificate& certificate) const {
    return std::find(anchors_.begin(), anchors_.end(), certificate) != anchors_.end();
  }

  void configure(X509_VERIFY_PARAM* parameters) const {
    unsigned long flags = X509_V_FLAG_PARTIAL_CHAIN;
    if (!options_.at) flags |= X509_V_FLAG_NO_CHECK_TIME;
    if (options_.unknown_critical == UnknownCritical::ignored) flags |= X509_V_FLAG_IGNORE_CRITICAL;
    if (options_.crl != nullptr) flags |= X509_V_FLAG_CRL_CHECK;
    if (target_.is_self_signed() && is_anchor(target_)) flags |= X509_V_FLAG_CHECK_SS_SIGNATURE;
    X509_VERIFY_PARAM_set_flags(parameters, flags);
    X509_VERIFY_PARAM_set_depth(parameters, max_path_depth);
    if (options_.at) X509_VERIFY_PARAM_set_time(parameters, options_.at->time_since_epoch().count());
    if (options_.purpose != Purpose::any) {
      const int purpose = options_.purpose == Purpose::tls_server ? X509_PURPOSE_SSL_SERVER : X509_PURPOSE_SSL_CLIENT;
      openssl::check(X509_VERIFY_PARAM_set_purpose(parameters, purpose), setup_failed);
    }
    if (const Bytes address = parse_ip_address(options_.host); !address.empty()) {
      openssl::check(X509_VERIFY_PARAM_set1_ip(parameters, address.data(), address.size()), setup_failed);
    } else if (!options_.host.empty()) {
      // OpenSSL would take ".example.com" to mean any name below it.
      if (!is_dns_name(options_.host))
        throw Error(Errc::invalid_argument, cat("'", options_.host, "' is not a host name"));
      X509_VERIFY_PARAM_set_hostflags(parameters, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
      openssl::check(X509_VERIFY_PARAM_set1_host(parameters, options_.host.data(), options_.host.size()), setup_failed);
    }
  }

  const Certificate& ours(const X509* x509) const {
    if (x509 == target_.handle()) return target_;
    for (const std::vector<Certificate>* group : {&anchors_, &untrusted_}) {
      for (const Certificate& certificate : *group) {
        if (certificate.handle() == x509) return certificate;
      }
    }
    throw Error(Errc::crypto, "path validation used a certificate that it was not given");
  }

  static int on_result(int ok, X509_STORE_CTX* context) noexcept {
    if (ok != 0) return ok;
    try {
      if (!static_cast<PathRun*>(X509_STORE_CTX_get_app_data(context))->settles(context)) return 0;
    } catch (const std::exception&) {
      return 0;
    }
    X509_STORE_CTX_set_error(context, X509_V_OK);
    return 1;
  }

  bool settles(X509_STORE_CTX* context) {
    const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(context);
    const int depth = X509_STORE_CTX_get_error_depth(context);
    const Certificate& subject = ours(sk_X509_value(chain, depth));
    const Certificate& issuer = ours(sk_X509_value(chain, std::min(depth + 1, sk_X509_num(chain) - 1)));
    switch (X509_STORE_CTX_get_error(context)) {
      case X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION: return understands_extensions(subject);
      case X509_V_ERR_CERT_SIGNATURE_FAILURE:
        return noting_empty_id(subject.check_signature(issuer.public_key()), subject.label()) ==
               SignatureStatus::empty_sm2_id;
      case X509_V_ERR_CRL_SIGNATURE_FAILURE:  // OpenSSL has no way to give a CRL an SM2 ID.
        return issuer.public_key().family() == KeyFamily::sm2 &&
               options_.crl->envelope().verify(issuer.public_key()) != SignatureStatus::bad;
      // OpenSSL 3 counts the last second as expired; RFC 5280 includes it.
      case X509_V_ERR_CERT_HAS_EXPIRED: return options_.at == subject.validity().not_after;
      default: return false;
    }
  }

  SignatureStatus noting_empty_id(SignatureStatus status, const std::string& label) {
    if (status == SignatureStatus::empty_sm2_id) {
      result_.warnings.push_back(cat(label, " is signed with the empty SM2 ID, not ", standard_sm2_id));
    }
    return status;
  }

  bool understands_extensions(const Certificate& certificate) const {
    for (int i = 0; i < X509_get_ext_count(certificate.handle()); ++i) {
      X509_EXTENSION* extension = X509_get_ext(certificate.handle(), i);
      if (X509_EXTENSION_get_critical(extension) == 0 || X509_supported_extension(extension) != 0) continue;
      const ASN1_OBJECT* id = X509_EXTENSION_get_object(extension);
      const ByteView contents(OBJ_get0_data(id), OBJ_length(id));
      if (std::find(options_.understood.begin(), options_.understood.end(), contents) == options_.understood.end())
        return false;
    }
    return true;
  }

  void accept(const STACK_OF(X509) * chain) {
    for (int i = 0; i < sk_X509_num(chain); ++i) {
      const Certificate& certificate = result_.chain.emplace_back(ours(sk_X509_value(chain, i)));
      if (is_anchor(certificate)) break;
      if (certificate.envelope().has_broken_hash()) {
        result_.warnings.push_back(
            cat(certificate.label(), " is signed with ", certificate.envelope().algorithm_name(), ", which is broken"));
      }
    }
    result_.code = X509_V_OK;
  }

  void reject(X509_STORE_CTX* context) {
    result_.code = X509_STORE_CTX_get_error(context);
    const X509* current = X509_STORE_CTX_get_current_cert(context);
    const Certificate& culprit = current != nullptr ? ours(current) : target_;
    result_.error = cat(culprit.label(), ": ", X509_verify_cert_error_string(result_.code));
    if (result_.code == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) {
      result_.error += cat(", '", culprit.issuer().to_string(), "'");
    }
  }

  const Certificate& target_;
  const std::vector<Certificate>& untrusted_;
  const std::vector<Certificate>& anchors_;
  const PathOptions& options_;
  PathResult result_;
};

}  // namespace detail

/// RFC 5280 path validation by OpenSSL. Every certificate given is an anchor, self-signed or not. Constant, and cheap
/// to copy and to share between threads.
class PathValidator {
 public:
  explicit PathValidator(std::vector<Certificate> anchors)
      : anchors_(std::move(anchors)), store_(openssl::check(X509_STORE_new()), X509_STORE_free) {
    for (const Certificate& anchor : anchors_) {
      openssl::check(X509_STORE_add_cert(store_.get(), anchor.handle()), "cannot add a trust anchor");
    }
  }

  const std::vector<Certificate>& anchors() const { return anchors_; }

  PathResult validate(const Certificate& target, const std::vector<Certificate>& untrusted,
                      const PathOptions& options) const {
    return detail::PathRun(target, untrusted, anchors_, options).run(store_.get());
  }

 private:
  std::vector<Certificate> anchors_;
  std::shared_ptr<X509_STORE> store_;
};

}  // namespace hybridpki
