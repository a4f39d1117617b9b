#pragma once

#include <array>
#include <string>
#include <string_view>

#include "hybridpki/base/error.hpp"

namespace hybridpki::ca {

enum class Reason {
  malformed_request,
  unknown_field,
  missing_field,
  invalid_field,
  unknown_ca,
  invalid_token,
  wrong_applicant,
  malformed_csr,
  swapped_csrs,
  bad_csr_signature,
  subject_mismatch,
  unusable_pq_key,
  bad_proof,
  challenge_required,
  algorithm_mismatch,
  algorithm_not_allowed,
  weak_key,
  hybrid_required,
  form_not_allowed,
  validity_not_allowed,
  name_not_allowed,
  not_found,
  method_not_allowed,
  too_large,
  unavailable,
  internal,
  compromised_key,
  malformed_name,
  profile_not_allowed,
  outside_constraints,
  rate_limited,
  not_renewable,
  bad_nonce,
  key_reused,
};

struct ReasonInfo {
  std::string_view code;  ///< Stable.
  unsigned status;
  std::string_view english;
  std::string_view chinese;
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

constexpr const ReasonInfo& info(Reason reason) { return reasons.at(static_cast<std::size_t>(reason)); }

/// The fields of an application, as the HTTP API spells them.
namespace field {
inline constexpr const char* applicant_id = "applicantId";
inline constexpr const char* applicant_name = "applicantName";
inline constexpr const char* applicant_email = "applicantEmail";
inline constexpr const char* token = "idToken";
inline constexpr const char* classical_csr = "classicalCsrPemData";
inline constexpr const char* pq_csr = "postQuantumCsrPemData";
inline constexpr const char* signature_algorithm = "signatureAlgorithm";
inline constexpr const char* kem_algorithm = "kemAlgorithm";
inline constexpr const char* not_after = "notAfter";
inline constexpr const char* ca_name = "caName";
inline constexpr const char* form = "form";
inline constexpr const char* profile = "profile";
inline constexpr const char* certify = "certify";
inline constexpr const char* certificate = "certificatePem";
inline constexpr const char* nonce = "nonce";
inline constexpr const char* signatures = "signatures";
inline constexpr const char* idempotency_key = "Idempotency-Key";  ///< A header.
}  // namespace field

/// Why a CA said no. `what()` has the particulars, in English.
class Refusal : public Error {
 public:
  Refusal(Reason reason, std::string_view field, const std::string& detail, Errc code = Errc::refused)
      : Error(code, detail), reason_(reason), field_(field) {}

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
