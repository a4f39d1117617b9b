#pragma once

#include <gmock/gmock.h>

#include <mutex>
#include <set>
#include <thread>

#include "hybridpki/ca/folder.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/log/auditor.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "support/postgres.hpp"

/// The checks that follow every fault.
namespace hybridpki::test {

/// All that a log has promised.
class LogPromises {
 public:
  void add(const Certificate& certificate, const ct::Sct& sct) {
    const std::lock_guard lock(mutex_);
    leaves_.push_back(sct.leaf(ct::certificate_entry(certificate)));
  }

  void add(const ct::TreeHead& head) {
    const std::lock_guard lock(mutex_);
    heads_.push_back(head);
  }

  std::size_t scts() const {
    const std::lock_guard lock(mutex_);
    return leaves_.size();
  }

  /// Every SCT is provable, every head ever served is of the one tree, and no certificate is there twice.
  void expect_kept(const log::Client& log) const {
    const ct::TreeHead last = log.head();
    merkle::Tree tree(log.key().hash_algorithm());
    std::set<std::string> certificates;
    std::vector<ct::Timestamp> newest{0};
    while (tree.size() < last.size) {
      for (const ct::LogEntry& entry : log.entries(tree.size(), last.size - 1)) {
        tree.append(entry.leaf_input);
        const ct::TimestampedEntry leaf = ct::TimestampedEntry::decode_leaf(entry.leaf_input).value();
        EXPECT_TRUE(certificates.emplace(text_of(leaf.entry.data)).second);
        newest.push_back(std::max(newest.back(), leaf.timestamp));
      }
    }
    std::map<ct::Timestamp, std::uint64_t> sizes{{last.timestamp, last.size}};
    ASSERT_EQ(tree.root(), last.root);
    for (const ct::TreeHead& head : heads_) {
      ASSERT_EQ(tree.root(head.size), head.root);
      ASSERT_GE(head.timestamp, newest.at(head.size));
      ASSERT_EQ(sizes.emplace(head.timestamp, head.size).first->second, head.size);
    }
    EXPECT_TRUE(
        std::is_sorted(sizes.begin(), sizes.end(), [](const auto& a, const auto& b) { return a.second < b.second; }));
    ASSERT_FALSE(leaves_.empty());
    for (const Bytes& leaf : leaves_) {
      const Digest hash = tree.hasher().leaf(leaf);
      const std::optional<log::Inclusion> found = log.inclusion(hash, last.size);
      ASSERT_TRUE(found &&
                  merkle::verify_inclusion(tree.hasher(), hash, found->index, last.size, found->path, last.root));
    }
  }

 private:
  mutable std::mutex mutex_;
  std::vector<Bytes> leaves_;
  std::vector<ct::TreeHead> heads_;
};

/// All that a CA has handed out.
class CaPromises {
 public:
  void add(const Certificate& certificate) {
    const std::lock_guard lock(mutex_);
    certificates_.push_back(certificate);
  }

  std::size_t count() const {
    const std::lock_guard lock(mutex_);
    return certificates_.size();
  }

  /// Each is on record under a serial of its own, with its audit event and a sidecar that verifies.
  void expect_kept(const ca::Folder& folder) const {
    const std::shared_ptr<store::CaStore> records = folder.open_records();
    std::set<std::string> audited;
    for (const store::AuditEvent& event : records->events({0, SIZE_MAX})) {
      if (event.action == "issue") audited.insert(event.serial);
    }
    EXPECT_EQ(records->list(std::nullopt, {0, SIZE_MAX}).size(), audited.size());
    const Verifier verifier(folder.certificate());
    ASSERT_FALSE(certificates_.empty());
    for (const Certificate& certificate : certificates_) {
      ASSERT_EQ(audited.erase(certificate.serial().hex()), 1U);
      const store::CertificateRecord record = records->find(certificate.serial().hex()).value();
      ASSERT_EQ(Certificate(record.certificate), certificate);
      const Time at = certificate.validity().not_before + std::chrono::minutes(5);
      ASSERT_EQ(verifier.verify(certificate, {.sidecars = {given_sidecar(record.sidecar)}, .at = at}).error(), "");
    }
  }

 private:
  mutable std::mutex mutex_;
  std::vector<Certificate> certificates_;
};

/// Threads that repeat a request until this object ends. They carry on past a service that is unavailable.
class Load {
 public:
  Load(unsigned threads, const std::function<void(unsigned thread)>& request) {
    for (unsigned i = 0; i < threads; ++i) {
      threads_.emplace_back([this, request, i](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          try {
            request(i);
          } catch (const Error& error) {
            EXPECT_TRUE(error.code() == Errc::unavailable || error.code() == Errc::io) << error.what();
            ++failures_;
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
          }
        }
      });
    }
  }

  ~Load() {
    for (std::jthread& thread : threads_) thread.request_stop();
  }

  std::size_t failures() const { return failures_; }

 private:
  std::atomic<std::size_t> failures_ = 0;
  std::vector<std::jthread> threads_;
};

/// Waits until a count has grown.
inline bool grows(const std::function<std::size_t()>& count, std::size_t by) {
  return eventually([&, goal = count() + by] { return count() >= goal; });
}

enum class Backend { sqlite, postgres };

/// Runs a test on each kind of store.
template <class Fixture>
struct OnEachStore : Fixture, testing::WithParamInterface<Backend> {
  void SetUp() override {
    if (GetParam() == Backend::sqlite) return;
    REQUIRE_POSTGRES();
    postgres.emplace();
  }

  std::string database(const std::string& file) const { return postgres ? postgres->url() : file; }

  std::optional<Postgres> postgres;
};

inline std::string backend_name(const testing::TestParamInfo<Backend>& info) {
  return info.param == Backend::sqlite ? "Sqlite" : "Postgres";
}

}  // namespace hybridpki::test

#define ON_EACH_STORE(Suite) \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::Values(Backend::sqlite, Backend::postgres), backend_name)
