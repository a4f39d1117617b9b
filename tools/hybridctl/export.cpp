#include "hybridpki/x509/export.hpp"

#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct Export {
  std::string prefix;
  OutputOptions out;
  PassphraseOption passphrase;

  void declare(const Command& command) {
    out.invocation = &command.invocation();
    command.option("PREFIX", prefix, "P, of P.key, P.pem and P.fullchain.pem", Need::required)
        .option("--pkcs12", out.path, "Where to write the PKCS#12 file", Need::required)
        .flag("--force", out.force, "Replace an existing file");
    passphrase.declare(command);
  }

  Result run() const {
    const Passphrase secret = passphrase.get();
    if (!secret) {
      throw Error(Errc::invalid_argument,
                  "a PKCS#12 file needs a passphrase; give --passphrase-file, or set HYBRIDPKI_PASSPHRASE");
    }
    const Credential credential = Credential::open(prefix, secret);
    const std::string alias = Path(prefix).filename().string();
    OutputFiles files(out.overwrite());
    files.add(out.path, credential.pkcs12(alias, secret), FileAccess::owner);
    Result result{{{"alias", alias}, {"certificates", credential.chain.size()}, {"files", commit(files)}}};
    if (!is_ascii(ask(secret))) result.warnings.emplace_back("Java may refuse a passphrase that is not ASCII");
    return result;
  }
};

}  // namespace

void add_export(const Command& root) {
  root.add<Export>("export", "Put a key, its certificate and their chain in a PKCS#12 file",
                   "www --pkcs12 www.p12 --passphrase-file pass.txt");
}

}  // namespace hybridctl
