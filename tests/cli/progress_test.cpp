// Long commands, on a pseudo-terminal and off it.
#include "hybridpki/ct/json.hpp"
#include "support/server_shell.hpp"

namespace hybridpki::test {
namespace {

struct ProgressBar : ServerShell {
  /// What reaches the terminal when standard output goes to the file "out".
  std::string on_terminal(const std::string& line, unsigned columns = 80, const std::string& kind = "xterm") const {
    const std::string command = cat("stty cols ", columns, "; '", built_program("hybridctl"), "' ", line, " >out");
    const Outcome outcome = run({"script", "-qec", command, "/dev/null"}, {dir.path(), "", {"TERM=" + kind}});
    EXPECT_EQ(outcome.status, 0) << outcome;
    return outcome.out;
  }

  static auto shows_then_erases(const std::string& text) {
    return testing::AllOf(HasSubstr(text), testing::EndsWith("\r\x1b[K"));
  }
};

TEST_F(ProgressBar, IsShownByEachLongCommandAndThenErased) {
  REQUIRE_TOOL(on_path("script"), "script");
  ctl(0, "log init --dir log --roots web.pem");
  const auto server = start("log serve --dir log --listen 127.0.0.1:0");
  const std::string url = server->await_url();
  const std::string log = cat("--log ", url, " --log-key log/log.pub.pem");
  ctl(0, "ct submit server.pem " + log);

  EXPECT_THAT(on_terminal("ct monitor --once " + log), shows_then_erases("] entry 0 of 1 (0%)"));
  const Json listed{{"url", url}, {"key", to_base64(load(dir / "log/log.pub.pem", PublicKey::read).der())}};
  write_text(dir / "list.json", dump_json({{"operators", Json::array({{{"logs", Json::array({listed})}}})}}));
  EXPECT_THAT(on_terminal("ct monitor --once --log-list list.json"), shows_then_erases("] entry 0 of 1 (0%)"));
  server->stop();

  EXPECT_THAT(on_terminal("log check --dir log --json"), shows_then_erases("] checked 0 of 1 (0%)"));
  EXPECT_EQ(parse_json(read_text(dir / "out"))["result"], "sound");
  EXPECT_EQ(on_terminal("log check --dir log", 12), "\rchecked 0 o\x1b[K\r\x1b[K");
  EXPECT_EQ(on_terminal("log check --dir log", 80, "dumb"), "");
  EXPECT_EQ(ctl(0, "log check --dir log").err, "");

  EXPECT_THAT(on_terminal("db copy --dir log --to second.db"), shows_then_erases("] moved 0 of "));
  EXPECT_EQ(ctl(0, "db copy --dir log --to third.db").err, "");
}

}  // namespace
}  // namespace hybridpki::test
