#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/x509/certificate.hpp"
#include "support/process.hpp"

namespace hybridpki::test {

/// Whether Chromium is installed, and this system lets us make the namespaces for it.
inline bool can_run_chromium() {
  return on_path("chromium") &&
         run({"unshare", "-rnm", "sh", "-c", "PATH=$PATH:/usr/sbin:/sbin; ip link set lo up"}).status == 0;
}

/// Runs a bash script in `folder`, in a network namespace that has only loopback, since Chromium makes requests of its
/// own whatever its flags. So the script must start the servers too; every port is free there. It stops at the first
/// command that fails, and its background jobs end with it. It has hybridctl on its path, and these functions:
///
///     await_port PORT        waits for the last background job to listen there
///     browse [FLAG]... URL   prints the page's DOM, as headless Chromium has it once it has loaded
///     browse_with PROFILE …  the same in that profile's folder, whose components it loads
///
/// Chromium finds every host at 127.0.0.1, and trusts `roots` as well as its own.
inline Outcome run_with_chromium(const Path& folder, const std::string& script,
                                 const std::vector<Certificate>& roots = {}) {
  constexpr std::string_view prelude = R"sh(set -eo pipefail
PATH=$1:$PATH:/usr/sbin:/sbin
scratch=$2
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
ip link set lo up
mount --bind "$scratch/etc" /etc/chromium
await_port() {
  for _ in $(seq 1200); do
    if (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null; then return; fi
    kill -0 $!
    sleep 0.05
  done
  false
}
browse_with() {
  HOME=$scratch timeout 100 chromium --headless --no-sandbox --disable-gpu --no-first-run --no-proxy-server \
    --disable-background-networking --user-data-dir="$1" --host-resolver-rules='MAP * 127.0.0.1' --dump-dom "${@:2}"
}
browse() { browse_with "$(mktemp -d -p "$scratch")" --disable-component-update "$@"; }
)sh";
  const TempDir scratch;
  Json policy = Json::object();
  for (const Certificate& root : roots) policy["CACertificates"].push_back(to_base64(root.der()));
  std::filesystem::create_directories(scratch / "etc/policies/managed");
  write_text(scratch / "etc/policies/managed/roots.json", dump_json(policy));
  write_text(scratch / "script.sh", cat(prelude, script, "\n"));
  const std::string programs = Path(built_program("hybridctl")).parent_path();
  return run({"unshare", "-rnm", "bash", scratch / "script.sh", programs, Path(scratch.path()).string()}, {folder});
}

}  // namespace hybridpki::test
