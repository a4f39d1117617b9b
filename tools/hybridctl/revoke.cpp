#include "ca_options.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct Revoke {
  std::string serial, file;
  std::string reason = "unspecified";
  CaOptions ca;

  void declare(const Command& command) {
    ca.declare(command);
    command.option("--serial", serial, "The certificate's serial, in hex")
        .option("--cert", file, "Or the certificate itself, which need not be on record")
        .option("--reason", reason, "An RFC 5280 reason, such as superseded; keyCompromise bans the keys");
  }

  Result run() const {
    if (serial.empty() == file.empty()) throw Error(Errc::invalid_argument, "give either --serial or --cert");
    const RevocationReason why = parse_revocation_reason(reason);
    const std::optional<Certificate> certificate =
        file.empty() ? std::nullopt : std::optional(load(file, Certificate::read));
    const SerialNumber number = certificate ? certificate->serial() : SerialNumber::from_hex(serial);
    const ca::Authority authority = ca.open_to_revoke();
    const bool changed = certificate ? in_context(file, [&] { return authority.revoke_certificate(*certificate, why); })
                                     : authority.revoke(number, why);
    Result result{{{"revoked", number.hex()}}};
    if (!changed) result.warnings.emplace_back("it was already revoked; the first time and reason stand");
    return result;
  }
};

struct WriteCrl {
  CaOptions ca;
  OutputOptions out;
  bool der = false;

  void declare(const Command& command) {
    ca.declare(command);
    out.declare(command, "Where to write it");
    command.flag("--der", der, "Write DER, as it is served, in place of PEM");
  }

  Result run() const {
    const store::StoredCrl crl = ca.open_to_revoke().publish_crl();
    out.write(der ? std::string(text_of(crl.der)) : Crl(crl.der).pem());
    Result result{ca::describe(crl)};
    result.json["file"] = out.path;
    return result;
  }
};

}  // namespace

void add_revoke(const Command& root) {
  root.add<Revoke>("revoke", "Revoke a certificate, and sign a new CRL",
                   "--ca ca --serial 5f3a9c --reason keyCompromise");
  root.add<WriteCrl>("crl", "Write the current CRL, renewing it if that is due", "--ca ca --out ca.crl");
}

}  // namespace hybridctl
