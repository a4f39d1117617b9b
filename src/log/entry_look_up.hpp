#pragma once

#include "hybridpki/log/log.hpp"
#include "web/page.hpp"

namespace hybridpki::log {

/// What a log's page shows for the text in its search box.
struct EntryLookUp {
  web::Html html;
  unsigned status = 200;
};

/// `wanted` is an index, or a leaf hash in hex or Base64. It reads one entry and O(log n) nodes.
EntryLookUp look_up_entry(const Log& log, const ct::TreeHead& head, std::string_view wanted, const web::Words& say);

/// A link to the look-up of that entry.
web::Html entry_link(std::uint64_t index, const web::Html& label, const web::Words& say);

}  // namespace hybridpki::log
