// What a client can fetch about a certificate: its chains (RFC 8555 7.4.2), and when to renew it (RFC 9773).
#include "acme/identifiers.hpp"
#include "acme/resources.hpp"

namespace hybridpki::acme::certificates {
namespace {

/// A chain that a client can ask for. The first of an order's is the default, and has no name.
struct Download {
  std::string name;
  std::string pem;
};

constexpr const char* companion_download = "companion";

/// Empty if the serial is not on record.
std::vector<Download> downloads_of(const ca::Authority& authority, const SerialNumber& serial) {
  const std::optional<Issued> issued = authority.issued(serial);
  if (!issued) return {};
  // RFC 8555 9.1 lets a root be left out, but certbot refuses a chain of one certificate.
  const std::string issuers = issued->chain.empty() ? authority.issuer().certificate().pem() : to_pem(issued->chain);
  std::vector<Download> downloads{{"", issued->certificate.pem() + issuers}};
  if (issued->companion) {
    downloads.push_back({companion_download, issued->companion->pem() + to_pem(issued->companion_chain)});
  }
  return downloads;
}

net::Response chain_reply(const std::vector<Download>& downloads, const std::string& name) {
  for (const Download& download : downloads) {
    if (download.name == name) return {200, download.pem, {{"Content-Type", "application/pem-certificate-chain"}}};
  }
  throw Problem(problems::not_found, "the certificate has no such download");
}

store::AcmeCertificate entry_in_path(const Door& door, const net::Request& request) {
  const SerialNumber serial =
      reading_as(problems::not_found, [&] { return SerialNumber::from_hex(request.path_parameter("serial")); });
  const auto entry = look_up(*door.state, [&](store::AcmeReader& state) { return state.certificate(serial.hex()); });
  if (!entry) throw Problem(problems::not_found, "no current ACME certificate has this serial");
  return *entry;
}

struct RenewalWindow {
  Time start;
  Time end;
};

/// RFC 9773 4.2. A window in the past says "now", and its end must be after its start.
RenewalWindow window_for(const Validity& validity, const std::optional<Revocation>& revocation) {
  if (revocation) return {revocation->time - std::chrono::hours(2), revocation->time - std::chrono::hours(1)};
  const std::chrono::seconds lifetime = validity.not_after - validity.not_before;
  const Time start = validity.not_before + lifetime * 2 / 3;
  return {start, start + std::max(lifetime / 12, std::chrono::seconds(1))};
}

}  // namespace

net::Response download(Exchange& exchange) {
  exchange.require_post_as_get();
  const net::Request& request = exchange.request();
  const store::AcmeCertificate entry = entry_in_path(exchange.door(), request);
  require_or(problems::unauthorized, entry.account == exchange.account().id,
             "another account ordered this certificate");
  const std::string name = request.path_parameters.contains("alternate") ? request.path_parameter("alternate") : "";
  const std::vector<Download> downloads = downloads_of(exchange.door().authority, SerialNumber::from_hex(entry.serial));
  net::Response response = chain_reply(downloads, name);
  const std::string url = exchange.urls().of("certificate", entry.serial);
  for (const Download& other : downloads) {
    if (other.name != name) add_link(response, other.name.empty() ? url : cat(url, "/", other.name), "alternate");
  }
  return response;
}

// Stock clients save one chain, so a hook of theirs fetches the other. It is as public as the certificate is.
net::Response download_companion(Door& door, const net::Request& request, const Urls& /*urls*/) {
  const SerialNumber serial = SerialNumber::from_hex(entry_in_path(door, request).serial);
  return chain_reply(downloads_of(door.authority, serial), companion_download);
}

std::optional<store::CertificateRecord> record_named(const Door& door, std::string_view certificate_id) {
  const CertificateId id = CertificateId::parse(certificate_id);
  std::optional<store::CertificateRecord> record = door.authority.records().find(id.serial.hex());
  const auto is_named = [&](const Bytes& der) { return !der.empty() && id.has_issuer_of(Certificate(der)); };
  if (record && (is_named(record->certificate) || is_named(record->companion))) return record;
  return std::nullopt;
}

net::Response renewal_info(Door& door, const net::Request& request, const Urls& /*urls*/) {
  using namespace std::chrono_literals;
  const std::optional<store::CertificateRecord> record = record_named(door, request.path_parameter("certificate"));
  if (!record) throw Problem(problems::not_found, "this CA has no record of the certificate");
  const RenewalWindow window = window_for(Certificate(record->certificate).validity(), record->revocation);
  net::Response response =
      object_reply({{"suggestedWindow", {{"start", format_time(window.start)}, {"end", format_time(window.end)}}}});
  // RFC 9773 4.3.1.
  const auto next_look = std::clamp<std::chrono::seconds>(window.end - window.start, 1min, 6h);
  response.headers.emplace_back("Retry-After", cat(next_look.count()));
  return response;
}

}  // namespace hybridpki::acme::certificates
