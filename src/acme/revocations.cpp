// RFC 8555 7.6.
#include "acme/identifiers.hpp"
#include "acme/resources.hpp"
#include "ca/recorded.hpp"
#include "hybridpki/store/compromise.hpp"

namespace hybridpki::acme::revocations {
namespace {

/// The other reasons are the CA's own to give.
RevocationReason reason_in(const JsonView& json) {
  if (!json.has("reason")) return RevocationReason::unspecified;
  for (const RevocationReason reason :
       {RevocationReason::unspecified, RevocationReason::key_compromise, RevocationReason::affiliation_changed,
        RevocationReason::superseded, RevocationReason::cessation_of_operation}) {
    if (json["reason"].json() == static_cast<unsigned>(reason)) return reason;
  }
  throw Problem(problems::bad_revocation_reason,
                "the reason must be 0 (unspecified), 1 (keyCompromise), 3 (affiliationChanged), 4 (superseded) or 5 "
                "(cessationOfOperation)");
}

bool is_own_certificate(const Exchange& exchange, const Certificate& certificate) {
  const std::optional<store::AcmeCertificate> entry = look_up(
      *exchange.door().state, [&](store::AcmeReader& state) { return state.certificate(certificate.serial().hex()); });
  return entry && entry->account == exchange.account().id;
}

bool has_authorizations_for(const Exchange& exchange, std::vector<AltName> names) {
  constexpr std::size_t page_size = 200;
  const Time now = exchange.door().now();
  for (std::string after; !names.empty();) {
    const std::vector<store::AcmeOrder> page = look_up(*exchange.door().state, [&](store::AcmeReader& state) {
      return state.orders(exchange.account().id, after, page_size);
    });
    if (page.empty()) return false;
    for (const store::AcmeOrder& order : page) {
      for (const store::AcmeAuthorization& authorization : order.authorizations) {
        if (status_of(authorization, order, now) == Status::valid) std::erase(names, authorization.name);
      }
    }
    after = page.back().id;
  }
  return true;
}

void require_entitled(const Exchange& exchange, const Certificate& certificate, RevocationReason reason) {
  if (!exchange.has_account()) {
    require_or(problems::unauthorized, exchange.key().public_key() == in_standard_form(certificate.public_key()),
               "the request is not signed with the certificate's key");
    return;
  }
  if (is_own_certificate(exchange, certificate)) return;
  const bool is_for_hosts = !certificate.is_ca() && !certificate.alt_names().empty();
  require_or(
      problems::unauthorized,
      is_for_hosts && has_authorizations_for(exchange, names_claimed(certificate.subject(), certificate.alt_names())),
      "the account did not order the certificate, and has no valid authorization for some of its names");
  // A compromise bans the key, and control of the names says nothing about that.
  require_or(problems::unauthorized, !store::is_compromise(reason),
             "only the certificate's key, or the account that ordered it, can report a key compromise");
}

}  // namespace

net::Response revoke(Exchange& exchange) {
  const ca::Authority& authority = exchange.door().authority;
  const Json payload = exchange.jws().payload_object();
  const JsonView json(payload);
  const Certificate certificate = reading_as(problems::malformed, [&] {
    return json["certificate"].parse([](const std::string& text) { return Certificate(from_base64url(text)); });
  });
  const RevocationReason reason = reason_in(json);
  const SerialNumber serial = reading_as(problems::malformed, [&] { return certificate.serial(); });
  // Anyone can make a certificate with this serial and a key of their own.
  const std::optional<store::CertificateRecord> record = authority.records().find(serial.hex());
  const bool is_on_record =
      record && (ca::is_record_of(*record, certificate) || equal(record->companion, certificate.der()));
  require_or(problems::not_found, is_on_record, "this CA has no record of the certificate");
  require_entitled(exchange, certificate, reason);
  exchange.use_up_nonce();
  require_or(problems::already_revoked, authority.revoke(serial, reason), "the certificate is already revoked");
  return {};
}

}  // namespace hybridpki::acme::revocations
