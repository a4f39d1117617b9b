#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/refusal.hpp"
#include "hybridpki/net/http.hpp"
#include "hybridpki/store/acme_store.hpp"

namespace hybridpki::acme {

struct ProblemType {
  std::string_view name;  ///< What follows "urn:ietf:params:acme:error:".
  unsigned status;

  constexpr ProblemType with_status(unsigned other) const { return {name, other}; }
};

/// RFC 8555 6.7, RFC 9773 7.4, and the profiles draft.
namespace problems {
inline constexpr ProblemType account_does_not_exist{"accountDoesNotExist", 400};
inline constexpr ProblemType already_replaced{"alreadyReplaced", 409};
inline constexpr ProblemType already_revoked{"alreadyRevoked", 400};
inline constexpr ProblemType bad_csr{"badCSR", 400};
inline constexpr ProblemType bad_nonce{"badNonce", 400};
inline constexpr ProblemType bad_public_key{"badPublicKey", 400};
inline constexpr ProblemType bad_revocation_reason{"badRevocationReason", 400};
inline constexpr ProblemType bad_signature_algorithm{"badSignatureAlgorithm", 400};
inline constexpr ProblemType external_account_required{"externalAccountRequired", 400};
inline constexpr ProblemType invalid_contact{"invalidContact", 400};
inline constexpr ProblemType invalid_profile{"invalidProfile", 400};
inline constexpr ProblemType malformed{"malformed", 400};
inline constexpr ProblemType not_found{"malformed", 404};
inline constexpr ProblemType order_not_ready{"orderNotReady", 403};
inline constexpr ProblemType rate_limited{"rateLimited", 429};
inline constexpr ProblemType rejected_identifier{"rejectedIdentifier", 400};
inline constexpr ProblemType server_internal{"serverInternal", 500};
inline constexpr ProblemType unauthenticated{"unauthorized", 401};
inline constexpr ProblemType unauthorized{"unauthorized", 403};
inline constexpr ProblemType unsupported_contact{"unsupportedContact", 400};
inline constexpr ProblemType unsupported_identifier{"unsupportedIdentifier", 400};
}  // namespace problems

/// Why the server says no, as the client will be told (RFC 8555 6.7).
class Problem : public Error {
 public:
  /// `members` are added to the document, and `headers` to the reply.
  Problem(ProblemType type, const std::string& detail, const Json& members = Json::object(), net::Headers headers = {});

  store::AcmeFailure failure() const { return {std::string(type_.name), what()}; }
  net::Response reply() const;

 private:
  ProblemType type_;
  std::shared_ptr<const Json> members_;
  net::Headers headers_;
};

Json problem_document(const store::AcmeFailure& failure);

/// The pipeline's refusal in ACME's terms.
Problem problem_for(const ca::Refusal& refusal);

/// Throws a Problem with this message unless `good`.
template <class... Message>
void require_or(ProblemType type, bool good, const Message&... message) {
  if (!good) throw Problem(type, cat(message...));
}

/// Runs `read` on what the client sent, and turns an Error from it into a Problem. `read` must not touch the store,
/// whose errors are not for clients.
template <class Read>
auto reading_as(ProblemType type, const Read& read) {
  try {
    return read();
  } catch (const Problem&) {
    throw;
  } catch (const Error& error) {
    throw Problem(type, error.what());
  }
}

}  // namespace hybridpki::acme
