// `verify` against sidecar servers that misbehave.
#include <openssl/ssl.h>

#include <thread>

#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct SidecarServerFaults : ServerShell {
  /// Sends text. False once the client has gone.
  using Send = std::function<bool(const std::string&)>;

  std::string address = cat("127.0.0.1:", free_port());
  std::string sidecar;

  void SetUp() override {
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    ctl(0, "ca init --dir ca --subject CN=Root --base-url", {"https://" + address});
    ctl(0, "request --subject CN=leaf --out leaf");
    issue("sidecar");
    sidecar = read_text(dir / "sidecar.sidecar");
  }

  /// Runs `verify`, and returns why it failed. `respond` is given each request, once its header has arrived.
  std::string failure(const std::function<void(const Send&)>& respond, const Certificate& certificate) const {
    const openssl::Owner<SSL_CTX, SSL_CTX_free> context(SSL_CTX_new(TLS_server_method()));
    SSL_CTX_use_certificate(context.get(), certificate.handle());
    SSL_CTX_use_PrivateKey(context.get(), web.subject_key.handle());
    const openssl::Bio listener(BIO_new_accept(address.c_str()));
    BIO_set_bind_mode(listener.get(), BIO_BIND_REUSEADDR);
    EXPECT_EQ(BIO_do_accept(listener.get()), 1);
    const auto descriptor = static_cast<int>(BIO_get_fd(listener.get(), nullptr));
    const std::jthread server([&] {
      for (int accepted = 0; (accepted = ::accept4(descriptor, nullptr, nullptr, SOCK_CLOEXEC)) >= 0;
           ::close(accepted)) {
        const openssl::Owner<SSL, SSL_free> ssl(SSL_new(context.get()));
        std::array<char, 4096> request{};
        SSL_set_fd(ssl.get(), accepted);
        if (SSL_accept(ssl.get()) != 1 || SSL_read(ssl.get(), request.data(), request.size()) <= 0) continue;
        respond([&](const std::string& text) {
          return SSL_write(ssl.get(), text.data(), static_cast<int>(text.size())) > 0;
        });
        SSL_read(ssl.get(), request.data(), request.size());  // Until the client hangs up.
      }
    });
    const Outcome outcome = run(
        hybridctl(words("verify sidecar.pem --trust ca/ca.pem --tls-trust web.pem --timeout 2 --json")), {dir.path()});
    ::shutdown(descriptor, SHUT_RDWR);
    const Json report = parse_json(outcome.out);
    EXPECT_EQ(outcome.status, report["ok"] == true ? 0 : 1);
    return report["ok"] == true ? "verified" : cat(dump_json(report["failedStep"]), dump_json(report["checks"].back()));
  }

  std::string failure(const std::function<void(const Send&)>& respond) const {
    return failure(respond, web.leaf("127.0.0.1"));
  }

  static auto redirect(const std::string& to) {
    return [=](const Send& send) {
      send(cat("HTTP/1.1 302 Found\r\nConnection: close\r\nContent-Length: 0\r\nLocation: ", to, "\r\n\r\n"));
    };
  }

  static auto fails_with(const std::string& cause) {
    return testing::AllOf(testing::StartsWith("\"sidecar\""), HasSubstr(cause));
  }

  std::string head() const { return cat("HTTP/1.1 200 OK\r\nContent-Length: ", sidecar.size(), "\r\n\r\n"); }
};

TEST_F(SidecarServerFaults, AreFailuresAndNeverPasses) {
  const auto honest = [&](const Send& send) { send(head() + sidecar); };
  ASSERT_EQ(failure(honest), "verified");
  EXPECT_THAT(failure(honest, web.leaf("other.example.com")), fails_with("subject name"));
  EXPECT_THAT(failure([](const Send&) {}), fails_with("timed out"));
  EXPECT_THAT(failure([&](const Send& send) {
                for (bool open = send(head()); open; open = send("e"))
                  std::this_thread::sleep_for(std::chrono::milliseconds(50));
              }),
              fails_with("timed out"));
  EXPECT_THAT(failure([&](const Send& send) {
                for (bool open = send("HTTP/1.1 200 OK\r\n\r\n"); open;) open = send(sidecar);
              }),
              fails_with("over the limit"));
  EXPECT_THAT(failure([&](const Send& send) {
                for (bool open = send("HTTP/1.1 200 OK\r\n"); open;) open = send(cat("X: ", sidecar, "\r\n"));
              }),
              fails_with("eader"));
  net::Server plain("127.0.0.1:0");
  EXPECT_THAT(failure(redirect(plain.start([&](const net::Request&) {
                return net::Response{200, sidecar};
              }))),
              fails_with("http"));
  EXPECT_THAT(failure(redirect("/again")), fails_with("redirects"));
}

}  // namespace
}  // namespace hybridpki::test
