#include "hybridpki/mtc/test_ca.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "draft_format.hpp"
#include "hybridpki/ct/wire.hpp"
#include "hybridpki/mtc/entry.hpp"

namespace hybridpki::mtc {
namespace {

constexpr auto fault_names = std::to_array<std::pair<TestFault, std::string_view>>({
    {TestFault::expired, "expired"},
    {TestFault::changed_contents, "changed-contents"},
    {TestFault::changed_proof, "changed-proof"},
    {TestFault::short_proof, "short-proof"},
    {TestFault::invalid_subtree, "invalid-subtree"},
    {TestFault::trailing_bytes, "trailing-bytes"},
    {TestFault::no_ca_cosignature, "no-ca-cosignature"},
    {TestFault::bad_ca_cosignature, "bad-ca-cosignature"},
    {TestFault::no_mirror_cosignature, "no-mirror-cosignature"},
    {TestFault::bad_mirror_cosignature, "bad-mirror-cosignature"},
    {TestFault::unordered_cosignatures, "unordered-cosignatures"},
    {TestFault::repeated_cosignature, "repeated-cosignature"},
    {TestFault::serial_out_of_range, "serial-out-of-range"},
    {TestFault::log_zero, "log-zero"},
    {TestFault::directly_signed, "directly-signed"},
    {TestFault::unknown_landmark, "unknown-landmark"},
    {TestFault::changed_landmark_proof, "changed-landmark-proof"},
});

// RFC 5612 sets the enterprise number 32473 aside for examples.
constexpr std::string_view test_ca_id = "32473.1";
constexpr std::string_view test_mirror_id = "32473.2";
constexpr std::chrono::days test_lifetime(7);

const TestCaOptions& checked_test_options(const TestCaOptions& options) {
  const std::uint64_t size = options.subtree_size;
  if (!std::has_single_bit(size) || size < 4 || size > 65536) {
    throw Error(Errc::invalid_argument, cat("a test CA's subtree size is a power of two from 4 to 65536, not ", size));
  }
  return options;
}

Certificate test_ca_certificate(const LogId& log, const Signer& signer, Draft draft, Time now) {
  const CaParameters parameters{.cosigner = {log.ca, signer.public_key()},
                                .draft = draft,
                                .max_serial = Position{log.number, max_log_size}.number()};
  return make_ca_certificate(parameters, {now - std::chrono::days(365), now + std::chrono::days(3650)});
}

/// As `Proof::encode`, but it leaves the cosignatures as they are.
Bytes encode_without_sorting(Proof proof, Draft draft) {
  const std::size_t width = format_of(draft).signatures_width;
  Bytes list;
  for (const Cosignature& cosignature : std::exchange(proof.cosignatures, {})) {
    const Bytes alone = encode_cosignatures({cosignature}, draft);
    append(list, ByteView(alone).subspan(width));
  }
  Bytes out = proof.encode(draft);
  out.resize(out.size() - width);
  ct::wire::append_vector(out, list, width, ct::wire::Empty::allowed);
  return out;
}

}  // namespace

std::vector<TestFault> all_faults() {
  std::vector<TestFault> faults;
  faults.reserve(fault_names.size());
  for (const auto& [fault, name] : fault_names) faults.push_back(fault);
  return faults;
}

std::string_view to_string(TestFault fault) { return fault_names.at(static_cast<std::size_t>(fault)).second; }

TestFault parse_fault(std::string_view name) {
  std::vector<std::string_view> names;
  for (const auto& [fault, known] : fault_names) {
    if (names.emplace_back(known) == name) return fault;
  }
  throw Error(Errc::invalid_argument, cat("unknown fault '", name, "'; use one of ", join(names, ", ")));
}

TestCa::TestCa(Time now, const TestCaOptions& options)
    : now_(now),
      options_(checked_test_options(options)),
      log_{TrustAnchorId::parse(test_ca_id)},
      ca_signer_(make_signer(PrivateKey::generate("ml-dsa-44"))),
      mirror_signer_(make_signer(PrivateKey::generate("ml-dsa-44"))),
      subject_key_(PrivateKey::generate(options.key_algorithm)),
      certificate_(test_ca_certificate(log_, *ca_signer_, options.draft, now)) {}

CosignerKey TestCa::mirror() const { return {TrustAnchorId::parse(test_mirror_id), mirror_signer_->public_key()}; }

Policy TestCa::policy() const {
  Policy strict{CosignerPolicy({mirror()})};
  for (const LandmarkSubtree& active : landmarks().active_subtrees(now_)) {
    strict.subtrees.push_back({log_, active.subtree, hash_of(active.subtree)});
  }
  return strict;
}

Profile TestCa::profile_for(const std::string& host) const {
  const Time start = now_ - std::chrono::days(1);
  return {
      Name::parse(cat("CN=", host)), subject_key_.public_key(), {start, start + test_lifetime}, {AltName::parse(host)}};
}

/// The CA's and then the mirror's, which is their order in a proof.
std::vector<Cosignature> TestCa::cosignatures(const LogId& log, const Subtree& subtree, const Digest& hash) const {
  return {cosign(log_.ca, *ca_signer_, log, subtree, hash), cosign(mirror().id, *mirror_signer_, log, subtree, hash)};
}

TestCertificates TestCa::issue(const std::string& host) { return certify(profile_for(host)); }

TestCertificates TestCa::certify(const Profile& profile) {
  const Tbs tbs = prepare_tbs(profile, certificate_);
  const Bytes entry = certificate_entry(tbs.encode());
  const Bytes filler = null_entry();

  // A landmark's entries are split into two subtrees. The certificate is second in the right one, among null entries.
  const std::uint64_t half = options_.subtree_size;
  std::vector<ByteView> batch(2 * half, filler);
  batch[half + 1] = entry;
  const Position position{log_.number, tree_.size() + half + 1};
  tree_.append(batch);
  const Time expiry = std::max({landmarks_.back().expiry, profile.validity.not_after, now_ + test_lifetime});
  landmarks_.push_back({landmarks_.size(), tree_.size(), expiry});

  const auto certificate_in = [&](const Subtree& subtree, std::vector<Cosignature> signatures) {
    const Proof proof{subtree, prove_inclusion(subtree, position.index, tree_.nodes()), std::move(signatures)};
    return Certificate(assemble(tbs, options_.draft, position, proof));
  };
  const Subtree of_landmark{tree_.size() - half, tree_.size()};
  // A client that trusted this subtree as a landmark's would never look at the cosignatures.
  const Subtree cosigned{of_landmark.start, of_landmark.end - 1};
  return {certificate_in(cosigned, cosignatures(log_, cosigned, hash_of(cosigned))), certificate_in(of_landmark, {})};
}

Certificate TestCa::broken(TestFault fault, const std::string& host) {
  Profile profile = profile_for(host);
  if (fault == TestFault::directly_signed) return issue_classical(profile, &certificate_, *ca_signer_);
  if (fault == TestFault::expired) profile.validity = {now_ - test_lifetime, now_ - std::chrono::days(1)};
  if (fault == TestFault::changed_contents) profile.key = PrivateKey::generate(options_.key_algorithm).public_key();
  const TestCertificates good = certify(profile);
  const Certificate& certificate =
      fault == TestFault::changed_landmark_proof ? good.landmark_relative : good.standalone;

  Tbs tbs = certificate.tbs();
  Proof proof = proof_of(certificate);
  std::vector<Cosignature>& signatures = proof.cosignatures;
  const auto move_to_log = [&](std::uint16_t number) {
    tbs.serial = der::encode_unsigned(std::uint64_t{number} << 48 | position_of(certificate).index);
    signatures = cosignatures({log_.ca, number}, proof.subtree, hash_of(proof.subtree));
  };
  switch (fault) {
    case TestFault::changed_contents: tbs.public_key = to_bytes(subject_key_.public_key().der()); break;
    case TestFault::changed_proof:
    case TestFault::changed_landmark_proof: proof.inclusion.front().front() ^= 1U; break;
    case TestFault::short_proof: proof.inclusion.pop_back(); break;
    case TestFault::invalid_subtree: --proof.subtree.start; break;
    case TestFault::no_ca_cosignature: signatures = {signatures.back()}; break;
    case TestFault::bad_ca_cosignature: signatures.front() = cosignatures(log_, proof.subtree, {}).front(); break;
    case TestFault::no_mirror_cosignature: signatures.pop_back(); break;
    case TestFault::bad_mirror_cosignature: signatures.back() = cosignatures(log_, proof.subtree, {}).back(); break;
    case TestFault::unordered_cosignatures: std::swap(signatures.front(), signatures.back()); break;
    case TestFault::repeated_cosignature:
      signatures = {signatures.front(), signatures.front(), signatures.back()};
      break;
    case TestFault::serial_out_of_range: move_to_log(2); break;
    case TestFault::log_zero: move_to_log(0); break;
    case TestFault::unknown_landmark: signatures.clear(); break;
    case TestFault::expired:
    case TestFault::trailing_bytes:
    case TestFault::directly_signed: break;
  }
  Bytes signature_value = encode_without_sorting(proof, options_.draft);
  if (fault == TestFault::trailing_bytes) signature_value.push_back(0);
  return Certificate(SignedView{tbs.encode(), tbs.signature, signature_value}.encode());
}

}  // namespace hybridpki::mtc
