#pragma once

#include "hybridpki/net/client.hpp"
#include "support/process.hpp"

namespace hybridpki::test {

/// nginx on loopback, serving a log's publishing folder with the guide's tiles.conf.
class TileNginx {
 public:
  explicit TileNginx(const Path& folder) {
    const std::string guide = read_text(source_file("docs/guides/running-a-log.md"));
    const std::size_t begin = guide.find('\n', guide.find("cat > tiles.conf"));
    std::string settings = "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;";
    for (const char* kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) {
      settings += cat(kind, "_temp_path temporary;");
    }
    write_text(scratch_ / "nginx.conf", cat(settings, "server { listen ", address_, "; root ", folder.string(), ";",
                                            guide.substr(begin, guide.find("\nEND\n", begin) - begin), "}}"));
    process_.emplace(Arguments{"nginx", "-e", "stderr", "-p", scratch_.path(), "-c", "nginx.conf"});
    if (!eventually([&] { return answers(); })) throw Error(Errc::unavailable, process_->stop().err);
  }

  const std::string& url() const { return url_; }

 private:
  bool answers() const try { return net::Client().get(url_ + "/checkpoint").status == 200; } catch (const Error&) {
    return false;
  }

  TempDir scratch_;
  std::string address_ = cat("127.0.0.1:", free_port());
  std::string url_ = "http://" + address_;
  std::optional<Process> process_;
};

}  // namespace hybridpki::test
