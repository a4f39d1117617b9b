#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

struct Manual : Shell {
  /// Each command's words, such as "ct audit".
  Arguments commands() const {
    const std::string page = ctl(0, "man").out;
    Arguments all;
    for (const std::string_view line : split(page, '\n')) {
      if (line.starts_with(".SS hybridctl ")) all.emplace_back(line.substr(14));
    }
    return all;
  }

  /// The shell blocks of a page, but for the one that builds and tests.
  static std::string commands_in(const Path& page) {
    const std::string text = read_text(source_file(page));
    std::string script;
    bool inside = false;
    for (const std::string_view line : split(text, '\n')) {
      if (line.starts_with("```")) {
        inside = line == "```sh";
      } else if (inside && !line.starts_with("tools/")) {
        script += cat(line, "\n");
      }
    }
    return script;
  }

  Outcome run_script(const Arguments& command) const {
    const std::string programs = Path(built_program("hybridctl")).parent_path();
    return run(Arguments{"sh", "-c", R"(PATH=$0:$PATH exec "$@")", programs} + command, {dir.path()});
  }
};

TEST_F(Manual, EveryCommandHasAnExampleWhoseOptionsExistAndIsInTheDocs) {
  const std::string docs = read_text(source_file("docs/command-line.md"));
  ASSERT_GT(commands().size(), 30U);
  for (const std::string& command : commands()) {
    const std::string help = ctl(0, command + " --help").out;
    const std::size_t example = help.find(cat("Example:\n  hybridctl ", command, " "));
    ASSERT_NE(example, std::string::npos) << command;
    for (const std::string_view word : split(trim(std::string_view(help).substr(example)), ' ')) {
      EXPECT_TRUE(!word.starts_with("--") || help.find(word) < example) << command << " " << word;
    }
    EXPECT_THAT(docs, HasSubstr(cat("`", command, "`")));
  }
}

TEST_F(Manual, TheVersionNamesOpensslAndTheHashKernel) {
  const Outcome version = run(hybridctl({"--version"}), {{}, "", {"HYBRIDPKI_HASH_KERNEL=openssl"}});
  EXPECT_THAT(version.out,
              testing::AllOf(HasSubstr(OpenSSL_version(OPENSSL_VERSION)), HasSubstr("hash kernel: openssl for SM3")));
}

TEST_F(Manual, TheManPageRendersWithoutWarnings) {
  REQUIRE_TOOL(on_path("groff"), "groff");
  const Outcome page = run(words("groff -man -ww -Tascii -P-cbou -rLL=200n"), {{}, ctl(0, "man").out});
  EXPECT_EQ(page.err, "");
  EXPECT_THAT(page.out, HasSubstr("hybridctl ca init --dir ca --subject 'CN=Example Root'"));
}

TEST_F(Manual, BashAndZshCompleteCommandsAndOptions) {
  REQUIRE_TOOL(on_path("bash") && on_path("zsh"), "zsh");
  for (const char* shell : {"bash", "zsh"}) write_text(dir / shell, ctl(0, "completion", {shell}).out);
  const auto in_bash = [&](const std::string& typed) {
    return expect(0, {"bash", "-c",
                      cat(". ./bash; COMP_WORDS=(hybridctl ", typed,
                          "); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _hybridctl; echo ${COMPREPLY[*]}")})
        .out;
  };
  EXPECT_EQ(in_bash("re"), "request revoke\n");
  EXPECT_EQ(in_bash("ct s"), "submit sth serverinfo\n");
  EXPECT_EQ(in_bash("ct audit ca --log x --sav"), "--save-evidence\n");
  const std::string stubs = "compdef() {}; _describe() { print -l -- ${(P)2} }; . ./zsh; ";
  EXPECT_THAT(expect(0, {"zsh", "-fc", stubs + "words=(hybridctl log ''); CURRENT=3; _hybridctl"}).out,
              HasSubstr("serve:Serve a log\n"));
  EXPECT_THAT(expect(0, {"zsh", "-fc", stubs + "words=(hybridctl crl --); CURRENT=3; _hybridctl"}).out,
              HasSubstr("--ca:The CA's folder\n"));
}

TEST_F(Manual, TheReadmesCommandsRun) {
  const Outcome outcome = run_script({"bash", "-ec", commands_in("README.md")});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("verified, with ml-dsa-65"));
}

TEST_F(Manual, TheReadmeShowsWhatTheDemoPrints) {
  const auto without_numbers = [](std::string text) {
    for (std::size_t url = 0; (url = text.find("https://127", url)) != std::string::npos;)
      text.erase(url, text.find('\n', url) - url);
    std::erase_if(text, [](char c) { return c >= '0' && c <= '9'; });
    return text;
  };
  EXPECT_THAT(without_numbers(read_text(source_file("README.md"))), HasSubstr(without_numbers(ctl(0, "demo").out)));
}

TEST_F(Manual, TheChineseQuickStartRuns) {
  const Outcome outcome = run_script({"bash", "-ec", commands_in("docs/quick-start.zh.md")});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("verified, with"));
}

TEST_F(Manual, TheConformanceTableNamesHeadersAndTestsThatExist) {
  const std::string table = read_text(source_file("docs/gmt-conformance.md"));
  const std::string tests = expect(0, {"grep", "-rh", "^TEST", source_file("tests")}).out;
  std::size_t rows = 0;
  for (const std::string_view line : split(table, '\n')) {
    const std::vector<std::string_view> parts = split(line, '`');
    if (!line.ends_with("` |")) continue;
    EXPECT_TRUE(std::filesystem::exists(source_file("include/hybridpki") / parts.at(parts.size() - 4))) << line;
    EXPECT_NE(tests.find(cat(", ", parts.at(parts.size() - 2), ")")), std::string::npos) << line;
    ++rows;
  }
  EXPECT_GT(rows, 20U);
}

TEST_F(Manual, TheSm2WorkflowRuns) {
  const Outcome outcome = run_script({"bash", source_file("examples/sm2-workflow.sh")});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("it was revoked"));
}

}  // namespace
}  // namespace hybridpki::test
