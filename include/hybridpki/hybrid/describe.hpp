#pragma once

#include <string>

#include "hybridpki/ct/json.hpp"
#include "hybridpki/hybrid/report.hpp"
#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/hybrid/sidecar.hpp"

// Descriptions in JSON, for people and scripts. Describing an object does not verify it.
namespace hybridpki {

/// A key's algorithm and SHA-256.
inline Json describe(const PublicKey& key) {
  return {{"algorithm", key.name()}, {"sha256", to_hex(sha256(key.der()))}};
}

/// An SCT's fields, with its time in ISO 8601.
inline Json describe(const ct::Sct& sct) {
  Json out = ct::as_json(sct);
  if (sct.version == ct::v1) out["time"] = format_time(ct::to_time(sct.timestamp));
  return out;
}

namespace detail {

inline void describe_names(Json& out, const std::vector<AltName>& names) {
  for (const AltName& name : names) out["altNames"].push_back(name.to_string());
}

inline void describe_keys(Json& out, const PqKeys& keys) {
  out["pqSignatureKey"] = describe(keys.signature);
  if (keys.kem) out["pqKemKey"] = describe(*keys.kem);
}

}  // namespace detail

/// What `hybridctl inspect` shows of a certificate. Nothing is verified.
inline Json describe(const Certificate& certificate) {
  Json out{{"type", ct::is_precertificate(certificate) ? "precertificate" : "certificate"},
           {"subject", detail::readable(certificate.subject())},
           {"issuer", detail::readable(certificate.issuer())},
           {"serialNumber", certificate.serial().hex()},
           {"notBefore", format_time(certificate.validity().not_before)},
           {"notAfter", format_time(certificate.validity().not_after)},
           {"ca", certificate.is_ca()},
           {"size", certificate.der().size()},
           {"key", describe(certificate.public_key())},
           {"signatureAlgorithm", certificate.envelope().algorithm_name()}};
  detail::describe_names(out, certificate.alt_names());
  for (const std::string& url : certificate.crl_urls()) out["crlDistributionPoints"].push_back(url);
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  out["form"] = form_name(certificate);
  if (hybrid) out["altSignatureAlgorithm"] = hybrid->alt_algorithm.name;
  if (hybrid && hybrid->keys) detail::describe_keys(out, *hybrid->keys);
  if (hybrid && hybrid->form == Form::sidecar) {
    out["merkleRoot"] = to_hex(hybrid->merkle_root);
    out["sidecarUrl"] = hybrid->sidecar_url;
  }
  detail::describe_merkle_tree_parts(out, certificate);
  for (const ct::Sct& sct : ct::embedded_scts(certificate)) out["scts"].push_back(describe(sct));
  return out;
}

/// The same for a request, with whether its signature is good.
inline Json describe(const Csr& csr) {
  Json out{{"type", "request"},
           {"subject", csr.subject().to_string()},
           {"key", describe(csr.public_key())},
           {"signatureAlgorithm", csr.envelope().algorithm_name()},
           {"signatureValid", csr.check_signature() != SignatureStatus::bad}};
  detail::describe_names(out, csr.alt_names());
  if (const std::optional<PqKeys> keys = requested_pq_keys(csr)) detail::describe_keys(out, *keys);
  return out;
}

/// The same for a sidecar.
inline Json describe(const Sidecar& sidecar) {
  Json out{{"type", "sidecar"},
           {"serialNumber", sidecar.serial},
           {"merkleRoot", to_hex(sidecar.root)},
           {"issuedAt", sidecar.issued_at},
           {"altSignatureAlgorithm", sidecar.leaves.alt_algorithm()},
           {"keyBinding", sidecar.leaves.key_binding()},
           {"signer", Certificate::read(bytes_of(sidecar.signer_pem)).subject().to_string()}};
  detail::describe_keys(out, sidecar.leaves.keys());
  return out;
}

/// The same for a CRL.
inline Json describe(const Crl& crl) {
  Json out{{"type", "crl"},
           {"issuer", detail::readable(crl.issuer())},
           {"thisUpdate", format_time(crl.this_update())},
           {"signatureAlgorithm", crl.envelope().algorithm_name()}};
  if (const std::optional<Time> next = crl.next_update()) out["nextUpdate"] = format_time(*next);
  if (const Extension* algorithm = crl.tbs().extensions.find(oid::catalyst_algorithm)) {
    out["altSignatureAlgorithm"] = alt_signature_algorithm(algorithm->value()).name;
  }
  out["revoked"] = Json::array();
  for (const auto& [serial, time, reason] : crl.revoked()) {
    out["revoked"].push_back(
        {{"serialNumber", serial.hex()}, {"time", format_time(time)}, {"reason", to_string(reason)}});
  }
  return out;
}

/// What `hybridctl verify --json` prints.
inline Json describe(const Report& report) {
  const std::optional<Step> failed = report.failed_step();
  const std::optional<Cause> cause = report.cause();
  const std::optional<Protection> protection = report.protection();
  Json out{{"ok", report.ok()},
           {"failedStep", failed ? Json(to_string(*failed)) : Json()},
           {"cause", cause ? Json(to_string(*cause)) : Json()},
           {"protection", protection ? Json(to_string(*protection)) : Json()},
           {"checks", Json::array()},
           {"warnings", report.warnings()}};
  if (const std::optional<Handshake>& handshake = report.handshake()) {
    out["keyExchange"] = handshake->key_exchange;
    out["peerSignature"] = handshake->signature;
    out["peerProvedPqKey"] = report.peer_proved_pq_key();
  }
  if (cause) out["message"] = cause_info(*cause).message;
  if (const std::optional<Certificate>& certificate = report.failed_certificate()) {
    out["certificate"] = {{"subject", detail::readable(certificate->subject())},
                          {"issuer", detail::readable(certificate->issuer())},
                          {"serialNumber", certificate->serial().hex()},
                          {"sha256", to_hex(sha256(certificate->der()))}};
  }
  for (const auto& [step, verdict, detail] : report.checks()) {
    out["checks"].push_back({{"step", to_string(step)}, {"result", to_string(verdict)}, {"detail", detail}});
  }
  for (const ct::CheckedSct& found : report.scts()) {
    Json& sct = out["scts"].emplace_back(describe(found.sct));
    sct.update({{"origin", to_string(found.origin)}, {"status", to_string(found.status)}});
  }
  const auto with_pem = [](const PublicKey& key) {
    Json described = describe(key);
    described["pem"] = key.pem();
    return described;
  };
  if (report.has_pq_keys()) out["pqSignatureKey"] = with_pem(report.pq_keys().signature);
  if (report.has_pq_keys() && report.pq_keys().kem) out["pqKemKey"] = with_pem(*report.pq_keys().kem);
  return out;
}

}  // namespace hybridpki
