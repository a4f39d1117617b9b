#include "bench/load.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <deque>

#include "bench/measure.hpp"

namespace hybridpki::bench {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using std::chrono::steady_clock;

struct Generator {
  struct Line {
    asio::basic_stream_socket<asio::ip::tcp, asio::io_context::executor_type> socket;
    asio::steady_timer timer;
    boost::beast::flat_buffer buffer;
    http::response<http::string_body> response;
  };

  void take_next(Line& line) {
    if (next == requests.size()) return;
    const std::size_t index = next++;
    if (pace == 0) return send(line, index, steady_clock::now());
    const auto due = start + std::chrono::floor<steady_clock::duration>(Seconds(static_cast<double>(index) / pace));
    line.timer.expires_at(due);
    line.timer.async_wait([this, &line, index, due](boost::system::error_code /*never*/) { send(line, index, due); });
  }

  void send(Line& line, std::size_t index, steady_clock::time_point due) {
    asio::write(line.socket, asio::buffer(requests[index]));
    line.response = {};
    http::async_read(line.socket, line.buffer, line.response,
                     [this, &line, due](boost::system::error_code error, std::size_t /*size*/) {
                       if (error || line.response.result_int() != 200)
                         throw std::runtime_error(error ? error.message() : line.response.body());
                       latencies.push_back(Seconds(steady_clock::now() - due).count());
                       take_next(line);
                     });
  }

  std::span<const std::string> requests;
  double pace;
  std::size_t next = 0;
  steady_clock::time_point start;
  std::vector<double> latencies;
};

}  // namespace

std::string http_request(std::string_view target, std::string_view body) {
  return cat(body.empty() ? "GET " : "POST ", target, " HTTP/1.1\r\nHost: localhost\r\nContent-Length: ", body.size(),
             "\r\n\r\n", body);
}

LoadResult send_load(const std::string& url, std::span<const std::string> requests, std::size_t connections,
                     double pace) {
  asio::io_context io(1);
  std::deque<Generator::Line> lines;
  while (lines.size() < connections) {
    Generator::Line& line = lines.emplace_back(Generator::Line{decltype(line.socket)(io), asio::steady_timer(io)});
    line.socket.connect(
        {asio::ip::address_v4::loopback(), parse_integer<std::uint16_t>(url.substr(url.rfind(':') + 1)).value()});
    line.socket.set_option(asio::ip::tcp::no_delay(true));
    line.buffer.reserve(16 << 10);
  }
  Generator generator{requests, pace, 0, steady_clock::now()};
  const double taken = seconds_for([&] {
    for (Generator::Line& line : lines) generator.take_next(line);
    io.run();
  });
  return {static_cast<double>(requests.size()) / taken, std::move(generator.latencies)};
}

}  // namespace hybridpki::bench
