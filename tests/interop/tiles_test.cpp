#include "hybridpki/log/folder.hpp"
#include "support/published.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct TilesForGo : ServerShell {
  /// The locations that the manual gives, on the folder www.
  std::unique_ptr<Process> start_nginx(unsigned port) const {
    const std::string manual = read_text(source_file("docs/tiled-logs.md"));
    const std::size_t begin = manual.find("location ", manual.find("```nginx"));
    std::string temporary_folders;
    for (const char* kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) {
      temporary_folders += cat(kind, "_temp_path ", dir / "nginx", ";");
    }
    write_text(dir / "nginx.conf",
               cat("daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ",
                   temporary_folders, " server { listen 127.0.0.1:", port, "; root ", dir / "www", ";\n",
                   manual.substr(begin, manual.find("```", begin) - begin), "}}"));
    return std::make_unique<Process>(Arguments{"nginx", "-e", "stderr", "-p", dir.path(), "-c", "nginx.conf"});
  }
};

TEST_F(TilesForGo, SumdbReadsAWitnessedLogFromItsServerAndFromNginx) {
  REQUIRE_TOOL(on_path("go") && std::filesystem::exists("/usr/share/gocode/src/golang.org/x/mod"), "Go's x/mod");
  REQUIRE_TOOL(on_path("nginx"), "nginx");
  ASSERT_STATUS(0, {"go", "build", "-o", dir / "check_tiles", source_file("tests/interop/check_tiles.go")},
                {{}, "", {"GO111MODULE=off", "GOPATH=/usr/share/gocode", "GOCACHE=" + dir / "go"}});
  ctl(0, "log init --dir log --roots web.pem --suite rfc6962 --tiles --origin example.com/log --publish www");
  ctl(0, "witness init --dir witness --name example.com/witness --alg ed25519 --log log/log.vkey");
  grow_log(*log::Folder(dir / "log").open(), web, 300);
  const auto witness = start("witness serve --dir witness --listen 127.0.0.1:0");
  ctl(0, "log add-witness --dir log --key witness/witness.vkey --url", {witness->await_url()});
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const unsigned port = free_port();
  const auto nginx = start_nginx(port);
  const std::string published = cat("http://127.0.0.1:", port);
  ASSERT_TRUE(eventually([&] {
    try {
      return net::Client().get(published + "/checkpoint").body.find("example.com/witness") != std::string::npos;
    } catch (const Error&) {
      return false;
    }
  }));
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
