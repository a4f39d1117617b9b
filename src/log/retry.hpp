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

inline std::string status_text(const net::Response& response) {
  return cat("HTTP status ", response.status, ": ", trim(std::string_view(response.body).substr(0, 300)));
}

inline bool says_try_again(const net::Response& response) {
  return response.status >= 500 || response.status == 429 || response.status == 408;
}

/// Calls `send` until it brings a reply that does not say to try again.
template <class Send>
net::Response patient_exchange(const ClientOptions& options, const std::string& target, const Send& send) {
  for (Backoff backoff(options);;) {
    std::string problem;
    std::chrono::seconds asked(0);
    try {
      net::Response response = send();
      if (!says_try_again(response)) return response;
      problem = cat(url::shown(target), ": ", status_text(response));
      asked = net::retry_after(response, to_seconds(options.clock()));
    } catch (const Error& error) {
      if (error.code() != Errc::unavailable) throw;
      problem = error.what();
    }
    if (!backoff.wait(problem, asked)) throw Error(Errc::unavailable, problem);
  }
}

/// Runs a parser on something that a log served. If that fails, it is the answer that is bad.
template <class Parse>
auto parse_answer(std::string_view what, const Parse& parse) {
  try {
    return parse();
  } catch (const Error& error) {
    throw BadAnswer(cat(what, " cannot be read: ", error.what()));
  }
}

/// Calls `ask` until it throws no BadAnswer. What it throws in the end is not one, so nested calls do not multiply.
template <class Ask>
auto with_retries(const ClientOptions& options, const Ask& ask, unsigned most_attempts = UINT_MAX) {
  for (Backoff backoff(options, most_attempts);;) {
    try {
      return ask();
    } catch (const LateAnswer& answer) {
      if (!backoff.wait(answer.what())) throw StillBehind(answer.what());
    } catch (const BadAnswer& answer) {
      if (!backoff.wait(answer.what())) throw Error(answer.code(), answer.what());
    }
  }
}

template <class Ask>
auto with_retries(const Client& log, const Ask& ask, unsigned most_attempts = UINT_MAX) {
  return with_retries(log.options(), ask, most_attempts);
}

}  // namespace hybridpki::log
