#include "fuzz/targets.hpp"
#include "hybridpki/ca/mtc_issuer.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "log/issuance_rows.hpp"

namespace hybridpki::fuzz {
namespace {

void parse_mtc_settings(ByteView input) {
  const ca::MtcSettings settings = ca::MtcSettings::read(input);
  settings.terms.validate(mtc::TrustAnchorId::parse("32473.1"));
  invariant(ca::MtcSettings::read(bytes_of(settings.to_json())).to_json() == settings.to_json());
}

std::vector<Bytes> mtc_settings_seeds() {
  const tlog::Cosigner mirror("oid/1.3.6.1.4.1.32473.2", make_signer(PrivateKey::generate("ml-dsa-44")));
  const ca::MtcSettings settings{.terms = {.cosigners = {{"https://mirror.example.com", mirror.key()}}, .quorum = 1}};
  return {to_bytes(bytes_of(settings.to_json()))};
}

const store::StoredEntry& sample_order_row() {
  static const store::StoredEntry row = [] {
    const PublicKey key = PrivateKey::generate("ecdsa-p256").public_key();
    const Profile contents{Name::parse("CN=Seed"), key, {Time(), Time(std::chrono::days(1))}};
    return log::order_row(build_tbs(contents, nullptr, default_signature_algorithm(key)), Time(),
                          {"ann", "once", SerialNumber::from_hex("1f")})
        .entry;
  }();
  return row;
}

void parse_order_note(ByteView input) {
  const log::LoggedOrder order = log::order_in_row({sample_order_row().leaf, to_bytes(input)}, {1, 7}, mtc::Draft::v08);
  invariant(mtc::certificate_entry(SignedView::parse(order.certificate, "certificate").body) ==
            sample_order_row().leaf);
  log::identity_in_order_row({sample_order_row().leaf, to_bytes(input)});
}

void parse_landmark_note(ByteView input) {
  const log::StoredLandmark stored = log::landmark_in_row({mtc::null_entry(), to_bytes(input)}, 7);
  invariant(equal(log::landmark_row(stored).entry.precertificate, input));
}

std::vector<Target> mtc_ca_targets() {
  return {{"mtc_settings", parse_mtc_settings, mtc_settings_seeds},
          {"mtc_order_note", parse_order_note, [] { return std::vector<Bytes>{sample_order_row().precertificate}; }},
          {"mtc_landmark_note", parse_landmark_note, [] {
             return std::vector<Bytes>{log::landmark_row({{1, 8}, Time(), 5}).entry.precertificate};
           }}};
}

const Registration mtc_ca_registration(mtc_ca_targets);

}  // namespace
}  // namespace hybridpki::fuzz
