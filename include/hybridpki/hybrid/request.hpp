#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/x509/csr.hpp"

namespace hybridpki {

namespace oid {
/// The PQ signing key.
inline constexpr Oid request_pq_key("1.3.6.1.4.1.56546.500.2.1");
/// The proof that the applicant holds it.
inline constexpr Oid request_signature_proof("1.3.6.1.4.1.56546.500.2.2");
/// The KEM key.
inline constexpr Oid request_kem_key("1.3.6.1.4.1.56546.500.2.3");
/// The statement or challenge answer for it.
inline constexpr Oid request_kem_proof("1.3.6.1.4.1.56546.500.2.4");
/// A whole PQ CSR, inside the classical one.
inline constexpr Oid request_nested("1.3.6.1.4.1.56546.500.2.5");
}  // namespace oid

/// An application: a classical CSR and a post-quantum one with the same subject.
struct DualCsr {
  Csr classical;  ///< It gives the subject, the alternative names and the classical key.
  Csr pq;         ///< It gives the PQ keys, and the proofs.
};

/// What proofs of possession are about: the subject and all its keys, so that none can be moved to another request.
inline Bytes request_binding(const Name& subject, const PublicKey& classical, const PqKeys& keys) {
  return concat({subject.der(), classical.der(), keys.signature.der(), keys.kem ? keys.kem->der() : ByteView()});
}

namespace detail {

struct ProofScheme {
  Oid attribute;
  std::string_view prefix;
  std::string_view domain;

  Bytes message(ByteView binding) const { return concat({bytes_of(domain), Bytes{0}, binding}); }
};

inline constexpr ProofScheme signature_proof{oid::request_signature_proof, "v1:", "hybridpki-pop-sig"};
inline constexpr ProofScheme kem_statement{oid::request_kem_proof, "statement:", "hybridpki-pop-kem"};
inline constexpr std::string_view challenge_prefix = "challenge:";

}  // namespace detail

/// The post-quantum CSR that goes with `classical`. With a KEM key, it carries `challenge_answer` or else a statement.
/// `own_subject` is another spelling of the classical one.
inline Csr create_pq_csr(const Csr& classical, const Signer& pq, const std::optional<PublicKey>& kem,
                         std::string_view challenge_answer = "",
                         const std::optional<Name>& own_subject = std::nullopt) {
  const PqKeys keys{pq.public_key(), kem};
  keys.require_roles();
  const Name subject = own_subject.value_or(classical.subject());
  const Bytes binding = request_binding(subject, classical.public_key(), keys);
  std::vector<CsrAttribute> attributes;
  const auto add = [&](const Oid& type, const std::string& text) {
    attributes.push_back({to_bytes(type), der::encode(der::utf8_string, {bytes_of(text)})});
  };
  const auto proof = [&](const detail::ProofScheme& scheme) {
    return cat(scheme.prefix, to_base64(pq.sign_checked(scheme.message(binding))));
  };
  add(oid::request_pq_key, keys.signature.pem());
  add(oid::request_signature_proof, proof(detail::signature_proof));
  if (kem) {
    add(oid::request_kem_key, kem->pem());
    add(oid::request_kem_proof,
        challenge_answer.empty() ? proof(detail::kem_statement) : cat(detail::challenge_prefix, challenge_answer));
  }
  return Csr::create(subject, {}, std::move(attributes), pq);
}

/// An applicant's two CSRs, with the proofs of possession.
inline DualCsr create_dual_csr(const Name& subject, const std::vector<AltName>& alt_names, const Signer& classical,
                               const Signer& pq, const std::optional<PublicKey>& kem) {
  if (is_post_quantum(classical.public_key().family())) {
    throw Error(Errc::invalid_argument, cat("the classical key cannot be ", classical.public_key().name()));
  }
  if (subject.empty() && alt_names.empty())
    throw Error(Errc::invalid_argument, "a request needs a subject or an alternative name");
  const Csr first = Csr::create(subject, alt_names, {}, classical);
  return {first, create_pq_csr(first, pq, kem)};
}

/// Both CSRs as one, for clients that can send only one: the classical CSR again, with the other as an attribute.
/// The proofs still hold, since they cover the subject and the keys.
inline Csr nest(const DualCsr& csrs, const Signer& classical) {
  if (classical.public_key() != csrs.classical.public_key()) {
    throw Error(Errc::invalid_argument, "the key is not that of the classical CSR");
  }
  return Csr::create(csrs.classical.subject(), {}, {{to_bytes(oid::request_nested), to_bytes(csrs.pq.der())}},
                     classical, csrs.classical.requested_extensions());
}

/// The PQ CSR that a CSR carries, unchecked. Empty if it carries none.
inline std::optional<Csr> nested_in(const Csr& outer) {
  const std::optional<der::Element> value = outer.attribute(oid::request_nested);
  if (!value) return std::nullopt;
  const Csr inner = in_context("the nested CSR", [&] { return Csr(value->whole); });
  if (inner.attribute(oid::request_nested)) throw Error(Errc::malformed, "a CSR can be nested only once");
  return inner;
}

/// The keys that a post-quantum CSR asks for, unchecked. Empty if it has none.
inline std::optional<PqKeys> requested_pq_keys(const Csr& csr) {
  const auto carried = csr.attribute(oid::request_pq_key);
  if (!carried && !is_post_quantum(csr.public_key().family())) return std::nullopt;
  PqKeys keys{carried ? public_key_in(*carried) : csr.public_key()};
  if (keys.signature == csr.public_key()) keys.signature = csr.public_key();  // So that it is loaded once.
  if (const auto kem = csr.attribute(oid::request_kem_key)) keys.kem = public_key_in(*kem);
  return keys;
}

/// What is wrong with a pair of CSRs.
enum class RequestFault {
  swapped,              ///< Each is in the other's place.
  classical_signature,  ///< The classical CSR is not well signed.
  pq_signature,         ///< The PQ CSR is not well signed.
  subject_mismatch,     ///< Their subjects differ.
  pq_key,               ///< A PQ key is missing or unusable.
  proof,                ///< A proof of possession is missing or wrong.
};

/// Why `check_request` refused.
class RequestError : public Error {
 public:
  /// Its code is `Errc::refused`.
  RequestError(RequestFault fault, const std::string& message) : Error(Errc::refused, message), fault_(fault) {}

  /// Test this, and not the message.
  RequestFault fault() const noexcept { return fault_; }

 private:
  RequestFault fault_;
};

/// Who sees to it that the applicant holds its PQ keys.
enum class Proofs {
  required,  ///< The PQ key must have signed the CSR, or else the proofs.
  gateway,   ///< Someone else has seen to possession. Proofs in our schemes must still verify.
};

/// All that a CA takes from an application.
struct CheckedRequest {
  Name subject;                       ///< As the classical CSR encodes it.
  std::vector<AltName> alt_names;     ///< From the classical CSR.
  PublicKey key;                      ///< The classical key.
  PqKeys pq_keys;                     ///< From the PQ CSR.
  bool has_signature_proof = false;   ///< Whether it has a valid "v1:" proof for the PQ signing key.
  bool has_kem_statement = false;     ///< Whether it has a valid "statement:" for the KEM key.
  bool answered_challenge = false;    ///< Whether it answered a KEM challenge.
  std::vector<std::string> warnings;  ///< For the operator. None of them stopped it.
  bool has_possession = false;        ///< Whether `Proofs::required` is met.
  std::optional<Name> pq_subject;     ///< As the PQ CSR spells it, which is what the proofs cover.

  /// The bytes that its proofs and challenges are tied to.
  Bytes binding() const { return request_binding(pq_subject.value_or(subject), key, pq_keys); }
};

/// Says whether the text after "challenge:" answers a live challenge for this binding.
using ChallengeCheck = std::function<bool(std::string_view answer, ByteView binding)>;

/// Throws RequestError if the CSR holds a post-quantum key.
inline void require_classical(const Csr& csr) {
  if (in_context("the classical CSR", [&] { return requested_pq_keys(csr); })) {
    throw RequestError(RequestFault::swapped, "the classical CSR holds a post-quantum key; are the two CSRs swapped?");
  }
}

/// Throws RequestError unless the CSR is well signed. Returns a warning, or nothing.
inline std::vector<std::string> check_csr_signature(const Csr& csr, RequestFault fault) {
  const std::string_view which = fault == RequestFault::pq_signature ? "the PQ CSR" : "the classical CSR";
  const SignatureStatus status = in_context(which, [&] { return csr.check_signature(); });
  if (status == SignatureStatus::bad) {
    const KeyFamily family = csr.public_key().family();
    const bool on_curve = family == KeyFamily::sm2 || family == KeyFamily::ecdsa;
    const bool raw = on_curve && csr.envelope().signature.size() == (std::size_t{csr.public_key().bits()} + 7) / 8 * 2;
    throw RequestError(fault, cat("the signature on ", which, " does not verify",
                                  raw                        ? ": it is raw r and s, where X.509 has them in DER"
                                  : family == KeyFamily::sm2 ? cat(" under the SM2 ID ", standard_sm2_id)
                                                             : ""));
  }
  if (status == SignatureStatus::good) return {};
  return {cat(which, " is signed with the empty SM2 ID, not ", standard_sm2_id)};
}

namespace detail {

/// The text of a proof attribute in any string type. Empty if there is none.
inline std::string proof_text(const Csr& csr, const Oid& type) {
  const der::Element value = csr.attribute(type).value_or(der::Element{});
  std::string text(text_of(value.contents));
  if (value.tag == der::bmp_string || value.tag == der::universal_string) std::erase(text, '\0');
  return text;
}

/// False for a missing proof or someone's own scheme. A proof in this scheme must verify.
inline bool check_proof(const ProofScheme& scheme, const Csr& csr, const PublicKey& key, ByteView binding) {
  const std::string text = proof_text(csr, scheme.attribute);
  if (!text.starts_with(scheme.prefix)) return false;
  Bytes signature;
  try {
    signature = from_wrapped_base64(std::string_view(text).substr(scheme.prefix.size()));
  } catch (const Error& error) {
    throw RequestError(RequestFault::proof, cat("the '", scheme.prefix, "' proof of possession is ", error.what()));
  }
  if (!verify_signature(default_signature_algorithm(key), key, scheme.message(binding), signature)) {
    throw RequestError(
        RequestFault::proof,
        cat("the '", scheme.prefix, "' proof of possession does not verify; were both CSRs made together?"));
  }
  return true;
}

inline PqKeys usable_pq_keys(const Csr& csr) {
  const std::optional<PqKeys> keys = in_context("the PQ CSR", [&] { return requested_pq_keys(csr); });
  if (!keys) throw RequestError(RequestFault::pq_key, "the PQ CSR holds no post-quantum key; is it a classical CSR?");
  try {
    keys->require_roles();
    keys->signature.handle();
    if (keys->kem) keys->kem->handle();
  } catch (const Error& error) {
    if (error.code() == Errc::unsupported) throw;
    throw RequestError(RequestFault::pq_key, cat("the PQ CSR: ", error.what()));
  }
  return *keys;
}

}  // namespace detail

/// Checks both signatures, the subjects and the proofs of possession. Throws RequestError to refuse.
inline CheckedRequest check_request(const DualCsr& csrs, Proofs proofs = Proofs::required,
                                    const ChallengeCheck& challenge = {}) {
  require_classical(csrs.classical);
  std::vector<std::string> warnings = check_csr_signature(csrs.classical, RequestFault::classical_signature);
  for (std::string& warning : check_csr_signature(csrs.pq, RequestFault::pq_signature))
    warnings.push_back(std::move(warning));
  // RFC 5280 section 7.1.
  if (csrs.classical.subject() != csrs.pq.subject() && !csrs.classical.subject().matches(csrs.pq.subject())) {
    throw RequestError(RequestFault::subject_mismatch,
                       cat("the subjects of the two CSRs differ, if only in order: '",
                           csrs.classical.subject().to_string(), "' and '", csrs.pq.subject().to_string(), "'"));
  }

  CheckedRequest request{csrs.classical.subject(), csrs.classical.alt_names(), csrs.classical.public_key(),
                         detail::usable_pq_keys(csrs.pq)};
  request.warnings = std::move(warnings);
  request.pq_subject = csrs.pq.subject();
  const PublicKey& pq_key = request.pq_keys.signature;
  const Bytes binding = request.binding();
  request.has_signature_proof = detail::check_proof(detail::signature_proof, csrs.pq, pq_key, binding);
  request.has_kem_statement = detail::check_proof(detail::kem_statement, csrs.pq, pq_key, binding);
  if (const std::string text = detail::proof_text(csrs.pq, oid::request_kem_proof);
      text.starts_with(detail::challenge_prefix)) {
    request.answered_challenge =
        challenge && challenge(std::string_view(text).substr(detail::challenge_prefix.size()), binding);
    if (!request.answered_challenge) {
      throw RequestError(RequestFault::proof,
                         "the answer to the KEM challenge is wrong, has expired or is for another CA");
    }
  }

  const bool kem_covered = !request.pq_keys.kem || request.has_kem_statement || request.answered_challenge;
  request.has_possession = pq_key == csrs.pq.public_key() || (request.has_signature_proof && kem_covered);
  if (proofs == Proofs::required && !request.has_possession) {
    throw RequestError(RequestFault::proof, "the PQ key signed neither the PQ CSR nor the proofs of possession");
  }
  return request;
}

}  // namespace hybridpki
