#include "log/witness_session.hpp"

#include "hybridpki/net/gzip.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::log {
namespace {

/// How often a witness may turn out to be somewhere else. Another process of the log may reach it between two tries.
constexpr unsigned most_witness_surprises = 4;
/// No package is added to an upload that has this many bytes of entries.
constexpr std::size_t usual_upload_size = std::size_t{512} << 10;

[[noreturn]] void fail_witness_answer(std::string_view endpoint, const net::Response& reply) {
  throw Error(Errc::refused,
              cat("it answered ", endpoint, " with ", reply.status, ": ", printable(trim(reply.body).substr(0, 200))));
}

[[noreturn]] void fail_restless_witness() { throw Error(Errc::unavailable, "the size that it has keeps changing"); }

tlog::Note with_answered_lines(const tlog::Note& checkpoint, std::string_view answer) {
  if (answer.empty()) return {checkpoint.text, {}};
  return {checkpoint.text, tlog::NoteSignature::parse_lines(answer)};
}

}  // namespace

net::Response WitnessSession::post(std::string_view endpoint, std::string_view body,
                                   const net::Headers& headers) const {
  return http_.post(cat(url::trimmed(address_.url), "/", endpoint), body, headers);
}

std::optional<tlog::NoteSignature> WitnessSession::cosign(const tlog::Note& checkpoint) {
  const tlog::Checkpoint tree = tlog::Checkpoint::parse(checkpoint.text);
  std::optional<std::string> answer = add_checkpoint(checkpoint, tree.size);
  // tlog-mirror, "add-checkpoint": a mirror does not cosign until it has the entries.
  const bool may_be_a_mirror = answer && key().find_signature(with_answered_lines(checkpoint, *answer)) == nullptr;
  if (may_be_a_mirror) {
    if (!log_.entries) {
      throw Error(Errc::refused, "it gave no cosignature with this key; if it is a mirror, this log cannot use one");
    }
    answer = add_entries(tree);
  }
  if (answer) return key().require_signature(with_answered_lines(checkpoint, *answer));
  require_log_reaches_its_size();
  return std::nullopt;
}

tlog::Note WitnessSession::cosign_this_or_later(tlog::Note checkpoint) {
  for (unsigned i = 0; i < most_witness_surprises; ++i) {
    if (const std::optional<tlog::NoteSignature> line = cosign(checkpoint)) return {checkpoint.text, {*line}};
    checkpoint = log_.latest();
  }
  fail_restless_witness();
}

void WitnessSession::require_log_reaches_its_size() {
  if (tlog::Checkpoint::parse(log_.latest().text).size >= size_) return;
  throw Error(Errc::refused, cat("it has a larger tree than the log, of ", size_.exchange(0), " entries"));
}

std::optional<std::string> WitnessSession::add_checkpoint(const tlog::Note& checkpoint, std::uint64_t tree_size) {
  constexpr std::string_view endpoint = "add-checkpoint";
  for (unsigned i = 0; i < most_witness_surprises; ++i) {
    if (size_ > tree_size) return std::nullopt;
    const tlog::AddCheckpoint request{size_, merkle::prove_consistency(log_.hasher, size_, tree_size, log_.nodes),
                                      checkpoint};
    net::Response reply = post(endpoint, request.encode(), {{"Content-Type", "text/plain; charset=utf-8"}});
    if (reply.status == 200) {
      size_ = tree_size;
      return std::move(reply.body);
    }
    // tlog-witness, "add-checkpoint": with 409, the witness says which size it has.
    const auto its_size = reply.status == 409 ? tlog::parse_decimal(trim(reply.body)) : std::nullopt;
    if (reply.status == 404 && log_.entries) {
      throw Error(Errc::refused,
                  "it does not know this log; its operator must run 'witness add-ca' for this CA and log number, and "
                  "restart it");
    }
    if (!its_size) fail_witness_answer(endpoint, reply);
    size_ = *its_size;
  }
  fail_restless_witness();
}

void WitnessSession::add_packages(tlog::AddEntries& request) const {
  request.packages.clear();
  std::size_t bytes = 0;
  while (!request.is_complete() && request.packages.size() < tlog::max_entry_packages && bytes < usual_upload_size) {
    const tlog::AddEntries::Place place = request.place(request.packages.size());
    request.packages.push_back({log_.entries(place.start, place.end),
                                mtc::prove_consistency({place.bundle_start, place.end}, request.end, log_.nodes)});
    for (const Bytes& entry : request.packages.back().entries) bytes += entry.size();
  }
}

std::optional<std::string> WitnessSession::add_entries(const tlog::Checkpoint& checkpoint) {
  constexpr std::string_view endpoint = "add-entries";
  const net::Headers headers{{"Content-Type", "application/octet-stream"}, {"Content-Encoding", "gzip"}};
  tlog::AddEntries request{checkpoint.origin, 0, checkpoint.size};
  std::uint64_t furthest = 0;
  for (unsigned surprises = 0; surprises < most_witness_surprises;) {
    // A mirror whose place is not known is sent no entries. It answers with its place, unless it has them all.
    request.start = std::min(next_entry_.value_or(request.end), request.end);
    add_packages(request);
    net::Response reply = post(endpoint, text_of(net::gzip(request.encode())), headers);
    if (reply.status == 200) {
      next_entry_ = request.end;
      return std::move(reply.body);
    }
    if (reply.status != 202 && reply.status != 409) {
      in_context("it gave no cosignature with this key, and took no entries as a mirror would",
                 [&] { fail_witness_answer(endpoint, reply); });
    }
    tlog::MirrorInfo info = tlog::MirrorInfo::parse(reply.body);
    next_entry_ = info.next_entry;
    if (info.pending_size != request.end) {
      size_ = info.pending_size;
      return std::nullopt;
    }
    request.ticket = std::move(info.ticket);
    const std::uint64_t reached = std::min(info.next_entry, request.end);
    if (reached <= furthest) ++surprises;
    furthest = std::max(furthest, reached);
  }
  throw Error(Errc::refused, cat("the upload does not get past entry ", furthest));
}

Bytes WitnessSession::sign_subtree(const tlog::Note& cosigned, const mtc::Subtree& subtree) const {
  constexpr std::string_view endpoint = "sign-subtree";
  const tlog::Checkpoint tree = tlog::Checkpoint::parse(cosigned.text);
  const tlog::SignSubtree request{subtree.start, subtree.end, mtc::subtree_hash(subtree, log_.nodes),
                                  mtc::prove_consistency(subtree, tree.size, log_.nodes), cosigned};
  const net::Response reply = post(endpoint, request.encode(), {{"Content-Type", "text/plain; charset=utf-8"}});
  if (reply.status != 200) fail_witness_answer(endpoint, reply);
  Bytes signature = tlog::parse_subtree_answer(reply.body, key());
  const Bytes message = tlog::subtree_message(key().name(), 0, tree.origin, subtree.start, subtree.end, request.hash);
  if (!verify_signature(default_signature_algorithm(key().public_key()), key().public_key(), message, signature)) {
    throw Error(Errc::refused, cat("its signature on the subtree ", to_string(subtree), " is bad"));
  }
  return signature;
}

}  // namespace hybridpki::log
