#include "ca/twin_crl.hpp"

#include "hybridpki/hybrid/form.hpp"

namespace hybridpki::ca {

Crl twin_of(const Crl& crl, const CrlSigner& from) {
  TbsCrl tbs = crl.tbs();
  const ByteView own_name = der::Reader(tbs.contents, "CRL").read(der::sequence).whole;
  tbs.contents = concat({from.name.der(), ByteView(tbs.contents).subspan(own_name.size())});
  tbs.signature = from.signer->algorithm().identifier();
  tbs.extensions.remove(oid::catalyst_algorithm);
  tbs.extensions.remove(oid::catalyst_signature);
  tbs.extensions.replace(oid::authority_key_id, from.key_id.as_authority().value());
  return Crl(sign_body(tbs.encode(), *from.signer));
}

void publish_twin(const Crl& crl, const CrlSigner& from, const Path& file) {
  const Bytes there = ::access(file.c_str(), F_OK) == 0 ? read_file(file, SIZE_MAX) : Bytes();
  // Its signature differs each time, so the number says whether the file is up to date.
  if (kind_of({"", there}) == ObjectKind::crl) {
    const Crl old(there);
    if (old.envelope().verify(from.signer->public_key()) == SignatureStatus::bad) {
      throw Error(Errc::io, cat(file.string(), " is another CA's CRL, or a damaged one"));
    }
    if (old.number() == crl.number()) return;
  }
  write_file(file, twin_of(crl, from).der(), Overwrite::allow);
}

}  // namespace hybridpki::ca
