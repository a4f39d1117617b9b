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
int error_but_for_signatures(const Profile& contents, const std::vector<Certificate>& chain) {
  const Certificate trial = unsigned_trial(contents, chain.front());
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
  if (X509_verify_cert(context.get()) == 1) return X509_V_OK;
  ERR_clear_error();
  const int code = X509_STORE_CTX_get_error(context.get());
  return code == X509_V_OK ? X509_V_ERR_UNSPECIFIED : code;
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

void require_no_wildcard_over_exclusions(const Profile& contents, const std::vector<Certificate>& chain) {
  for (const Certificate& ca : chain) {
    if (const auto names = NameConstraints::read(ca.extensions()))
      require_no_wildcard_over_exclusions(contents, *names);
  }
}

[[noreturn]] void refuse_for_error(const std::string& what, int code, const std::vector<Certificate>& chain) {
  refuse_as_outside(cat(what, " is outside the constraints of ", chain.front().label(),
                        " or its issuers: ", X509_verify_cert_error_string(code)));
}

/// Tries one name in place of all the others, and of the subject.
void require_allowed_name(const AltName& name, Profile contents, const std::vector<Certificate>& chain) {
  contents.subject = Name();
  contents.role = Role::end_entity;
  contents.alt_names = {name};
  require_no_wildcard_over_exclusions(contents, chain);
  const int code = error_but_for_signatures(contents, chain);
  if (code != X509_V_OK && code != X509_V_ERR_NO_EXPLICIT_POLICY) {
    refuse_for_error(cat("'", name.to_string(), "'"), code, chain);
  }
}

void require_valid_but_for_signatures(const Profile& contents, const std::vector<Certificate>& chain) {
  const int code = error_but_for_signatures(contents, chain);
  if (code == X509_V_OK) return;
  if (code == X509_V_ERR_NO_EXPLICIT_POLICY) {
    refuse_as_outside("the CA's policy constraints require a certificate policy that the profile does not have");
  }
  // OpenSSL does not say which name it was.
  for (const AltName& name : contents.alt_names) require_allowed_name(name, contents, chain);
  refuse_for_error(cat("the subject '", contents.subject.to_string(), "'"), code, chain);
}

/// Clients fall back on a common name where no alternative name is of its kind (RFC 6125 section 6.4.4).
std::vector<AltName> fallback_hosts(const Profile& contents) {
  std::vector<AltName> hosts;
  for (NameAttribute attribute : contents.subject.attributes()) {
    if (attribute.type != "CN") continue;
    if (attribute.value.ends_with('.')) attribute.value.pop_back();
    const AltName name{AltName::guess_kind(attribute.value), attribute.value};
    const bool is_host = (name.kind == AltName::Kind::dns || name.kind == AltName::Kind::ip) && name.well_formed();
    const auto is_same_kind = [&](const AltName& other) { return other.kind == name.kind; };
    if (is_host && std::none_of(contents.alt_names.begin(), contents.alt_names.end(), is_same_kind)) {
      hosts.push_back(name);
    }
  }
  return hosts;
}

/// OpenSSL's path validation passes over a common name that is a wildcard, an address or one word, or ends in a dot.
void require_allowed_common_names(const Profile& contents, const std::vector<Certificate>& chain) {
  for (const AltName& host : fallback_hosts(contents)) {
    std::vector<Certificate> issuers = chain;
    // Only Java takes one word for a host, and it does not apply a root's constraints.
    const bool is_one_word = host.value.find_first_of(".:") == std::string::npos;
    if (is_one_word && issuers.back().names_as_issuer(issuers.back())) issuers.pop_back();
    if (issuers.empty()) continue;
    try {
      require_allowed_name(host, contents, issuers);
    } catch (const Refusal& refusal) {
      refuse_as_outside(cat("clients take the common name '", host.value, "' for a host, and ", refusal.what(),
                            "; change it, or add an alternative name that the constraints permit"));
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
  const auto any_has = [&](const Oid& id) {
    return std::any_of(chain.begin(), chain.end(), [&](const Certificate& ca) { return ca.extensions().has(id); });
  };
  const bool limits_names = any_has(oid::name_constraints);
  if (limits_names) {
    require_no_wildcard_over_exclusions(contents, chain);
    require_allowed_common_names(contents, chain);
  }
  // A CA's own constraints may have come from a request.
  if (limits_names || any_has(oid::policy_constraints) || contents.role == Role::ca) {
    require_valid_but_for_signatures(contents, chain);
  }
}

}  // namespace hybridpki::ca
