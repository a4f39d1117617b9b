#include "hybridpki/ca/service.hpp"

#include <deque>
#include <thread>

#include "ca/replies.hpp"
#include "hybridpki/base/sleep.hpp"
#include "hybridpki/ca/application.hpp"

namespace hybridpki::ca {
namespace {

using net::Request;
using net::Response;

const std::string& required(const char* name, const std::string& value) {
  if (trim(value).empty()) throw Refusal(Reason::missing_field, name, cat("'", name, "' is missing"));
  return value;
}

Csr csr_in(const char* name, const std::string& text) {
  return blaming(Reason::malformed_csr, name, [&] { return Csr::read(bytes_of(required(name, text))); });
}

IssueOptions options_in(const Application& application, const Bearer& bearer) {
  IssueOptions options{.applicant = application.applicant,
                       .granted = bearer.names,
                       .signature_algorithm = required(field::signature_algorithm, application.signature_algorithm),
                       .kem_algorithm = application.kem_algorithm};
  if (!application.pq_csr.empty()) required(field::kem_algorithm, application.kem_algorithm);
  options.lifetime.not_after = blaming(Reason::invalid_field, field::not_after,
                                       [&] { return parse_time(required(field::not_after, application.not_after)); });
  if (!application.form.empty()) {
    options.form = blaming(Reason::invalid_field, field::form, [&] { return parse_form(application.form); });
  }
  return options;
}

Json issuance_reply(const Authority& authority, const Issued& issued) {
  const Certificate& certificate = issued.certificate;
  const Config& config = authority.config();
  const std::optional<Form> form = form_of(certificate.extensions());
  Json reply{{"serialNumber", certificate.serial().hex()},
             {"certificatePem", certificate.pem()},
             {"subjectDN", certificate.subject().to_string()},
             {"issuerDN", certificate.issuer().to_string()},
             {"notBefore", format_time(certificate.validity().not_before)},
             {"notAfter", format_time(certificate.validity().not_after)},
             {"signatureAlgorithm", certificate.envelope().algorithm_name()},
             {"crlDistributionPoint", config.crl_url()},
             {"sidecarUrl", issued.sidecar.empty() ? Json() : Json(sidecar_url(config.base_url, certificate.serial()))},
             {"chainPem", to_pem(authority.chain())},
             {"form", form ? to_string(*form) : "classical"}};
  if (!issued.warnings.empty()) reply["warning"] = join(issued.warnings, "; ");
  return reply;
}

std::optional<std::string> query_value(const Request& request, const char* name) {
  return blaming(Reason::invalid_field, name, [&] { return request.parameter(name); });
}

/// The name of the file that a path ends in, without `suffix`. Empty if it has another.
std::string file_stem(const Request& request, std::string_view suffix) {
  const std::string_view file = request.path().substr(request.path().rfind('/') + 1);
  return std::string(file.ends_with(suffix) ? file.substr(0, file.size() - suffix.size()) : "");
}

class CaService {
 public:
  explicit CaService(std::vector<ServedCa> cas) {
    if (cas.empty()) throw Error(Errc::invalid_argument, "a service needs a CA");
    for (ServedCa& ca : cas) {
      const std::string& name = ca.authority.config().name;
      if (find(name) != nullptr)
        throw Error(Errc::invalid_argument, cat("two CAs are named ", name, "; change one in its ca.json"));
      ca.authority.publish_crl();
      cas_.emplace_back(std::move(ca));
    }
    renewer_ = std::jthread([this](const std::stop_token& stop) {
      while (sleep_unless_stopped(std::chrono::minutes(1), stop)) renew_crls();
    });
  }

  Response apply(const Request& request) {
    std::optional<Csr> classical;
    std::optional<Csr> pq;
    IssueOptions options;
    Counted& ca = admit(request, [&](const Authority& authority, const Application& application, const Bearer& bearer) {
      classical = csr_in(field::classical_csr, application.classical_csr);
      if (!application.pq_csr.empty() || authority.config().policy.require_hybrid)
        pq = csr_in(field::pq_csr, application.pq_csr);
      options = options_in(application, bearer);
    });
    try {
      const Issued issued =
          pq ? ca.authority.issue({*classical, *pq}, options) : ca.authority.issue(*classical, options);
      ++ca.issued;
      return api_reply(issuance_reply(ca.authority, issued));
    } catch (const Refusal&) {
      ++ca.refused;
      throw;
    }
  }

  Response challenge(const Request& request) {
    KemChallenge made;
    admit(request, [&](const Authority& authority, const Application& application, const Bearer& /*bearer*/) {
      made = authority.challenge(
          {csr_in(field::classical_csr, application.classical_csr), csr_in(field::pq_csr, application.pq_csr)});
    });
    return api_reply(made.to_json());
  }

  /// Another applicant's certificate looks like one that does not exist.
  Response certificate(const Request& request) {
    const std::vector<std::pair<Counted*, Bearer>> readers = readers_of(request);
    const SerialNumber serial =
        blaming(Reason::invalid_field, "serialNumber", [&] { return SerialNumber::from_hex(file_stem(request, "")); });
    for (const auto& [ca, bearer] : readers) {
      const std::optional<store::CertificateRecord> record = ca->authority.records().find(serial.hex());
      if (record && record->applicant.id == bearer.applicant) return api_reply(describe(*record));
    }
    throw Refusal(Reason::not_found, "serialNumber", "this applicant has no certificate with that serial");
  }

  Response certificates(const Request& request) {
    const std::vector<std::pair<Counted*, Bearer>> readers = readers_of(request);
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

  Response sidecar(const Request& request) {
    for (const Counted& ca : cas_) {
      std::string found = ca.authority.records().sidecar(file_stem(request, ".json"));
      if (!found.empty()) return cacheable_reply(request, std::move(found), "text/plain", std::chrono::hours(1));
    }
    throw Refusal(Reason::not_found, "", "no such sidecar");
  }

  Response crl(const Request& request) {
    for (const Counted& ca : cas_) {
      if (!ca.authority.config().crl_url().ends_with(cat("/", file_stem(request, ".crl"), ".crl"))) continue;
      return cacheable_reply(request, std::string(text_of(ca.authority.crl().der)), "application/pkix-crl",
                             std::chrono::minutes(1));
    }
    throw Refusal(Reason::not_found, "", "no such CRL");
  }

  std::string health() const {
    for (const Counted& ca : cas_) {
      const Authority& authority = ca.authority;
      if (!authority.issuer().certificate().validity().contains(authority.now())) {
        return cat("the certificate of ", authority.config().name, " has expired or is not yet valid");
      }
      authority.crl();
    }
    return "";
  }

  void report(net::Metrics& out) const {
    for (const Counted& ca : cas_) {
      const std::string label = cat("ca=\"", ca.authority.config().name, "\"");
      out.counter("ca_issued_total", "Certificates that this process issued.", ca.issued.load(), label);
      out.counter("ca_refused_total", "Applications that this process refused.", ca.refused.load(), label);
      out.gauge("ca_not_after_seconds", "When the CA's certificate expires.",
                ca.authority.issuer().certificate().validity().not_after.time_since_epoch().count(), label);
      std::optional<Time> crl_end;
      try {
        crl_end = ca.authority.records().crl().next_update;
        out.gauge("ca_crl_next_update_seconds", "When the stored CRL expires.", crl_end->time_since_epoch().count(),
                  label);
      } catch (const Error&) {  // The next gauge reports it.
      }
      out.gauge("ca_store_up", "Whether the records could be read.", crl_end ? 1 : 0, label);
    }
  }

 private:
  struct Counted : ServedCa {
    explicit Counted(ServedCa ca) : ServedCa(std::move(ca)) {}
    std::atomic<std::uint64_t> issued = 0;
    std::atomic<std::uint64_t> refused = 0;
  };

  Counted* find(const std::string& name) {
    const auto found =
        std::find_if(cas_.begin(), cas_.end(), [&](const Counted& ca) { return ca.authority.config().name == name; });
    return found == cas_.end() ? nullptr : &*found;
  }

  Counted& named(const std::string& name) {
    if (Counted* ca = find(name)) return *ca;
    throw Refusal(Reason::unknown_ca, field::ca_name, "this service has no CA of that name");
  }

  /// Finds the CA and checks the token, before `read` looks at anything else. Refusals go into the audit record: of the
  /// first CA, if the request names none.
  Counted& admit(const Request& request,
                 const std::function<void(const Authority&, const Application&, const Bearer&)>& read) {
    Counted* ca = &cas_.front();
    Bearer bearer;
    try {
      const Application application = Application::read(request.body);
      ca = &named(required(field::ca_name, application.ca_name));
      required(field::applicant_id, application.applicant.id);
      bearer = ca->identity.check(required(field::token, application.token));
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
  std::vector<std::pair<Counted*, Bearer>> readers_of(const Request& request) {
    constexpr std::string_view scheme = "bearer ";
    const std::string_view credentials = net::header(request.headers, "Authorization");
    const std::optional<std::string> name = query_value(request, field::ca_name);
    const Counted* only = name ? &named(*name) : nullptr;
    std::vector<std::pair<Counted*, Bearer>> readers;
    std::string cause = "give one as 'Authorization: Bearer TOKEN'";
    for (Counted& ca : cas_) {
      if (!to_lower(credentials).starts_with(scheme) || (only != nullptr && only != &ca)) continue;
      try {
        readers.emplace_back(&ca, ca.identity.check(credentials.substr(scheme.size())));
      } catch (const Refusal& refusal) {
        cause = refusal.what();
      }
    }
    if (readers.empty()) throw Refusal(Reason::invalid_token, "Authorization", cause);
    return readers;
  }

  void renew_crls() const {
    for (const Counted& ca : cas_) {
      try {
        ca.authority.publish_crl();
      } catch (const std::exception& failure) {
        ca.authority.resources().events.write(Severity::error, cat("cannot renew a CRL: ", failure.what()));
      }
    }
  }

  std::deque<Counted> cas_;
  std::jthread renewer_;
};

Response server_refusal(const Request& request, unsigned status, std::string_view message) {
  Reason reason = status == 431 ? Reason::too_large : Reason::malformed_request;
  for (const Reason known :
       {Reason::not_found, Reason::method_not_allowed, Reason::too_large, Reason::unavailable, Reason::internal}) {
    if (info(known).status == status) reason = known;
  }
  Response response = refusal_reply(request, {reason, "", std::string(message)});
  response.status = status;
  return response;
}

}  // namespace

net::Service service(std::vector<ServedCa> cas) {
  net::Service out{.refusal = server_refusal};
  for (const ServedCa& ca : cas) {
    out.prefixes.push_back(url::path_of(url::trimmed(ca.authority.config().base_url)));
    out.events = ca.authority.resources().events;
  }
  const auto self = std::make_shared<CaService>(std::move(cas));
  const auto add = [&](const char* method, std::string_view path, Response (CaService::*answer)(const Request&)) {
    out.routes.push_back({method, std::string(path), [self, answer](const Request& request) {
                            try {
                              return (*self.*answer)(request);
                            } catch (const Refusal& refusal) {
                              return refusal_reply(request, refusal);
                            }
                          }});
  };
  add("POST", apply_path, &CaService::apply);
  add("POST", challenge_path, &CaService::challenge);
  add("GET", "/api/certificates", &CaService::certificates);
  add("GET", "/api/certificates/", &CaService::certificate);
  add("GET", "/sidecar/", &CaService::sidecar);
  add("GET", "/crl/", &CaService::crl);
  out.health = [self] { return self->health(); };
  out.metrics = [self](net::Metrics& metrics) { self->report(metrics); };
  return out;
}

}  // namespace hybridpki::ca
