#include "ca/api.hpp"

#include "ca/recorded.hpp"
#include "ca/replies.hpp"
#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/renewal.hpp"

namespace hybridpki::ca::api {
namespace {

using net::Request;
using net::Response;

const std::string& required(const char* name, const std::string& value) {
  if (trim(value).empty()) throw Refusal(Reason::missing_field, name, cat("'", name, "' is missing"));
  return value;
}

Csr csr_in(const char* name, const std::string& text) {
  return refusing_as(Reason::malformed_csr, name, [&] { return Csr::read(bytes_of(required(name, text))); });
}

IssueOptions options_in(const Application& application, const Bearer& bearer) {
  IssueOptions options{.applicant = application.applicant,
                       .granted = bearer.names,
                       .signature_algorithm = required(field::signature_algorithm, application.signature_algorithm),
                       .kem_algorithm = application.kem_algorithm,
                       .profile = application.profile,
                       .granted_profiles = bearer.profiles,
                       .companion = application.certify == "companion",
                       .for_kem_key = application.certify == "kem"};
  if (!application.certify.empty() && !options.companion && !options.for_kem_key) {
    throw Refusal(Reason::invalid_field, field::certify, "it must be companion or kem");
  }
  if (!application.pq_csr.empty()) required(field::kem_algorithm, application.kem_algorithm);
  if (application.profile.empty()) required(field::not_after, application.not_after);
  if (!application.not_after.empty()) {
    options.lifetime.not_after =
        refusing_as(Reason::invalid_field, field::not_after, [&] { return parse_time(application.not_after); });
  }
  if (!application.form.empty()) {
    options.form = refusing_as(Reason::invalid_field, field::form, [&] { return parse_form(application.form); });
  }
  return options;
}

std::vector<Certificate> issuers_of(const Authority& authority, const Certificate& certificate) {
  if (mtc::draft_of(certificate)) return {authority.mtc_issuer().certificate()};
  return certificate.names_as_issuer(authority.issuer().certificate()) ? authority.chain() : authority.pq_chain();
}

Json issuance_reply(const Authority& authority, const Issued& issued) {
  const Certificate& certificate = issued.certificate;
  const Config& config = authority.config();
  Json reply{{"serialNumber", certificate.serial().hex()},
             {"certificatePem", certificate.pem()},
             {"subjectDN", certificate.subject().to_string()},
             {"issuerDN", certificate.issuer().to_string()},
             {"notBefore", format_time(certificate.validity().not_before)},
             {"notAfter", format_time(certificate.validity().not_after)},
             {"signatureAlgorithm", certificate.envelope().algorithm_name()},
             {"crlDistributionPoint", certificate.crl_urls().at(0)},
             {"sidecarUrl", issued.sidecar.empty() ? Json() : Json(sidecar_url(config.base_url, certificate.serial()))},
             {"chainPem", to_pem(issuers_of(authority, certificate))},
             {"form", form_name(certificate)}};
  reply["fullChainPem"] = certificate.pem() + to_pem(issued.chain);
  if (issued.companion) reply["companionFullChainPem"] = issued.companion->pem() + to_pem(issued.companion_chain);
  if (!issued.warnings.empty()) reply["warning"] = join(issued.warnings, "; ");
  return reply;
}

std::optional<std::string> query_value(const Request& request, const char* name) {
  return refusing_as(Reason::invalid_field, name, [&] { return request.parameter(name); });
}

/// Two CAs may give one ID to different applicants.
void limit_applicant(const Request& request, const Roster::Member& ca, const Bearer& bearer) {
  net::limit_account(request, cat(ca.authority.config().name, "/applicant/", bearer.applicant));
}

/// Finds the CA and checks the token, before `read` looks at anything else. Refusals go into the audit record: of the
/// first CA, if the request names none.
Roster::Member& admit(Roster& cas, const Request& request,
                      const std::function<void(const Authority&, const Application&, const Bearer&)>& read) {
  Roster::Member* ca = &*cas.begin();
  Bearer bearer;
  try {
    const Application application = Application::read(request.body);
    ca = &cas.named(required(field::ca_name, application.ca_name));
    required(field::applicant_id, application.applicant.id);
    bearer = ca->identity.check(required(field::token, application.token));
    limit_applicant(request, *ca, bearer);
    if (bearer.applicant != application.applicant.id) {
      throw Refusal(Reason::wrong_applicant, field::applicant_id, "it is not the token's subject");
    }
    read(ca->authority, application, bearer);
    return *ca;
  } catch (const Refusal& refusal) {
    ++ca->refused;
    ca->authority.record_refusal(refusal, bearer.applicant);
    throw;
  }
}

/// The CAs that accept the bearer token, of all or of the one that the query names. Never empty.
std::vector<std::pair<Roster::Member*, Bearer>> readers_of(Roster& cas, const Request& request) {
  constexpr std::string_view scheme = "bearer ";
  const std::string_view credentials = net::header(request.headers, "Authorization");
  const std::optional<std::string> name = query_value(request, field::ca_name);
  const Roster::Member* only = name ? &cas.named(*name) : nullptr;
  std::vector<std::pair<Roster::Member*, Bearer>> readers;
  std::string cause = "give one as 'Authorization: Bearer TOKEN'";
  for (Roster::Member& ca : cas) {
    if (!to_lower(credentials).starts_with(scheme) || (only != nullptr && only != &ca)) continue;
    try {
      readers.emplace_back(&ca, ca.identity.check(credentials.substr(scheme.size())));
    } catch (const Refusal& refusal) {
      cause = refusal.what();
    }
  }
  if (readers.empty()) throw Refusal(Reason::invalid_token, "Authorization", cause);
  limit_applicant(request, *readers.front().first, readers.front().second);
  return readers;
}

/// For `Order::once_key`. Each applicant has keys of their own. Empty if the request has none.
std::string once_key_of(const Request& request, const Bearer& bearer) {
  constexpr std::size_t longest = 255;
  const std::vector<std::string_view> keys = net::header_lines(request.headers, field::idempotency_key);
  if (keys.empty()) return "";
  if (keys.size() > 1 || keys[0].empty() || keys[0].size() > longest || !is_visible_ascii(keys[0])) {
    throw Refusal(Reason::invalid_field, field::idempotency_key,
                  cat("give it once, as 1 to ", longest, " ASCII characters without spaces"));
  }
  return cat("apply ", keys[0], " ", bearer.applicant);
}

/// Of all but the token, which may have been replaced before a retry.
std::string digest_of(Application application) {
  application.token.clear();
  return to_hex(sha256(bytes_of(application.to_json())));
}

/// Runs `action` with the CA that issued the certificate in a renewal, and counts what it refuses.
Response renewing(Roster& cas, const Request& request,
                  Response (*action)(Roster::Member&, const Request&, const Renewal&)) {
  Roster::Member* ca = &*cas.begin();
  const Renewal renewal = Renewal::read(request.body);
  const std::string serial = renewal.certificate.serial().hex();
  for (Roster::Member& other : cas) {
    if (&other == ca) continue;
    // The issuance logs of two CAs give out the same serials.
    const std::optional<store::CertificateRecord> record = other.authority.records().find(serial);
    const bool is_unique = !mtc::draft_of(renewal.certificate);
    if (record && (is_unique || is_record_of(*record, renewal.certificate))) ca = &other;
  }
  try {
    return action(*ca, request, renewal);
  } catch (const Refusal&) {
    ++ca->refused;
    throw;
  }
}

}  // namespace

Response renewal_nonce(Roster& cas, const Request& request) {
  return renewing(cas, request, [](Roster::Member& ca, const Request& /*request*/, const Renewal& renewal) {
    return api_reply(offer_renewal(ca.authority, renewal).to_json());
  });
}

Response renew(Roster& cas, const Request& request) {
  return renewing(cas, request, [](Roster::Member& ca, const Request& asked, const Renewal& renewal) {
    const Issued issued = ca::renew(ca.authority, renewal, [&](const store::Applicant& holder) {
      const std::string account =
          holder.id.empty() ? cat("/subject/", renewal.certificate.label()) : cat("/applicant/", holder.id);
      net::limit_account(asked, cat(ca.authority.config().name, account));
    });
    ++ca.issued;
    return api_reply(issuance_reply(ca.authority, issued));
  });
}

Response apply(Roster& cas, const Request& request) {
  std::optional<Order> order;
  std::optional<Issued> earlier;
  Roster::Member& ca =
      admit(cas, request, [&](const Authority& authority, const Application& application, const Bearer& bearer) {
        const std::string once_key = once_key_of(request, bearer);
        const std::string digest = once_key.empty() ? "" : digest_of(application);
        // Before the CSRs, whose answer to a KEM challenge may have expired since.
        earlier = authority.issued_for(once_key, digest);
        if (earlier) return;
        const Csr classical = csr_in(field::classical_csr, application.classical_csr);
        std::optional<Csr> pq;
        if (!application.pq_csr.empty()) pq = csr_in(field::pq_csr, application.pq_csr);
        const IssueOptions options = options_in(application, bearer);
        order = pq ? authority.order_from({classical, *pq}, options) : authority.order_from(classical, options);
        order->once_key = once_key;
        order->request_digest = digest;
      });
  if (earlier) return api_reply(issuance_reply(ca.authority, *earlier));
  try {
    const Issued issued = ca.authority.fulfil(order.value());
    ++ca.issued;
    return api_reply(issuance_reply(ca.authority, issued));
  } catch (const Refusal& refusal) {
    ++ca.refused;
    // The API's contract has the PQ CSR as a required field.
    if (refusal.reason() == Reason::hybrid_required) required(field::pq_csr, "");
    throw;
  }
}

Response challenge(Roster& cas, const Request& request) {
  KemChallenge made;
  admit(cas, request, [&](const Authority& authority, const Application& application, const Bearer& /*bearer*/) {
    made = authority.challenge(
        {csr_in(field::classical_csr, application.classical_csr), csr_in(field::pq_csr, application.pq_csr)});
  });
  return api_reply(made.to_json());
}

Response certificate(Roster& cas, const Request& request) {
  const std::vector<std::pair<Roster::Member*, Bearer>> readers = readers_of(cas, request);
  const SerialNumber serial = refusing_as(Reason::invalid_field, "serialNumber",
                                          [&] { return SerialNumber::from_hex(std::string(request.file_name())); });
  for (const auto& [ca, bearer] : readers) {
    const std::optional<store::CertificateRecord> record = ca->authority.records().find(serial.hex());
    if (record && record->applicant.id == bearer.applicant) return api_reply(describe(*record));
  }
  throw Refusal(Reason::not_found, "serialNumber", "this applicant has no certificate with that serial");
}

Response certificates(Roster& cas, const Request& request) {
  const std::vector<std::pair<Roster::Member*, Bearer>> readers = readers_of(cas, request);
  if (readers.size() > 1)
    throw Refusal(Reason::missing_field, field::ca_name, "several CAs accept this token; name one");
  const auto& [ca, bearer] = readers.front();
  if (query_value(request, field::applicant_id).value_or(bearer.applicant) != bearer.applicant) {
    throw Refusal(Reason::wrong_applicant, field::applicant_id, "an applicant sees only their own certificates");
  }
  const auto after = parse_integer<std::uint64_t>(query_value(request, "after").value_or("0"));
  if (!after) throw Refusal(Reason::invalid_field, "after", "it must be a whole number");
  const store::Page page{*after, 50};
  const std::vector<store::CertificateRecord> records = ca->authority.records().list(bearer.applicant, page);
  Json reply{{"certificates", Json::array()},
             {"next", records.size() == page.limit ? Json(records.back().number) : Json()}};
  for (const store::CertificateRecord& record : records) reply["certificates"].push_back(describe(record));
  return api_reply(reply);
}

}  // namespace hybridpki::ca::api
