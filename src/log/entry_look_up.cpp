#include "log/entry_look_up.hpp"

#include "hybridpki/log/watch.hpp"
#include "web/figures.hpp"
#include "web/parts.hpp"

namespace hybridpki::log {
namespace {

using web::Html;

std::optional<Digest> typed_leaf_hash(std::string text) try {
  // A '+' that the client did not escape has become a space.
  std::replace(text.begin(), text.end(), ' ', '+');
  return to_digest(text.size() == 2 * sizeof(Digest) ? from_hex(text) : from_base64(text));
} catch (const Error&) {
  return std::nullopt;
}

Html entry_facts(std::uint64_t index, const ct::LogEntry& entry, const Digest& leaf_hash, const web::Words& say) {
  const Json about = describe(index, entry);
  const auto field = [&](const char* key) { return about.contains(key) ? web::foreign(about.value(key, "")) : Html(); };
  const bool is_precertificate = about.value("type", "") == "precertificate";
  const std::string type = is_precertificate ? say("Precertificate", "预证书") : say("Certificate", "证书");
  return web::facts(
      {{say("Type", "类型"), about.contains("type") ? type : ""},
       {say("Logged", "记录时间"), about.contains("time") ? web::moment(parse_time(about.value("time", ""))) : Html()},
       {say("Subject", "主体"), field("subject")},
       {say("Issuer", "颁发者"), field("issuer")},
       {say("Names", "域名"), web::foreign_list(about.value("names", std::vector<std::string>()), say)},
       {say("Serial", "序列号"), field("serialNumber")},
       {say("Unreadable", "无法解析"), field("problem")},
       {say("Leaf hash", "叶子哈希"), web::code(to_hex(leaf_hash))}});
}

std::string covered_entries(const merkle::detail::Range& range) {
  return range.end - range.begin == 1 ? cat(range.begin) : cat(range.begin, "–", range.end - 1);
}

/// The table has those that would not fit in a box.
std::string box_caption(const merkle::detail::Range& range) {
  constexpr std::uint64_t fits_below = 1'000'000;
  return range.end <= fits_below ? covered_entries(range) : "";
}

/// RFC 6962 2.1.1, drawn from the leaf at the bottom to the root at the top.
Html audit_path_view(const Log& log, const ct::TreeHead& head, std::uint64_t index, const Digest& leaf_hash,
                     const web::Words& say) {
  using Kind = web::TreeBox::Kind;
  const merkle::Hasher hasher(log.key().hash_algorithm());
  const merkle::Proof path = log.audit_path(index, head.size);
  const std::vector<merkle::detail::Range> siblings = merkle::detail::inclusion_ranges(index, head.size);

  auto row = static_cast<unsigned>(path.size());
  std::vector<web::TreeBox> boxes{{leaf_hash, say("this entry", "本条目"), Kind::end, row}};
  merkle::detail::Range covered{index, index + 1};
  Html rows;
  for (std::size_t step = 0; step < path.size(); ++step, --row) {
    const merkle::detail::Range& sibling = siblings.at(step);
    const bool is_left = sibling.begin < index;
    const Digest below = boxes.back().hash;
    const std::size_t parent = boxes.size() + 1;
    boxes.back().parent = parent;
    boxes.push_back({path[step], box_caption(sibling), Kind::given, row, is_left ? 16U : 84U, parent});
    covered = {std::min(covered.begin, sibling.begin), std::max(covered.end, sibling.end)};
    boxes.push_back({is_left ? hasher.node(path[step], below) : hasher.node(below, path[step]), box_caption(covered),
                     Kind::computed, row - 1});
    rows += web::table_row({is_left ? say("Left", "左") : say("Right", "右"),
                            web::tag("span.whole", {"#", covered_entries(sibling)}), web::code(to_hex(path[step]))});
  }
  boxes.back().kind = Kind::end;
  boxes.back().caption = say("root", "根");

  const std::string size = web::grouped(head.size);
  const Html verdict =
      boxes.back().hash == head.root
          ? web::notice(web::Tone::good, say(cat("The path gives the signed root at tree size ", size, "."),
                                             cat("由该路径算出的根与已签名的根一致（树大小 ", size, "）。")))
          : web::notice(web::Tone::bad, say("The path does not give the signed root. The log's storage is damaged.",
                                            "由该路径算出的根与已签名的根不一致，日志的存储已损坏。"));
  const std::string caption =
      say("Dashed boxes are the audit path. Each is hashed with the box beside it to give the one above.",
          "虚线框是审计路径。每个虚线框与同一行的节点一起哈希，得到上一层的节点。");
  const Html listing = web::table({say("Side", "位置"), say("Entries", "覆盖条目"), say("Hash", "哈希")}, rows);
  return web::sequence({web::tag("h3", {say("Audit path", "审计路径")}), verdict, web::tree_figure(boxes, 15, caption),
                        path.empty() ? Html() : listing});
}

Html entry_view(const Log& log, const ct::TreeHead& head, std::uint64_t index, const web::Words& say) {
  const ct::LogEntry entry = log.entries(index, index).front();
  const Digest leaf_hash = merkle::Hasher(log.key().hash_algorithm()).leaf(entry.leaf_input);
  const Html links = web::tag(
      "nav", {index > 0 ? entry_link(index - 1, say("Previous", "上一条"), say) : Html(),
              index + 1 < head.size ? entry_link(index + 1, say("Next", "下一条"), say) : Html(),
              web::link(cat("ct/v1/get-entry-and-proof?leaf_index=", index, "&tree_size=", head.size), "JSON")});
  return web::sequence({web::tag("h3", {say("Entry ", "条目 "), cat(index)}), entry_facts(index, entry, leaf_hash, say),
                        links, audit_path_view(log, head, index, leaf_hash, say)});
}

}  // namespace

EntryLookUp look_up_entry(const Log& log, const ct::TreeHead& head, std::string_view wanted, const web::Words& say) {
  std::optional<std::uint64_t> index;
  if (const std::optional<Digest> leaf_hash = typed_leaf_hash(std::string(wanted))) {
    if (const std::optional<Inclusion> found = log.inclusion(*leaf_hash, head.size)) index = found->index;
  } else if (index = parse_integer<std::uint64_t>(wanted); !index) {
    return {web::notice(web::Tone::bad, say("Give an entry's index, or its leaf hash in hex or Base64.",
                                            "请输入条目序号，或十六进制、Base64 形式的叶子哈希。")),
            400};
  }
  if (index && *index < head.size) return {entry_view(log, head, *index, say)};
  return {web::notice(web::Tone::warning,
                      say("The log has no such entry. Indexes start at 0.", "日志中没有该条目。序号从 0 开始。")),
          404};
}

web::Html entry_link(std::uint64_t index, const web::Html& label, const web::Words& say) {
  return web::link(cat("?entry=", index, "&lang=", web::language_code(say.language()), "#look-up"), label);
}

}  // namespace hybridpki::log
