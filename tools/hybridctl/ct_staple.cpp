// The two files through which a TLS server delivers SCTs that its certificate does not hold.
#include "ca_options.hpp"
#include "hybridpki/ct/delivery.hpp"
#include "hybridpki/ct/json.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

struct CtServerinfo {
  Files sct_files;
  OutputOptions out;

  void declare(const Command& command) {
    out.declare(command.option("--sct", sct_files, "An SCT that 'ct submit' saved", Need::required),
                "Where to write it");
  }

  std::vector<ct::Sct> scts() const { return load_all<ct::Sct>(sct_files, ct::read_sct); }

  Result run() const {
    out.write(ct::serverinfo_pem(scts()));
    return {{{"file", out.path}}};
  }
};

struct CtOcsp {
  std::string certificate, arc;
  CtServerinfo files;
  CaOptions ca;

  void declare(const Command& command) {
    ca.declare(command.option("CERT", certificate, "The certificate", Need::required));
    files.declare(command.option("--ct-arc", arc,
                                 "Whose OID to write: sm or rfc6962. By default, that of the first SCT's suite"));
  }

  Result run() const {
    const std::vector<ct::Sct> scts = files.scts();
    files.out.write(
        text_of(ca.open().ocsp_response(load_bundle(certificate, ca.passphrase.get()).front(), scts,
                                        optional_value(arc, ct::parse_suite).value_or(scts.at(0).signature.suite()))));
    return {{{"file", files.out.path}}};
  }
};

}  // namespace

void add_ct_staple(const Command& ct) {
  ct.add<CtServerinfo>("serverinfo", "Write an OpenSSL serverinfo file, for the TLS extension",
                       "--sct www.sct --out serverinfo.pem");
  ct.add<CtOcsp>("ocsp", "Write a DER OCSP response with SCTs, for stapling",
                 "www.pem --ca ca --sct www.sct --out staple.der");
}

}  // namespace hybridctl
