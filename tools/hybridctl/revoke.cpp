#include "ca_options.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "hybridpki/store/compromise.hpp"
#include "options.hpp"
#include "output.hpp"

namespace hybridctl {
namespace {

/// Throws unless the CA can sign the CRL for its Merkle Tree Certificates.
void require_readable_mtc_side(const CaOptions& ca, const ca::Authority& authority) {
  if (!authority.resources().mtc) {
    const ca::MtcFolder throws_the_cause{ca::Folder(ca.path, ca.database)};
  }
  authority.mtc_issuer().signer();
}

void warn_of_unreadable_mtc_side(const CaOptions& ca, const ca::Authority& authority, Result& result) try {
  if (ca::MtcFolder::exists(ca::Folder(ca.path, ca.database))) require_readable_mtc_side(ca, authority);
} catch (const Error& error) {
  result.warnings.push_back(cat("no CRL was signed for Merkle Tree Certificates: ", error.what()));
}

struct Revoke {
  std::string serial, file, sidecar_file;
  std::string reason = "unspecified";
  CaOptions ca;

  void declare(const Command& command) {
    ca.declare(command);
    command.option("--serial", serial, "The certificate's serial, in hex")
        .option("--cert", file, "Or the certificate itself, which need not be on record")
        .option("--sidecar", sidecar_file, "Its sidecar, if it is not on record")
        .option("--reason", reason, "An RFC 5280 reason, such as superseded; keyCompromise bans the keys");
  }

  Result revoked(const ca::Authority& authority, const SerialNumber& number, bool changed) const {
    Result result{{{"revoked", number.hex()}}};
    if (!changed) result.warnings.emplace_back("it was already revoked; the first time and reason stand");
    if (ca::Folder(ca.path, ca.database).is_sidecar_signer(number)) {
      result.warnings.emplace_back(
          "that is this CA's sidecar signer, so its sidecars now fail and issuing stops; run 'ca replace-signer'");
    }
    warn_of_unreadable_mtc_side(ca, authority, result);
    warn_of_replay(authority.records(), result);
    return result;
  }

  Result by_certificate(RevocationReason why) const {
    const Certificate certificate = load_bundle(file, ca.passphrase.get()).front();
    const Bytes sidecar = sidecar_file.empty() ? Bytes() : read_file(sidecar_file);
    const ca::Authority authority = ca.open_to_revoke();
    const bool changed = in_context(file, [&] { return authority.revoke_certificate(certificate, why, sidecar); });
    Result result = revoked(authority, certificate.serial(), changed);
    const bool lacks_sidecar = certificate.extensions().has(oid::merkle_root) && sidecar.empty() &&
                               authority.records().sidecar(certificate.serial().hex()).empty();
    if (lacks_sidecar && store::is_compromise(why)) {
      result.warnings.emplace_back("its PQ keys are not on record; to ban them too, repeat this with --sidecar");
    }
    return result;
  }

  Result run() const {
    if (serial.empty() == file.empty()) throw Error(Errc::invalid_argument, "give either --serial or --cert");
    if (file.empty() && !sidecar_file.empty()) throw Error(Errc::invalid_argument, "--sidecar goes with --cert");
    const RevocationReason why = parse_revocation_reason(reason);
    if (!file.empty()) return by_certificate(why);
    const SerialNumber number = SerialNumber::from_hex(serial);
    const ca::Authority authority = ca.open_to_revoke();
    return revoked(authority, number, authority.revoke(number, why));
  }
};

struct WriteCrl {
  CaOptions ca;
  OutputOptions out;
  bool der = false, pq = false, mtc = false;

  void declare(const Command& command) {
    ca.declare(command);
    out.declare(command, "Where to write it");
    command.flag("--der", der, "Write DER, as it is served, in place of PEM")
        .flag("--pq", pq, "Write the CRL for companions and plain post-quantum certificates")
        .flag("--mtc", mtc, "Write the CRL for Merkle Tree Certificates");
  }

  Result run() const {
    if (pq && mtc) throw Error(Errc::invalid_argument, "give --pq or --mtc, not both");
    const ca::Authority authority = ca.open_to_revoke();
    if (mtc) require_readable_mtc_side(ca, authority);
    const store::StoredCrl crl = authority.publish_crl();
    const Crl chosen = pq ? authority.pq_crl() : mtc ? authority.mtc_crl() : Crl(crl.der);
    out.write(der ? std::string(text_of(chosen.der())) : chosen.pem());
    Result result{ca::describe(crl)};
    result.json["file"] = out.path;
    warn_of_unreadable_mtc_side(ca, authority, result);
    warn_of_replay(authority.records(), result);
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
