// The page of a log, and the list of a server's shards.
#include <bit>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/log/watch.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "log/entry_look_up.hpp"
#include "log/pages.hpp"
#include "web/figures.hpp"
#include "web/parts.hpp"

namespace hybridpki::log {
namespace {

using web::Html;

constexpr std::uint64_t most_growth_samples = 32;
constexpr std::uint64_t latest_entries_shown = 5;

bool is_frozen_now(const Log& log) {
  const Path& marker = log.options().freeze_file;
  return !marker.empty() && ::access(marker.c_str(), F_OK) == 0;
}

Html log_state_badge(const Log& log, const std::string& problem, const web::Words& say) {
  if (!problem.empty()) return web::badge(web::Tone::bad, say("Not working", "故障"));
  if (is_frozen_now(log)) return web::badge(web::Tone::plain, say("Read-only", "只读"));
  return web::badge(web::Tone::good, say("Accepting entries", "正在接收条目"));
}

Html expiry_window_text(const ExpiryWindow& window, const web::Words& say) {
  if (window.is_open()) return say("Any", "不限");
  return web::sequence({window.start ? web::sequence({"≥ ", web::moment(*window.start), " "}) : Html(),
                        window.limit ? web::sequence({"< ", web::moment(*window.limit)}) : Html()});
}

std::string suite_title(const Log& log) { return log.key().suite() == ct::Suite::sm ? "SM2 / SM3" : "RFC 6962"; }

class LogPage {
 public:
  explicit LogPage(const Log& log) : log_(log) {}

  web::Page render(const net::Request& request, const web::Words& say) {
    const Status status = log_.status();
    const std::string wanted = wanted_entry(request);
    const std::optional<TileOptions>& tiles = log_.options().tiles;
    web::Page page{.kind = say("Certificate Transparency log", "证书透明日志"),
                   .title = tiles ? tiles->origin : cat(say("Log ", "日志 "), to_base64(log_.key().id()).substr(0, 8)),
                   .query = wanted.empty() ? "" : cat("entry=", url::escape(wanted), "&")};
    std::string problem = status.problem;
    ct::TreeHead head = status.head;
    Html entries;
    try {
      head = log_.head();
      const EntryLookUp found =
          wanted.empty() ? EntryLookUp{latest(head, say)} : look_up_entry(log_, head, wanted, say);
      entries = web::sequence({look_up_section(wanted, found.html, say), growth_section(head, say)});
      page.status = found.status;
    } catch (const Halt& halt) {
      problem = halt.what();
      page.status = 503;
    }
    page.lead = web::sequence({log_state_badge(log_, problem, say),
                               problem.empty() ? Html() : web::notice(web::Tone::bad, web::message(problem))});
    page.body =
        web::sequence({web::headline({{say("Entries", "条目数"), web::grouped(head.size)},
                                      {say("Head signed", "树头签名时间"), web::moment(ct::to_time(head.timestamp))},
                                      {say("Suite", "算法套件"), suite_title(log_)}}),
                       entries, head_section(head, status.publishing, say), key_section(say)});
    return page;
  }

 private:
  static std::string wanted_entry(const net::Request& request) try {
    const std::string typed = request.parameter("entry").value_or("");
    // Only a Base64 hash ends in '=', and a space at its start is a '+' that was not escaped.
    constexpr std::size_t base64_size = 44;
    return typed.size() == base64_size && typed.ends_with('=') ? typed : web::shortened(trim(typed));
  } catch (const Error&) {
    return "%";  // A broken escape, which the look-up then refuses.
  }

  static Html look_up_section(const std::string& wanted, const Html& found, const web::Words& say) {
    const std::string language(web::language_code(say.language()));
    const Html form = web::tag(
        "form", {{"action", "./#look-up"}, {"role", "search"}},
        {web::tag("label", {{"for", "entry"}}, {say("Index or leaf hash", "条目序号或叶子哈希")}),
         web::tag("input", {{"id", "entry"}, {"name", "entry"}, {"value", wanted}, {"spellcheck", "false"}}, {}),
         web::tag("input", {{"type", "hidden"}, {"name", "lang"}, {"value", language}}, {}),
         web::tag("button", {say("Look up", "查询")})});
    return web::tag("section", {{"id", "look-up"}}, {web::tag("h2", {say("Entries", "条目")}), form, found});
  }

  Html latest(const ct::TreeHead& head, const web::Words& say) const {
    if (head.size == 0) return web::note(say("The log is empty.", "日志中还没有条目。"));
    Html rows;
    for (std::uint64_t age = 0; age < std::min(head.size, latest_entries_shown); ++age) {
      const std::uint64_t index = head.size - 1 - age;
      const Json about = describe(index, log_.entries(index, index).front());
      const auto names = about.value("names", std::vector<std::string>());
      rows += web::table_row({entry_link(index, web::tag("span.whole", {cat("#", index)}), say),
                              about.contains("time") ? web::moment(parse_time(about.value("time", ""))) : Html(),
                              web::foreign(names.empty() ? about.value("subject", "") : names.front())});
    }
    return web::table({say("Latest", "最新条目"), say("Logged", "记录时间"), say("For", "名称")}, rows);
  }

  TimeMs logged_at(std::uint64_t index) {
    return sampled_times_.get(index, [&] {
      const auto leaf = ct::TimestampedEntry::decode_leaf(log_.entries(index, index).front().leaf_input);
      return as_time(leaf ? leaf->timestamp : 0);
    });
  }

  static TimeMs as_time(ct::Timestamp timestamp) { return TimeMs(std::chrono::milliseconds(timestamp)); }

  /// The samples are a power of two apart, so most of them stay the same as the log grows.
  Html growth_section(const ct::TreeHead& head, const web::Words& say) {
    if (head.size == 0) return {};
    const std::uint64_t stride = std::bit_ceil((head.size - 1) / most_growth_samples + 1);
    std::vector<web::GrowthPoint> points;
    const auto add = [&](TimeMs time, std::uint64_t size) {
      points.push_back({points.empty() ? time : std::max(time, points.back().time), size});
    };
    for (std::uint64_t index = 0; index < head.size - 1; index += stride) add(logged_at(index), index + 1);
    add(logged_at(head.size - 1), head.size);
    add(as_time(head.timestamp), head.size);
    return web::section(say("Growth", "增长"),
                        {web::growth_figure(points, say("Entries over time (UTC), from the first to the latest head.",
                                                        "条目数随时间（UTC）的变化，从首个条目到最新树头。"))});
  }

  Html head_section(const ct::TreeHead& head, const PublishingStatus& publishing, const web::Words& say) const {
    const std::optional<TileOptions>& tiles = log_.options().tiles;
    std::vector<std::string> witnesses;
    if (tiles) {
      for (const WitnessAddress& witness : tiles->publishing.witnesses) witnesses.push_back(witness.key.name());
    }
    return web::section(say("Signed tree head", "签名树头"),
                        {web::facts({{say("Tree size", "树大小"), web::grouped(head.size)},
                                     {say("Root hash", "根哈希"), web::code(to_hex(head.root))},
                                     {say("Signature", "签名"), web::code(to_base64(head.signature.encode()))},
                                     {say("Witnesses", "见证方"), web::foreign_list(witnesses, say)},
                                     {say("Cosignatures", "联署数"),
                                      witnesses.empty() ? "" : cat(publishing.cosignatures, " / ", witnesses.size())}}),
                         web::tag("nav", {web::link("ct/v1/get-sth", "get-sth"),
                                          tiles ? web::link("checkpoint", "checkpoint") : Html()})});
  }

  Html key_section(const web::Words& say) const {
    const Options& options = log_.options();
    const auto delay = std::chrono::duration_cast<std::chrono::seconds>(options.max_merge_delay).count();
    Html cosigner;
    if (options.tiles) {
      cosigner = web::folded(say("Cosigner's verifier key", "联署验证公钥"),
                             tlog::Cosigner(options.tiles->origin, options.tiles->cosigner).key().encode());
    }
    return web::section(
        say("Key and policy", "公钥与策略"),
        {web::facts(
             {{say("Log ID", "日志 ID"), web::code(to_base64(log_.key().id()))},
              {say("Key type", "公钥类型"), log_.key().public_key().name()},
              {say("Merge delay", "最大合并延迟"), say(cat("At most ", delay, " seconds"), cat(delay, " 秒"))},
              {say("Accepted expiry", "接受的到期时间"), expiry_window_text(options.expiry, say)},
              {say("Accepted roots", "接受的根证书"),
               web::sequence({web::grouped(log_.roots().size()), " · ", web::link("ct/v1/get-roots", "get-roots")})}}),
         web::code_block(log_.key().public_key().pem()), cosigner,
         web::note(say("This page is the log's own word. To audit the log, get its key from a source that you trust.",
                       "本页内容由日志自行提供。审计日志时，请从可信渠道获取其公钥。"))});
  }

  const Log& log_;
  Memo<std::uint64_t, TimeMs> sampled_times_{256};
};

web::Page shards_page(const std::vector<Shard>& shards, const web::Words& say) {
  Html rows;
  for (const Shard& shard : shards) {
    const Status status = shard.log.status();
    const std::string target = cat(shard.prefix.substr(1), "/?lang=", web::language_code(say.language()));
    rows += web::table_row({web::link(target, shard.prefix), log_state_badge(shard.log, status.problem, say),
                            web::grouped(status.head.size), expiry_window_text(shard.log.options().expiry, say)});
  }
  const Html list = web::table(
      {say("Log", "日志"), say("State", "状态"), say("Entries", "条目数"), say("Accepted expiry", "接受的到期时间")},
      rows);
  return {.kind = say("Certificate Transparency", "证书透明"),
          .title = say("Logs on this server", "本服务器上的日志"),
          .body = web::section(say("Shards", "分片"), {list})};
}

}  // namespace

net::Route log_page_route(const Log& log) {
  return web::page_route([page = std::make_shared<LogPage>(log)](const net::Request& request, const web::Words& say) {
    return page->render(request, say);
  });
}

net::Route shards_page_route(std::vector<Shard> shards) {
  net::Route route =
      web::page_route([shards = std::move(shards)](const net::Request& /*request*/, const web::Words& say) {
        return shards_page(shards, say);
      });
  route.ignores_prefixes = true;
  return route;
}

}  // namespace hybridpki::log
