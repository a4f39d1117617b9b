#pragma once

#include <string_view>

/// Merkle Tree Certificates: draft-ietf-plants-merkle-tree-certs, and its profile c2sp.org/mtc-tlog. Section numbers
/// are those of draft 08. This is experimental: it will change as the draft does.
namespace hybridpki::mtc {

/// The versions of the draft that are read and written.
enum class Draft {
  v05,  ///< What Chromium 156 reads.
  v08,  ///< The same on the wire as draft 07.
};

inline constexpr Draft default_draft = Draft::v08;  ///< What is written unless another is asked for.

/// "05" or "08".
std::string_view to_string(Draft draft);

/// Takes "05" or "08", with or without the zero. Throws `Errc::unsupported` for anything else.
Draft parse_draft(std::string_view name);

}  // namespace hybridpki::mtc
