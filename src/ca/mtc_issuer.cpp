#include "hybridpki/ca/mtc_issuer.hpp"

#include "ca/folder_layout.hpp"
#include "ca/settings.hpp"
#include "hybridpki/mtc/entry.hpp"

namespace hybridpki::ca {
namespace {

constexpr std::uint64_t mtc_settings_version = 1;

log::WitnessAddress cosigner_in(const JsonView& json) {
  json.allow_only({"url", "key"});
  return {json["url"].text(), json["key"].parse(tlog::VerifierKey::parse)};
}

}  // namespace

MtcSettings MtcSettings::read(ByteView file) {
  const Json document = parse_json(decode_text(file));
  const JsonView json(document);
  require_version(json, mtc_settings_version);
  json.allow_only({"version", "draft", "log", "cosigners", "quorum", "landmarkSeconds", "maxLifetimeSeconds"});
  const auto seconds_in = [&](const char* key) {
    return std::chrono::seconds(settings::number_in(1, INT32_MAX)(json[key]));
  };
  return {json["draft"].parse(mtc::parse_draft),
          {.number = static_cast<std::uint16_t>(json["log"].number(1, UINT16_MAX)),
           .cosigners = settings::list_of(cosigner_in)(json["cosigners"]),
           .quorum = json["quorum"].number(0, log::max_witnesses),
           .landmark_interval = seconds_in("landmarkSeconds"),
           .max_lifetime = seconds_in("maxLifetimeSeconds")}};
}

std::string MtcSettings::to_json() const {
  Json cosigners = Json::array();
  for (const log::WitnessAddress& each : terms.cosigners) {
    cosigners.push_back({{"url", each.url}, {"key", each.key.encode()}});
  }
  return json_file_text({{"version", mtc_settings_version},
                         {"draft", mtc::to_string(draft)},
                         {"log", terms.number},
                         {"cosigners", cosigners},
                         {"quorum", terms.quorum},
                         {"landmarkSeconds", terms.landmark_interval.count()},
                         {"maxLifetimeSeconds", terms.max_lifetime.count()}});
}

std::string mtc_crl_url_of(std::string_view crl_url) {
  constexpr std::string_view suffix = ".crl";
  if (!crl_url.ends_with(suffix)) return cat(crl_url, ".mtc");
  return cat(crl_url.substr(0, crl_url.size() - suffix.size()), ".mtc", suffix);
}

MtcIssuer::MtcIssuer(Certificate certificate, log::IssuanceTerms terms, std::function<SharedSigner()> open_key,
                     OpenLog open_log)
    : certificate_(std::move(certificate)),
      parameters_(mtc::read_ca_certificate(certificate_)),
      terms_(std::move(terms)),
      open_key_(std::move(open_key)),
      open_log_(std::move(open_log)) {}

std::string MtcIssuer::log_path() const { return layout::issuance_log_path(log_id()); }

SharedSigner MtcIssuer::signer() const {
  const std::lock_guard lock(signer_mutex_);
  if (signer_) return signer_;
  SharedSigner opened = open_key_();
  if (opened->public_key() != certificate_.public_key()) {
    throw Error(Errc::invalid_argument, "the Merkle Tree CA's key does not match its certificate");
  }
  return signer_ = std::move(opened);
}

log::IssuanceLog& MtcIssuer::log() const {
  const std::lock_guard lock(log_mutex_);
  if (!log_) log_ = open_log_(signer());
  return *log_;
}

bool MtcIssuer::has_certified(const Certificate& certificate) const {
  if (!mtc::draft_of(certificate) || !certificate.names_as_issuer(certificate_)) return false;
  const mtc::Proof proof = mtc::proof_of(certificate);
  const std::optional<Digest> hash =
      mtc::evaluate_inclusion(proof.subtree, mtc::position_of(certificate).index,
                              mtc::entry_hash(mtc::entry_of(certificate, proof)), proof.inclusion);
  for (const mtc::Cosignature& cosignature : proof.cosignatures) {
    if (hash && parameters_.cosigner.verifies(cosignature, mtc::log_of(certificate), proof.subtree, *hash)) return true;
  }
  const std::optional<log::LoggedOrder> logged = log().find(certificate.serial());
  return logged && equal(Certificate(logged->certificate).envelope().body, certificate.envelope().body);
}

}  // namespace hybridpki::ca
