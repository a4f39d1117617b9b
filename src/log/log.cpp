#include "hybridpki/log/log.hpp"

#include <future>

#include "hybridpki/ct/checkpoint.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "log/ct_sequencing.hpp"
#include "log/ct_tile_source.hpp"
#include "log/public_folder.hpp"
#include "log/publisher.hpp"
#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

/// Every entry of a tiled log has its index, and no entry of another log has.
void require_same_kind(store::LogReader& reader, bool tiled) {
  if (reader.head().value_or(ct::TreeHead{}).size == 0) return;
  const auto first = ct::TimestampedEntry::decode_leaf(reader.entries(0, 1, 0).front().leaf);
  if (first && first->extensions.empty() == tiled) {
    throw Error(Errc::invalid_argument, cat("the log began ", tiled ? "without" : "with", " tiles, and cannot change"));
  }
}

/// The published checkpoint has left the machine, so like the head file it shows up a restored backup.
void require_published_head(const Path& folder, const ct::LogKey& key, store::LogReader& reader) {
  std::optional<ct::TreeHead> published;
  try {
    if (const auto note = read_public_checkpoint(folder)) published = ct::open_checkpoint(*note, key);
  } catch (const Error&) {
    return;  // It is no head of this log. The publisher reports it, and SCTs go on.
  }
  if (published) require_successor(head_key(key), published, reader.head(), reader);
}

/// The parts that only a tiled log has.
class TiledParts {
 public:
  TiledParts(const TileOptions& options, const ct::LogKey& key, store::LogReader& reader)
      : key_(key), cosigner_(options.origin, options.cosigner), source_(reader, key, cosigner_.key()) {
    if (!options.publishing.folder.empty()) require_published_head(options.publishing.folder, key, reader);
  }

  const TileSource& source() const { return source_; }

  /// Each head is cosigned once, however often it is asked for.
  tlog::Note checkpoint(const ct::TreeHead& head) {
    return signed_.get(head.timestamp, [&] {
      tlog::Note note = ct::checkpoint_note(head, cosigner_.key().name(), key_);
      note.signatures.push_back(cosigner_.sign(tlog::Checkpoint::parse(note.text), ct::to_time(head.timestamp)));
      return note;
    });
  }

 private:
  ct::LogKey key_;
  tlog::Cosigner cosigner_;
  CtTileSource source_;
  Memo<ct::Timestamp, tlog::Note> signed_{8};
};

std::unique_ptr<TiledParts> tiled_parts(const Options& options, const ct::LogKey& key, store::LogReader& reader) {
  require_same_kind(reader, options.tiles.has_value());
  if (!options.tiles) return nullptr;
  if (!options.tiles->cosigner) throw Error(Errc::invalid_argument, "a tiled log needs a cosigner's key");
  return std::make_unique<TiledParts>(*options.tiles, key, reader);
}

void require_expiry_within(const ExpiryWindow& window, Time not_after) {
  const auto refuse = [&](std::string_view rule, Time bound) {
    throw Error(Errc::refused, cat("the certificate expires at ", format_time(not_after),
                                   ", and this shard takes only those that expire ", rule, " ", format_time(bound)));
  };
  if (window.start && not_after < *window.start) refuse("at or after", *window.start);
  if (window.limit && not_after >= *window.limit) refuse("before", *window.limit);
}

}  // namespace

struct Log::State {
  State(ct::LogSigner log_signer, std::vector<Certificate> roots, std::shared_ptr<store::LogStore> log_store,
        Options given)
      : signer(std::move(log_signer)),
        store(std::move(log_store)),
        options(std::move(given)),
        hasher(signer.key().hash_algorithm()),
        chains(std::move(roots), signer.key().suite(), options.limits.chain_length),
        history(head_key(signer.key()), options.head_file, *store),
        tiled(tiled_parts(options, signer.key(), *store)),
        sequencing(signer, options.tiles.has_value()),
        sequencer(sequencing, *store, history, options) {
    if (!options.tiles || !options.tiles->publishing.is_wanted()) return;
    publisher = std::make_unique<Publisher>(
        tiled->source(), [this] { return tiled->checkpoint(history.follow(*store).value()); },
        options.tiles->publishing, options.events);
  }

  /// Finishes checking a chain, and queues it.
  void admit(const Candidate& candidate, bool claim_is_confirmed, std::function<void(Receipt)> done) {
    Submission submission = chains.check(candidate, claim_is_confirmed);
    require_expiry_within(options.expiry, candidate.leaf.validity().not_after);
    const std::size_t bytes = size_of(submission);
    if (const std::size_t limit = options.limits.tiled_entry_size; tiled && bytes > limit) {
      throw Error(Errc::refused, cat("the entry has ", bytes, " bytes, and a tiled log's limit is ", limit));
    }
    sequencer.enqueue({std::move(submission), std::move(done)}, bytes);
  }

  TiledParts& require_tiles() const {
    if (!tiled) throw Error(Errc::invalid_argument, "the log is not tiled");
    return *tiled;
  }

  /// The size of the tree. The store is asked only if the last one seen is under `wanted`.
  std::uint64_t size(std::uint64_t wanted) {
    const std::uint64_t known = history.latest().value().size;
    return known >= wanted ? known : history.follow(*store).value().size;
  }

  void require_size(std::uint64_t wanted) {
    if (const std::uint64_t found = size(wanted); found < wanted) {
      throw Error(Errc::invalid_argument, cat("the tree has ", found, " entries, not ", wanted));
    }
  }

  ct::LogSigner signer;
  std::shared_ptr<store::LogStore> store;
  Options options;
  merkle::Hasher hasher;
  ChainChecker chains;
  History history;
  Memo<Digest, Bytes> issuers{512};
  std::unique_ptr<TiledParts> tiled;
  std::unique_ptr<Publisher> publisher;  ///< It outlives the sequencer, to publish the last commit.
  CtSequencing sequencing;
  Sequencer<CtJob> sequencer;
};

Log::Log(ct::LogSigner signer, std::vector<Certificate> roots, std::shared_ptr<store::LogStore> store, Options options)
    : state_(std::make_unique<State>(std::move(signer), std::move(roots), std::move(store), std::move(options))) {}

Log::~Log() = default;

const ct::LogKey& Log::key() const { return state_->signer.key(); }
const std::vector<Certificate>& Log::roots() const { return state_->chains.roots(); }
const Options& Log::options() const { return state_->options; }

Status Log::status() const {
  Status current = state_->sequencer.status();
  if (state_->publisher) current.publishing = state_->publisher->status();
  return current;
}

ct::Sct Log::add(std::span<const Bytes> chain, ct::EntryType type) {
  const auto promise = std::make_shared<std::promise<Receipt>>();
  std::future<Receipt> receipt = promise->get_future();
  submit(chain, type, [promise](Receipt given) { promise->set_value(std::move(given)); });
  return receipt.get()();
}

void Log::submit(std::span<const Bytes> chain, ct::EntryType type, std::function<void(Receipt)> done) {
  const Candidate candidate = state_->chains.read(chain, type);
  const SignatureClaim claim = candidate.claim();
  state_->admit(candidate, confirm_signatures({&claim, 1}).front(), std::move(done));
}

std::vector<std::optional<Error>> Log::submit_all(std::vector<Offer> offers) {
  std::vector<std::optional<Error>> errors(offers.size());
  std::vector<std::optional<Candidate>> candidates(offers.size());
  std::vector<SignatureClaim> claims(offers.size());
  for (std::size_t i = 0; i < offers.size(); ++i) {
    try {
      claims[i] = candidates[i].emplace(state_->chains.read(offers[i].chain, offers[i].type)).claim();
    } catch (const Error& error) {
      errors[i] = error;
    }
  }
  const std::vector<bool> confirmed = confirm_signatures(claims);
  for (std::size_t i = 0; i < offers.size(); ++i) {
    try {
      const std::optional<Candidate>& candidate = candidates[i];
      if (candidate && !errors[i]) state_->admit(*candidate, confirmed[i], std::move(offers[i].done));
    } catch (const Error& error) {
      errors[i] = error;
    }
  }
  return errors;
}

ct::TreeHead Log::head() const { return state_->history.follow(*state_->store).value(); }

merkle::Proof Log::consistency(std::uint64_t first, std::uint64_t second) const {
  state_->require_size(second);
  return merkle::prove_consistency(state_->hasher, first, second, node_reader(*state_->store));
}

merkle::Proof Log::audit_path(std::uint64_t index, std::uint64_t size) const {
  state_->require_size(size);
  return merkle::prove_inclusion(state_->hasher, index, size, node_reader(*state_->store));
}

std::optional<Inclusion> Log::inclusion(const Digest& leaf_hash, std::uint64_t size) const {
  state_->require_size(size);
  const std::vector<std::vector<std::uint64_t>> candidates = state_->store->find({&leaf_hash, 1});
  for (const std::uint64_t index : candidates.at(0)) {
    if (index < size && state_->store->nodes({&index, 1}).front().front() == leaf_hash) {
      return Inclusion{index, audit_path(index, size)};
    }
  }
  return std::nullopt;
}

std::vector<ct::LogEntry> Log::entries(std::uint64_t start, std::uint64_t end) const {
  if (start > end) throw Error(Errc::invalid_argument, cat("the start, ", start, ", is after the end, ", end));
  const Limits& limits = state_->options.limits;
  const std::uint64_t wanted = std::min<std::uint64_t>(end - start, limits.page_entries - 1) + 1;
  const std::uint64_t size = state_->size(start + std::min(wanted, UINT64_MAX - start));
  if (start >= size) throw Error(Errc::invalid_argument, cat("a tree of ", size, " entries has no entry ", start));

  std::vector<ct::LogEntry> page;
  std::size_t total = 0;
  ct::EntryChain chain;
  std::vector<Digest> loaded;
  for (store::StoredEntry& stored : state_->store->entries(start, std::min(wanted, size - start), limits.page_size)) {
    if (stored.issuers != loaded) {
      loaded = std::move(stored.issuers);
      chain.issuers.clear();
      for (const Digest& fingerprint : loaded) {
        chain.issuers.push_back(
            state_->issuers.get(fingerprint, [&] { return checked_issuer(*state_->store, fingerprint); }));
      }
    }
    chain.precertificate = std::move(stored.precertificate);
    page.push_back({std::move(stored.leaf), chain.encode()});
    total += page.back().leaf_input.size() + page.back().extra_data.size();
    if (total > limits.page_size) break;
  }
  return page;
}

tlog::Note Log::checkpoint() const {
  TiledParts& tiled = state_->require_tiles();
  if (options().tiles.value().publishing.witnesses.empty()) return tiled.checkpoint(head());
  return state_->publisher->witnessed();
}

std::optional<Bytes> Log::tile_file(std::string_view path) const {
  return state_->require_tiles().source().file(path, head().size);
}

void Log::publish() {
  if (state_->publisher) state_->publisher->publish();
}

}  // namespace hybridpki::log
