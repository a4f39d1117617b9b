#include "ca/settings.hpp"
#include "hybridpki/ca/order.hpp"

namespace hybridpki::ca {

Terms Terms::read(std::string_view text) {
  const Json document = parse_json(text);
  const JsonView json(document);
  require_version(json, 1);
  const auto texts = settings::list_of(settings::text_in);
  Terms terms{.profile = json["profile"].text(),
              .granted_names = texts(json["names"]),
              .renewable = json["renewable"].boolean()};
  settings::take(json, "profiles", terms.granted_profiles, texts);
  settings::take(json, "request", terms.request_digest, settings::text_in);
  return terms;
}

std::string Terms::to_json() const {
  return dump_json({{"version", 1},
                    {"profile", profile},
                    {"names", granted_names},
                    {"profiles", granted_profiles ? Json(*granted_profiles) : Json()},
                    {"renewable", renewable},
                    {"request", request_digest}});
}

}  // namespace hybridpki::ca
