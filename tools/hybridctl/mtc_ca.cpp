#include "ca_options.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "log_check.hpp"

namespace hybridctl {
namespace {

Json describe_issuance_log(const ca::MtcFolder& folder) {
  return {{"id", folder.log_id().ca.text()},
          {"draft", mtc::to_string(folder.settings().draft)},
          {"log", folder.log_id().number},
          {"origin", folder.log_id().origin()},
          {"url", folder.log_url()}};
}

struct MtcInit {
  CaOptions ca;
  std::string id, draft, quorum, landmark_interval, max_lifetime;
  std::vector<std::string> cosigners;

  void declare(const Command& command) {
    ca.declare(command);
    command
        .option("--id", id, "The CA's trust anchor ID: your enterprise number, then numbers of your own",
                Need::required)
        .option("--draft", draft, "08, or 05 for Chromium 156")
        .option("--cosigner,--mirror", cosigners, "A witness or mirror that signs subtrees, as URL=FILE.vkey")
        .option("--quorum", quorum, "How many of those must sign each certificate; by default, all")
        .option("--landmark-interval", landmark_interval, "The time between landmarks; by default 1h")
        .option("--max-lifetime", max_lifetime, "The longest that a certificate lasts; by default 7d");
  }

  static log::WitnessAddress cosigner(const std::string& value) {
    const std::size_t equals = value.find('=');
    if (equals == std::string::npos) {
      throw Error(Errc::invalid_argument, "give a cosigner as URL=FILE, where the file is its witness.vkey");
    }
    return {value.substr(0, equals), load(value.substr(equals + 1), tlog::VerifierKey::read)};
  }

  ca::MtcSettings settings() const {
    ca::MtcSettings chosen;
    log::IssuanceTerms& terms = chosen.terms;
    if (!draft.empty()) chosen.draft = in_context("--draft", [&] { return mtc::parse_draft(draft); });
    for (const std::string& value : cosigners) terms.cosigners.push_back(cosigner(value));
    terms.quorum = number_option<std::size_t>("--quorum", quorum).value_or(cosigners.size());
    if (!landmark_interval.empty()) terms.landmark_interval = seconds_option("--landmark-interval", landmark_interval);
    if (!max_lifetime.empty()) terms.max_lifetime = seconds_option("--max-lifetime", max_lifetime);
    return chosen;
  }

  Result run() const {
    const mtc::TrustAnchorId ca_id = in_context("--id", [&] { return mtc::TrustAnchorId::parse(id); });
    const ca::MtcFolder folder = ca::MtcFolder::create(ca.folder(), ca_id, settings(), ca.passphrase.get());
    Result result{describe_issuance_log(folder)};
    result.json["certificate"] = (Path(ca.path) / "ca.mtc.pem").string();
    result.json["verifierKey"] = (Path(ca.path) / "ca.mtc.vkey").string();
    result.warnings.emplace_back("Merkle Tree Certificates are experimental, and their formats may change");
    if (folder.settings().terms.quorum == 0) {
      result.warnings.emplace_back(
          "with no cosigner, nobody but the CA vouches that a certificate is in the public log");
    }
    const std::optional<ca::AcmeSettings> acme = ca.folder().config().acme;
    if (acme && std::find(acme->profiles.begin(), acme->profiles.end(), ca::mtc_profile) == acme->profiles.end()) {
      result.warnings.emplace_back(
          R"(to issue them by ACME, add "mtc" to acme.profiles in ca.json, and restart serve)");
    }
    return result;
  }
};

struct MtcPublish {
  CaOptions ca;
  bool rescan = false;

  void declare(const Command& command) {
    ca.declare(command);
    command.flag("--rescan", rescan,
                 "Put every entry that is 10 minutes old on record, as after the CA's database was restored");
  }

  Result run() const {
    const ca::Authority authority = ca.open();
    const mtc::Landmark latest = authority.publish_landmarks(rescan);
    authority.publish_crl();
    const log::Status status = authority.mtc_issuer().log().status();
    Result result{{{"size", status.head.size}, {"landmark", latest.number}, {"landmarkSize", latest.size}}};
    if (rescan) {
      const std::uint64_t unrecorded = ca::MtcFolder(ca.folder()).check().unrecorded;
      result.json["unrecorded"] = unrecorded;
      if (unrecorded > 0) {
        result.warnings.push_back(cat(unrecorded, " entries are too young to be put on record; run this again after ",
                                      format_time(to_seconds(system_time()) + log::IssuanceLog::settling_time)));
      }
    }
    const std::size_t quorum = authority.mtc_issuer().terms().quorum;
    if (status.publishing.cosignatures < quorum) {
      result.warnings.push_back(cat("only ", status.publishing.cosignatures, " of the ", quorum,
                                    " cosigners that are needed signed the checkpoint"));
      result.exit = Exit::refused;
    }
    return result;
  }
};

struct MtcCheck {
  CaOptions ca;

  void declare(const Command& command) { ca.declare_records(command); }
  Result run() const { return check_issuance_log(ca::MtcFolder(ca.folder())); }
};

struct MtcNextLog {
  CaOptions ca;
  bool force = false;

  void declare(const Command& command) {
    ca.declare(command);
    command.flag("--force", force, "Give up the log even if it is sound");
  }

  bool is_sound(const ca::MtcFolder& folder) const try {
    return folder.has_sound_log(ca.passphrase.get());
  } catch (const Error& error) {
    if (error.code() != Errc::unavailable) throw;
    throw Error(error.code(), cat(error.what(), "; if the log is lost, use --force"));
  }

  Result run() const {
    ca::MtcFolder folder(ca.folder());
    if (!force && is_sound(folder)) {
      throw Error(Errc::refused, cat("log ", folder.log_id().number,
                                     " is sound, and giving it up cannot be undone; to do so anyway, use --force"));
    }
    folder.start_next_log(ca.passphrase.get());
    Result result{describe_issuance_log(folder)};
    result.warnings.emplace_back(
        "the earlier log's certificates stay valid, and revoking one that is not on record needs its file");
    if (ca.folder().config().publish_dir.empty()) {
      result.warnings.emplace_back("without publishDir, the service no longer serves that log; only its mirrors do");
    }
    if (!folder.settings().terms.cosigners.empty()) {
      result.warnings.push_back(cat("a cosigner that does not yet take this log needs 'witness add-ca --log-number ",
                                    folder.log_id().number, "' and a restart"));
    }
    return result;
  }
};

}  // namespace

void add_mtc_ca(const Command& mtc) {
  mtc.add<MtcInit>("init", "Let a CA issue Merkle Tree Certificates",
                   "--ca ca --id 32473.1 --mirror https://mirror.example.com=witness.vkey");
  mtc.add<MtcPublish>("publish", "Allocate the landmark that is due, and publish the CA's log, as serve does",
                      "--ca ca");
  mtc.add<MtcCheck>("check", "Recompute a CA's log from its entries, and compare it with the records", "--ca ca");
  mtc.add<MtcNextLog>("next-log", "Give up a CA's lost or damaged log, and begin the next; stop the CA first",
                      "--ca ca");
}

}  // namespace hybridctl
