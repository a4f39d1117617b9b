#include "hybridpki/ca/authority.hpp"
#include "store/big_number.hpp"

namespace hybridpki::ca {
namespace {

std::string_view recorded_form(const Certificate& certificate) {
  try {
    return form_name(certificate);
  } catch (const Error&) {  // One odd certificate that was imported must not end a listing.
    return "unknown";
  }
}

}  // namespace

Json describe(const store::CertificateRecord& record) {
  const Certificate certificate(record.certificate);
  const auto pem = [](std::string_view label, const Bytes& der) {
    return der.empty() ? Json() : Json(to_pem(label, der));
  };
  const std::optional<Revocation>& revocation = record.revocation;
  return {{"number", record.number},
          {"serialNumber", record.serial},
          {"subjectDN", certificate.subject().to_string()},
          {"notBefore", format_time(certificate.validity().not_before)},
          {"notAfter", format_time(certificate.validity().not_after)},
          {"form", recorded_form(certificate)},
          {"revokedAt", revocation ? Json(format_time(revocation->time)) : Json()},
          {"revocationReason", revocation ? Json(to_string(revocation->reason)) : Json()},
          {field::applicant_id, record.applicant.id},
          {field::applicant_name, record.applicant.name},
          {field::applicant_email, record.applicant.email},
          {"certificatePem", certificate.pem()},
          {field::classical_csr, pem("CERTIFICATE REQUEST", record.classical_csr)},
          {field::pq_csr, pem("CERTIFICATE REQUEST", record.pq_csr)},
          {"postQuantumPublicKeyPem", pem("PUBLIC KEY", record.pq_signature_key)},
          {"postQuantumKekPublicKeyPem", pem("PUBLIC KEY", record.pq_kem_key)},
          {"companionPem", pem("CERTIFICATE", record.companion)}};
}

Json describe(const store::AuditEvent& event) {
  return {{"number", event.number},       {"time", format_time(event.time)},
          {"action", event.action},       {field::applicant_id, event.applicant},
          {"serialNumber", event.serial}, {"detail", event.detail}};
}

Json describe(const store::StoredCrl& crl) {
  const openssl::Memory<char> digits(openssl::check(BN_bn2dec(store::big_number(store::full_number(crl)).get())));
  return {{"number", crl.number_base.empty() ? Json(crl.number) : Json(digits.get())},
          {"revoked", crl.revocations},
          {"nextUpdate", format_time(crl.next_update)}};
}

}  // namespace hybridpki::ca
