#pragma once

#include <climits>

#include "hybridpki/base/sleep.hpp"
#include "hybridpki/log/client.hpp"

/// Asking a log again. Only what a log has signed can be held against it, and most of its answers are not signed.
namespace hybridpki::log {

/// An answer that cannot be used, and may be better the next time.
class BadAnswer : public Error {
 public:
  explicit BadAnswer(const std::string& message) : Error(Errc::refused, message) {}
};

/// One that an honest log gives from a front end that is behind the others (RFC 9162 5.6).
class LateAnswer : public BadAnswer {
 public:
  using BadAnswer::BadAnswer;
};

/// The answers were late every time.
class StillBehind : public Error {
 public:
  explicit StillBehind(std::string_view problem)
      : Error(Errc::unavailable, cat(problem, "; the log may be behind, so try again later")) {}
};

/// The waits between attempts, as `ClientOptions` describes them.
class Backoff {
 public:
  explicit Backoff(const ClientOptions& options, unsigned most_attempts = UINT_MAX)
      : options_(options), attempts_left_(std::min(options.attempts, most_attempts)), next_(options.backoff) {}

  /// Is called after a failed attempt. It returns false, at once, if that was the last.
  bool wait(std::string_view problem, std::chrono::milliseconds at_least = {}) {
    if (attempts_left_ <= 1 || options_.http.stop.stop_requested()) return false;
    --attempts_left_;
    const std::chrono::milliseconds pause = std::min(std::max(next_, at_least), longest);
    next_ = std::min(2 * next_, longest);
    options_.events.write(Severity::warning, cat(problem, "; trying again in ", pause.count(), " ms"));
    return sleep_unless_stopped(pause, options_.http.stop);
  }

 private:
  static constexpr std::chrono::milliseconds longest = std::chrono::minutes(1);

  const ClientOptions& options_;
  unsigned attempts_left_;
  std::chrono::milliseconds next_;
};

/// Calls `ask` until it throws no BadAnswer. What it throws in the end is not one, so nested calls do not multiply.
template <class Ask>
auto with_retries(const Client& log, const Ask& ask, unsigned most_attempts = UINT_MAX) {
  for (Backoff backoff(log.options(), most_attempts);;) {
    try {
      return ask();
    } catch (const LateAnswer& answer) {
      if (!backoff.wait(answer.what())) throw StillBehind(answer.what());
    } catch (const BadAnswer& answer) {
      if (!backoff.wait(answer.what())) throw Error(answer.code(), answer.what());
    }
  }
}

}  // namespace hybridpki::log
