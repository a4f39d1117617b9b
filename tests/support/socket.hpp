#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <atomic>
#include <thread>

#include "support/process.hpp"

namespace hybridpki::test {

/// A TCP client on loopback that sends exactly what it is told to, however wrong or slow.
class RawSocket {
 public:
  /// Connects to the port at the end of a URL or address.
  explicit RawSocket(std::string_view address) {
    const auto port = parse_integer<std::uint16_t>(address.substr(address.rfind(':') + 1)).value();
    const sockaddr_in peer{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    const timeval patience{30, 0};
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&peer), sizeof peer) != 0)
      fail_io(address, "connect");
  }

  int descriptor() const { return socket_.get(); }
  void send(std::string_view text) const { ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL); }

  /// What arrives until it holds `end`, or else until the server closes. Throws if the server does neither.
  std::string receive(std::string_view end = "") const {
    std::string text;
    std::string piece(65536, '\0');
    while (end.empty() || text.find(end) == std::string::npos) {
      const ssize_t size = ::recv(socket_.get(), piece.data(), piece.size(), 0);
      if (size < 0 && errno == EAGAIN) fail_io("the socket", "read");
      if (size <= 0) break;
      text.append(piece, 0, static_cast<std::size_t>(size));
    }
    return text;
  }

 private:
  FileDescriptor socket_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "a socket", "open"};
};

/// Relays one connection to a loopback server, and stops passing on what the client sends after some bytes.
class Throttle {
 public:
  Throttle(std::string_view server, std::size_t bytes) : server_(server), allowance_(bytes) {
    const sockaddr_in own{AF_INET, htons(static_cast<std::uint16_t>(port_)), {htonl(INADDR_LOOPBACK)}};
    if (::bind(listener_.get(), reinterpret_cast<const sockaddr*>(&own), sizeof own) != 0 ||
        ::listen(listener_.get(), 1) != 0) {
      fail_io(address(), "listen");
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { relay(stop); });
  }

  std::string address() const { return cat("127.0.0.1:", port_); }
  bool stalled() const { return allowance_ == 0; }

 private:
  void relay(const std::stop_token& stop) {
    const FileDescriptor client(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC), address(), "accept");
    std::array<char, 4096> piece{};
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
      const ssize_t up = ::recv(client.get(), piece.data(), std::min(piece.size(), allowance_.load()), MSG_DONTWAIT);
      if (up > 0) server_.send({piece.data(), static_cast<std::size_t>(up)});
      if (up > 0) allowance_ -= static_cast<std::size_t>(up);
      const ssize_t down = ::recv(server_.descriptor(), piece.data(), piece.size(), MSG_DONTWAIT);
      if (down > 0) ::send(client.get(), piece.data(), static_cast<std::size_t>(down), MSG_NOSIGNAL);
    }
  }

  RawSocket server_;
  std::atomic<std::size_t> allowance_;
  unsigned port_ = free_port();
  FileDescriptor listener_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "a socket", "open"};
  std::jthread thread_;
};

}  // namespace hybridpki::test
