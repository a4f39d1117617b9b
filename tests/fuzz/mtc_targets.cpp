#include "fuzz/targets.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "mtc/draft_format.hpp"

namespace hybridpki::fuzz {
namespace {

constexpr Time mtc_sample_time{std::chrono::seconds(1700000000)};

/// What `pick` takes from both kinds of certificate, in both drafts.
std::vector<Bytes> mtc_seeds(Bytes (*pick)(const Certificate&)) {
  std::vector<Bytes> seeds;
  for (const mtc::DraftFormat& format : mtc::draft_formats) {
    const mtc::TestCertificates issued = mtc::TestCa(mtc_sample_time, {format.draft, "ed25519"}).issue();
    seeds.push_back(pick(issued.standalone));
    seeds.push_back(pick(issued.landmark_relative));
  }
  return seeds;
}

/// The first byte chooses the draft.
void parse_mtc_proof(ByteView input) {
  if (input.empty()) throw Error(Errc::malformed, "no draft");
  const mtc::Draft draft = mtc::draft_formats.at(input[0] % mtc::draft_formats.size()).draft;
  const mtc::Proof proof = mtc::Proof::decode(input.subspan(1), draft);
  invariant(equal(proof.encode(draft), input.subspan(1)));
  for (const mtc::Cosignature& cosignature : proof.cosignatures) cosignature.cosigner_text();
  mtc::evaluate_inclusion(proof.subtree, proof.subtree.start, {}, proof.inclusion);
  mtc::verify_consistency(proof.subtree, {}, mtc::max_log_size, {}, proof.inclusion);
}

Bytes mtc_proof_seed(const Certificate& certificate) {
  return concat(
      {Bytes{static_cast<std::uint8_t>(mtc::draft_of(certificate).value())}, certificate.envelope().signature});
}

void parse_mtc_entry(ByteView input) {
  const mtc::Entry entry = mtc::Entry::decode(input);
  if (!entry.certificate) return;
  entry.certificate->subject.to_string();
  entry.certificate->alt_names();
  entry.certificate->is_ca();
}

void parse_mtc_certificate(ByteView input) {
  const Certificate certificate(input);
  const mtc::Proof proof = mtc::proof_of(certificate);
  invariant(mtc::with_proof(certificate, proof) == certificate);
  invariant(mtc::position_of(certificate).serial() == certificate.serial());
  const mtc::LogId log = mtc::log_of(certificate);
  invariant(mtc::LogId::from_origin(log.origin()) == log);
  parse_mtc_entry(mtc::entry_of(certificate, proof));
}

std::vector<Bytes> mtc_ca_certificate_seeds() {
  mtc::CaParameters parameters{{mtc::TrustAnchorId::parse("32473.1"), PrivateKey::generate("ed25519").public_key()}};
  parameters.prefix_urls = {"https://ca.example.com/mtc"};
  std::vector<Bytes> seeds;
  for (const mtc::DraftFormat& format : mtc::draft_formats) {
    parameters.draft = format.draft;
    seeds.push_back(to_bytes(mtc::make_ca_certificate(parameters, {mtc_sample_time, latest_time}).der()));
  }
  return seeds;
}

/// Each form that the input is in must be written back as the same bytes.
void parse_mtc_name(ByteView input) {
  using mtc::TrustAnchorId;
  const std::string_view text = text_of(input);
  for (const mtc::DraftFormat& format : mtc::draft_formats) {
    if (const auto id = TrustAnchorId::from_distinguished_name(input, format.draft)) {
      invariant(equal(id->distinguished_name(format.draft), input));
      return;
    }
  }
  if (const auto log = mtc::LogId::from_origin(text)) {
    invariant(log->origin() == text);
  } else if (const auto id = TrustAnchorId::from_note_name(text)) {
    invariant(id->note_name() == text);
  } else if (const auto subtree = mtc::parse_subtree_path(text)) {
    invariant(mtc::subtree_path(*subtree) == text);
  } else {
    invariant(equal(TrustAnchorId::parse(TrustAnchorId::from_binary(input).text()).binary(), input));
  }
}

std::vector<Bytes> mtc_name_seeds() {
  const mtc::LogId log{mtc::TrustAnchorId::parse("32473.1")};
  return {log.ca.distinguished_name(mtc::Draft::v05),
          log.ca.distinguished_name(mtc::Draft::v08),
          to_bytes(log.ca.binary()),
          to_bytes(bytes_of(log.ca.note_name())),
          to_bytes(bytes_of(log.origin())),
          to_bytes(bytes_of(mtc::subtree_path({4096, 5000})))};
}

void parse_mtc_landmarks(ByteView input) {
  const mtc::Landmarks landmarks = mtc::Landmarks::parse(text_of(input), mtc_sample_time);
  invariant(text_of(input).starts_with(landmarks.encode(mtc_sample_time)));
  for (const mtc::LandmarkSubtree& active : landmarks.active_subtrees(mtc_sample_time)) {
    invariant(active.subtree.is_valid() && landmarks.subtree_for(active.subtree.end - 1) == active);
  }
}

std::vector<Target> mtc_targets() {
  return {
      {"mtc_proof", parse_mtc_proof, [] { return mtc_seeds(mtc_proof_seed); }},
      {"mtc_entry", parse_mtc_entry,
       [] {
         return mtc_seeds([](const Certificate& issued) { return mtc::certificate_entry(issued.envelope().body); });
       }},
      {"mtc_certificate", parse_mtc_certificate,
       [] { return mtc_seeds([](const Certificate& issued) { return to_bytes(issued.der()); }); }},
      {"mtc_ca_certificate", [](ByteView input) { mtc::read_ca_certificate(Certificate(input)); },
       mtc_ca_certificate_seeds},
      {"mtc_name", parse_mtc_name, mtc_name_seeds},
      {"mtc_landmarks", parse_mtc_landmarks,
       [] { return std::vector<Bytes>{to_bytes(bytes_of("7\n300 1700000900\n13 1700000600\n5 100\n"))}; }},
  };
}

const Registration mtc_registration(mtc_targets);

}  // namespace
}  // namespace hybridpki::fuzz
