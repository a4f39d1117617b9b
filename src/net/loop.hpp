#pragma once

#include <atomic>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>

#include "hybridpki/net/server.hpp"

namespace hybridpki::net {

namespace asio = boost::asio;
using Socket = asio::basic_stream_socket<asio::ip::tcp, asio::io_context::executor_type>;
using Instant = std::chrono::steady_clock::time_point;

struct Loop;

/// What a server's loops use up together.
struct Usage {
  ServerLimits limits;
  std::atomic<std::size_t> connections = 0;
  std::atomic<std::size_t> buffered = 0;
  std::atomic<std::uint64_t> dropped = 0;
  std::vector<Loop*> loops;

  bool crowded() const { return connections > limits.connections; }
  bool over() const { return crowded() || buffered > limits.buffered_size; }
};

class Connection;

/// The connections of one thread. Only that thread touches them, so they need no locks.
struct Loop {
  explicit Loop(Usage& shared) : usage(shared) {
    usage.loops.push_back(this);
    sweep();
  }

  /// Closes those that have waited longest until the server is within its limits. If this loop has too few, it
  /// asks the others to go on.
  void make_room(const Connection* spared);

  Usage& usage;
  /// Those that wait for their clients, longest first. Before `io`, whose end destroys the connections.
  std::list<Connection*> waiting;
  asio::io_context io{1};

 private:
  void drop_oldest(const Connection* spared);
  void sweep();

  asio::steady_timer timer_{io};
};

/// A connection's share of the limits.
class Connection {
 public:
  explicit Connection(Loop& loop) : loop_(loop) { ++loop_.usage.connections; }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  virtual ~Connection() { release(); }

 protected:
  /// Starts the time limit for the client's next step.
  void await_client() {
    stop_waiting();
    since_ = std::chrono::steady_clock::now();
    if (open_) place_ = loop_.waiting.insert(loop_.waiting.end(), this);
  }

  void stop_waiting() {
    if (place_) loop_.waiting.erase(*std::exchange(place_, std::nullopt));
  }

  /// Sets how many bytes of body it holds. False if the server is so far over its limit that other loops cannot be
  /// waited for.
  bool hold(std::size_t size) {
    if (!open_) return false;
    loop_.usage.buffered += size - std::exchange(held_, size);
    if (size > 0) loop_.make_room(this);
    const std::size_t limit = loop_.usage.limits.buffered_size;
    return loop_.usage.buffered <= limit + limit / 2;
  }

  virtual void close() = 0;

  Loop& loop_;

 private:
  friend struct Loop;

  void release() {
    stop_waiting();
    loop_.usage.buffered -= std::exchange(held_, 0);
    if (std::exchange(open_, false)) --loop_.usage.connections;
  }

  void drop() {
    release();
    close();
  }

  std::optional<std::list<Connection*>::iterator> place_;
  Instant since_;
  std::size_t held_ = 0;
  bool open_ = true;
};

inline void Loop::make_room(const Connection* spared) {
  drop_oldest(spared);
  for (Loop* other : usage.loops) {
    if (other != this && usage.over()) asio::post(other->io, [other] { other->drop_oldest(nullptr); });
  }
}

inline void Loop::drop_oldest(const Connection* spared) {
  for (auto next = waiting.begin(); next != waiting.end() && usage.over();) {
    Connection* oldest = *next++;
    if (oldest == spared || (oldest->held_ == 0 && !usage.crowded())) continue;
    ++usage.dropped;
    oldest->drop();
  }
}

inline void Loop::sweep() {
  const Instant cutoff = std::chrono::steady_clock::now() - usage.limits.timeout;
  while (!waiting.empty() && waiting.front()->since_ <= cutoff) waiting.front()->drop();
  timer_.expires_after(usage.limits.timeout / 30 + std::chrono::milliseconds(1));
  timer_.async_wait([this](boost::system::error_code cancelled) {
    if (!cancelled) sweep();
  });
}

}  // namespace hybridpki::net
