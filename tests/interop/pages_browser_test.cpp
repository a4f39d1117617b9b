// The web pages in a real browser.
#include "support/chromium.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

using testing::AllOf;
using PagesInChromium = Shell;

/// The console's lines in Chromium's log, without those from its own interface.
std::string page_console(const std::string& log) {
  std::string lines;
  for (const std::string_view line : split(log, '\n')) {
    const auto has = [&](std::string_view text) { return line.find(text) != std::string_view::npos; };
    if (has(":CONSOLE") && !has("chrome://")) lines += cat(line, "\n");
  }
  return lines;
}

TEST_F(PagesInChromium, ShowsMarkupInANameAsTextAndAcceptsThePolicy) {
  REQUIRE_TOOL(can_run_chromium(), "Chromium in a network namespace");
  const std::string override_mark(text_of(from_hex("e280ae")));
  ctl(0, "ca init --dir ca --signer-alg ecdsa-p256 --base-url https://ca.example.com --subject",
      {cat("/CN=<img src=x onerror=alert(1)><script>", override_mark, "moc")});
  ctl(0, "request --subject CN=www.example.com --san www.example.com --out leaf");
  issue("sidecar");
  ctl(0, "verify sidecar.pem --trust ca/ca.pem --sidecar sidecar.sidecar --offline --html r.html");
  ctl(0, "log init --dir log --roots ca/ca.pem");
  const Outcome outcome = run_with_chromium(dir.path(), R"sh(
hybridctl serve --ca ca --listen 127.0.0.1:8001 >/dev/null 2>&1 & await_port 8001
hybridctl log serve --dir log --listen 127.0.0.1:8002 >/dev/null 2>&1 & await_port 8002
hybridctl ct submit sidecar.pem --log http://127.0.0.1:8002 --log-key log/log.pub.pem
browse --enable-logging=stderr http://127.0.0.1:8001/ >ca.dom
browse --enable-logging=stderr --accept-lang=zh-CN 'http://127.0.0.1:8002/?entry=0' >log.dom
browse --enable-logging=stderr "file://$PWD/r.html" >report.dom
sed 's/<style>/<style> /' r.html >changed.html
browse --enable-logging=stderr "file://$PWD/changed.html" 2>changed.log >/dev/null
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_EQ(page_console(outcome.err), "");
  // This shows that a breach of the policy would have been seen.
  EXPECT_THAT(page_console(read_text(dir / "changed.log")), HasSubstr("Content Security Policy"));
  for (const char* name : {"ca.dom", "log.dom", "report.dom"}) {
    EXPECT_THAT(read_text(dir / name), AllOf(HasSubstr("&lt;img src=x"), HasSubstr(R"(\xe2\x80\xaemoc)"),
                                             Not(HasSubstr("<img")), Not(HasSubstr("<script")), HasSubstr("</footer>")))
        << name;
  }
  EXPECT_THAT(read_text(dir / "log.dom"), HasSubstr("审计路径"));
}

}  // namespace
}  // namespace hybridpki::test
