#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "hybridpki/base/file.hpp"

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

}  // namespace hybridpki::test
