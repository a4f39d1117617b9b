#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"
#include "hybridpki/mtc/draft.hpp"

namespace hybridpki::mtc {

/// How one draft encodes things. Whatever is not here is the same in both.
struct DraftFormat {
  Draft draft;                   ///< Which one.
  std::string_view name;         ///< As options and stored state spell it.
  Oid proof_algorithm;           ///< id-alg-mtcProof.
  Oid id_attribute;              ///< id-rdna-trustAnchorID.
  Oid ca_extension;              ///< The extension that marks a CA's certificate.
  bool id_is_text;               ///< Whether a name has the ID as a UTF8String, and not as a RELATIVE-OID.
  bool ca_names_hash;            ///< Whether the CA extension starts with `logHash`.
  std::uint64_t lowest_serial;   ///< The least that `minSerial` may be.
  std::size_t signatures_width;  ///< The bytes in the length of a proof's `signatures`.
};

/// The differences between the drafts. Landmarks are published as mtc-tlog says, whichever the draft.
// clang-format off
inline constexpr auto draft_formats = std::to_array<DraftFormat>({
    {Draft::v05, "05", Oid("1.3.6.1.4.1.44363.47.0"), Oid("1.3.6.1.4.1.44363.47.1"), Oid("1.3.6.1.4.1.44363.47.2"), true,  true,  0,          2},
    {Draft::v08, "08", Oid("1.3.6.1.5.5.7.6.67"),     Oid("1.3.6.1.5.5.7.25.3"),     Oid("1.3.6.1.5.5.7.1.38"),     false, false, 1ULL << 48, 3},
});
// clang-format on

/// A draft's row of the table.
constexpr const DraftFormat& format_of(Draft draft) { return draft_formats.at(static_cast<std::size_t>(draft)); }

}  // namespace hybridpki::mtc
