#include "hybridpki/web/report_page.hpp"

#include <algorithm>

#include "hybridpki/hybrid/sidecar.hpp"
#include "web/figures.hpp"
#include "web/parts.hpp"

namespace hybridpki::web {
namespace {

std::string step_title(Step step, const Words& say) {
  switch (step) {
    case Step::chain: return say("Chain", "证书链");
    case Step::extensions: return say("Hybrid extensions", "混合扩展");
    case Step::sidecar: return say("Sidecar", "Sidecar 文件");
    case Step::merkle: return say("Merkle root", "Merkle 根");
    case Step::alt_signature: return say("Alternative signature", "替代签名");
    case Step::key_binding: return say("Key binding", "密钥绑定");
    case Step::revocation: return say("Revocation", "吊销状态");
    case Step::pq_proof: return say("Proof of the PQ key", "后量子私钥持有证明");
    case Step::sct: break;
  }
  return say("Transparency", "证书透明");
}

Html verdict_badge(Verdict verdict, const Words& say) {
  if (verdict == Verdict::passed) return badge(Tone::good, say("Passed", "通过"));
  return verdict == Verdict::failed ? badge(Tone::bad, say("Failed", "失败"))
                                    : badge(Tone::plain, say("Skipped", "跳过"));
}

std::string protection_title(Protection protection, const Words& say) {
  if (protection == Protection::classical) return say("Classical only", "仅经典算法");
  return protection == Protection::hybrid ? say("Hybrid", "混合") : say("Post-quantum", "后量子");
}

Html verdict_notices(const Report& report, const std::string& hint, const Words& say) {
  Html notices =
      report.ok() ? notice(Tone::good, tag("strong", {say("Verified", "验证通过")}))
                  : notice(Tone::bad,
                           sequence({tag("strong", {say("Not verified: ", "验证未通过：")}), message(report.error())}));
  const auto skips_revocation = [](const Check& check) {
    return check.step == Step::revocation && check.verdict == Verdict::skipped;
  };
  if (report.ok() && std::any_of(report.checks().begin(), report.checks().end(), skips_revocation)) {
    notices += notice(Tone::warning, say("Revocation was not checked.", "未检查吊销状态。"));
  }
  if (!hint.empty()) notices += notice(Tone::plain, sequence({say("Hint: ", "提示："), message(hint)}));
  for (const std::string& warning : report.warnings()) {
    notices += notice(Tone::warning, sequence({say("Warning: ", "警告："), message(warning)}));
  }
  return notices;
}

Html report_headline(const Report& report, Time at, const Words& say) {
  const std::optional<Protection> protection = report.protection();
  const std::optional<Cause> cause = report.cause();
  const PqKeys* keys = report.has_pq_keys() ? &report.pq_keys() : nullptr;
  return headline({{say("Protection", "保护级别"), protection ? protection_title(*protection, say) : ""},
                   {say("Cause", "原因"), cause ? to_string(*cause) : ""},
                   {say("PQ signing key", "后量子签名公钥"), keys != nullptr ? Html(keys->signature.name()) : Html()},
                   {say("KEM key", "KEM 公钥"), keys != nullptr && keys->kem ? Html(keys->kem->name()) : Html()},
                   {say("As of", "验证时间"), moment(at)}});
}

Html steps_section(const Report& report, const Words& say) {
  Html rows;
  for (const Check& check : report.checks()) {
    rows += table_row(
        {tag("strong.whole", {step_title(check.step, say)}), verdict_badge(check.verdict, say), message(check.detail)});
  }
  return section(
      say("Steps", "验证步骤"),
      {table({say("Step", "步骤"), say("Result", "结果"), say("Detail", "详情")}, rows),
       report.ok() ? Html() : note(say("Verification ends at the first failure.", "验证在首次失败处终止。"))});
}

Html handshake_section(const Report& report, const Words& say) {
  const std::optional<Handshake>& handshake = report.handshake();
  if (!handshake) return {};
  const Html proof = report.peer_proved_pq_key() ? badge(Tone::good, say("Proved", "已证明"))
                                                 : badge(Tone::warning, say("Not proved", "未证明"));
  return section(say("TLS handshake", "TLS 握手"), {facts({{say("Key exchange", "密钥交换"), handshake->key_exchange},
                                                           {say("Signature", "签名算法"), handshake->signature},
                                                           {say("Holds the PQ key", "持有后量子私钥"), proof}})});
}

Html verified_chain_section(const Report& report, const Words& say) {
  const std::optional<Certificate>& failed = report.failed_certificate();
  const Html blame = notice(Tone::bad, say("The failure is about this certificate.", "验证失败与此证书有关。"));
  Html items;
  for (const Certificate& certificate : report.chain()) {
    items += certificate_item(certificate, say, certificate == failed ? blame : Html());
  }
  const bool is_in_chain = std::find(report.chain().begin(), report.chain().end(), failed) != report.chain().end();
  if (failed && !is_in_chain) items += certificate_item(*failed, say, blame);
  const std::string order = report.chain().empty()
                                ? say("No valid path to a trust anchor was found.", "未找到通向信任锚的有效路径。")
                                : say("From the certificate to its trust anchor.", "从该证书到信任锚。");
  return section(say("Chain", "证书链"), {chain_list(items), note(order)});
}

/// The target's sidecar, if it is the one that the certificate commits to.
std::optional<Sidecar> committed_sidecar(const Report& report) {
  if (report.sidecar().empty() || report.chain().empty()) return std::nullopt;
  Sidecar sidecar = Sidecar::read(bytes_of(report.sidecar()));
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(report.chain().front().extensions());
  if (!hybrid || !sidecar.commits_to(hybrid->merkle_root)) return std::nullopt;
  return sidecar;
}

Html commitment_section(const Sidecar& sidecar, const Words& say) {
  using Kind = TreeBox::Kind;
  const merkle::CommitmentTree tree = sidecar.leaves.tree();
  // Each inner node is the last step in the proof of a leaf from the other half.
  std::vector<TreeBox> boxes{{tree.root(), say("root", "根"), Kind::end, 0, 50, std::nullopt},
                             {tree.proof(2).back(), say("keys", "公钥"), Kind::computed, 1, 25, 0},
                             {tree.proof(0).back(), say("signature", "签名"), Kind::computed, 1, 75, 0}};
  constexpr std::array<unsigned, SidecarLeaves::labels.size()> centres{12, 37, 63, 88};
  Html rows;
  for (std::size_t i = 0; i < centres.size(); ++i) {
    const std::string label(SidecarLeaves::labels.at(i));
    const Digest hash = sidecar.leaves.leaf_hash(i);
    boxes.push_back({hash, label, Kind::given, 2, centres.at(i), 1 + i / 2});
    rows += table_row({tag("span.whole", {label}), grouped(sidecar.leaves.values.at(i).size()), code(to_hex(hash))});
  }
  rows += table_row({say("root", "根"), "", code(to_hex(tree.root()))});
  const std::string caption =
      say("The certificate holds only the root. The four leaves are in its sidecar. pqKekPub is the KEM key.",
          "证书中只有根哈希，四个叶子都在 Sidecar 文件中。pqKekPub 即 KEM 公钥。");
  return section(
      say("Commitment tree", "承诺树"),
      {tree_figure(boxes, 12, caption), table({say("Node", "节点"), say("Bytes", "字节数"), "SHA-256"}, rows)});
}

Html scts_section(const Report& report, const Words& say) {
  if (report.scts().empty()) return {};
  Html rows;
  for (const ct::CheckedSct& found : report.scts()) {
    const Tone tone = found.status == ct::SctStatus::valid ? Tone::good : Tone::warning;
    const bool is_readable = found.sct.version == ct::v1;
    const Html log = found.log.empty() ? code(to_base64(found.sct.log_id)) : foreign(found.log);
    rows += table_row({badge(tone, std::string(to_string(found.status))), to_string(found.origin),
                       is_readable ? moment(ct::to_time(found.sct.timestamp)) : Html(), is_readable ? log : Html()});
  }
  return section(say("Signed certificate timestamps", "签名证书时间戳（SCT）"),
                 {table({say("Status", "状态"), say("From", "来源"), say("Time", "时间"), say("Log", "日志")}, rows)});
}

Html sizes_section(const Report& report, const std::optional<Sidecar>& sidecar, const Words& say) {
  if (report.chain().empty()) return {};
  std::vector<std::pair<Html, std::size_t>> sizes;
  for (const Certificate& certificate : report.chain()) {
    sizes.emplace_back(sequence({say("Certificate: ", "证书："), foreign(short_name(certificate))}),
                       certificate.der().size());
  }
  const Certificate& target = report.chain().front();
  sizes.emplace_back(say("Public key", "公钥"), target.public_key().der().size());
  if (report.has_pq_keys() && report.pq_keys().signature != target.public_key()) {
    const PqKeys& keys = report.pq_keys();
    sizes.emplace_back(say("PQ signing key", "后量子签名公钥"), keys.signature.der().size());
    if (keys.kem) sizes.emplace_back(say("KEM key", "KEM 公钥"), keys.kem->der().size());
  }
  if (sidecar) {
    sizes.emplace_back(say("Alternative signature", "替代签名"), sidecar->leaves.alt_signature().size());
    sizes.emplace_back(say("Sidecar, as received", "Sidecar 文件（收到的大小）"), report.sidecar().size());
  }
  std::size_t largest = 0;
  for (const auto& item : sizes) largest = std::max(largest, item.second);
  Html rows;
  for (const auto& [name, size] : sizes) rows += table_row({name, grouped(size), size_bar(size, largest)});
  return section(say("Sizes", "大小"),
                 {table({say("Part", "部分"), say("Bytes", "字节数"), say("Compared", "对比")}, rows)});
}

}  // namespace

std::string report_page(const Report& report, const ReportPageOptions& options) {
  const Words say(options.language);
  const std::optional<Sidecar> sidecar = committed_sidecar(report);
  const Html body =
      sequence({report_headline(report, options.at, say), steps_section(report, say), handshake_section(report, say),
                verified_chain_section(report, say), sidecar ? commitment_section(*sidecar, say) : Html(),
                scts_section(report, say), sizes_section(report, sidecar, say)});
  return standalone_document({.kind = say("Verification report", "证书验证报告"),
                              .title = options.source,
                              .lead = verdict_notices(report, options.hint, say),
                              .body = body},
                             say);
}

}  // namespace hybridpki::web
