#include "fuzz/targets.hpp"
#include "hybridpki/log/issuance_monitor.hpp"
#include "hybridpki/log/list_monitor.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "hybridpki/mtc/test_ca.hpp"
#include "hybridpki/net/gzip.hpp"
#include "hybridpki/tlog/cosignature.hpp"

namespace hybridpki::fuzz {
namespace {

std::vector<Bytes> monitored_list_seeds() {
  const std::string key = to_base64(PrivateKey::generate("ecdsa-p256").public_key().der());
  return {to_bytes(bytes_of(cat(R"({"operators": [{"tiled_logs": [{"key": ")", key, R"(", "mmd": 60,)",
                                R"("monitoring_url": "https://tiles.example.com/", "state": {"readonly": {}}}]}]})")))};
}

/// Whatever an entry is, it is reported or is a null entry, and its report can be written.
void watch_issued_entry(ByteView input) {
  static const log::Watchlist everything({"."});
  const std::optional<log::Finding> finding = everything.examine_issued(0, input);
  invariant(finding || equal(input, mtc::null_entry()));
  if (finding) invariant(!dump_json(log::describe({mtc::TrustAnchorId::parse("32473.1")}, *finding)).empty());
}

std::vector<Bytes> issued_entry_seeds() {
  const Certificate issued = mtc::TestCa(to_seconds(system_time())).issue().standalone;
  return {mtc::entry_of(issued, mtc::proof_of(issued))};
}

const tlog::Cosigner& forking_ca() {
  static const tlog::Cosigner ca("oid/1.3.6.1.4.1.32473.1", make_signer(PrivateKey::generate("ml-dsa-44")));
  return ca;
}

void check_issuance_evidence(ByteView input) {
  log::IssuanceConflict::read(input).is_proof(
      {{mtc::TrustAnchorId::parse("32473.1"), forking_ca().key().public_key()}});
}

std::vector<Bytes> issuance_evidence_seeds() {
  const auto note = [](std::uint64_t size) {
    const tlog::Checkpoint checkpoint{"oid/1.3.6.1.4.1.32473.1.0.1", size};
    return tlog::Note{checkpoint.text(), {forking_ca().sign(checkpoint, Time(std::chrono::seconds(1)))}};
  };
  return {to_bytes(bytes_of(log::IssuanceConflict{note(1), note(2), Digest{}, {Digest{}}}.to_json(mtc::Draft::v08)))};
}

std::vector<Target> monitor_targets() {
  return {{"monitored_logs", [](ByteView input) { invariant(!log::read_monitored_logs(input).empty()); },
           monitored_list_seeds},
          {"issued_entry", watch_issued_entry, issued_entry_seeds},
          {"issuance_evidence", check_issuance_evidence, issuance_evidence_seeds},
          {"gunzip", [](ByteView input) { invariant(net::gunzip(input, 4096).size() <= 4096); },
           [] { return std::vector<Bytes>{net::gzip(bytes_of("a tile, a tile, a tile"))}; }}};
}

const Registration monitor_registration(monitor_targets);

}  // namespace
}  // namespace hybridpki::fuzz
