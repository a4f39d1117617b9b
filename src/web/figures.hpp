#pragma once

#include <optional>
#include <vector>

#include "hybridpki/base/time.hpp"
#include "hybridpki/crypto/hash.hpp"
#include "web/html.hpp"

/// Inline SVG. Widths are percentages and heights are pixels, so a narrow screen does not shrink the lettering.
namespace hybridpki::web {

struct TreeBox {
  enum class Kind { computed, given, end };

  Digest hash{};
  std::string caption;
  Kind kind = Kind::computed;
  unsigned row = 0;                   ///< From the top.
  unsigned centre = 50;               ///< As a percentage of the width.
  std::optional<std::size_t> parent;  ///< Its place among the boxes.
};

/// `half_width` is that of a box, as a percentage.
Html tree_figure(const std::vector<TreeBox>& boxes, unsigned half_width, const std::string& caption);

struct GrowthPoint {
  TimeMs time;
  std::uint64_t size = 0;
};

/// There must be a point, and neither times nor sizes may fall.
Html growth_figure(const std::vector<GrowthPoint>& points, const std::string& caption);

/// A bar that is as long, against its space, as `size` is against `largest`.
Html size_bar(std::size_t size, std::size_t largest);

}  // namespace hybridpki::web
