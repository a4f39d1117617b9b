#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

using Batch = Shell;

TEST_F(Batch, GivesOneResultForEachItem) {
  prepare();
  make_folder(dir / "in");
  for (const char* name : {"in/a", "in/b.v2", "in/c", "in/d"}) ctl(0, "request --subject CN=x --out", {name});
  std::filesystem::copy_file(dir / "leaf.pq.csr", dir / "in/c.pq.csr",
                             std::filesystem::copy_options::overwrite_existing);
  const Json issued = json(1, "issue --ca ca --requests in --out out");
  EXPECT_EQ(issued["issued"], 3);
  EXPECT_THAT(issued["results"][2].value("error", ""), HasSubstr("subjects of the two CSRs differ"));

  const std::string verify = "verify --trust ca/ca.pem --offline --sidecar out";
  const Outcome good = ctl(0, verify + " out");
  EXPECT_EQ(
      good.out,
      "ok    out/a.pem: verified\nok    out/b.v2.pem: verified\nok    out/d.pem: verified\n3 verified, 0 failed\n");
  EXPECT_EQ(good.err, "");
  std::filesystem::remove(dir / "out/a.sidecar");
  const Json mixed = json(2, verify + " out/a.pem leaf.key out/d.pem");
  EXPECT_EQ(mixed["results"][0]["failedStep"], "sidecar");
  EXPECT_EQ(mixed["results"][1]["code"], "malformed");
  EXPECT_EQ(mixed["results"][2]["ok"], true);

  std::filesystem::remove(dir / "in/d.csr");
  EXPECT_EQ(json(2, "issue --ca ca --requests in --out out")["failed"], 4);
  EXPECT_EQ(json(0, "list --ca ca")["certificates"].size(), 5U);
  ctl(2, verify + " in");
}

TEST_F(Batch, ShowsABarAndColourOnlyOnATerminal) {
  REQUIRE_TOOL(on_path("script"), "script");
  prepare();
  issue("embedded");
  const auto on_terminal = [&](const Arguments& environment) {
    const std::string command =
        cat("'", built_program("hybridctl"), "' verify embedded.pem embedded.pem --trust ca/ca.pem --offline");
    return run({"script", "-qec", command, "/dev/null"},
               {dir.path(), "", Arguments{"TERM=xterm", "NO_COLOR="} + environment})
        .out;
  };
  EXPECT_THAT(on_terminal({}),
              testing::AllOf(HasSubstr("\x1b[32mok"), HasSubstr("[############............] done 1 of 2")));
  EXPECT_THAT(on_terminal({"NO_COLOR=1"}), Not(HasSubstr("\x1b[32m")));
}

}  // namespace
}  // namespace hybridpki::test
