#include "log/pages.hpp"
#include "web/parts.hpp"

namespace hybridpki::log {
namespace {

constexpr std::size_t most_witnessed_keys_shown = 200;

web::Html witnessed_logs(const std::vector<WitnessedLog>& logs, const web::Words& say) {
  if (logs.empty()) return web::note(say("It knows no log yet.", "尚未配置任何日志。"));
  web::Html rows;
  for (const WitnessedLog& known : std::span(logs).first(std::min(logs.size(), most_witnessed_keys_shown))) {
    Bytes id;
    append_big_endian(id, known.key.id(), 4);
    const std::string checkpoint = cat(to_hex(sha256(bytes_of(known.origin))), "/checkpoint");
    const web::Html named = web::sequence({web::foreign(known.origin), " · ", web::link(checkpoint, "checkpoint")});
    rows += web::table_row({web::code(to_hex(id)), known.key.public_key().name(), named});
  }
  const std::string limit = say(cat("Only the first ", most_witnessed_keys_shown, " keys are listed."),
                                cat("仅列出前 ", most_witnessed_keys_shown, " 个公钥。"));
  return web::sequence({web::table({say("Key ID", "公钥 ID"), say("Key type", "公钥类型"), say("Log", "日志")}, rows),
                        web::note(say("Each link leads to the last checkpoint that it cosigned, once there is one.",
                                      "链接指向最近一次联署的检查点（如果已有）。")),
                        logs.size() > most_witnessed_keys_shown ? web::note(limit) : web::Html()});
}

}  // namespace

net::Route witness_page_route(const Witness& witness) {
  return web::page_route([&witness](const net::Request& /*request*/, const web::Words& say) -> web::Page {
    const web::Html key = web::section(say("Verifier key", "验证公钥"),
                                       {web::facts({{say("Key type", "公钥类型"), witness.key().public_key().name()}}),
                                        web::code_block(witness.key().encode())});
    return {.kind = say("Transparency witness", "透明日志见证方"),
            .title = witness.key().name(),
            .lead = web::note(say("It cosigns a log's checkpoint only if that extends the last one that it saw.",
                                  "只有当日志的新检查点是上一个检查点的延续时，它才会联署。")),
            .body = web::sequence({web::section(say("Logs", "日志"), {witnessed_logs(witness.logs(), say)}), key})};
  });
}

}  // namespace hybridpki::log
