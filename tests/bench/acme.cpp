// Whole ACME orders over TLS: a new order, http-01, finalizing and the download.
#include "bench/measure.hpp"
#include "hybridpki/ca/folder.hpp"
#include "support/acme_client.hpp"
#include "support/classical.hpp"
#include "support/process.hpp"

namespace hybridpki::bench {
namespace {

/// The same clients, TLS identity and web server for each ACME server.
class AcmeLoad {
 public:
  static constexpr unsigned client_count = 16;

  AcmeLoad() {
    test::write_text(dir_ / "tls.pem", web_.leaf("127.0.0.1").pem());
    test::write_text(dir_ / "tls.key", web_.subject_key.pem());
    ca::Config config{.base_url = "https://ca.example.com", .policy = {.require_hybrid = false}};
    config.acme = {.external_account_required = false, .http_port = responder_.port(), .networks = {"127.0.0.1/32"}};
    ca::create_folder(dir_ / "ca", {.subject = Name::parse("CN=Root"), .config = config});
  }

  std::string start_ours() {
    server_.emplace(test::hybridctl({"serve", "--ca", dir_ / "ca", "--listen", "127.0.0.1:0", "--tls-cert",
                                     dir_ / "tls.pem", "--tls-key", dir_ / "tls.key"}));
    return cat(server_->await_url(), "/acme/root-ca/directory");
  }

  /// Without its deliberate delays and refused nonces. It validates for each order, as we do.
  std::string start_pebble() {
    const std::string address = cat("127.0.0.1:", test::free_port());
    test::write_text(dir_ / "pebble.json", dump_json({{"pebble",
                                                       {{"listenAddress", address},
                                                        {"certificate", dir_ / "tls.pem"},
                                                        {"privateKey", dir_ / "tls.key"},
                                                        {"httpPort", responder_.port()}}}}));
    server_.emplace(
        test::Arguments{"pebble", "-config", dir_ / "pebble.json", "-dnsserver", cat("127.0.0.1:", test::free_port())},
        test::ProcessOptions{
            .environment = {"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0", "PEBBLE_AUTHZREUSE=0"}});
    std::string directory = cat("https://", address, "/dir");
    test::eventually([&] {
      try {
        return net::Client(trust_).get(directory).status == 200;
      } catch (const Error&) {
        return false;
      }
    });
    return directory;
  }

  /// Orders a second.
  double run(const std::string& directory, const Csr& csr, std::size_t orders) {
    std::vector<test::AcmeClient> clients;
    while (clients.size() < client_count) clients.emplace_back(directory, trust_).sign_up().succeeded();
    std::atomic<std::size_t> begun = 0;
    return static_cast<double>(orders) / seconds_for([&] {
             parallel_for(client_count, client_count, [&](std::size_t i) {
               while (begun++ < orders) clients[i].complete(clients[i].order(), csr, responder_);
             });
           });
  }

  double server_megabytes() const { return peak_megabytes(server_.value()); }

 private:
  test::TempDir dir_;
  test::ClassicalCa web_;
  net::ClientOptions trust_{.tls_anchors = {web_.certificate}};
  test::ChallengeResponder responder_;
  std::optional<test::Process> server_;
};

constexpr std::size_t few_orders = 1000;
constexpr std::size_t many_orders = 10'000;

}  // namespace

void run_acme() {
  const Csr classical = test::lone_csr("ecdsa-p256");
  const Csr nested = test::nested_csr();
  AcmeLoad load;
  // Each turn has a new process, since Pebble slows as its orders pile up.
  // Pebble also stops answering now and then, and that turn is taken again.
  const Rate pebble = [&] {
    for (int attempts_left = 3;; --attempts_left) {
      try {
        return load.run(load.start_pebble(), classical, few_orders / 2);
      } catch (const Error&) {
        if (attempts_left == 0) throw;
      }
    }
  };
  const auto ours = [&](const Csr& csr) -> Rate {
    return [&load, csr] { return load.run(load.start_ours(), csr, few_orders / 2); };
  };
  if (test::on_path("pebble")) {
    row("ACME orders, classical, recorded durably", compare(ours(classical), pebble, 5), "Pebble, in memory", 1);
    row("ACME orders, hybrid with a companion", compare(ours(nested), pebble, 3), "Pebble, classical", std::nullopt);
  } else {
    std::cerr << "Pebble is missing, so ACME is not compared with it\n";
  }

  const std::string directory = load.start_ours();
  load.run(directory, nested, few_orders);
  const double early = load.server_megabytes();
  load.run(directory, nested, many_orders - few_orders);
  const double late = load.server_megabytes();
  row(cat("ACME server's peak memory at ", many_orders, " orders"), cat(fixed(late), " MB"),
      cat("at ", few_orders, ", ", fixed(early), " MB"), fixed(late / early, 2), "≤ 1.20", late / early <= 1.2);
}

}  // namespace hybridpki::bench
