#include "hybridpki/log/log.hpp"

#include <future>

#include "log/sequencer.hpp"
#include "log/stored.hpp"

namespace hybridpki::log {
namespace {

const Path& prepared_head_file(const Path& path, store::LogStore& store) {
  if (path.empty() || ::access(path.c_str(), F_OK) == 0) return path;
  if (store.head()) {
    throw Error(Errc::io, cat(path.string(), " is missing, so nothing shows that the database is up to date"));
  }
  HeadFile::create(path);
  return path;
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
        history(signer.key(), prepared_head_file(options.head_file, *store)),
        sequencer(signer, *store, history, options) {}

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
  Sequencer sequencer;
};

Log::Log(ct::LogSigner signer, std::vector<Certificate> roots, std::shared_ptr<store::LogStore> store, Options options)
    : state_(std::make_unique<State>(std::move(signer), std::move(roots), std::move(store), std::move(options))) {}

Log::~Log() = default;

const ct::LogKey& Log::key() const { return state_->signer.key(); }
const std::vector<Certificate>& Log::roots() const { return state_->chains.roots(); }
const Options& Log::options() const { return state_->options; }
Status Log::status() const { return state_->sequencer.status(); }

ct::Sct Log::add(std::span<const Bytes> chain, ct::EntryType type) {
  const auto promise = std::make_shared<std::promise<Receipt>>();
  std::future<Receipt> receipt = promise->get_future();
  submit(chain, type, [promise](Receipt given) { promise->set_value(std::move(given)); });
  return receipt.get()();
}

void Log::submit(std::span<const Bytes> chain, ct::EntryType type, std::function<void(Receipt)> done) {
  state_->sequencer.enqueue(state_->chains.check(chain, type), std::move(done));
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

}  // namespace hybridpki::log
