#include "hybridpki/log/witness_client.hpp"

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "hybridpki/tlog/quorum.hpp"
#include "hybridpki/tlog/witness_request.hpp"

namespace hybridpki::log {
namespace {

bool names_key(const tlog::Note& note, const tlog::VerifierKey& key) {
  return std::any_of(note.signatures.begin(), note.signatures.end(),
                     [&](const tlog::NoteSignature& line) { return key.is_named_by(line); });
}

}  // namespace

void check_witnesses(const std::vector<WitnessAddress>& witnesses) {
  if (witnesses.size() > max_witnesses) {
    throw Error(Errc::invalid_argument, cat("a log has at most ", max_witnesses, " witnesses"));
  }
  std::vector<tlog::VerifierKey> keys;
  for (const WitnessAddress& witness : witnesses) {
    const bool is_http = witness.url.starts_with("http://") || witness.url.starts_with("https://");
    if (!is_http || !is_visible_ascii(witness.url)) {
      throw Error(Errc::invalid_argument, cat("the URL of ", witness.key.name(), " is not an http or https URL"));
    }
    keys.push_back(witness.key);
  }
  const tlog::Quorum distinct_cosigners(keys, keys.size());
}

WitnessGroup::WitnessGroup(const std::vector<WitnessAddress>& witnesses, std::chrono::milliseconds timeout,
                           EventLog events)
    : timeout_(timeout), events_(std::move(events)), http_({.timeout = timeout, .max_size = tlog::max_note_size}) {
  check_witnesses(witnesses);
  for (const WitnessAddress& witness : witnesses) members_.push_back({witness});
}

std::size_t WitnessGroup::gather(tlog::Note& checkpoint, const Prove& prove) {
  std::vector<Member*> due;
  std::size_t count = 0;
  for (Member& member : members_) {
    if (names_key(checkpoint, member.address.key)) {
      ++count;
    } else if (std::chrono::steady_clock::now() >= member.rests_until) {
      due.push_back(&member);
    }
  }
  std::vector<std::optional<tlog::NoteSignature>> answers(due.size());
  parallel_for(due.size(), max_witnesses, [&](std::size_t i) {
    Member& member = *due[i];
    std::string problem;
    try {
      answers[i] = ask(member, checkpoint, prove);
      if (!answers[i]) return;
    } catch (const Error& error) {
      problem = error.what();
      member.rests_until = std::chrono::steady_clock::now() + timeout_;
    }
    if (problem.empty() != member.problem.empty()) {
      events_.write(problem.empty() ? Severity::info : Severity::warning,
                    cat("the witness ", member.address.key.name(),
                        problem.empty() ? " cosigns again" : " does not cosign: ", problem));
    }
    member.problem = problem;
  });
  for (const std::optional<tlog::NoteSignature>& answer : answers) {
    if (!answer) continue;
    checkpoint.signatures.push_back(*answer);
    ++count;
  }
  return count;
}

std::uint64_t WitnessGroup::largest_size() const {
  std::uint64_t largest = 0;
  for (const Member& member : members_) largest = std::max(largest, member.size);
  return largest;
}

std::optional<tlog::NoteSignature> WitnessGroup::ask(Member& member, const tlog::Note& checkpoint,
                                                     const Prove& prove) const {
  // Another process of this log may reach the witness between two tries.
  constexpr unsigned tries = 4;
  const std::uint64_t size = tlog::Checkpoint::parse(checkpoint.text).size;
  if (member.size > size) {
    throw Error(Errc::refused, cat("it has cosigned a larger tree, of ", std::exchange(member.size, 0), " entries"));
  }
  for (unsigned i = 0; i < tries; ++i) {
    const tlog::AddCheckpoint request{member.size, prove(member.size, size), checkpoint};
    const net::Response reply = http_.post(cat(url::trimmed(member.address.url), "/add-checkpoint"), request.encode());
    // tlog-witness, "add-checkpoint": with 409, the witness says which size it has.
    const auto its_size = reply.status == 409 ? tlog::parse_decimal(trim(reply.body)) : std::nullopt;
    if (its_size) {
      member.size = *its_size;
      if (member.size > size) return std::nullopt;
      continue;
    }
    if (reply.status != 200) {
      throw Error(Errc::refused, cat("it answered ", reply.status, ": ", trim(reply.body).substr(0, 200)));
    }
    member.size = size;
    const tlog::Note cosigned{checkpoint.text, tlog::NoteSignature::parse_lines(reply.body)};
    const tlog::NoteSignature& line = member.address.key.require_signature(cosigned);
    if (tlog::Cosignature::decode(line.value).value().timestamp == 0) {
      throw Error(Errc::refused, "its cosignature has no time");
    }
    return line;
  }
  throw Error(Errc::unavailable, "the size that it has keeps changing");
}

}  // namespace hybridpki::log
