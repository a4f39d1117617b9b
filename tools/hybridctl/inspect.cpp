#include "hybridpki/hybrid/inspect.hpp"

#include "hybridpki/mtc/checked_landmarks.hpp"
#include "hybridpki/tlog/verifier_key.hpp"
#include "options.hpp"

namespace hybridctl {
namespace {

Json describe_landmarks_file(const mtc::CheckedLandmarks& landmarks) {
  Json json{{"type", "landmarks"},         {"ca", landmarks.log.ca.text()},
            {"log", landmarks.log.number}, {"draft", mtc::to_string(landmarks.draft)},
            {"cosigners", Json::array()},  {"subtrees", landmarks.subtrees.size()}};
  for (const auto& voucher : landmarks.cosigners) json["cosigners"].push_back(voucher.id.text());
  if (landmarks.subtrees.empty()) return json;
  const mtc::Landmark& latest = landmarks.subtrees.back().place.landmark;
  json["oldestLandmark"] = landmarks.subtrees.front().place.landmark.number;
  json["latestLandmark"] = latest.number;
  json["notAfter"] = format_time(latest.expiry);
  return json;
}

/// The files that `inspect` of the library does not read. Empty if it does not look like one of them.
std::optional<Json> describe_log_file(ByteView file) {
  bool is_landmarks = false;
  try {
    const SecretText text = decode_text(file);
    is_landmarks = trim(text).starts_with('{') && text.find("\"subtrees\"") != std::string::npos;
    if (is_landmarks) return describe_landmarks_file(mtc::CheckedLandmarks::read(file));
    const tlog::VerifierKey key = tlog::VerifierKey::parse(text);
    return Json{{"type", "verifier key"}, {"name", key.name()}, {"algorithm", key.public_key().name()}};
  } catch (const Error&) {
    if (is_landmarks) throw;
    return std::nullopt;
  }
}

struct Inspect {
  std::string file;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    passphrase.declare(command.option("FILE", file, "The file, or - for standard input", Need::required));
  }

  Result run() const {
    return {load(file, [&](ByteView bytes) {
      try {
        return inspect(bytes, passphrase.get());
      } catch (const Error&) {
        if (const std::optional<Json> described = describe_log_file(bytes)) return *described;
        throw;
      }
    })};
  }
};

}  // namespace

void add_inspect(const Command& root) {
  root.add<Inspect>("inspect", "Describe a certificate, CSR, sidecar, CRL, key, SCT, tree head or landmarks file",
                    "www.pem");
}

}  // namespace hybridctl
