#include "hybridpki/hybrid/request.hpp"

#include "c/key.hpp"
#include "c/options.hpp"

using namespace hybridpki;

hybridpki_error* hybridpki_request_create(const hybridpki_key* key, const hybridpki_key* pq_key,
                                          const hybridpki_key* kem_key, const hybridpki_option* options,
                                          hybridpki_bundle** request) {
  return c::making(request, [&] {
    const c::Options given(options, {"subject", "san", "single"});
    const Name subject = given.parse("subject", Name::parse).value_or(Name());
    const std::vector<AltName> names =
        given.each("san", [](ByteView value) { return AltName::parse(c::Options::checked_text(value)); });
    const bool single = given.flag("single");
    if (subject.empty() && names.empty()) {
      throw Error(Errc::invalid_argument, "a request needs a subject or an alternative name");
    }
    const SharedSigner signer = c::required(key, "key").signer();

    hybridpki_bundle made;
    if (pq_key == nullptr) {
      if (kem_key != nullptr) throw Error(Errc::invalid_argument, "kem_key goes with pq_key");
      if (single) throw Error(Errc::invalid_argument, "single goes with pq_key");
      made.parts[HYBRIDPKI_CSR] = Csr::create(subject, names, {}, *signer).pem();
      return made;
    }
    const std::optional<PublicKey> kem = kem_key != nullptr ? std::optional(kem_key->public_key()) : std::nullopt;
    const DualCsr csrs = create_dual_csr(subject, names, *signer, *pq_key->signer(), kem);
    made.parts[HYBRIDPKI_CSR] = single ? nest(csrs, *signer).pem() : csrs.classical.pem();
    if (!single) made.parts[HYBRIDPKI_PQ_CSR] = csrs.pq.pem();
    return made;
  });
}

hybridpki_error* hybridpki_request_check(hybridpki_bytes csr, hybridpki_bytes pq_csr, hybridpki_bundle** keys) {
  return c::making(keys, [&] {
    const Csr classical = c::read_argument(csr, "csr", Csr::read);
    const std::optional<Csr> pq =
        pq_csr.size == 0 ? nested_in(classical) : std::optional(c::read_argument(pq_csr, "pq_csr", Csr::read));
    if (!pq) throw Error(Errc::invalid_argument, "pq_csr is empty, and csr does not carry one");
    const CheckedRequest checked = check_request({classical, *pq});

    hybridpki_bundle found;
    found.parts[HYBRIDPKI_PUBLIC_KEY] = checked.key.pem();
    found.parts[HYBRIDPKI_PQ_PUBLIC_KEY] = checked.pq_keys.signature.pem();
    if (checked.pq_keys.kem) found.parts[HYBRIDPKI_KEM_PUBLIC_KEY] = checked.pq_keys.kem->pem();
    found.parts[HYBRIDPKI_WARNINGS] = c::warning_lines(checked.warnings);
    return found;
  });
}
