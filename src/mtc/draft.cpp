#include "hybridpki/mtc/draft.hpp"

#include "draft_format.hpp"

namespace hybridpki::mtc {

std::string_view to_string(Draft draft) { return format_of(draft).name; }

Draft parse_draft(std::string_view name) {
  for (const DraftFormat& format : draft_formats) {
    if (name == format.name || cat("0", name) == format.name) return format.draft;
  }
  throw Error(Errc::unsupported, cat("Merkle Tree Certificates of draft '", name, "' are not supported; use 08 or 05"));
}

}  // namespace hybridpki::mtc
