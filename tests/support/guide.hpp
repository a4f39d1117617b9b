#pragma once

#include <map>

#include "support/shell.hpp"

namespace hybridpki::test {

/// Runs the `sh` blocks of a page of the manual as one script, which stops at the first command that fails.
///
/// Only what keeps it on this machine is changed:
/// - example.com becomes example.localhost, which curl and libcurl take for loopback without asking DNS.
/// - Each port from 8000 to 8999 becomes a free one, and so does the missing port of such a URL.
/// - 0.0.0.0, and nginx's `listen PORT`, become 127.0.0.1. nginx keeps its temporary files in the test's folder.
/// - A URL with any other host is an error, and the proxy for any other host is a closed port.
///
/// After a command that ends in `&`, the script waits for the last port in that command to open. When it ends, it stops
/// its background jobs, and each process that has a `.pid` file in the folder.
struct Guide : Shell {
  static std::string shell_blocks(const Path& page) {
    const std::string text = read_text(source_file(page));
    std::string script;
    bool inside = false;
    for (const std::string_view line : split(text, '\n')) {
      if (line.starts_with("```")) {
        inside = line == "```sh";
      } else if (inside) {
        script += cat(line, "\n");
      }
    }
    return script;
  }

  /// `before` makes what the page takes for granted. `after` runs while the page's servers are still up.
  Outcome follow(const Path& page, const std::string& before = "", const std::string& after = "") {
    return run_script(cat(before, "\n", shell_blocks(page), after));
  }

  Outcome run_script(const std::string& script) {
    write_text(dir / "guide.sh", cat(prelude, on_loopback(script)));
    const std::string closed = cat("http://127.0.0.1:", port_for("proxy"));
    const std::string programs = Path(built_program("hybridctl")).parent_path();
    return run({"bash", "guide.sh", programs},
               {dir.path(),
                "",
                {"http_proxy=" + closed, "https_proxy=" + closed, "no_proxy=localhost,example.localhost,127.0.0.1"}});
  }

  /// The port that stands for one that the page names.
  std::string port_for(const std::string& written) {
    while (!ports_.contains(written)) {
      const std::string port = std::to_string(free_port());
      const auto is_taken = [&](const auto& entry) { return entry.second == port; };
      if (std::none_of(ports_.begin(), ports_.end(), is_taken)) ports_[written] = port;
    }
    return ports_.at(written);
  }

  std::string on_loopback(std::string script) {
    replace_all(script, "example.com", "example.localhost");
    replace_all(script, "0.0.0.0:", "127.0.0.1:");
    replace_all(script, "listen 8", "listen 127.0.0.1:8");
    replace_all(script, "\nhttp {", cat("\nhttp {", nginx_paths));
    std::string moved;
    std::string last_port;
    for (const std::string_view written : split(script, '\n')) {
      std::string line(written);
      move_ports(line, last_port);
      confine_urls(line);
      moved += cat(line, "\n");
      if (line.ends_with(" &") && !last_port.empty()) moved += cat("await_port ", last_port, "\n");
      if (!line.ends_with('\\')) last_port.clear();
    }
    return moved;
  }

 private:
  static constexpr std::string_view prelude = R"sh(set -eEo pipefail
PATH=$1:$PATH:/usr/sbin
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
trap 'kill $(jobs -p) $(cat ./*.pid 2>/dev/null) 2>/dev/null || true; wait' EXIT
await_port() {
  for _ in $(seq 1200); do
    if (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null; then return; fi
    kill -0 $!
    sleep 0.05
  done
  false
}
)sh";
  static constexpr std::string_view nginx_paths =
      " access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;"
      " scgi_temp_path tmp;";

  static void replace_all(std::string& text, std::string_view from, std::string_view to) {
    for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
      text.replace(at, from.size(), to);
    }
  }

  void move_ports(std::string& line, std::string& last_port) {
    for (std::size_t colon = line.find(":8"); colon != std::string::npos; colon = line.find(":8", colon + 1)) {
      const std::size_t digits = std::min(line.find_first_not_of("0123456789", colon + 1), line.size()) - colon - 1;
      if (digits != 4) continue;
      last_port = port_for(line.substr(colon + 1, digits));
      line.replace(colon + 1, digits, last_port);
    }
  }

  void confine_urls(std::string& line) {
    for (const std::string scheme : {"http://", "https://"}) {
      for (std::size_t at = line.find(scheme); at != std::string::npos; at = line.find(scheme, at + 1)) {
        const std::size_t start = at + scheme.size();
        const std::size_t end = std::min(line.find_first_of(":/ '\";)", start), line.size());
        const std::string host = line.substr(start, end - start);
        const bool is_loopback = host == "127.0.0.1" || host == "localhost" || host.ends_with(".localhost");
        if (!is_loopback) throw Error(Errc::refused, cat("a guide may not reach ", host));
        if (line[end] != ':') line.insert(end, cat(":", port_for(scheme)));
      }
    }
  }

  std::map<std::string, std::string> ports_;
};

}  // namespace hybridpki::test
