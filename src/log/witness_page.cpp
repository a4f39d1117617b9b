#include "log/pages.hpp"
#include "log/witness_record.hpp"
#include "web/parts.hpp"

namespace hybridpki::log {
namespace {

constexpr std::size_t most_witnessed_keys_shown = 200;

/// Its size, which links to it, and when it was cosigned.
web::Html last_cosigned(const Witness& witness, const std::string& origin, const web::Words& say) try {
  const std::optional<tlog::Note> note = witness.latest(origin);
  if (!note) return say("None yet", "暂无");
  const std::string size = web::grouped(tlog::Checkpoint::parse(note->text).size);
  const std::uint64_t seconds = tlog::Cosignature::decode(note->signatures.back().value).value().timestamp;
  return web::sequence({web::link(cat(origin_hash(origin), "/checkpoint"), say(cat("Size ", size), cat("大小 ", size))),
                        " · ", web::moment(Time(std::chrono::seconds(static_cast<std::int64_t>(seconds))))});
} catch (const Error&) {
  return web::badge(web::Tone::bad, say("Cannot be served", "无法提供"));
}

web::Html witnessed_logs(const Witness& witness, const web::Words& say) {
  const std::vector<WitnessedLog>& logs = witness.config().logs;
  if (logs.empty()) return web::note(say("It knows no log yet.", "尚未配置任何日志。"));
  web::Html rows;
  for (const WitnessedLog& known : std::span(logs).first(std::min(logs.size(), most_witnessed_keys_shown))) {
    Bytes id;
    append_big_endian(id, known.key.id(), 4);
    rows += web::table_row({web::code(to_hex(id)), known.key.public_key().name(),
                            last_cosigned(witness, known.origin, say), web::foreign(known.origin)});
  }
  const std::string limit = say(cat("Only the first ", most_witnessed_keys_shown, " keys are listed."),
                                cat("仅列出前 ", most_witnessed_keys_shown, " 个公钥。"));
  return web::sequence({web::table({say("Key ID", "公钥 ID"), say("Key type", "公钥类型"),
                                    say("Last checkpoint", "最近的检查点"), say("Log", "日志")},
                                   rows),
                        logs.size() > most_witnessed_keys_shown ? web::note(limit) : web::Html()});
}

}  // namespace

net::Route witness_page_route(const Witness& witness) {
  return web::page_route([&witness](const net::Request& /*request*/, const web::Words& say) -> web::Page {
    const tlog::VerifierKey& own = witness.key();
    const std::optional<mtc::TrustAnchorId> id = mtc::TrustAnchorId::from_note_name(own.name());
    const web::Html key =
        web::section(say("Verifier key", "验证公钥"),
                     {web::facts({{say("Cosigner ID", "联署方 ID"), id ? web::code(id->text()) : web::Html()},
                                  {say("Key type", "公钥类型"), own.public_key().name()},
                                  {say("Download", "下载"), web::link("witness.vkey", "witness.vkey")}}),
                      web::code_block(own.encode())});
    const bool is_mirror = witness.config().role == WitnessRole::mirror;
    const std::string promise =
        is_mirror ? say("It cosigns a log's checkpoint only if that extends the last one, and it holds every entry.",
                        "只有当日志的新检查点是上一个检查点的延续，且已保存其全部条目时，它才会联署。")
                  : say("It cosigns a log's checkpoint only if that extends the last one that it saw.",
                        "只有当日志的新检查点是上一个检查点的延续时，它才会联署。");
    return {.kind = is_mirror ? say("Transparency log mirror", "透明日志镜像")
                              : say("Transparency witness", "透明日志见证方"),
            .title = own.name(),
            .lead = web::note(promise),
            .body = web::sequence({web::section(say("Logs", "日志"), {witnessed_logs(witness, say)}), key})};
  });
}

}  // namespace hybridpki::log
