#include "hybridpki/ca/application.hpp"

#include "hybridpki/base/json.hpp"
#include "hybridpki/ca/identity.hpp"

namespace hybridpki::ca {
namespace {

/// Values up to this long may be quoted in a refusal. No token is so short.
constexpr std::size_t short_value = 64;

/// Calls `visit` with each field's name, value and longest length.
template <class Self, class Visit>
void each_field(Self& application, const Visit& visit) {
  visit(field::applicant_id, application.applicant.id, Identity::max_applicant_size);
  visit(field::applicant_name, application.applicant.name, Identity::max_applicant_size);
  visit(field::applicant_email, application.applicant.email, Identity::max_applicant_size);
  visit(field::token, application.token, Identity::max_token_size);
  visit(field::classical_csr, application.classical_csr, 2 * Csr::max_size);
  visit(field::pq_csr, application.pq_csr, 2 * Csr::max_size);
  visit(field::signature_algorithm, application.signature_algorithm, short_value);
  visit(field::kem_algorithm, application.kem_algorithm, short_value);
  visit(field::not_after, application.not_after, short_value);
  visit(field::ca_name, application.ca_name, std::size_t{253});
  visit(field::form, application.form, short_value);
  visit(field::profile, application.profile, short_value);
  visit(field::certify, application.certify, short_value);
}

}  // namespace

Application Application::read(std::string_view body) {
  Json document = refusing_as(Reason::malformed_request, "", [&] { return parse_json(body); });
  if (!document.is_object()) throw Refusal(Reason::malformed_request, "", "the body must be a JSON object");
  Application out;
  each_field(out, [&](const char* name, std::string& value, std::size_t longest) {
    const auto found = document.find(name);
    if (found == document.end()) return;
    if (!found->is_null() && !found->is_string()) throw Refusal(Reason::invalid_field, name, "it must be a string");
    if (found->is_string()) value = std::move(found->template get_ref<std::string&>());
    if (value.size() > longest)
      throw Refusal(Reason::invalid_field, name, cat("it is over the limit of ", longest, " bytes"));
    document.erase(name);
  });
  if (document.empty()) return out;
  const std::string unknown = document.begin().key().substr(0, short_value);
  throw Refusal(Reason::unknown_field, unknown, cat("an application has no field '", unknown, "'"));
}

std::string Application::to_json() const {
  Json out = Json::object();
  each_field(*this, [&](const char* name, const std::string& value, std::size_t /*longest*/) {
    if (!value.empty()) out[name] = value;
  });
  return dump_json(out);
}

}  // namespace hybridpki::ca
