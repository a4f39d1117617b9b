#pragma once

#include "hybridpki/ca/authority.hpp"
#include "web/page.hpp"

namespace hybridpki::ca {

/// The part of a CA's page that says how to get a certificate.
/// Its URLs come from ca.json, and never from a request.
web::Html enrolment_view(const Authority& ca, const web::Words& say);

}  // namespace hybridpki::ca
