// Two real servers that publish in one folder, and are killed, paused and starved under load.
#include <sys/resource.h>

#include "hybridpki/log/folder.hpp"
#include "support/promises.hpp"
#include "support/published.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct PublishingFaults : OnEachStore<ServerShell> {
  std::array<std::string, 2> addresses;
  std::array<std::unique_ptr<Process>, 2> servers;
  ct::TreeHead seen;
  std::map<Path, std::string> tiles_seen;

  void launch(std::size_t which) {
    servers.at(which).reset();
    servers.at(which) = start("log serve --dir log --listen", {addresses.at(which)});
    servers.at(which)->await_url();
  }

  /// The checkpoint has all its files and has not gone backward, and no tile has changed.
  void look(const ct::LogKey& key) {
    const ct::TreeHead head = expect_published_whole(dir / "www", key);
    EXPECT_GE(head.size, seen.size);
    EXPECT_GE(head.timestamp, seen.timestamp);
    seen = head;
    for (std::uint64_t index = 0; index < head.size / tlog::tile_width; ++index) {
      for (const char* kind : {"0", "data"}) {
        const Path path = dir.path() / "www" / tlog::Tile{0, index}.bundle_path(kind);
        EXPECT_TRUE(tiles_seen.emplace(path, read_text(path)).first->second == read_text(path)) << path;
      }
    }
  }

  void expect_growth(const ct::LogKey& key, std::uint64_t by = 1) {
    EXPECT_TRUE(eventually([&, goal = seen.size + by] {
      look(key);
      return seen.size >= goal;
    }));
  }
};
ON_EACH_STORE(PublishingFaults);

TEST_P(PublishingFaults, TheFolderIsWholeAtEveryMoment) {
  ctl(0, "log init --dir log --roots web.pem --suite rfc6962 --tiles --origin example.com/log --publish www",
      postgres ? Arguments{"--db", postgres->url()} : Arguments());
  const ct::LogKey key = log::Folder(dir / "log").key();
  grow_log(*log::Folder(dir / "log").open(), web, 230);
  std::vector<log::Client> clients;
  for (std::size_t which = 0; which < servers.size(); ++which) {
    addresses.at(which) = cat("127.0.0.1:", free_port());
    launch(which);
    clients.emplace_back("http://" + addresses.at(which), key, log::ClientOptions{.attempts = 1});
  }
  LogPromises promises;
  {
    const Load load(2, [&](unsigned thread) {
      const Certificate leaf = web.leaf();
      promises.add(leaf, clients.at(thread).submit({leaf}));
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    });
    for (const std::size_t which : {0U, 1U}) {
      expect_growth(key);
      servers.at(which)->stop(SIGKILL);
      look(key);
      launch(which);
    }
    // It wakes with an old view of the log. It may hold a lock meanwhile, so nothing waits for the other.
    servers[0]->signal(SIGSTOP);
    std::this_thread::sleep_for(std::chrono::milliseconds(700));
    look(key);
    servers[0]->signal(SIGCONT);
    expect_growth(key);

    // As on a full disk, this one's writes stop part of the way.
    const rlimit small{1000, RLIM_INFINITY};
    ASSERT_EQ(::prlimit(servers[1]->pid(), RLIMIT_FSIZE, &small, nullptr), 0);
    expect_growth(key);
    expect_growth(key, 30);
    launch(1);
  }
  promises.expect_kept(clients[0]);
  const std::uint64_t size = clients[0].head().size;
  for (const auto& server : servers) EXPECT_EQ(server->stop().status, 0);
  look(key);
  EXPECT_EQ(seen.size, size);
  ctl(0, "log check --dir log");
}

}  // namespace
}  // namespace hybridpki::test
