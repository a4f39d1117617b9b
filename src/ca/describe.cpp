#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

Json describe(const store::CertificateRecord& record) {
  const Certificate certificate(record.certificate);
  const std::optional<Form> form = form_of(certificate.extensions());
  const auto pem = [](std::string_view label, const Bytes& der) {
    return der.empty() ? Json() : Json(to_pem(label, der));
  };
  const std::optional<Revocation>& revocation = record.revocation;
  return {{"number", record.number},
          {"serialNumber", record.serial},
          {"subjectDN", certificate.subject().to_string()},
          {"notBefore", format_time(certificate.validity().not_before)},
          {"notAfter", format_time(certificate.validity().not_after)},
          {"form", form ? to_string(*form) : "classical"},
          {"revokedAt", revocation ? Json(format_time(revocation->time)) : Json()},
          {"revocationReason", revocation ? Json(to_string(revocation->reason)) : Json()},
          {field::applicant_id, record.applicant.id},
          {field::applicant_name, record.applicant.name},
          {field::applicant_email, record.applicant.email},
          {"certificatePem", certificate.pem()},
          {field::classical_csr, pem("CERTIFICATE REQUEST", record.classical_csr)},
          {field::pq_csr, pem("CERTIFICATE REQUEST", record.pq_csr)},
          {"postQuantumPublicKeyPem", pem("PUBLIC KEY", record.pq_signature_key)},
          {"postQuantumKekPublicKeyPem", pem("PUBLIC KEY", record.pq_kem_key)}};
}

Json describe(const store::AuditEvent& event) {
  return {{"number", event.number},       {"time", format_time(event.time)},
          {"action", event.action},       {field::applicant_id, event.applicant},
          {"serialNumber", event.serial}, {"detail", event.detail}};
}

}  // namespace hybridpki::ca
