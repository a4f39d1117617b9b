#include "hybridpki/ca/client.hpp"

#include "hybridpki/base/json.hpp"

namespace hybridpki::ca {
namespace {

/// The service has the sidecars of its CAs, even where their URLs lead somewhere else.
class ServiceSidecars final : public SidecarSource {
 public:
  ServiceSidecars(std::string url, net::Client http) : url_(std::move(url)), http_(std::move(http)) {}

  std::string name() const override { return "the service"; }

  std::vector<Bytes> fetch(const SidecarQuery& query) const override {
    const net::Response response = http_.get(cat(url_, "/sidecar/", query.url.substr(query.url.rfind('/') + 1)));
    if (response.status != 200) throw Error(Errc::unavailable, cat("HTTP status ", response.status));
    return {to_bytes(bytes_of(response.body))};
  }

 private:
  std::string url_;
  net::Client http_;
};

/// A profile may have repeated a name from the subject among the alternative names.
bool has_names_of(const Certificate& certificate, const Csr& csr) {
  std::vector<AltName> names = certificate.alt_names();
  const std::vector<AltName> asked = csr.alt_names();
  const std::vector<NameAttribute> attributes = csr.subject().attributes();
  const auto is_in_subject = [&](const AltName& name) {
    return std::any_of(attributes.begin(), attributes.end(), [&](const NameAttribute& attribute) {
      return AltName{name.kind, attribute.value}.encode() == name.encode();
    });
  };
  while (names.size() > asked.size() && names.back().well_formed() && is_in_subject(names.back())) names.pop_back();
  return certificate.subject() == csr.subject() && names == asked;
}

/// What a certificate has to hold to be the one that was asked for.
struct Expected {
  Csr names;
  PublicKey key;
  std::optional<PqKeys> pq_keys;  ///< Empty for a certificate with one signature.
};

std::vector<Certificate> certificates_in(const JsonView& field) {
  return field.parse([](const std::string& pem) { return Certificate::read_all(bytes_of(pem)); });
}

void require_of_delivery(const Certificate& certificate, bool good, const std::string& problem) {
  if (!good) throw Error(Errc::refused, cat("the CA issued serial ", certificate.serial().hex(), ", but ", problem));
}

Report verified_as(const Certificate& certificate, const Expected& expected, Time end, const Verifier& verifier,
                   VerifyOptions checks) {
  if (!expected.pq_keys) checks.scope = Scope::classical;
  checks.at = std::max(checks.at, to_seconds(system_time()));
  Report report = verifier.verify(certificate, checks);
  require_of_delivery(certificate, report.ok(), cat("it does not verify: ", report.error()));
  require_of_delivery(certificate, has_names_of(certificate, expected.names), "its names are not those of the request");
  const bool has_keys =
      certificate.public_key() == expected.key && (!expected.pq_keys || report.pq_keys() == expected.pq_keys);
  require_of_delivery(certificate, has_keys, "its keys are not those of the request");
  const bool ends_as_asked = end == Time() || certificate.validity().not_after == end;
  require_of_delivery(certificate, ends_as_asked, "it does not end when it was asked to");
  return report;
}

Delivery checked_delivery(const JsonView& reply, const Expected& expected, const ApplyOptions& options,
                          const Verifier& verifier, VerifyOptions checks) {
  Issued issued{certificates_in(reply["certificatePem"]).front()};
  const Certificate& certificate = issued.certificate;
  if (reply.has("warning")) issued.warnings.push_back(reply["warning"].text());
  // Only an older root's clients can check a cross-certificate, so the chain is taken as the CA gives it.
  issued.chain = certificates_in(reply[reply.has("fullChainPem") ? "fullChainPem" : "chainPem"]);
  std::erase_if(issued.chain, [&](const Certificate& each) { return each == certificate || each.is_self_signed(); });
  checks.untrusted.insert(checks.untrusted.end(), issued.chain.begin(), issued.chain.end());
  Report report = verified_as(certificate, expected, options.not_after, verifier, checks);
  require_of_delivery(certificate, !options.form || options.form == form_of(certificate.extensions()),
                      "it has another form");
  issued.sidecar = report.sidecar();

  const bool has_companion = expected.pq_keys && reply.has("companionFullChainPem");
  require_of_delivery(certificate, has_companion || !options.companion, "it came without a companion");
  if (has_companion) {
    const std::vector<Certificate> chain = certificates_in(reply["companionFullChainPem"]);
    issued.companion = chain.front();
    issued.companion_chain.assign(chain.begin() + 1, chain.end());
    checks.untrusted.insert(checks.untrusted.end(), chain.begin() + 1, chain.end());
    in_context("the companion", [&] {
      return verified_as(chain.front(), {expected.names, expected.pq_keys->signature}, options.not_after, verifier,
                         checks);
    });
  }
  return {std::move(issued), std::move(report)};
}

[[noreturn]] void throw_refusal(const std::string& url, const net::Response& response) {
  const Errc code = response.status >= 500 ? Errc::unavailable : Errc::refused;
  Json body;
  try {
    body = parse_json(response.body);
  } catch (const Error&) {  // A proxy's page, perhaps.
  }
  for (std::size_t i = 0; i < reasons.size() && body.is_object(); ++i) {
    if (body["code"] != std::string(reasons.at(i).code) || !body["message"].is_string()) continue;
    // A message in Chinese leaves out the particulars.
    std::string message = body["message"];
    const std::string detail = body["detail"].is_string() ? body["detail"].get<std::string>() : "";
    if (message.find(detail) == std::string::npos) message += cat(" (", detail, ")");
    if (static_cast<Reason>(i) == Reason::unknown_ca) message += "; give the CA's name with --ca-name";
    throw Refusal(static_cast<Reason>(i), body["field"].is_string() ? body["field"].get<std::string>() : "", message,
                  code);
  }
  throw Error(code, cat(url::shown(url), ": HTTP status ", response.status, ": ", trim(response.body.substr(0, 300))));
}

}  // namespace

Client::Client(const std::string& url, net::ClientOptions options)
    : url_(url::trimmed(url)), http_(std::move(options)) {
  if (url_.ends_with(apply_path)) url_.resize(url_.size() - apply_path.size());
  if (!net::is_confidential(url_)) {
    throw Error(Errc::invalid_argument,
                cat("'", url::shown(url), "' is not an HTTPS URL, so the token would travel in clear"));
  }
}

std::string Client::default_ca_name() const {
  // libcurl sends a request again if a kept connection breaks, and an application must not be sent twice.
  const net::Response response = http_.get(cat(url_, "/api/cas"), {{"Connection", "close"}});
  std::vector<std::string> names;
  try {
    const Json document = parse_json(response.body);
    for (const JsonView& name : JsonView(document)["caNames"].items()) names.push_back(name.text());
  } catch (const Error&) {  // An older service, or a proxy that passes only applications.
  }
  if (names.size() == 1) return names.front();
  std::string usual = ApplyOptions().ca_name;
  if (names.empty() || std::find(names.begin(), names.end(), usual) != names.end()) return usual;
  throw Error(Errc::invalid_argument,
              cat("the service has the CAs ", join(names, ", "), "; choose one with --ca-name"));
}

Json Client::post(std::string_view path, const Csr& csr, const Csr* pq, const ApplyOptions& options) const {
  if (options.companion && options.for_kem_key)
    throw Error(Errc::invalid_argument, "a KEM certificate has no companion");
  const std::optional<PqKeys> keys = pq != nullptr ? requested_pq_keys(*pq) : std::nullopt;
  const bool in_table = identify_signature_algorithm(csr.envelope().algorithm) != nullptr;
  const Application application{
      .applicant = options.applicant,
      .token = options.token,
      .classical_csr = csr.pem(),
      .pq_csr = pq != nullptr ? pq->pem() : "",
      .signature_algorithm = in_table ? csr.envelope().algorithm_name() : csr.public_key().name(),
      .kem_algorithm = keys && keys->kem ? keys->kem->name() : "none",
      .not_after = options.not_after == Time() ? "" : format_time(options.not_after),
      .ca_name = options.ca_name,
      .form = std::string(options.form ? to_string(*options.form) : ""),
      .profile = options.profile,
      .certify = options.companion     ? "companion"
                 : options.for_kem_key ? "kem"
                                       : ""};
  net::Headers headers;
  if (!options.idempotency_key.empty()) headers.emplace_back(field::idempotency_key, options.idempotency_key);
  return exchange(path, application.to_json(), headers);
}

Json Client::exchange(std::string_view path, const std::string& body, const net::Headers& headers) const {
  const net::Response response = http_.post(cat(url_, path), body, headers);
  if (response.status != 200) throw_refusal(url_, response);
  return in_context(url::shown(url_), [&] { return parse_json(response.body); });
}

KemChallenge Client::challenge(const DualCsr& csrs, const ApplyOptions& options) const {
  return KemChallenge::read(bytes_of(dump_json(post(challenge_path, csrs.classical, &csrs.pq, options))));
}

Delivery Client::apply(const DualCsr& csrs, const ApplyOptions& options, const Verifier& verifier,
                       VerifyOptions checks) const {
  const Json reply = post(apply_path, csrs.classical, &csrs.pq, options);
  const std::optional<PqKeys> keys = requested_pq_keys(csrs.pq);
  if (options.for_kem_key) {
    if (!keys || !keys->kem) throw Error(Errc::invalid_argument, "the PQ CSR has no KEM key");
    return checked_delivery(JsonView(reply), {csrs.classical, *keys->kem}, options, verifier, std::move(checks));
  }
  if (!keys) throw Error(Errc::invalid_argument, "the PQ CSR has no post-quantum key");
  checks.sidecars.insert(checks.sidecars.begin(), std::make_shared<ServiceSidecars>(url_, http_));
  return checked_delivery(JsonView(reply), {csrs.classical, csrs.classical.public_key(), keys}, options, verifier,
                          std::move(checks));
}

Delivery Client::apply(const Csr& csr, const ApplyOptions& options, const Verifier& verifier,
                       VerifyOptions checks) const {
  if (const std::optional<Csr> pq = nested_in(csr))
    return apply(DualCsr{csr, *pq}, options, verifier, std::move(checks));
  const Json reply = post(apply_path, csr, nullptr, options);
  return checked_delivery(JsonView(reply), {csr, csr.public_key()}, options, verifier, std::move(checks));
}

void Client::require_renewable(const Certificate& certificate, const HolderKeys& keys) const {
  exchange(renewal_nonce_path, Renewal::of(certificate, keys).to_json());
}

Delivery Client::renew(const Certificate& certificate, const HolderKeys& current, const HolderKeys& next,
                       const Verifier& verifier, VerifyOptions checks) const {
  Renewal renewal = Renewal::of(certificate, next);
  const Json offered = exchange(renewal_nonce_path, renewal.to_json());
  renewal.accept(RenewalOffer::read(JsonView(offered)), current, next);
  const Json reply = exchange(renewal_path, renewal.to_json());

  // The CA chooses the end.
  const ApplyOptions options{.not_after =
                                 certificates_in(JsonView(reply)[field::certificate]).front().validity().not_after};
  const Expected expected{renewal.csr, renewal.csr.public_key(),
                          renewal.pq_csr ? requested_pq_keys(*renewal.pq_csr) : std::nullopt};
  checks.sidecars.insert(checks.sidecars.begin(), std::make_shared<ServiceSidecars>(url_, http_));
  return checked_delivery(JsonView(reply), expected, options, verifier, std::move(checks));
}

}  // namespace hybridpki::ca
