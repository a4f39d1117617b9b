// The CA's alternative key as an issuer of plain certificates: its own certificates, and its CRL.
#include "ca/folder_layout.hpp"
#include "ca/issuer_limits.hpp"
#include "ca/pipeline.hpp"
#include "hybridpki/hybrid/companion.hpp"

namespace hybridpki::ca {
namespace {

void require_path_of(const std::vector<Certificate>& path, const Issuer& issuer) {
  const Certificate& first = path.at(0);
  if (first.public_key() != issuer.keys().alternative->public_key() ||
      first.subject() != pq_name_of(issuer.certificate().subject())) {
    throw Error(Errc::invalid_argument, cat(first.label(), " is not the certificate of this CA's alternative key"));
  }
}

CrlSigner pq_crl_signer_of(const Issuer& issuer) {
  const SharedSigner& signer = issuer.keys().alternative;
  return {pq_name_of(issuer.certificate().subject()), {key_identifier(signer->public_key())}, signer};
}

}  // namespace

bool Authority::has_pq_issuer() const {
  const SharedSigner& alternative = issuer_.keys().alternative;
  return alternative && is_post_quantum(alternative->public_key().family());
}

std::vector<Certificate> Authority::pq_chain() const {
  if (!issuer_.keys().alternative) return chain();
  if (!has_pq_issuer()) {
    throw Refusal(Reason::algorithm_not_allowed, field::pq_csr, "this CA's alternative key is not post-quantum");
  }
  const std::lock_guard lock(setup_->pq_mutex);
  std::vector<Certificate>& path = setup_->pq_chain;
  if (!path.empty()) return path;
  const Path& folder = resources_.folder;
  std::vector<Certificate> found;
  if (!folder.empty()) found = layout::certificates_if_present(folder / layout::pq_chain);
  if (found.empty()) found = cross_certify_alt_key();
  require_path_of(found, issuer_);
  return path = std::move(found);
}

std::vector<Certificate> Authority::cross_certify_alt_key() const {
  const Certificate& own = issuer_.certificate();
  const IssuerKeys& keys = issuer_.keys();
  Profile contents = pq_profile_of(own, keys.alternative->public_key());
  contents.crl_url = config_.profile(intermediate_profile).crl_url;
  std::vector<Certificate> path = chain();
  // The certificate takes up one step of any path length that there is.
  if (const std::optional<unsigned> remaining = remaining_path_length(path); remaining > 0U) {
    contents.path_length = *remaining - 1;
  }
  try {
    require_within_limits(contents, path);
  } catch (const Refusal& refusal) {
    throw Refusal(refusal.reason(), field::pq_csr,
                  cat("clients that hold the classical root could not validate a post-quantum certificate from this "
                      "CA, whose alternative key needs a CA certificate of its own: ",
                      refusal.what()));
  }
  const Certificate cross = issue_classical(contents, &own, *keys.classical);
  audit(event("cross-certify", "", cross.serial().hex(), cross.label()));
  path.insert(path.begin(), cross);
  if (resources_.folder.empty()) return path;

  // Another process may be doing the same. Either's files are as good as the other's.
  OutputFiles files(Overwrite::allow);
  const Path certificate = resources_.folder / layout::pq_certificate;
  if (!own.is_self_signed()) {
    files.add(certificate, cross.pem());
  } else if (!layout::is_present(certificate)) {
    files.add(certificate, create_pq_root(own, *keys.alternative).pem());
  }
  files.add(resources_.folder / layout::pq_chain, to_pem(path));
  files.commit();
  return path;
}

std::vector<Certificate> Authority::pq_chain_to_send() const { return without_roots(pq_chain()); }

Crl Authority::pq_crl() const {
  if (!has_pq_issuer()) throw Error(Errc::invalid_argument, "this CA has no post-quantum alternative key, and one CRL");
  const Bytes current = crl().der;
  return setup_->pq_crls.get(sha256(current), [&] { return twin_of(Crl(current), pq_crl_signer_of(issuer_)); });
}

void Authority::publish_pq_crl(const store::StoredCrl& current) const {
  if (!has_pq_issuer()) return;
  publish_twin(Crl(current.der), pq_crl_signer_of(issuer_), published_file(pq_crl_url_of(config_.crl_url())));
}

}  // namespace hybridpki::ca
