#include "ca_options.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct Revoke {
  std::string serial;
  std::string reason = "unspecified";
  CaOptions ca;

  void declare(const Command& command) {
    ca.declare(command);
    command.option("--serial", serial, "The certificate's serial, in hex", Need::required)
        .option("--reason", reason, "An RFC 5280 reason, such as keyCompromise or superseded");
  }

  Result run() const {
    const SerialNumber number = SerialNumber::from_hex(serial);
    const RevocationReason why = parse_revocation_reason(reason);
    Result result{{{"revoked", number.hex()}}};
    if (!ca.open_to_revoke().revoke(number, why))
      result.warnings.emplace_back("it was already revoked; the first time and reason stand");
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
    return {{{"number", crl.number},
             {"revoked", crl.revocations},
             {"nextUpdate", format_time(crl.next_update)},
             {"file", out.path}}};
  }
};

}  // namespace

void add_revoke(const Command& root) {
  root.add<Revoke>("revoke", "Revoke a certificate, and sign a new CRL",
                   "--ca ca --serial 5f3a9c --reason keyCompromise");
  root.add<WriteCrl>("crl", "Write the current CRL, renewing it if that is due", "--ca ca --out ca.crl");
}

}  // namespace hybridctl
