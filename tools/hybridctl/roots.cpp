#include "hybridpki/ca/roots.hpp"

#include "output.hpp"

namespace hybridctl {
namespace {

struct FetchRoots {
  std::string url;
  std::vector<std::string> fingerprints;
  OutputOptions out;

  void declare(const Command& command) {
    command.option("--url", url, "The CA service", Need::required)
        .option("--fingerprint", fingerprints, "The SHA-256 of a root, from its operator; give it again for each root",
                Need::required);
    out.declare(command, "The file for the roots");
  }

  Result run() const {
    OutputFiles files(out.overwrite());
    files.check(out.path);
    const std::vector<Certificate> roots = ca::fetch_roots(url, fingerprints);
    files.add(out.path, to_pem(roots));
    Json subjects = Json::array();
    for (const Certificate& root : roots) subjects.push_back(root.subject().to_string());
    return {{{"roots", subjects}, {"files", commit(files)}}};
  }
};

}  // namespace

void add_roots(const Command& root) {
  root.add<FetchRoots>("roots", "Fetch a CA service's roots, given their fingerprints",
                       "--url https://ca.example.com --fingerprint HEX --out root.pem");
}

}  // namespace hybridctl
