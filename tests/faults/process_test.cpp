// Real servers that are killed, paused and starved under load, on both stores.
#include <sys/resource.h>

#include "hybridpki/ca/application.hpp"
#include "hybridpki/log/folder.hpp"
#include "support/promises.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

/// Two logs and two CA services, each pair on one folder, with clients that keep them all busy.
struct ProcessFaults : OnEachStore<ServerShell> {
  enum Server { log_a, log_b, ca_a, ca_b };
  std::array<std::string, 4> addresses;
  std::array<std::unique_ptr<Process>, 4> servers;
  std::array<std::atomic<std::size_t>, 4> successes{};
  std::array<std::atomic<std::size_t>, 4> refusals{};
  LogPromises log_promises;
  CaPromises ca_promises;
  std::optional<Load> load;

  void launch(Server which) {
    servers.at(which).reset();
    servers.at(which) =
        start(which < ca_a ? "log serve --dir log --listen" : "serve --ca ca --listen", {addresses.at(which)});
    servers.at(which)->await_url();
  }

  log::Client log_client(unsigned which) const {
    return {"http://" + addresses.at(which), log::Folder(dir / "log").key(), {.attempts = 1}};
  }

  void begin(std::initializer_list<Server> running) {
    const Arguments db = postgres ? Arguments{"--db", postgres->url()} : Arguments();
    ctl(0, "log init --dir log --roots web.pem --suite rfc6962", db);
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com", db);
    ctl(0, "request --subject CN=www.example.com --out leaf");
    for (const Server which : {log_a, log_b, ca_a, ca_b}) addresses.at(which) = cat("127.0.0.1:", free_port());
    for (const Server which : running) launch(which);
    const std::string body = ca::Application{{"ann"},
                                             ca::Folder(dir / "ca").identity().token({"ann"}),
                                             read_text(dir / "leaf.csr"),
                                             read_text(dir / "leaf.pq.csr"),
                                             "ECDSA_P256",
                                             "KYBER",
                                             format_time(around_now().not_after),
                                             "root-ca"}
                                 .to_json();
    // Each log is sent every shared certificate, at about the same time as the other.
    const auto shared = std::make_shared<Memo<std::size_t, Certificate>>(100'000);
    load.emplace(3 * running.size(), [this, body, shared, targets = std::vector(running),
                                      http = net::Client({.timeout = std::chrono::seconds(30)}),
                                      logs = std::array{log_client(log_a), log_client(log_b)}](unsigned thread) {
      const Server which = targets[thread % targets.size()];
      try {
        if (which < ca_a) {
          const Certificate leaf =
              thread < targets.size() ? shared->get(log_promises.scts() / 8, [&] { return web.leaf(); }) : web.leaf();
          log_promises.add(leaf, logs.at(which).submit({leaf}));
          log_promises.add(logs.at(which).head());
        } else {
          const net::Response reply = http.post(cat("http://", addresses.at(which), ca::apply_path), body);
          if (reply.status != 200)
            throw Error(reply.status == 503 ? Errc::unavailable : Errc::refused,
                        cat("status ", reply.status, reply.body));
          ca_promises.add(Certificate::read(bytes_of(parse_json(reply.body)["certificatePem"].get<std::string>())));
        }
        ++successes.at(which);
      } catch (const Error& error) {
        if (std::string_view(error.what()).find("status 503") != std::string_view::npos) ++refusals.at(which);
        throw;
      }
    });
    expect_progress(running);
  }

  /// Ends the test with what the server said, if it does not get there.
  void await(const std::array<std::atomic<std::size_t>, 4>& counts, Server which, std::size_t more) const {
    if (!grows([&] { return counts.at(which).load(); }, more))
      throw std::runtime_error(servers.at(which)->stop(SIGKILL).err);
  }

  void expect_progress(std::initializer_list<Server> which) const {
    for (const Server each : which) await(successes, each, 10);
  }

  void expect_503(std::initializer_list<Server> which) const {
    for (const Server each : which) await(refusals, each, 5);
  }

  void finish() {
    load.reset();
    log_promises.expect_kept(log_client(log_a));
    ca_promises.expect_kept(ca::Folder(dir / "ca"));
    ctl(0, "log check --dir log");
    for (const auto& server : servers) {
      const Outcome stopped = server ? server->stop() : Outcome();
      EXPECT_EQ(stopped.status, 0) << stopped;
      EXPECT_THAT(stopped.err, Not(HasSubstr(Postgres::password)));
    }
  }
};
ON_EACH_STORE(ProcessFaults);

TEST_P(ProcessFaults, KilledAgainAndAgainUnderLoad) {
  begin({log_a, ca_a});
  for (int round = 0; round < 8; ++round) {
    launch(log_a);
    launch(ca_a);
    expect_progress({log_a, ca_a});
  }
  finish();
}

TEST_P(ProcessFaults, ConcurrentProcessesGoOnWhileOneIsKilledOrPaused) {
  begin({log_a, log_b, ca_a, ca_b});
  ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr --out shell");
  ca_promises.add(hybridpki::load(dir / "shell.pem", Certificate::read));
  for (const auto& [victim, survivor] : {std::pair{log_a, log_b}, {log_b, log_a}, {ca_a, ca_b}}) {
    servers.at(victim)->stop(SIGKILL);
    expect_progress({survivor});
    launch(victim);
    expect_progress({victim});
    servers.at(victim)->signal(SIGSTOP);
    // PostgreSQL takes the lock from a paused process. SQLite cannot, so there the other may have to wait.
    if (postgres) expect_progress({survivor});
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
    servers.at(victim)->signal(SIGCONT);
    expect_progress({victim, survivor});
  }
  finish();
}

TEST_P(ProcessFaults, TheDiskFills) {
  begin({log_a, ca_a});
  const auto limit_files = [&](rlim_t size) {
    const rlimit limit{size, RLIM_INFINITY};
    for (const Server which : {log_a, ca_a})
      ASSERT_EQ(::prlimit(servers.at(which)->pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  };
  postgres ? postgres->fill_disk() : limit_files(64 << 10);
  expect_503({log_a, ca_a});
  const auto get = [&](Server which, const char* path) {
    return net::Client().get(cat("http://", addresses.at(which), path));
  };
  // A log's small commit may still fit under the limit now and then.
  EXPECT_TRUE(eventually([&] { return get(log_a, "/healthz").status == 503; }));
  EXPECT_EQ(get(ca_a, "/healthz").status, 503U);
  EXPECT_THAT(get(ca_a, "/metrics").body, HasSubstr("ca_store_up{ca=\"root-ca\"} 0"));
  // A PostgreSQL server without room stops altogether.
  EXPECT_TRUE(postgres || get(ca_a, "/crl/root-ca.crl").status == 200);
  postgres ? postgres->start() : limit_files(RLIM_INFINITY);
  expect_progress({log_a, ca_a});
  EXPECT_EQ(get(ca_a, "/healthz").status, 200U);
  EXPECT_THAT(get(ca_a, "/metrics").body, HasSubstr("ca_store_up{ca=\"root-ca\"} 1"));
  finish();
}

struct PostgresOnly : ProcessFaults {};
INSTANTIATE_TEST_SUITE_P(, PostgresOnly, testing::Values(Backend::postgres), backend_name);

TEST_P(PostgresOnly, IsStoppedAbruptlyAndRestartedUnderLoad) {
  begin({log_a, log_b, ca_a});
  for (int round = 0; round < 3; ++round) {
    postgres->crash();
    expect_503({log_a, log_b, ca_a});
    postgres->start();
    expect_progress({log_a, log_b, ca_a});
  }
  finish();
}

}  // namespace
}  // namespace hybridpki::test
