#include "hybridpki/log/client.hpp"
#include "hybridpki/log/landmark_client.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "mtc_policy_options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

/// A Merkle Tree CA, and where its logs are.
struct IssuanceLogOptions {
  std::string ca_file;
  std::vector<std::string> prefixes;
  Files tls_trust;

  void declare(const Command& command) {
    command.option("--trust", ca_file, "The Merkle Tree CA's certificate", Need::required)
        .option("--url", prefixes, "Its prefix URL, without the log's number; by default, those in its certificate")
        .option("--tls-trust", tls_trust, "More roots for HTTPS");
  }

  /// The only Merkle Tree CA in the file.
  Certificate ca() const {
    std::vector<Certificate> found = load_certificates({ca_file});
    std::erase_if(found, [](const Certificate& certificate) { return !mtc::ca_draft_of(certificate); });
    if (found.size() != 1) {
      throw Error(Errc::invalid_argument, cat(without_pin(ca_file), " has ", found.size(),
                                              " certificates of Merkle Tree CAs; give --trust a file with one"));
    }
    return found.front();
  }

  log::TileFetcher files(const Certificate& authority, std::uint16_t log_number) const {
    const mtc::CaParameters parameters =
        in_context(without_pin(ca_file), [&] { return mtc::read_ca_certificate(authority); });
    log::ClientOptions options{.attempts = 3};
    options.http.tls_anchors = load_certificates(tls_trust);
    const log::TileFetcher source = in_context("--url", [&] {
      return log::issuance_log_files(prefixes.empty() ? parameters.prefix_urls : prefixes, log_number, options);
    });
    return [source](const std::string& path) {
      try {
        return source(path);
      } catch (const Error& error) {
        if (std::string_view(error.what()).find("SSL certificate") == std::string_view::npos) throw;
        throw Error(error.code(), cat(error.what(), "; if the server has a private root, give it with --tls-trust"));
      }
    };
  }
};

struct MtcLandmarks {
  IssuanceLogOptions from;
  CosignerOptions cosigners;
  OutputOptions out;
  std::string log_number = "1";
  std::string max_landmarks;

  void declare(const Command& command) {
    from.declare(command);
    cosigners.declare(command);
    out.declare(command, "The file for 'verify --landmarks'. One of the same log is checked and brought up to date");
    command.option("--log-number", log_number, "Which of the CA's logs")
        .option("--max-landmarks", max_landmarks, "How many active landmarks to keep; 4096 at most, and by default");
  }

  /// --force replaces a file of another kind. It never skips the check against an earlier one of this log.
  std::optional<mtc::CheckedLandmarks> earlier(const Certificate& ca, std::uint16_t number) const {
    if (!std::filesystem::is_regular_file(out.path)) return std::nullopt;
    const Bytes file = read_file(out.path);
    std::uint16_t other_log = 0;
    try {
      mtc::CheckedLandmarks known = mtc::CheckedLandmarks::read(file);
      if (known.is_for(ca, number)) return known;
      if (known.is_for(ca, known.log.number)) other_log = known.log.number;
      throw Error(Errc::invalid_argument, "it has the landmarks of another CA, key, draft or log");
    } catch (const Error& error) {
      if (out.force) return std::nullopt;
      if (other_log != 0) {
        throw Error(
            error.code(),
            cat(out.path, " has the landmarks of log ", other_log,
                ", which its certificates need; choose another name, and give 'verify' --landmarks for each file"));
      }
      throw Error(error.code(), cat(out.path, ": ", error.what(), "; choose another name, or replace it with --force"));
    }
  }

  Result run() const {
    const Certificate ca = from.ca();
    const std::uint16_t number = number_option<std::uint16_t>("--log-number", log_number).value_or(0);
    if (number == 0) throw Error(Errc::invalid_argument, "--log-number must be from 1 to 65535");
    log::LandmarkQuery query{number, cosigners.get(), earlier(ca, number)};
    query.max_landmarks = number_option<std::size_t>("--max-landmarks", max_landmarks).value_or(query.max_landmarks);
    OutputFiles files(replacing(out.force || query.known, out.invocation));
    files.check(out.path);

    const auto [landmarks, warnings] = log::fetch_landmarks(from.files(ca, number), ca, query);
    files.add(out.path, landmarks.encode());
    Json json{{"ca", landmarks.log.ca.text()},
              {"log", number},
              {"draft", mtc::to_string(landmarks.draft)},
              {"cosigners", Json::array()},
              {"subtrees", landmarks.subtrees.size()}};
    for (const auto& voucher : landmarks.cosigners) json["cosigners"].push_back(voucher.id.text());
    if (!landmarks.subtrees.empty()) {
      json["oldestLandmark"] = landmarks.subtrees.front().place.landmark.number;
      json["latestLandmark"] = landmarks.subtrees.back().place.landmark.number;
    }
    json["files"] = commit(files);
    return {std::move(json), {}, warnings};
  }
};

struct MtcConvert {
  std::string file;
  IssuanceLogOptions from;
  OutputOptions out;

  void declare(const Command& command) {
    command.option("CERT", file, "A standalone certificate. Any issuers with it are kept", Need::required);
    from.declare(command);
    out.declare(command, "Where to write the landmark-relative certificate");
  }

  Result run() const {
    const Certificate ca = from.ca();
    std::vector<Certificate> chain = load_bundle(file);
    const mtc::LogId log_id = in_context(without_pin(file), [&] { return mtc::log_of(chain.front()); });
    OutputFiles files(out.overwrite());
    files.check(out.path);

    const std::optional<log::ConvertedCertificate> converted =
        log::to_landmark_relative(from.files(ca, log_id.number), chain.front(), ca, to_seconds(system_time()));
    if (!converted) {
      return {{{"status", "pending"}},
              "pending: no landmark covers it yet; try again after the CA's next one\n",
              {},
              Exit::refused};
    }
    chain.front() = converted->certificate;
    files.add(out.path, to_pem(chain));
    const std::uint64_t landmark = converted->subtree.landmark.number;
    return {{{"status", "converted"},
             {"landmark", landmark},
             {"trustAnchorId", log_id.landmark(landmark).text()},
             {"size", chain.front().der().size()},
             {"files", commit(files)}}};
  }
};

}  // namespace

void add_mtc_landmarks(const Command& group) {
  group.add<MtcLandmarks>("landmarks", "Fetch and check a CA's landmarks, for 'verify --landmarks'",
                          "--trust ca.mtc.pem --cosigner witness.vkey --out landmarks.json");
  group.add<MtcConvert>("convert", "Turn a standalone certificate into a landmark-relative one",
                        "www.pem --trust ca.mtc.pem --out www.landmark.pem");
}

}  // namespace hybridctl
