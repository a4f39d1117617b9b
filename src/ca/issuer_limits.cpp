#include "ca/issuer_limits.hpp"

#include <openssl/x509_vfy.h>

#include "hybridpki/ca/refusal.hpp"

namespace hybridpki::ca {
namespace {

[[noreturn]] void refuse_as_outside(const std::string& cause) {
  throw Refusal(Reason::outside_constraints, field::classical_csr, cause);
}

void free_stack_only(STACK_OF(X509) * stack) { sk_X509_free(stack); }

/// The contents as a certificate whose signature is one zero byte.
Certificate unsigned_trial(const Profile& contents, const Certificate& issuer) {
  const Tbs tbs = build_tbs(contents, &issuer, default_signature_algorithm(issuer.public_key()));
  return refusing_as(Reason::malformed_csr, field::classical_csr, [&] {
    return Certificate(SignedView{tbs.encode(), tbs.signature, Bytes{0}}.encode());
  });
}

/// OpenSSL's path validation, RFC 5280 section 6.1, without its step for signatures and times.
void require_valid_but_for_signatures(const Certificate& trial, const std::vector<Certificate>& chain) {
  constexpr std::string_view setup_failed = "cannot try the certificate against its issuers";
  const openssl::Owner<X509_STORE, X509_STORE_free> store(openssl::check(X509_STORE_new()));
  openssl::check(X509_STORE_add_cert(store.get(), chain.back().handle()), setup_failed);
  const openssl::Owner<STACK_OF(X509), free_stack_only> pool(openssl::check(sk_X509_new_null()));
  for (const Certificate& ca : chain) openssl::check(sk_X509_push(pool.get(), ca.handle()), setup_failed);
  const openssl::Owner<X509_STORE_CTX, X509_STORE_CTX_free> context(openssl::check(X509_STORE_CTX_new()));
  openssl::check(X509_STORE_CTX_init(context.get(), store.get(), trial.handle(), pool.get()), setup_failed);
  X509_STORE_CTX_set_verify(context.get(), [](X509_STORE_CTX* /*unused*/) { return 1; });
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(context.get());
  X509_VERIFY_PARAM_set_flags(parameters, X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_NO_CHECK_TIME |
                                              X509_V_FLAG_IGNORE_CRITICAL | X509_V_FLAG_POLICY_CHECK);
  openssl::check(X509_VERIFY_PARAM_add0_policy(parameters, OBJ_nid2obj(NID_any_policy)), setup_failed);
  if (X509_verify_cert(context.get()) == 1) return;
  const int code = X509_STORE_CTX_get_error(context.get());
  ERR_clear_error();
  if (code == X509_V_ERR_NO_EXPLICIT_POLICY) {
    refuse_as_outside("the CA's policy constraints require a certificate policy that the profile does not have");
  }
  refuse_as_outside(
      cat("the certificate would be outside the constraints of its issuers: ", X509_verify_cert_error_string(code)));
}

/// A wildcard lies outside every excluded subtree below it as a name, and yet a client would match it with their hosts.
void require_no_wildcard_over_exclusions(const Profile& contents, const NameConstraints& constraints) {
  for (const Bytes& subtree : constraints.excluded) {
    const AltName excluded = AltName::decode(der::Reader(subtree, "name constraints").read());
    const std::size_t dot = excluded.value.find('.');
    if (excluded.kind != AltName::Kind::dns || dot == std::string::npos || dot == 0) continue;
    for (const AltName& name : contents.alt_names) {
      if (name.kind == AltName::Kind::dns && to_lower(name.value) == to_lower(cat("*", excluded.value.substr(dot)))) {
        refuse_as_outside(cat("'", name.value, "' covers '", excluded.value, "', which a name constraint excludes"));
      }
    }
  }
}

void require_room_for_a_ca(const Profile& contents, const std::vector<Certificate>& chain) {
  const std::optional<unsigned> remaining = remaining_path_length(chain);
  if (!remaining) return;
  if (*remaining == 0) refuse_as_outside("the path length constraint of the CA or its issuers allows no CA below it");
  if (contents.path_length >= remaining) {
    refuse_as_outside(cat("the path length constraint of the CA or its issuers leaves at most ", *remaining - 1));
  }
}

}  // namespace

std::optional<unsigned> remaining_path_length(const std::vector<Certificate>& chain) {
  std::optional<unsigned> remaining;
  // RFC 5280 section 6.1.4, steps (l) and (m).
  for (auto ca = chain.rbegin(); ca != chain.rend(); ++ca) {
    if (remaining > 0U && !ca->names_as_issuer(*ca)) --*remaining;
    const std::optional<unsigned> own =
        BasicConstraints::read(ca->extensions()).value_or(BasicConstraints()).path_length;
    if (own && (!remaining || own < remaining)) remaining = own;
  }
  return remaining;
}

void require_within_limits(const Profile& contents, const std::vector<Certificate>& chain) {
  if (contents.role == Role::ca) require_room_for_a_ca(contents, chain);
  bool constrained = contents.role == Role::ca;  // Its own constraints may have come from a request.
  for (const Certificate& ca : chain) {
    const std::optional<NameConstraints> names = NameConstraints::read(ca.extensions());
    if (names) require_no_wildcard_over_exclusions(contents, *names);
    constrained = constrained || names || ca.extensions().has(oid::policy_constraints);
  }
  if (constrained) require_valid_but_for_signatures(unsigned_trial(contents, chain.front()), chain);
}

}  // namespace hybridpki::ca
