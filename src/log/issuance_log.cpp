#include "hybridpki/log/issuance_log.hpp"

#include "hybridpki/base/memo.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "log/issuance_sequencing.hpp"
#include "log/public_folder.hpp"
#include "log/publisher.hpp"
#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

mtc::CaParameters checked_issuing_ca(const Certificate& certificate, const SharedSigner& signer,
                                     const IssuanceTerms& terms) {
  mtc::CaParameters ca = mtc::read_ca_certificate(certificate);
  if (!signer || signer->public_key() != ca.cosigner.key) {
    throw Error(Errc::invalid_argument, "the Merkle Tree CA's key does not match its certificate");
  }
  terms.validate(ca.cosigner.id);
  return ca;
}

/// The published checkpoint has left the machine, so like the head file it shows up a restored backup.
void require_published_tree(const Path& folder, const TileSource& source) {
  std::optional<tlog::Note> note;
  try {
    if (!folder.empty()) note = read_public_checkpoint(folder);
    if (note) source.signing_time(*note);
  } catch (const Error&) {
    return;  // It is no head of this log. The publisher reports it, and issuing goes on.
  }
  if (!note || source.has_tree(tlog::Checkpoint::parse(note->text))) return;
  throw Halt(
      "the database does not extend the published checkpoint; was a backup restored? Going on would fork the log");
}

/// However late this writer is, it never puts older landmarks in the place of newer ones.
void write_landmarks(const Path& folder, const std::string& document) {
  const auto latest_in = [](std::string_view text) { return tlog::parse_decimal(text.substr(0, text.find('\n'))); };
  const Path path = folder / mtc::Landmarks::path;
  const LockFile lock = lock_public_folder(folder, std::chrono::seconds(2));
  if (::access(path.c_str(), F_OK) == 0) {
    const Bytes there = read_file(path, mtc::Landmarks::max_document_size);
    if (text_of(there) == document || latest_in(text_of(there)) > latest_in(document)) return;
  }
  write_file(path, bytes_of(document), Overwrite::allow);
}

}  // namespace

struct IssuanceLog::State {
  State(Certificate ca_certificate, SharedSigner ca_signer, std::shared_ptr<store::LogStore> log_store,
        IssuanceTerms given_terms, IssuanceOptions given)
      : certificate(std::move(ca_certificate)),
        signer(std::move(ca_signer)),
        store(std::move(log_store)),
        terms(std::move(given_terms)),
        ca(checked_issuing_ca(certificate, signer, terms)),
        id{ca.cosigner.id, terms.number},
        folder(std::move(given.folder)),
        options{.head_file = given.head_file,
                .clock = given.clock,
                .events = given.events,
                .freeze_file = given.freeze_file},
        heads(ca, terms.number),
        source(*store, heads),
        book(terms),
        history(heads.head_key(), options.head_file, *store),
        allocating(terms),
        sequencing(heads, *signer, terms, *store, allocating, std::bind_front(&State::sign_subtrees, this)) {
    require_published_tree(folder, source);
    sequencer = std::make_unique<Sequencer<IssuanceJob>>(sequencing, *store, history, options);
    const Publishing publishing{folder, terms.cosigners, Publishing().interval, given.cosigner_timeout};
    if (!publishing.is_wanted()) return;
    publisher = std::make_unique<Publisher>(
        source, [this] { return heads.checkpoint(head()); }, publishing, options.events, terms.quorum);
  }

  Time now() const { return to_seconds(options.clock()); }
  ct::TreeHead head() { return history.follow(*store).value(); }

  /// Throws a Halt if the job met a problem.
  IssuanceOutcome run(IssuanceJob job) const {
    std::future<IssuanceOutcome> done = job.done.get_future();
    const std::size_t size = job.row ? job.row->entry.leaf.size() + job.row->entry.precertificate.size() : 0;
    sequencer->enqueue(std::move(job), size);
    IssuanceOutcome outcome = done.get();
    if (!outcome.problem.empty()) throw Halt(outcome.problem);
    return outcome;
  }

  /// Section 5.3.2: what the CA signs must be consistent with all else that it has signed.
  Digest checked_hash(const mtc::Subtree& subtree, const ct::TreeHead& tree, const merkle::NodeReader& nodes) const {
    const Digest hash = mtc::subtree_hash(subtree, nodes);
    if (!mtc::verify_consistency(subtree, hash, tree.size, tree.root,
                                 mtc::prove_consistency(subtree, tree.size, nodes))) {
      throw Halt(cat("the stored tree of ", id.origin(), " does not give the signed root; run 'mtc check'"));
    }
    return hash;
  }

  std::vector<SignedSubtree> sign_subtrees(const std::vector<mtc::Subtree>& subtrees,
                                           const merkle::NodeReader& nodes) const {
    const ct::TreeHead tree = history.latest().value();
    std::vector<SignedSubtree> all;
    for (const mtc::Subtree& subtree : subtrees) {
      const Digest hash = checked_hash(subtree, tree, nodes);
      all.push_back({subtree, hash, {mtc::cosign(id.ca, *signer, id, subtree, hash)}});
    }
    if (terms.quorum == 0) return all;
    for (const auto& [key, signatures] :
         publisher->witnesses().sign_subtrees(heads.checkpoint(tree), subtrees, terms.quorum)) {
      const mtc::TrustAnchorId cosigner = mtc::TrustAnchorId::from_note_name(key.name()).value();
      for (std::size_t i = 0; i < all.size(); ++i) {
        all[i].cosignatures.push_back({to_bytes(cosigner.binary()), signatures.at(i)});
      }
    }
    return all;
  }

  /// mtc-tlog, "Landmark Subtree Cosignatures".
  Bytes subtree_file(const mtc::Subtree& subtree) {
    return subtree_files.get(subtree, [&] {
      return mtc::encode_cosignatures(sign_subtrees({subtree}, node_reader(*store)).front().cosignatures);
    });
  }

  /// Moves `accounted` on, as far as the entries have settled.
  void account_for_entries(const VisitOrder& account, std::uint64_t size) {
    const Time settled = now() - settling_time;
    // Mostly the first entry is too young.
    for (std::uint64_t page = 1; accounted < size; page = options.limits.page_entries) {
      for (const store::StoredEntry& row :
           store->entries(accounted, std::min(page, size - accounted), options.limits.page_size)) {
        if (!is_landmark_row(row)) {
          const LoggedOrder order = order_in_row(row, {id.number, accounted}, ca.draft);
          if (order.time > settled) return;
          account(order);
        }
        ++accounted;
      }
    }
  }

  /// The tiles and the checkpoint come first, since a relying party checks the landmarks against them.
  void publish_landmarks(const mtc::Landmarks& landmarks, Time at) {
    const std::string document = landmarks.encode(at);
    if (!publisher || document == published_landmarks) return;
    publisher->publish();
    if (publisher->status().cosignatures < terms.quorum) return;
    if (!folder.empty()) {
      write_landmarks(folder, document);
      for (const mtc::LandmarkSubtree& active : landmarks.active_subtrees(at)) {
        const Path path = folder / mtc::subtree_path(active.subtree);
        if (::access(path.c_str(), F_OK) == 0) continue;
        make_public_folder(path.parent_path());
        write_file(path, subtree_file(active.subtree), Overwrite::allow);
      }
    }
    published_landmarks = document;
  }

  Certificate certificate;
  SharedSigner signer;
  std::shared_ptr<store::LogStore> store;
  IssuanceTerms terms;
  mtc::CaParameters ca;
  mtc::LogId id;
  Path folder;
  Options options;
  IssuanceHeads heads;
  IssuanceTileSource source;
  LandmarkBook book;
  History history;
  Memo<mtc::Subtree, Bytes> subtree_files{1024};

  std::mutex publishing_mutex;  ///< Guards the next three.
  std::uint64_t accounted = 0;
  std::string published_landmarks;
  /// For `publish` and the commit that it waits for. That commit must not wait for `book`: a reader may hold that while
  /// it waits for the store.
  LandmarkBook allocating;

  IssuanceSequencing sequencing;
  std::unique_ptr<Publisher> publisher;  ///< It outlives the sequencer, to publish the last commit.
  std::unique_ptr<Sequencer<IssuanceJob>> sequencer;
};

IssuanceLog::IssuanceLog(Certificate ca, SharedSigner signer, std::shared_ptr<store::LogStore> store,
                         IssuanceTerms terms, IssuanceOptions options)
    : state_(std::make_unique<State>(std::move(ca), std::move(signer), std::move(store), std::move(terms),
                                     std::move(options))) {}

IssuanceLog::~IssuanceLog() = default;

Status IssuanceLog::status() const {
  Status current = state_->sequencer->status();
  if (state_->publisher) current.publishing = state_->publisher->status();
  return current;
}

Certificate IssuanceLog::certify(const Profile& contents, const OrderNote& note) {
  if (contents.role == Role::ca) throw Error(Errc::refused, "an issuance log certifies no CA");
  Tbs tbs = mtc::prepare_tbs(contents, state_->certificate);
  store::LogBatch::Item row = order_row(tbs, state_->now(), note);
  const Digest entry_hash = note.once_key.empty() ? row.identity : mtc::entry_hash(row.entry.leaf);
  IssuanceOutcome outcome = state_->run({std::move(row), contents.validity.not_after});
  if (!outcome.index) {
    throw Error(Errc::refused, cat("the certificate would last over the issuance log's limit of ",
                                   state_->terms.max_lifetime.count(), " seconds"));
  }
  const SignedSubtree& covering = *outcome.signed_subtree;
  if (mtc::evaluate_inclusion(covering.subtree, *outcome.index, entry_hash, outcome.inclusion) != covering.hash) {
    throw Halt(cat("the stored tree does not hold entry ", *outcome.index, "; run 'mtc check'"));
  }
  return Certificate(mtc::assemble(std::move(tbs), state_->ca.draft, {state_->id.number, *outcome.index},
                                   {covering.subtree, std::move(outcome.inclusion), covering.cosignatures}));
}

std::optional<LoggedOrder> IssuanceLog::cosign_again(std::string_view once_key) const {
  State& state = *state_;
  const Digest identity = once_identity(once_key);
  const std::vector<std::uint64_t> candidates = state.store->find({&identity, 1}).at(0);
  for (auto index = candidates.rbegin(); index != candidates.rend(); ++index) {
    if (*index >= state.head().size) continue;
    const store::StoredEntry row = state.store->entries(*index, 1, 0).front();
    if (is_landmark_row(row) || identity_in_order_row(row) != identity) continue;
    LoggedOrder order = order_in_row(row, {state.id.number, *index}, state.ca.draft);
    const SignedSubtree alone =
        state.sign_subtrees({mtc::Subtree{*index, *index + 1}}, node_reader(*state.store)).front();
    if (alone.hash != mtc::entry_hash(row.leaf)) {
      throw Halt(cat("the stored tree does not hold entry ", *index, "; run 'mtc check'"));
    }
    const Certificate standalone =
        mtc::with_proof(Certificate(order.certificate), {alone.subtree, {}, alone.cosignatures});
    order.certificate = to_bytes(standalone.der());
    return order;
  }
  return std::nullopt;
}

std::optional<LoggedOrder> IssuanceLog::find(const SerialNumber& serial) const {
  const std::optional<mtc::Position> position = mtc::Position::from_serial(serial);
  if (!position || position->log != state_->id.number || position->index >= state_->head().size) return std::nullopt;
  const store::StoredEntry row = state_->store->entries(position->index, 1, 0).front();
  if (is_landmark_row(row)) return std::nullopt;
  return order_in_row(row, *position, state_->ca.draft);
}

// Section 6.4.4.
LandmarkRelative IssuanceLog::landmark_relative(const Certificate& certificate) const {
  State& state = *state_;
  const Time now = state.now();
  const ct::TreeHead tree = state.head();
  const auto require = [&](bool good, std::string_view cause) {
    if (!good) throw Error(Errc::refused, cat("the certificate of serial ", certificate.serial().hex(), cause));
  };
  const std::string foreign = cat(" is not in the log ", state.id.origin());
  require(mtc::draft_of(certificate) && mtc::log_of(certificate) == state.id, foreign);
  const std::uint64_t index = mtc::position_of(certificate).index;
  require(index < tree.size, foreign);
  require(now <= certificate.validity().not_after, " has expired");

  const std::optional<mtc::LandmarkSubtree> covering =
      state.book.active(*state.store, tree.size, now).subtree_for(index);
  if (!covering) {
    const StoredLandmark last = state.book.latest(*state.store, tree.size);
    return {.log = state.id, .expected = index < last.landmark.size ? now : std::max(now, state.book.next_due(last))};
  }
  const merkle::NodeReader nodes = node_reader(*state.store);
  const mtc::Proof proof{covering->subtree, mtc::prove_inclusion(covering->subtree, index, nodes)};
  const Digest entry_hash = mtc::entry_hash(mtc::entry_of(certificate, proof));
  require(mtc::evaluate_inclusion(proof.subtree, index, entry_hash, proof.inclusion) ==
              state.checked_hash(proof.subtree, tree, nodes),
          foreign);
  return {mtc::with_proof(certificate, proof), state.id, covering->landmark};
}

mtc::Landmark IssuanceLog::publish(const VisitOrder& account, bool from_start) {
  State& state = *state_;
  const std::lock_guard one_at_a_time(state.publishing_mutex);
  const std::uint64_t size = state.head().size;
  const StoredLandmark last = state.allocating.latest(*state.store, size);
  state.accounted = from_start ? 0 : std::max(state.accounted, last.accounted);
  // Certificates wait for landmarks, so an entry that cannot be accounted for does not hold them up.
  std::exception_ptr unaccounted;
  try {
    if (account) state.account_for_entries(account, size);
  } catch (const Error&) {
    unaccounted = std::current_exception();
  }
  // The commit asks both again, under the lock, and then has few entries left to read.
  state.allocating.latest_end(*state.store, size);
  if (state.allocating.is_due(last, size, state.now())) state.run({.accounted = state.accounted});
  const Time now = state.now();
  const mtc::Landmarks active = state.book.active(*state.store, state.head().size, now);
  state.publish_landmarks(active, now);
  if (unaccounted) std::rethrow_exception(unaccounted);
  return active.latest();
}

tlog::Note IssuanceLog::checkpoint() const {
  return state_->terms.cosigners.empty() ? state_->heads.checkpoint(state_->head()) : state_->publisher->witnessed();
}

std::string IssuanceLog::landmarks() const {
  const Time now = state_->now();
  return state_->book.active(*state_->store, tlog::Checkpoint::parse(checkpoint().text).size, now).encode(now);
}

std::optional<Bytes> IssuanceLog::file(std::string_view path) const {
  const std::uint64_t size = state_->head().size;
  const std::optional<mtc::Subtree> wanted = mtc::parse_subtree_path(path);
  if (!wanted) return state_->source.file(path, size);
  const Time now = state_->now();
  for (const mtc::LandmarkSubtree& active : state_->book.active(*state_->store, size, now).active_subtrees(now)) {
    if (active.subtree == *wanted) return state_->subtree_file(*wanted);
  }
  return std::nullopt;
}

}  // namespace hybridpki::log
