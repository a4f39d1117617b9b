#include <set>

#include "hybridpki/log/signature_kernel.hpp"
#include "support/guide.hpp"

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

TEST_F(Manual, TheVersionNamesTheSignatureKernelWhichCanBeSwitchedOff) {
  const auto version = [](const std::string& kernel) {
    return run(hybridctl({"--version"}), {{}, "", {"HYBRIDPKI_SIGNATURE_KERNEL=" + kernel}});
  };
  EXPECT_THAT(run(hybridctl({"--version"})).out, HasSubstr(cat("signature kernel: ", log::signature_kernel())));
  EXPECT_THAT(version("openssl").out, HasSubstr("signature kernel: openssl"));
  const Outcome unknown = version("fast");
  EXPECT_EQ(unknown.status, 2);
  EXPECT_THAT(unknown.err, HasSubstr("HYBRIDPKI_SIGNATURE_KERNEL is 'fast'; use openssl or crypto_mb"));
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
  EXPECT_EQ(in_bash("re"), "request renew revoke\n");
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
    std::erase_if(text, [](char c) { return c >= '0' && c <= '9'; });
    return text;
  };
  const std::string printed = without_numbers(ctl(0, "demo").out);
  const std::string readme = without_numbers(read_text(source_file("README.md")));
  const std::size_t start = readme.find('\n', readme.find("```text"));
  const std::string excerpt = readme.substr(start, readme.find("```", start) - start);
  ASSERT_THAT(excerpt, HasSubstr("verified, with"));
  std::size_t at = 0;
  for (const std::string_view line : split(excerpt, '\n')) {
    at = printed.find(cat(line, "\n"), at);
    ASSERT_NE(at, std::string::npos) << line;
  }
}

struct ChineseQuickStart : Guide {};

TEST_F(ChineseQuickStart, RunsAsWritten) {
  const Outcome outcome = follow("docs/quick-start.zh.md", "export XDG_CACHE_HOME=$PWD/cache");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr(cat("listening on https://127.0.0.1:", port_for("8962"))));
  for (const char* printed : {"well signed, from its URL", "logs with a valid SCT: 1", "verified, with ml-dsa-65",
                              "included", "it was revoked", "退出码 1"}) {
    EXPECT_THAT(outcome.out, HasSubstr(printed));
  }
}

/// The headings and links of a Markdown page, outside its code blocks.
struct ManualPage {
  std::set<std::string> anchors;
  std::vector<std::string> links;

  explicit ManualPage(const Path& file) {
    const std::string text = read_text(file);
    bool in_code = false;
    for (const std::string_view line : split(text, '\n')) {
      if (line.starts_with("```")) in_code = !in_code;
      if (in_code) continue;
      if (line.starts_with('#')) anchors.insert(anchor_of(line.substr(line.find(' ') + 1)));
      for (std::size_t at = line.find("]("); at != std::string_view::npos; at = line.find("](", at + 1)) {
        const std::string_view target = line.substr(at + 2, line.find(')', at) - at - 2);
        if (!target.starts_with("https://")) links.emplace_back(target);
      }
    }
  }

  /// As GitHub makes it: in lower case, with hyphens for spaces and no other punctuation.
  static std::string anchor_of(std::string_view heading) {
    std::string anchor = to_lower(heading);
    std::erase_if(anchor, [](char c) { return std::string_view("`'\",.:;/()?").find(c) != std::string_view::npos; });
    std::replace(anchor.begin(), anchor.end(), ' ', '-');
    return anchor;
  }
};

TEST_F(Manual, EveryLinkLeadsToAFileAndHeadingAndTheReadmeListsEveryPage) {
  const Path top = source_file("README.md").parent_path();
  const std::string readme = read_text(top / "README.md");
  std::vector<Path> pages{top / "README.md"};
  for (const auto& entry : std::filesystem::recursive_directory_iterator(top / "docs")) {
    if (entry.path().extension() != ".md") continue;
    pages.push_back(entry.path());
    const std::string link = cat("](", entry.path().lexically_relative(top).string(), ")");
    EXPECT_NE(readme.find(link), std::string::npos) << "the README lacks " << entry.path();
  }
  std::size_t checked = 0;
  for (const Path& page : pages) {
    const ManualPage contents(page);
    for (const std::string& link : contents.links) {
      const std::size_t hash = link.find('#');
      const Path target = hash == 0 ? page : page.parent_path() / link.substr(0, hash);
      const bool leads_there =
          std::filesystem::exists(target) &&
          (hash == std::string::npos || ManualPage(target).anchors.contains(link.substr(hash + 1)));
      EXPECT_TRUE(leads_there) << page << " links to " << link;
      ++checked;
    }
  }
  EXPECT_GT(checked, 100U);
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
