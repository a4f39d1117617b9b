#include "hybridpki/log/folder.hpp"
#include "support/entry_log.hpp"
#include "support/nginx.hpp"
#include "support/published.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct TilesForGo : ServerShell {
  void SetUp() override {
    REQUIRE_TOOL(on_path("go") && std::filesystem::exists("/usr/share/gocode/src/golang.org/x/mod"), "Go's x/mod");
  }

  /// Builds NAME.go of this folder into the test's.
  void build_go(const std::string& name) const {
    ASSERT_STATUS(0, {"go", "build", "-o", dir / name, source_file(cat("tests/interop/", name, ".go"))},
                  {.environment = {"GO111MODULE=off", "GOFLAGS=", "GOPATH=/usr/share/gocode", "CGO_ENABLED=0",
                                   "GOCACHE=" + built_program("../go-cache")}});
  }
};

TEST_F(TilesForGo, OurReaderVerifiesTheTilesThatSumdbWrites) {
  build_go("write_tiles");
  make_folder(dir / "go-log");
  expect(0, {dir / "write_tiles", dir / "go-log"});
  const log::TileFetcher files = log::folder_tiles(dir / "go-log");
  const log::CheckpointPolicy policy{"go.example.com/log", load(dir / "go-log/vkey", tlog::VerifierKey::read)};
  const tlog::Checkpoint checkpoint = policy.check(log::fetch_checkpoint(files));
  ASSERT_EQ(checkpoint.size, 70'000U);

  const merkle::Hasher hasher(HashAlgorithm::sha256);
  log::TileTree tree(files, hasher, checkpoint.size, checkpoint.root);
  for (const std::uint64_t index : {0U, 255U, 256U, 65'535U, 65'536U, 69'999U}) {
    const merkle::Proof path = merkle::prove_inclusion(hasher, index, tree.size(), tree.nodes());
    EXPECT_TRUE(merkle::verify_inclusion(hasher, hasher.leaf(bytes_of(cat("entry ", index))), index, checkpoint.size,
                                         path, checkpoint.root))
        << index;
  }
}

TEST_F(TilesForGo, SumdbReadsAMirrorAndAWitnessedLogFromItsServerAndFromNginx) {
  REQUIRE_TOOL(on_path("nginx"), "nginx");
  build_go("check_tiles");
  EntryLog origin({"example.com/entries", make_signer(PrivateKey::generate("ed25519"))}, "example.com/entries");
  write_text(dir / "entries.vkey", origin.witnessed().key.encode());
  ctl(0, "witness init --dir mirror --mirror --name example.com/mirror --alg ed25519 --log entries.vkey");
  const RunningWitness mirror(dir / "mirror");
  log::WitnessGroup group({mirror.address()}, origin.source(), std::chrono::minutes(1));
  for (const std::uint64_t size : {100U, 600U}) {
    origin.grow_to(size);
    tlog::Note checkpoint = origin.checkpoint(size);
    ASSERT_EQ(group.gather(checkpoint), 1U);
    const std::string url = mirror.url + origin.path();
    EXPECT_EQ(expect(0, {dir / "check_tiles", url, origin.origin(), "entries.vkey", "mirror/witness.vkey"}).out,
              cat(size, "\n"));
  }

  ctl(0, "log init --dir log --roots web.pem --suite rfc6962 --tiles --origin example.com/log --publish www");
  ctl(0, "witness init --dir witness --name example.com/witness --alg ed25519 --log log/log.vkey");
  grow_log(*log::Folder(dir / "log").open(), web, 300);
  const auto witness = start("witness serve --dir witness --listen 127.0.0.1:0");
  ctl(0, "log add-witness --dir log --key witness/witness.vkey --url", {witness->await_url()});
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const TileNginx nginx(dir / "www");
  const std::string& published = nginx.url();
  ASSERT_TRUE(
      eventually([&] { return read_text(dir / "www/checkpoint").find("example.com/witness") != std::string::npos; }));
  for (const std::string& url : {server->await_url(), published}) {
    EXPECT_EQ(expect(0, {dir / "check_tiles", url, "example.com/log", "log/log.pub.pem", "witness/witness.vkey"}).out,
              "300\n");
  }
  EXPECT_EQ(net::Client().get(published + "/.lock").status, 404U);
  EXPECT_EQ(json(0, "log freeze --dir log")["size"], 300);
  write_text(dir / "leaf.pem", web.leaf().pem());
  EXPECT_THAT(ctl(1, "ct submit leaf.pem --log-key log/log.pub.pem --log", {server->await_url()}).err,
              HasSubstr("frozen"));
}

}  // namespace
}  // namespace hybridpki::test
