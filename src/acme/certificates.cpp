// What a client can fetch about a certificate: its chains (RFC 8555 7.4.2), and when to renew it (RFC 9773).
#include "acme/identifiers.hpp"
#include "acme/properties.hpp"
#include "acme/resources.hpp"

namespace hybridpki::acme::certificates {
namespace {

/// A chain that a client can ask for. The first of an order's is the default, and has no name.
struct Download {
  std::string name;
  std::string pem;
};

constexpr const char* companion_download = "companion";
constexpr const char* landmark_relative_download = "landmark-relative";

net::Response pem_reply(const std::string& pem, std::string_view type = "application/pem-certificate-chain") {
  return {200, pem, {{"Content-Type", std::string(type)}}};
}

/// Empty if the serial is not on record.
std::vector<Download> downloads_of(const ca::Authority& authority, const std::optional<Issued>& issued) {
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
    if (download.name == name) return pem_reply(download.pem);
  }
  throw Problem(problems::not_found, "the certificate has no such download");
}

/// draft-ietf-plants-merkle-tree-certs-08, "Using ACME with Merkle Tree Certificates". The link is not an "alternate",
/// since clients fetch those at once and fail if one is not ready.
net::Response standalone_reply(const Exchange& exchange, const Certificate& certificate, const std::string& url) {
  const ca::MtcIssuer& issuer = exchange.door().authority.mtc_issuer();
  const mtc::LogId log_id = mtc::log_of(certificate);
  // With properties the trust anchor must be left out. Without them it is there for certbot.
  net::Response response =
      properties::are_accepted(exchange.request())
          ? pem_reply(properties::of_standalone(log_id.ca) + certificate.pem(), properties::media_type)
          : pem_reply(certificate.pem() + issuer.certificate().pem());
  if (log_id == issuer.log_id())
    add_link(response, cat(url, "/", landmark_relative_download), "acme-optional-alternate");
  return response;
}

/// The same section, and "Optional Certificates".
net::Response landmark_relative_reply(const Door& door, const net::Request& request,
                                      const std::optional<Issued>& issued) {
  using namespace std::chrono_literals;
  require_or(problems::not_found, issued && mtc::draft_of(issued->certificate), "that is no Merkle Tree Certificate");
  const log::LandmarkRelative relative = [&] {
    try {
      return door.authority.landmark_relative(issued->certificate.serial());
    } catch (const Error& error) {
      if (error.code() != Errc::refused) throw;
      throw Problem(problems::not_found, error.what());  // It has expired, or its log was given up.
    }
  }();
  if (!relative.certificate) {
    // A service looks once a second for a landmark that is due.
    const std::chrono::seconds wait = std::max<std::chrono::seconds>(relative.expected - door.now(), 0s) + 1s;
    return {202, "", {{"Retry-After", cat(wait.count())}}};
  }
  if (!properties::are_accepted(request)) return pem_reply(relative.certificate->pem());
  return pem_reply(
      properties::of_landmark_relative(relative.log, relative.landmark.number) + relative.certificate->pem(),
      properties::media_type);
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
  const std::string url = exchange.urls().of("certificate", entry.serial);
  const std::optional<Issued> issued = exchange.door().authority.issued(SerialNumber::from_hex(entry.serial));
  if (name == landmark_relative_download) return landmark_relative_reply(exchange.door(), request, issued);
  if (name.empty() && issued && mtc::draft_of(issued->certificate))
    return standalone_reply(exchange, issued->certificate, url);
  const std::vector<Download> downloads = downloads_of(exchange.door().authority, issued);
  net::Response response = chain_reply(downloads, name);
  for (const Download& other : downloads) {
    if (other.name != name) add_link(response, other.name.empty() ? url : cat(url, "/", other.name), "alternate");
  }
  return response;
}

// Stock clients save one chain, so a hook of theirs fetches the other. It is as public as the certificate is.
net::Response download_companion(Door& door, const net::Request& request, const Urls& /*urls*/) {
  const SerialNumber serial = SerialNumber::from_hex(entry_in_path(door, request).serial);
  return chain_reply(downloads_of(door.authority, door.authority.issued(serial)), companion_download);
}

// Likewise. Anyone can make it from the standalone certificate and the public log.
net::Response download_landmark_relative(Door& door, const net::Request& request, const Urls& /*urls*/) {
  const SerialNumber serial = SerialNumber::from_hex(entry_in_path(door, request).serial);
  return landmark_relative_reply(door, request, door.authority.issued(serial));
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
