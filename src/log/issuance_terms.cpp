#include "hybridpki/log/issuance_log.hpp"

namespace hybridpki::log {

void IssuanceTerms::validate(const mtc::TrustAnchorId& ca) const {
  const auto require = [](bool good, const auto&... message) {
    if (!good) throw Error(Errc::invalid_argument, cat(message...));
  };
  constexpr std::chrono::days longest(3660);
  constexpr std::chrono::seconds shortest(1);
  constexpr std::size_t longest_id = mtc::TrustAnchorId::max_size - 11;  // A landmark's ID adds 1, 3 and 7 bytes.
  require(ca.binary().size() <= longest_id, "the CA's ID has over ", longest_id,
          " bytes, which leaves no room for its landmarks' IDs");
  require(number > 0, "issuance logs are numbered from 1");
  require(shortest <= max_lifetime && max_lifetime <= longest, "the maximum lifetime must be from 1 second to ",
          longest.count(), " days");
  require(shortest <= landmark_interval && landmark_interval <= max_lifetime,
          "the landmark interval must be from 1 second to the maximum lifetime");
  require(max_lifetime / landmark_interval <= max_active_landmarks, "over ", max_active_landmarks,
          " landmarks would be active at once; make the landmark interval longer, or the maximum lifetime shorter");

  check_witnesses(cosigners);
  require(quorum <= cosigners.size(), "the quorum is ", quorum, ", but there are ", cosigners.size(), " cosigners");
  require(quorum > 0 || cosigners.empty(),
          "the quorum is 0, so no certificate would carry a cosigner's signature; "
          "make it from 1 to ",
          cosigners.size());
  // mtc-tlog, "Cosigners".
  std::vector<mtc::TrustAnchorId> taken{ca};
  for (const WitnessAddress& cosigner : cosigners) {
    const std::string& name = cosigner.key.name();
    const std::optional<mtc::TrustAnchorId> id = mtc::TrustAnchorId::from_note_name(name);
    require(id.has_value(), "the cosigner ", name, " needs a trust anchor ID as its name, such as ", ca.note_name());
    require(cosigner.key.type() == tlog::SignatureType::ml_dsa_44_cosignature, "the cosigner ", name,
            " needs an ML-DSA-44 key");
    require(std::find(taken.begin(), taken.end(), id) == taken.end(), "the cosigner ", name,
            " has the ID of the CA or of another cosigner");
    taken.push_back(id.value());
  }
}

}  // namespace hybridpki::log
