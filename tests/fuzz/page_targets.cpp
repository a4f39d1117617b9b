#include "fuzz/targets.hpp"
#include "support/classical.hpp"
#include "web/parts.hpp"

namespace hybridpki::fuzz {
namespace {

/// Any bytes can be text on a page, and any certificate that parses can be shown.
void show_on_page(ByteView input) {
  const std::string markup = web::Html(web::shortened(text_of(input))).markup();
  invariant(markup.find_first_of("<>\"'") == std::string::npos && printable(markup) == markup);
  const Certificate certificate(input);
  try {
    web::certificate_item(certificate, web::Words(web::Language::chinese));
  } catch (const Error&) {
    invariant(false);
  }
}

std::vector<Target> page_targets() {
  return {{"page", show_on_page, [] { return std::vector<Bytes>{to_bytes(test::ClassicalCa().leaf().der())}; }}};
}

const Registration page_registration(page_targets);

}  // namespace
}  // namespace hybridpki::fuzz
