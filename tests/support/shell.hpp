#pragma once

#include "hybridpki/base/json.hpp"
#include "support/expect.hpp"
#include "support/process.hpp"

namespace hybridpki::test {

/// Runs commands in an empty folder, as a user would.
struct Shell : testing::Test {
  TempDir dir;

  /// The words of `line` are split at spaces; `more` are passed as they are.
  static Arguments words(std::string_view line, const Arguments& more = {}) {
    const std::vector<std::string_view> parts = split(line, ' ');
    return Arguments(parts.begin(), parts.end()) + more;
  }

  Outcome expect(int status, const Arguments& command) const {
    Outcome outcome = run(command, {dir.path(), "", {"XDG_CACHE_HOME=" + dir / "cache"}});
    EXPECT_EQ(outcome.status, status) << join(command, " ") << "\n" << outcome;
    return outcome;
  }

  Outcome ctl(int status, std::string_view line, const Arguments& more = {}) const {
    return expect(status, hybridctl(words(line, more)));
  }

  Json json(int status, std::string_view line, const Arguments& more = {}) const {
    return parse_json(ctl(status, line, more + Arguments{"--json"}).out);
  }

  /// A CA in ca/, and a request in leaf.*.
  void prepare(const Arguments& both = {}) const {
    ctl(0, "ca init --dir ca --subject CN=Root --base-url https://ca.example.com", both);
    ctl(0, "request --subject CN=www.example.com --san www.example.com --out leaf", both);
  }

  void issue(const std::string& form) const {
    ctl(0, "issue --ca ca --csr leaf.csr --pq-csr leaf.pq.csr", {"--form", form, "--out", form});
  }

  bool exists(const Path& name) const { return std::filesystem::exists(dir / name); }
};

}  // namespace hybridpki::test
