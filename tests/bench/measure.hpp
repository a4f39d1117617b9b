#pragma once

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <functional>
#include <iostream>

#include "hybridpki/base/parallel.hpp"
#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/crypto/signer.hpp"
#include "support/process.hpp"

/// Machines are noisy, so whatever is compared is measured in turns, and the median of the ratios counts.
namespace hybridpki::bench {

using Seconds = std::chrono::duration<double>;
/// Measures once, and returns how many of something were done in a second.
using Rate = std::function<double()>;

template <class Work>
double seconds_for(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return Seconds(std::chrono::steady_clock::now() - start).count();
}

inline double quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  return values.at(static_cast<std::size_t>(share * static_cast<double>(values.size() - 1)));
}

inline Rate rate_of(std::function<void()> work, unsigned threads = 1, Seconds slice = Seconds(0.1)) {
  return [=] {
    std::atomic<double> total = 0;
    parallel_for(threads, threads, [&](std::size_t /*thread*/) {
      double taken = 0;
      int count = 0;
      while (taken < slice.count()) {
        taken += seconds_for(work);
        ++count;
      }
      total += count / taken;
    });
    return total.load();
  };
}

inline double peak_megabytes(const test::Process& process) {
  const std::string status = test::read_text(cat("/proc/", process.pid(), "/status"));
  return std::stod(status.substr(status.find("VmHWM:") + 6)) / 1024;
}

struct Comparison {
  double ours;
  double theirs;
  double ratio;
};

inline Comparison compare(const Rate& ours, const Rate& theirs, int turns = 21) {
  std::array<std::vector<double>, 3> seen;
  for (int turn = 0; turn < turns; ++turn) {
    seen[0].push_back(ours());
    seen[1].push_back(theirs());
    seen[2].push_back(seen[0].back() / seen[1].back());
  }
  return {quantile(seen[0], 0.5), quantile(seen[1], 0.5), quantile(seen[2], 0.5)};
}

inline std::string fixed(double value, int decimals = 0) {
  std::array<char, 64> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), value, std::chars_format::fixed, decimals).ptr};
}

/// Prints a row of a Markdown table. A figure that has no goal leaves `goal` empty.
inline void row(std::string_view job, const std::string& ours, const std::string& against, const std::string& ratio,
                const std::string& goal = "", bool met = true) {
  std::cout << cat("| ", job, " | ", ours, " | ", against, " | ", ratio, " | ", goal, " | ",
                   goal.empty() ? ""
                   : met        ? "yes"
                                : "**no**",
                   " |")
            << std::endl;
}

inline void row(std::string_view job, const Comparison& rates, std::string_view against,
                std::optional<double> least_ratio) {
  row(job, cat(fixed(rates.ours), "/s"), cat(against, ", ", fixed(rates.theirs), "/s"), fixed(rates.ratio, 2),
      least_ratio ? cat("≥ ", fixed(*least_ratio, 2)) : "", rates.ratio >= least_ratio.value_or(0));
}

/// As the time that one takes, where the ratio may be at most `most_ratio`.
inline void time_row(std::string_view job, const Comparison& rates, std::string_view against,
                     std::optional<double> most_ratio) {
  const auto time = [](double rate) { return cat(fixed(1000 / rate, rate > 100 ? 3 : 0), " ms"); };
  row(job, time(rates.ours), cat(against, ", ", time(rates.theirs)), fixed(1 / rates.ratio, 2),
      most_ratio ? cat("≤ ", fixed(*most_ratio, 1)) : "", 1 / rates.ratio <= most_ratio.value_or(0));
}

inline std::string with_commas(std::size_t number) {
  std::string text = cat(number);
  for (std::size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

/// A size of one of the large jobs. With BENCH_DIVISOR=100 in the environment, they are tried at a hundredth.
inline std::size_t scaled(std::size_t size) {
  const char* divisor = std::getenv("BENCH_DIVISOR");  // NOLINT(concurrency-mt-unsafe): nothing sets it.
  return divisor == nullptr ? size : size / std::max<std::size_t>(std::stoull(divisor), 1);
}

/// The signatures and checks that a job needs and nothing else, straight through OpenSSL, on keys that are loaded.
class Limit {
 public:
  Limit& sign(std::string_view algorithm, std::size_t size) { return add(algorithm, size, false); }
  Limit& check(std::string_view algorithm, std::size_t size) { return add(algorithm, size, true); }

  void operator()() const {
    for (const Operation& each : operations_) {
      const auto context = openssl::start_signature(each.checks ? EVP_DigestVerifyInit_ex : EVP_DigestSignInit_ex,
                                                    *each.algorithm, each.key.handle(), standard_sm2_id);
      std::array<std::uint8_t, 4096> made;
      std::size_t size = made.size();
      openssl::check(each.checks
                         ? EVP_DigestVerify(context.get(), each.signature.data(), each.signature.size(),
                                            each.message.data(), each.message.size())
                         : EVP_DigestSign(context.get(), made.data(), &size, each.message.data(), each.message.size()),
                     "the limit's operation failed");
    }
  }

 private:
  struct Operation {
    PrivateKey key;
    const SignatureAlgorithm* algorithm;
    Bytes message;
    Bytes signature;
    bool checks;
  };

  Limit& add(std::string_view algorithm, std::size_t size, bool checks) {
    const PrivateKey key = PrivateKey::generate(algorithm);
    operations_.push_back(
        {key, &default_signature_algorithm(key.public_key()), Bytes(size), KeySigner(key).sign(Bytes(size)), checks});
    return *this;
  }

  std::vector<Operation> operations_;
};

void run_issue();
void run_verify();
void run_composite();
void run_peers();
void run_apply();
void run_add();
void run_growth();
void run_large_log();
void run_large_ca();
void run_tiles();
void run_storage();
void run_handshake();
void run_tree();
void run_acme();
void run_sizes();
void run_mtc_issue();
void run_mtc_verify();

inline void run_mtc() {
  run_mtc_issue();
  run_mtc_verify();
}

}  // namespace hybridpki::bench
