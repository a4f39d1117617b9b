#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/issuance_monitor.hpp"
#include "log_options.hpp"
#include "options.hpp"
#include "terminal.hpp"

namespace hybridctl {
namespace {

struct CtAudit {
  std::string certificate, evidence, mtc_ca;
  Files issuers, scts, head_files;
  bool by_range = false;
  ReaderOptions log;
  AuditOptions audit;

  void declare(const Command& command) {
    command.option("CERT", certificate, "A certificate whose SCTs must be in the log, alone or with its issuers");
    log.declare(command, Need::optional, Need::optional);
    command.option("--untrusted", issuers, "Its issuer, unless that is one of the log's roots")
        .option("--sct", scts, "An SCT for it that is not embedded")
        .option("--sth", head_files,
                "A saved head or checkpoint, which must agree with the others and with the log's own")
        .option("--evidence", evidence, "In place of all those, check the conflicting heads that a run saved")
        .option("--mtc-ca", mtc_ca, "In place of --log-key, the Merkle Tree CA that the evidence is against")
        .flag("--private", by_range, "Ask for a range of entries, so that the log is not told the certificate");
    audit.declare(command);
  }

  Result check_issuance_evidence() const {
    if (!load(evidence, log::IssuanceConflict::read).is_proof(load_mtc_ca(mtc_ca))) {
      throw Error(Errc::invalid_argument, cat(evidence, " does not show that this CA signed conflicting checkpoints"));
    }
    return {{{"conflict", true}, {"selfContained", true}},
            "the evidence proves that the CA signed conflicting checkpoints\n",
            {},
            Exit::refused};
  }

  Result check_evidence() const {
    if (!certificate.empty() || !head_files.empty())
      throw Error(Errc::invalid_argument, "--evidence is checked on its own");
    if (!mtc_ca.empty()) return check_issuance_evidence();
    const log::Conflict conflict = load(evidence, log::Conflict::read);
    const bool proof = conflict.is_proof(log.key());
    const bool stands = proof || log::proven_conflict(log.client(), conflict.smaller, conflict.larger);
    return {{{"conflict", stands}, {"selfContained", proof}},
            proof    ? "the evidence proves that the log signed conflicting heads\n"
            : stands ? "the log's answers now prove that it signed conflicting heads\n"
                     : "the heads are consistent\n",
            {},
            exit_for(!stands)};
  }

  Result audit_log(const log::Client& client) const {
    const auto read_head = [&](ByteView file) { return log::read_saved_head(file, client.key()); };
    log::AuditRequest request{.saved_heads = load_all<ct::TreeHead>(head_files, read_head),
                              .beside = load_all<ct::Sct>(scts, ct::read_sct),
                              .max_merge_delay = audit.max_merge_delay(),
                              .lookup = by_range ? log::Lookup::by_range : log::Lookup::by_hash};
    if (!certificate.empty()) request.chain = load_chain(certificate, issuers);
    const log::AuditReport report = log::audit(client, request);

    Json json{{"treeSize", report.head.size}, {"consistentHeads", request.saved_heads.size()}, {"scts", Json::array()}};
    std::string text = cat("the log's head has ", report.head.size, " entries",
                           request.saved_heads.empty() ? "" : ", and agrees with the saved ones", "\n");
    for (const auto& [sct, verdict, index] : report.scts) {
      const bool included = verdict == log::SctVerdict::included;
      json["scts"].push_back(
          {{"timestamp", sct.timestamp}, {"verdict", to_string(verdict)}, {"index", included ? Json(index) : Json()}});
      text += cat("the SCT of ", format_time(ct::to_time(sct.timestamp)), ": ", coloured(to_string(verdict), included),
                  included ? cat(", as entry ", index) : "", "\n");
    }
    return {json, text, {}, exit_for(report.ok())};
  }

  Result run() const {
    if (!mtc_ca.empty() && evidence.empty()) throw Error(Errc::invalid_argument, "--mtc-ca needs --evidence");
    if (mtc_ca.empty() && log.key_file.empty()) throw Error(Errc::invalid_argument, "--log-key is required");
    if (!evidence.empty()) return check_evidence();
    if (certificate.empty() && !scts.empty())
      throw Error(Errc::invalid_argument, "--sct needs the certificate that it is for");
    const log::Client client = log.client({.attempts = 5});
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
