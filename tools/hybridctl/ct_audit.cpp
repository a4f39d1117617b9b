#include "hybridpki/ct/json.hpp"
#include "log_options.hpp"
#include "options.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct CtAudit {
  std::string certificate, evidence;
  Files issuers, scts, head_files;
  LogOptions log;
  AuditOptions audit;

  void declare(const Command& command) {
    command.option("CERT", certificate, "A certificate whose SCTs must be in the log, alone or with its issuers");
    log.declare(command, Need::optional);
    command.option("--untrusted", issuers, "Its issuer, unless that is one of the log's roots")
        .option("--sct", scts, "An SCT for it that is not embedded")
        .option("--sth", head_files, "A saved head, which must agree with the others and with the log's own")
        .option("--evidence", evidence, "In place of all those, check the conflicting heads that a run saved");
    audit.declare(command);
  }

  Result check_evidence() const {
    if (!certificate.empty() || !head_files.empty())
      throw Error(Errc::invalid_argument, "--evidence is checked on its own");
    const log::Conflict conflict = load(evidence, log::Conflict::read);
    const bool proof = conflict.is_proof(log.key());
    const bool stands = proof || log::compare_heads(log.client(), conflict.smaller, conflict.larger);
    return {{{"conflict", stands}, {"selfContained", proof}},
            proof    ? "the evidence proves that the log signed conflicting heads\n"
            : stands ? "the log does not prove these heads consistent\n"
                     : "the heads are consistent\n",
            {},
            exit_for(!stands)};
  }

  Result audit_log(const log::Client& client) const {
    const std::vector<ct::TreeHead> saved = load_all<ct::TreeHead>(head_files, ct::read_tree_head);
    for (std::size_t i = 1; i < saved.size(); ++i) log::require_consistent(client, saved[i - 1], saved[i]);
    const ct::TreeHead head = log::audited_head(client, std::nullopt, audit.max_merge_delay());
    for (const ct::TreeHead& earlier : saved) log::require_consistent(client, earlier, head);

    Result result{{{"treeSize", head.size}, {"consistentHeads", saved.size()}, {"scts", Json::array()}}};
    std::string text = cat("the log's head has ", head.size, " entries",
                           saved.empty() ? "" : ", and agrees with the saved ones", "\n");
    if (!certificate.empty()) {
      for (const auto& [sct, verdict, index] :
           log::audit_certificate(client, head, load_chain(certificate, issuers), load_all<ct::Sct>(scts, ct::read_sct),
                                  audit.max_merge_delay())) {
        const bool included = verdict == log::SctVerdict::included;
        if (!included) result.exit = Exit::refused;
        result.json["scts"].push_back({{"timestamp", sct.timestamp},
                                       {"verdict", to_string(verdict)},
                                       {"index", included ? Json(index) : Json()}});
        text += cat("the SCT of ", format_time(ct::to_time(sct.timestamp)), ": ",
                    coloured(to_string(verdict), included), included ? cat(", as entry ", index) : "", "\n");
      }
    }
    result.text = text;
    return result;
  }

  Result run() const {
    if (!evidence.empty()) return check_evidence();
    if (certificate.empty() && !scts.empty())
      throw Error(Errc::invalid_argument, "--sct needs the certificate that it is for");
    const log::Client client = log.client();
    try {
      return audit_log(client);
    } catch (const log::Misbehaviour& fault) {
      return audit.report(fault, client.key());
    }
  }
};

}  // namespace

void add_ct_audit(const Command& ct) {
  ct.add<CtAudit>("audit", "Prove that a certificate is in a log, and that the log's heads agree",
                  cat("www.pem ", LogOptions::example, " --sth head.json"));
}

}  // namespace hybridctl
