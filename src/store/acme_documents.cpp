#include "store/acme_documents.hpp"

namespace hybridpki::store {
namespace {

/// In the order of `AcmeStatus`.
constexpr std::array<std::string_view, 8> acme_status_names{"pending", "ready",       "processing", "valid",
                                                            "invalid", "deactivated", "revoked",    "expired"};

}  // namespace

std::string_view to_string(AcmeStatus status) { return acme_status_names.at(static_cast<std::size_t>(status)); }

namespace acme_documents {
namespace {

constexpr std::uint64_t document_version = 1;

Json parse_document(std::string_view text) {
  Json document = parse_json(text);
  require_version(JsonView(document), document_version);
  return document;
}

AcmeStatus status_in(const JsonView& json) {
  const auto* found = std::find(acme_status_names.begin(), acme_status_names.end(), json.text());
  json.expect(found != acme_status_names.end(), "is not a status");
  return static_cast<AcmeStatus>(found - acme_status_names.begin());
}

Json seconds_of(Time time) { return time.time_since_epoch().count(); }

Time time_in(const JsonView& json) {
  const auto latest = static_cast<std::uint64_t>(latest_time.time_since_epoch().count());
  return Time(std::chrono::seconds(json.number(0, latest)));
}

std::vector<std::string> texts_in(const JsonView& json) {
  std::vector<std::string> texts;
  for (const JsonView& item : json.items()) texts.push_back(item.text());
  return texts;
}

Json json_of(const AcmeGrant& grant) {
  return {{"applicant", grant.applicant}, {"names", grant.names}, {"profiles", grant.profiles}};
}

AcmeGrant grant_in(const JsonView& json) {
  return {json["applicant"].text(), texts_in(json["names"]), texts_in(json["profiles"])};
}

Json json_of(const std::optional<AcmeFailure>& failure) {
  return failure ? Json{{"type", failure->type}, {"detail", failure->detail}} : Json();
}

std::optional<AcmeFailure> failure_of(const JsonView& owner) {
  if (!owner.has("failure")) return std::nullopt;
  return AcmeFailure{owner["failure"]["type"].text(), owner["failure"]["detail"].text()};
}

Json json_of(const AcmeAuthorization& authorization) {
  return {{"name", authorization.name.to_string()},       {"token", authorization.token},
          {"challenge", authorization.challenge},         {"status", to_string(authorization.challenge_status)},
          {"changed", seconds_of(authorization.changed)}, {"failure", json_of(authorization.failure)},
          {"deactivated", authorization.deactivated}};
}

AcmeAuthorization authorization_in(const JsonView& json) {
  return {json["name"].parse(AltName::parse), json["token"].text(),     json["challenge"].text(),
          status_in(json["status"]),          time_in(json["changed"]), failure_of(json),
          json["deactivated"].boolean()};
}

}  // namespace

std::string encode(const AcmeBinding& binding) {
  return dump_json({{"version", document_version},
                    {"id", binding.id},
                    {"expires", seconds_of(binding.expires)},
                    {"macKey", to_base64(binding.mac_key)},
                    {"grant", json_of(binding.grant)}});
}

AcmeBinding decode_binding(std::string_view document) {
  const Json parsed = parse_document(document);
  const JsonView json(parsed);
  return {json["id"].text(), time_in(json["expires"]), json["macKey"].base64(), grant_in(json["grant"])};
}

std::string encode(const AcmeAccount& account) {
  return dump_json({{"version", document_version},
                    {"id", account.id},
                    {"thumbprint", account.thumbprint},
                    {"jwk", account.jwk},
                    {"created", seconds_of(account.created)},
                    {"status", to_string(account.status)},
                    {"grant", json_of(account.grant)},
                    {"contacts", account.contacts},
                    {"agreedToTerms", account.agreed_to_terms},
                    {"binding", account.binding}});
}

AcmeAccount decode_account(std::string_view document) {
  const Json parsed = parse_document(document);
  const JsonView json(parsed);
  return {.id = json["id"].text(),
          .thumbprint = json["thumbprint"].text(),
          .jwk = json["jwk"].text(),
          .created = time_in(json["created"]),
          .status = status_in(json["status"]),
          .grant = grant_in(json["grant"]),
          .contacts = texts_in(json["contacts"]),
          .agreed_to_terms = json["agreedToTerms"].boolean(),
          .binding = json["binding"].text()};
}

std::string encode(const AcmeOrder& order) {
  Json authorizations = Json::array();
  for (const AcmeAuthorization& authorization : order.authorizations) authorizations.push_back(json_of(authorization));
  return dump_json({{"version", document_version},
                    {"account", order.account},
                    {"id", order.id},
                    {"created", seconds_of(order.created)},
                    {"profile", order.profile},
                    {"notAfter", order.not_after ? seconds_of(*order.not_after) : Json()},
                    {"replaces", order.replaces},
                    {"authorizations", std::move(authorizations)},
                    {"issuance", to_string(order.issuance)},
                    {"csr", to_base64(order.csr)},
                    {"attempted", seconds_of(order.attempted)},
                    {"serial", order.serial},
                    {"failure", json_of(order.failure)}});
}

AcmeOrder decode_order(std::string_view document) {
  const Json parsed = parse_document(document);
  const JsonView json(parsed);
  AcmeOrder order{.account = json["account"].text(),
                  .id = json["id"].text(),
                  .created = time_in(json["created"]),
                  .profile = json["profile"].text(),
                  .replaces = json["replaces"].text(),
                  .issuance = status_in(json["issuance"]),
                  .csr = json["csr"].base64(),
                  .attempted = time_in(json["attempted"]),
                  .serial = json["serial"].text(),
                  .failure = failure_of(json)};
  if (json.has("notAfter")) order.not_after = time_in(json["notAfter"]);
  for (const JsonView& item : json["authorizations"].items()) order.authorizations.push_back(authorization_in(item));
  json["authorizations"].expect(!order.authorizations.empty(), "cannot be empty");
  return order;
}

std::string encode(const AcmeCertificate& certificate) {
  return dump_json({{"version", document_version},
                    {"serial", certificate.serial},
                    {"expires", seconds_of(certificate.expires)},
                    {"account", certificate.account},
                    {"replacingOrder", certificate.replacing_order},
                    {"replaced", certificate.replaced}});
}

AcmeCertificate decode_certificate(std::string_view document) {
  const Json parsed = parse_document(document);
  const JsonView json(parsed);
  return {json["serial"].text(), time_in(json["expires"]), json["account"].text(), json["replacingOrder"].text(),
          json["replaced"].boolean()};
}

}  // namespace acme_documents
}  // namespace hybridpki::store
