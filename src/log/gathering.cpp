#include "log/gathering.hpp"

#include <map>

#include "log/batch_signatures.hpp"
#include "net/after_arrivals.hpp"

namespace hybridpki::log {
namespace {

struct Gathered {
  std::vector<Log::Offer> offers;
  std::vector<std::function<void(const Error&)>> refusals;
};

/// A log is here only while a request to it is unanswered, and so while it exists.
std::map<Log*, Gathered>& gathered_on_this_thread() {
  thread_local std::map<Log*, Gathered> gathered;
  return gathered;
}

void submit_gathered(Log* log) {
  auto node = gathered_on_this_thread().extract(log);
  if (node.empty()) return;
  Gathered& gathered = node.mapped();
  const std::vector<std::optional<Error>> errors = log->submit_all(std::move(gathered.offers));
  for (std::size_t i = 0; i < errors.size(); ++i) {
    if (const std::optional<Error>& error = errors[i]) gathered.refusals[i](*error);
  }
}

}  // namespace

void submit_with_others(Log& log, Log::Offer offer, std::function<void(const Error&)> refuse) {
  Gathered& gathered = gathered_on_this_thread()[&log];
  gathered.refusals.push_back(std::move(refuse));
  gathered.offers.push_back(std::move(offer));
  if (gathered.offers.size() == signatures_at_once) return submit_gathered(&log);
  if (gathered.offers.size() == 1) net::after_arrivals([waiting = &log] { submit_gathered(waiting); });
}

}  // namespace hybridpki::log
