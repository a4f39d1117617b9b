#include "hybridpki/log/landmark_client.hpp"

#include <algorithm>
#include <atomic>
#include <memory>

#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "log/retry.hpp"
#include "mtc/same_cosigner.hpp"

namespace hybridpki::log {
namespace {

/// mtc-tlog, "Cosigners". Empty for a key that cannot sign a checkpoint.
std::optional<tlog::VerifierKey> note_key_of(const mtc::CosignerKey& cosigner) {
  const std::string algorithm = cosigner.key.name();
  if (algorithm != "ml-dsa-44" && algorithm != "ed25519") return std::nullopt;
  const tlog::SignatureType type =
      algorithm == "ed25519" ? tlog::SignatureType::ed25519_cosignature : tlog::SignatureType::ml_dsa_44_cosignature;
  return tlog::VerifierKey(cosigner.id.note_name(), type, cosigner.key);
}

/// A checkpoint that the CA and a quorum have signed: the "reference checkpoint" of section 7.4.
struct ReferenceCheckpoint {
  tlog::Checkpoint head;
  tlog::Note note;  ///< With only the signatures that were verified.
  std::vector<mtc::CheckedLandmarks::Voucher> vouchers;
};

ReferenceCheckpoint fetch_reference_checkpoint(const TileFetcher& source, const mtc::CosignerKey& ca,
                                               std::uint16_t log_number, const mtc::CosignerPolicy& policy) {
  const std::optional<tlog::VerifierKey> ca_key = note_key_of(ca);
  if (!ca_key) {
    throw Error(Errc::unsupported, cat("the CA's key is ", ca.key.name(), ", which mtc-tlog's checkpoints do not use"));
  }
  const tlog::Note note = fetch_checkpoint(source);
  ReferenceCheckpoint reference{parse_answer("the checkpoint", [&] { return tlog::Checkpoint::parse(note.text); })};
  const std::string origin = mtc::LogId{ca.id, log_number}.origin();
  if (reference.head.origin != origin) {
    throw BadAnswer(cat("the checkpoint's origin is '", reference.head.origin, "', not '", origin, "'"));
  }
  reference.note = {note.text, {ca_key->require_signature(note)}};
  for (const mtc::CosignerKey& cosigner : policy.cosigners()) {
    if (mtc::is_same_cosigner(cosigner, ca)) continue;
    const std::optional<tlog::VerifierKey> key = note_key_of(cosigner);
    const tlog::NoteSignature* signature = key ? key->find_signature(note) : nullptr;
    if (signature == nullptr) continue;
    reference.note.signatures.push_back(*signature);
    reference.vouchers.push_back({cosigner.id, cosigner.key.digest()});
  }
  if (reference.vouchers.size() < policy.quorum()) {
    throw BadAnswer(
        cat("besides the CA's, the checkpoint has ", reference.vouchers.size(), " of the ", policy.quorum(),
            " cosignatures that the quorum requires; check the cosigners' keys, or try again, since one may be late"));
  }
  return reference;
}

/// Nobody signs this list. It only says which subtrees to take from the tree, so a false one cannot forge anything.
mtc::Landmarks fetch_landmark_list(const TileFetcher& source, Time now) {
  const std::optional<Bytes> file = source(std::string(mtc::Landmarks::path));
  if (!file) throw BadAnswer("the log publishes no landmarks");
  // By the CA's clock, the last in the list may have expired a little before it does by ours.
  return parse_answer("the landmarks", [&] { return mtc::Landmarks::parse(text_of(*file), now + clock_tolerance); });
}

void require_tree_extends(const mtc::CheckedLandmarks& known, TileTree& tree) {
  const tlog::Checkpoint before = tlog::Checkpoint::parse(tlog::Note::parse(known.checkpoint).text);
  if (tree.size() < before.size) {
    throw StillBehind(cat("the checkpoint has ", tree.size(), " entries, but an earlier one had ", before.size));
  }
  if (merkle::root_at(HashAlgorithm::sha256, before.size, tree.nodes()) != before.root) {
    throw BadAnswer(cat("the CA has signed two histories: its tree of ", tree.size(),
                        " entries does not extend the one of ", before.size,
                        " that was seen earlier; keep both checkpoints as evidence"));
  }
}

/// Section 6.4.1: the sequence is append-only.
void require_landmarks_extend(const mtc::CheckedLandmarks& known, const mtc::Landmarks& listed) {
  const std::uint64_t oldest = listed.all().front().number;
  for (const mtc::CheckedLandmarks::Item& item : known.subtrees) {
    const mtc::Landmark& before = item.place.landmark;
    if (before.number > listed.latest().number) {
      throw StillBehind(
          cat("the latest landmark is ", listed.latest().number, ", but ", before.number, " was seen earlier"));
    }
    if (before.number >= oldest && listed.all().at(before.number - oldest) != before) {
      throw BadAnswer(cat("landmark ", before.number, " has another size or expiry than it had earlier"));
    }
  }
}

}  // namespace

TileFetcher issuance_log_files(const std::vector<std::string>& prefixes, std::uint16_t log_number,
                               const ClientOptions& options) {
  if (prefixes.empty()) {
    throw Error(Errc::invalid_argument, "the CA's certificate does not say where its logs are; give its prefix URL");
  }
  ClientOptions bounded = options;
  bounded.http.max_size = mtc::Landmarks::max_document_size;  // No checkpoint or hash tile is as large.
  std::vector<TileFetcher> sources;
  sources.reserve(prefixes.size());
  for (const std::string& prefix : prefixes) {
    const std::string log_url = cat(url::trimmed(prefix), "/", log_number);
    sources.emplace_back([log_url, files = http_tiles(log_url, bounded)](const std::string& path) {
      std::optional<Bytes> file = files(path);
      if (file || path != mtc::Landmarks::path) return file;
      throw BadAnswer(cat(url::shown(log_url), " has no landmarks; the CA may have moved on to a later log, ",
                          "and a prefix URL must end before the log's number"));
    });
  }
  // A server that has failed is not asked again.
  return [sources, first_alive = std::make_shared<std::atomic<std::size_t>>(0)](const std::string& path) {
    for (std::size_t next = *first_alive;; *first_alive = ++next) {
      try {
        return sources[next](path);
      } catch (const Error& error) {
        if (error.code() != Errc::unavailable || next + 1 == sources.size()) throw;
      }
    }
  };
}

FetchedLandmarks fetch_landmarks(const TileFetcher& source, const Certificate& ca, const LandmarkQuery& query) {
  const mtc::CaParameters parameters = mtc::read_ca_certificate(ca);
  if (query.max_landmarks == 0 || query.max_landmarks > mtc::CheckedLandmarks::max_landmarks) {
    throw Error(Errc::invalid_argument,
                cat("the limit on landmarks must be from 1 to ", mtc::CheckedLandmarks::max_landmarks));
  }
  if (query.known && !query.known->is_for(ca, query.log_number)) {
    throw Error(Errc::invalid_argument, "the known landmarks are of another CA, key, draft or log");
  }
  // The list is read first, so that the checkpoint is no older than it.
  const Time now = to_seconds(query.clock());
  const mtc::Landmarks listed = fetch_landmark_list(source, now);
  const ReferenceCheckpoint reference =
      fetch_reference_checkpoint(source, parameters.cosigner, query.log_number, query.cosigners);
  TileTree tree(source, HashAlgorithm::sha256, reference.head.size, reference.head.root);
  if (query.known) {
    require_tree_extends(*query.known, tree);
    require_landmarks_extend(*query.known, listed);
  }

  FetchedLandmarks out{{.draft = parameters.draft,
                        .log = {parameters.cosigner.id, query.log_number},
                        .ca_key = ca.public_key().digest(),
                        .checkpoint = reference.note.encode(),
                        .cosigners = reference.vouchers}};
  // Section 7.4: a landmark that cannot be checked or kept is left out, with all newer ones.
  const std::vector<mtc::LandmarkSubtree> active = listed.active_subtrees(now);
  for (const mtc::LandmarkSubtree& place : active) {
    const bool is_too_new = place.landmark.size > tree.size();
    if (is_too_new || place.landmark.number - active.front().landmark.number >= query.max_landmarks) {
      out.warnings.push_back(cat("the landmarks from ", place.landmark.number, " on were left out: ",
                                 is_too_new ? cat("the checkpoint has only ", tree.size(), " entries")
                                            : cat("at most ", query.max_landmarks, " are kept")));
      break;
    }
    // Every hash that the tree gives is under the checkpoint's root, as a subtree consistency proof would show.
    out.landmarks.subtrees.push_back({place, mtc::subtree_hash(place.subtree, tree.nodes())});
  }
  return out;
}

std::optional<ConvertedCertificate> to_landmark_relative(const TileFetcher& source, const Certificate& certificate,
                                                         const Certificate& ca, Time now) {
  const mtc::CaParameters parameters = mtc::read_ca_certificate(ca);
  const mtc::LogId log_id = mtc::log_of(certificate);
  if (log_id.ca != parameters.cosigner.id || mtc::draft_of(certificate) != parameters.draft) {
    throw Error(Errc::invalid_argument, cat("the certificate is not from the CA ", parameters.cosigner.id.text(),
                                            " in draft ", mtc::to_string(parameters.draft)));
  }
  if (certificate.validity().not_after < now) {
    throw Error(Errc::refused, cat("the certificate expired at ", format_time(certificate.validity().not_after)));
  }
  const mtc::Proof old_proof = mtc::proof_of(certificate);
  const std::uint64_t index = mtc::position_of(certificate).index;

  const mtc::Landmarks listed = fetch_landmark_list(source, now);
  if (index >= listed.latest().size) return std::nullopt;
  const std::optional<mtc::LandmarkSubtree> place = listed.subtree_for(index);
  if (!place) throw BadAnswer(cat("the landmark of entry ", index, " is no longer published"));
  const tlog::Checkpoint head = fetch_reference_checkpoint(source, parameters.cosigner, log_id.number, {}).head;
  if (place->landmark.size > head.size) return std::nullopt;

  TileTree tree(source, HashAlgorithm::sha256, head.size, head.root);
  const mtc::Subtree& subtree = place->subtree;
  const mtc::Proof proof{subtree, mtc::prove_inclusion(subtree, index, tree.nodes()), {}, old_proof.extensions};
  const Digest leaf = mtc::entry_hash(mtc::entry_of(certificate, proof));
  if (mtc::evaluate_inclusion(subtree, index, leaf, proof.inclusion) != mtc::subtree_hash(subtree, tree.nodes())) {
    throw BadAnswer(cat("entry ", index, " of the log is not this certificate's"));
  }
  return ConvertedCertificate{mtc::with_proof(certificate, proof), *place};
}

}  // namespace hybridpki::log
