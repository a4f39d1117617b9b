#pragma once

#include <array>
#include <string>
#include <string_view>

#include "hybridpki/base/error.hpp"

namespace hybridpki::ca {

/// Why a CA refuses. `info` gives each its code, HTTP status and messages.
enum class Reason {
  malformed_request,      ///< The request cannot be read.
  unknown_field,          ///< The field is not known.
  missing_field,          ///< The field is required.
  invalid_field,          ///< The value is not valid.
  unknown_ca,             ///< No CA has this name.
  invalid_token,          ///< The identity token is not accepted.
  wrong_applicant,        ///< The identity token is another applicant's.
  malformed_csr,          ///< The CSR cannot be read.
  swapped_csrs,           ///< The two CSRs are swapped.
  bad_csr_signature,      ///< The CSR is not well signed.
  subject_mismatch,       ///< The two CSRs have different subjects.
  unusable_pq_key,        ///< A post-quantum key is missing or unusable.
  bad_proof,              ///< Possession of a key is not proved.
  challenge_required,     ///< A KEM challenge must be answered first.
  algorithm_mismatch,     ///< The algorithm is not the CSR's.
  algorithm_not_allowed,  ///< The policy does not allow these algorithms.
  weak_key,               ///< The key is too weak.
  hybrid_required,        ///< The policy allows only hybrid certificates.
  form_not_allowed,       ///< The policy does not allow this form.
  validity_not_allowed,   ///< This validity is not allowed.
  name_not_allowed,       ///< A name is not allowed.
  not_found,              ///< There is no such thing.
  method_not_allowed,     ///< This method is not served here.
  too_large,              ///< The request is too large.
  unavailable,            ///< The service is unavailable.
  internal,               ///< The service failed.
  compromised_key,        ///< The key was revoked as compromised.
  malformed_name,         ///< A name is malformed.
  profile_not_allowed,    ///< This profile is not allowed.
  outside_constraints,    ///< The CA's own certificate does not allow this.
  rate_limited,           ///< There are too many requests.
  not_renewable,          ///< This certificate cannot be renewed.
  bad_nonce,              ///< The nonce is not accepted.
  key_reused,             ///< The idempotency key was used before for another request.
};

/// How a `Reason` is told to a client.
struct ReasonInfo {
  std::string_view code;     ///< Stable.
  unsigned status;           ///< The HTTP status.
  std::string_view english;  ///< The message in English.
  std::string_view chinese;  ///< The message in Chinese.
};

/// In the order of `Reason`.
inline constexpr auto reasons = std::to_array<ReasonInfo>({
    {"malformed-request", 400, "the request cannot be read", "请求格式错误"},
    {"unknown-field", 400, "the field is not known", "未知字段"},
    {"missing-field", 400, "the field is required", "缺少必填字段"},
    {"invalid-field", 400, "the value is not valid", "字段取值无效"},
    {"unknown-ca", 404, "no CA has this name", "指定的CA不存在"},
    {"invalid-token", 401, "the identity token is not accepted", "身份令牌无效"},
    {"wrong-applicant", 403, "the identity token is another applicant's", "身份令牌与申请者不符"},
    {"malformed-csr", 400, "the CSR cannot be read", "无法解析CSR"},
    {"swapped-csrs", 400, "the two CSRs are swapped", "两份CSR的位置颠倒"},
    {"bad-csr-signature", 400, "the CSR is not well signed", "CSR签名验证失败"},
    {"subject-mismatch", 400, "the two CSRs have different subjects", "两份CSR的Subject DN不一致"},
    {"unusable-pq-key", 400, "a post-quantum key is missing or unusable", "后量子公钥缺失或不可用"},
    {"bad-proof", 400, "possession of a key is not proved", "私钥持有证明无效"},
    {"challenge-required", 422, "a KEM challenge must be answered first", "须先应答KEM挑战"},
    {"algorithm-mismatch", 400, "the algorithm is not the CSR's", "签名/密钥封装算法不符合策略要求"},
    {"algorithm-not-allowed", 422, "the policy does not allow these algorithms", "签名/密钥封装算法不符合策略要求"},
    {"weak-key", 422, "the key is too weak", "密钥强度不符合策略要求"},
    {"hybrid-required", 422, "the policy allows only hybrid certificates", "策略要求签发混合证书"},
    {"form-not-allowed", 422, "the policy does not allow this form", "证书形式不符合策略要求"},
    {"validity-not-allowed", 422, "this validity is not allowed", "有效期不符合策略要求"},
    {"name-not-allowed", 403, "a name is not allowed", "名称不符合策略要求"},
    {"not-found", 404, "there is no such thing", "未找到请求的资源"},
    {"method-not-allowed", 405, "this method is not served here", "不支持该请求方法"},
    {"too-large", 413, "the request is too large", "请求过大"},
    {"unavailable", 503, "the service is unavailable", "服务暂不可用"},
    {"internal", 500, "the service failed", "服务内部错误"},
    {"compromised-key", 422, "the key was revoked as compromised", "密钥已因泄露被吊销"},
    {"malformed-name", 400, "a name is malformed", "名称格式错误"},
    {"profile-not-allowed", 403, "this profile is not allowed", "不允许使用该证书模板"},
    {"outside-constraints", 422, "the CA's own certificate does not allow this", "超出CA证书自身的约束"},
    {"rate-limited", 429, "there are too many requests", "请求过于频繁"},
    {"not-renewable", 403, "this certificate cannot be renewed", "该证书不可续期"},
    {"bad-nonce", 400, "the nonce is not accepted", "随机数无效或已过期"},
    {"idempotency-key-reused", 422, "it was used before for another request", "该幂等键已用于其他请求"},
});
static_assert(reasons.size() == static_cast<std::size_t>(Reason::key_reused) + 1);

/// The row of `reasons` for a reason.
constexpr const ReasonInfo& info(Reason reason) { return reasons.at(static_cast<std::size_t>(reason)); }

/// The fields of an application, as the HTTP API spells them.
namespace field {
inline constexpr const char* applicant_id = "applicantId";                ///< The token's subject.
inline constexpr const char* applicant_name = "applicantName";            ///< Stored unchecked.
inline constexpr const char* applicant_email = "applicantEmail";          ///< Stored unchecked.
inline constexpr const char* token = "idToken";                           ///< The identity token.
inline constexpr const char* classical_csr = "classicalCsrPemData";       ///< The classical CSR, as PEM.
inline constexpr const char* pq_csr = "postQuantumCsrPemData";            ///< The PQ CSR, as PEM.
inline constexpr const char* signature_algorithm = "signatureAlgorithm";  ///< Of the classical CSR.
inline constexpr const char* kem_algorithm = "kemAlgorithm";              ///< Of the KEM key.
inline constexpr const char* not_after = "notAfter";                      ///< The end of validity.
inline constexpr const char* ca_name = "caName";                          ///< Which CA is asked.
inline constexpr const char* form = "form";                               ///< sidecar, embedded or catalyst.
inline constexpr const char* profile = "profile";                         ///< The name of a profile.
inline constexpr const char* certify = "certify";                         ///< Which keys get a plain certificate.
inline constexpr const char* certificate = "certificatePem";              ///< In a renewal: the current certificate.
inline constexpr const char* nonce = "nonce";                             ///< In a renewal: the CA's nonce.
inline constexpr const char* signatures = "signatures";                   ///< In a renewal: those of the current keys.
inline constexpr const char* idempotency_key = "Idempotency-Key";         ///< A header.
}  // namespace field

/// Why a CA said no. `what()` has the particulars, in English.
class Refusal : public Error {
 public:
  /// `field` is one of the names in `ca::field`, or empty.
  Refusal(Reason reason, std::string_view field, const std::string& detail, Errc code = Errc::refused)
      : Error(code, detail), reason_(reason), field_(field) {}

  /// Test this, and not the message.
  Reason reason() const noexcept { return reason_; }
  /// Empty if no one field is at fault.
  const std::string& field() const noexcept { return field_; }

 private:
  Reason reason_;
  std::string field_;
};

/// Runs `action`, and turns an Error from it into a Refusal about one field.
template <class Action>
auto refusing_as(Reason reason, std::string_view field, const Action& action) {
  try {
    return action();
  } catch (const Refusal&) {
    throw;
  } catch (const Error& error) {
    throw Refusal(reason, field, error.what(), error.code());
  }
}

/// Another name for `refusing_as`.
template <class Action>
auto blaming(Reason reason, std::string_view field, const Action& action) {
  return refusing_as(reason, field, action);
}

}  // namespace hybridpki::ca
