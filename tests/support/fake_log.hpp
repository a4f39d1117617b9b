#pragma once

#include <mutex>

#include "hybridpki/ct/json.hpp"
#include "hybridpki/log/client.hpp"
#include "hybridpki/log/service.hpp"
#include "hybridpki/merkle/tree.hpp"
#include "support/classical.hpp"

namespace hybridpki::test {

/// A log that signs whatever a test tells it to. It shares no code with the real one above the tree.
class FakeLog {
 public:
  struct Conduct {
    std::vector<Bytes> leaves;
    Bytes extra_data;  ///< Of every entry.
    std::chrono::milliseconds head_offset{0};
    std::chrono::milliseconds sct_offset{0};
    bool merges = true;
    std::size_t page = 1000;
    /// Answers in the log's place, if it returns something.
    std::function<std::optional<net::Response>(const net::Request&)> intercept;
  };

  explicit FakeLog(const Certificate& root) {
    change([&](Conduct& conduct) { conduct.extra_data = ct::EntryChain{{}, ders({root})}.encode(); });
  }

  const ct::LogKey& key() const { return signer_.key(); }
  const std::string& url() const { return url_; }
  log::Client client() const { return {url_, key(), {.backoff = std::chrono::milliseconds(1)}}; }

  void change(const std::function<void(Conduct&)>& edit) {
    const std::lock_guard lock(mutex_);
    edit(conduct_);
  }

  static Bytes leaf_for(const Certificate& certificate) {
    return ct::TimestampedEntry{ct::to_timestamp(system_time()), ct::certificate_entry(certificate)}.encode_leaf();
  }

  void add(const Bytes& leaf) {
    change([&](Conduct& conduct) { conduct.leaves.push_back(leaf); });
  }

 private:
  net::Response answer(const net::Request& request) {
    const std::lock_guard lock(mutex_);
    if (auto instead = conduct_.intercept ? conduct_.intercept(request) : std::nullopt) return *instead;
    const auto number = [&](const char* name) { return std::stoull(request.parameter(name).value()); };
    const auto json = [](const Json& body) { return net::json_response(dump_json(body)); };
    std::vector<Bytes>& leaves = conduct_.leaves;
    merkle::Tree tree(key().hash_algorithm());
    tree.append(std::vector<ByteView>(leaves.begin(), leaves.end()));
    now_ = std::max(now_ + std::chrono::milliseconds(1), system_time());
    const std::string_view name = request.path().substr(request.path().rfind('/') + 1);
    if (name == "add-chain") {
      const ct::TimestampedEntry entry{ct::to_timestamp(now_ + conduct_.sct_offset),
                                       {ct::EntryType::x509, log::read_chain_request(request.body).at(0)},
                                       {7, 7}};
      if (conduct_.merges) leaves.push_back(entry.encode_leaf());
      return json(ct::as_json(ct::Sct::sign(signer_, entry)));
    }
    if (name == "get-sth") {
      return json(ct::as_json(
          ct::TreeHead::sign(signer_, tree.size(), ct::to_timestamp(now_ + conduct_.head_offset), tree.root()),
          key().suite()));
    }
    if (name == "get-sth-consistency")
      return json({{"consistency", ct::as_json(tree.consistency_proof(number("first"), number("second")))}});
    if (name == "get-roots") return json({{"certificates", Json::array()}});
    if (name == "get-entries") {
      Json page = Json::array();
      for (auto i = number("start"); i <= number("end") && i < leaves.size() && page.size() < conduct_.page; ++i) {
        page.push_back(ct::as_json(ct::LogEntry{leaves[i], conduct_.extra_data}));
      }
      return json({{"entries", page}});
    }
    for (std::size_t i = 0; name == "get-proof-by-hash" && i < number("tree_size"); ++i) {
      if (to_base64(tree.hasher().leaf(leaves.at(i))) != request.parameter("hash")) continue;
      return json({{"leaf_index", i}, {"audit_path", ct::as_json(tree.inclusion_proof(i, number("tree_size")))}});
    }
    return {404, "not found"};
  }

  ct::LogSigner signer_{make_signer(PrivateKey::generate("sm2"))};
  std::mutex mutex_;
  Conduct conduct_;
  TimeMs now_;
  net::Server server_{"127.0.0.1:0"};
  std::string url_ = server_.start([this](const net::Request& request) { return answer(request); });
};

}  // namespace hybridpki::test
