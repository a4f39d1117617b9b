#include "web/figures.hpp"

#include <cmath>

#include "web/parts.hpp"

namespace hybridpki::web {
namespace {

constexpr unsigned tree_box_height = 38;
constexpr unsigned tree_row_height = 60;

std::string percent(unsigned value) { return cat(value, "%"); }

/// `part` of `whole`, on a scale from 0 to `scale`.
template <class Number>
long scaled(Number part, Number whole, long scale) {
  if (whole == 0) return 0;
  return std::lround(static_cast<double>(part) / static_cast<double>(whole) * static_cast<double>(scale));
}

Html tree_edge(const TreeBox& parent, const TreeBox& child) {
  return tag("line",
             {{"x1", percent(parent.centre)},
              {"y1", cat(parent.row * tree_row_height + tree_box_height)},
              {"x2", percent(child.centre)},
              {"y2", cat(child.row * tree_row_height)}},
             {});
}

Html tree_box(const TreeBox& box, unsigned half_width) {
  const unsigned top = box.row * tree_row_height;
  const std::string hash = to_hex(box.hash);
  const Html frame = tag("rect",
                         {{"x", percent(box.centre - half_width)},
                          {"y", cat(top)},
                          {"width", percent(2 * half_width)},
                          {"height", cat(tree_box_height)},
                          {"rx", "7"}},
                         {});
  const Html content =
      sequence({tag("title", {hash}), frame,
                tag("text.hash", {{"x", percent(box.centre)}, {"y", cat(top + 17)}}, {hash.substr(0, 8)}),
                tag("text", {{"x", percent(box.centre)}, {"y", cat(top + 31)}}, {box.caption})});
  if (box.kind == TreeBox::Kind::given) return tag("g.given", {content});
  return box.kind == TreeBox::Kind::end ? tag("g.end", {content}) : tag("g", {content});
}

std::string axis_time(TimeMs time) {
  const std::string iso = format_time(to_seconds(time));
  return cat(iso.substr(0, 10), " ", iso.substr(11, 8));
}

}  // namespace

Html tree_figure(const std::vector<TreeBox>& boxes, unsigned half_width, const std::string& caption) {
  Html edges;
  Html drawn;
  unsigned last_row = 0;
  for (const TreeBox& box : boxes) {
    if (box.parent) edges += tree_edge(boxes.at(*box.parent), box);
    drawn += tree_box(box, half_width);
    last_row = std::max(last_row, box.row);
  }
  const std::string height = cat(last_row * tree_row_height + tree_box_height);
  return tag("figure", {tag("svg.tree", {{"height", height}, {"role", "img"}, {"aria-label", caption}}, {edges, drawn}),
                        tag("figcaption", {caption})});
}

Html growth_figure(const std::vector<GrowthPoint>& points, const std::string& caption) {
  constexpr long width = 1000;  // It is stretched to fit.
  constexpr long height = 150;
  constexpr long top = 18;
  const GrowthPoint& first = points.at(0);
  const GrowthPoint& last = points.back();
  std::string curve = cat("0,", height);
  for (const GrowthPoint& point : points) {
    const long x = scaled((point.time - first.time).count(), (last.time - first.time).count(), width);
    curve += cat(" ", x, ",", height - scaled(point.size, last.size, height));
  }
  curve += cat(" ", width, ",0");
  const Html plot = tag("svg",
                        {{"y", cat(top)},
                         {"width", "100%"},
                         {"height", cat(height)},
                         {"viewBox", cat("0 0 ", width, " ", height)},
                         {"preserveAspectRatio", "none"}},
                        {tag("polygon.area", {{"points", cat(curve, " ", width, ",", height)}}, {}),
                         tag("polyline.curve", {{"points", curve}}, {})});
  const auto level = [](long y, std::uint64_t size) {
    return sequence({tag("line", {{"x2", "100%"}, {"y1", cat(y)}, {"y2", cat(y)}}, {}),
                     tag("text", {{"x", "6"}, {"y", cat(y - 6)}}, {grouped(size)})});
  };
  const std::string below = cat(top + height + 16);
  const Html times =
      sequence({tag("text", {{"y", below}}, {axis_time(first.time)}),
                tag("text", {{"x", "100%"}, {"y", below}, {"text-anchor", "end"}}, {axis_time(last.time)})});
  return tag("figure", {tag("svg", {{"height", cat(top + height + 20)}, {"role", "img"}, {"aria-label", caption}},
                            {level(top, last.size), plot, level(top + height, 0), times}),
                        tag("figcaption", {caption})});
}

Html size_bar(std::size_t size, std::size_t largest) {
  const long length = std::max(scaled(size, largest, 100), 1L);
  return tag("svg.bar", {{"height", "10"}, {"aria-hidden", "true"}},
             {tag("rect", {{"width", cat(length, "%")}, {"height", "10"}, {"rx", "3"}}, {})});
}

}  // namespace hybridpki::web
