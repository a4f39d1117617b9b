#pragma once

#include "hybridpki/ca/authority.hpp"
#include "web/page.hpp"

namespace hybridpki::ca {

/// The part of a CA's page that says how to get a certificate. `root_file` is the root's path under the base URL.
/// Its URLs come from ca.json, and never from a request.
web::Html enrolment_view(const Authority& ca, const std::string& root_file, const web::Words& say);

}  // namespace hybridpki::ca
