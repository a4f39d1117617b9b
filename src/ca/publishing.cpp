// The files that an authority keeps up to date under `publish_dir`.
#include "hybridpki/base/parallel.hpp"
#include "hybridpki/ca/authority.hpp"

namespace hybridpki::ca {

Path Authority::published_file(const std::string& url) const {
  return config_.publish_dir / url.substr(url::trimmed(config_.base_url).size() + 1);
}

Bytes Authority::published(const std::string& url) const {
  if (config_.publish_dir.empty()) return {};
  const Path file = published_file(url);
  return ::access(file.c_str(), F_OK) == 0 ? read_file(file, SIZE_MAX) : Bytes();
}

std::optional<Crl> Authority::own_crl_in(ByteView file, const std::string& url) const {
  if (kind_of({"", to_bytes(file)}) != ObjectKind::crl) return std::nullopt;
  return in_context(published_file(url).string(), [&] {
    const Crl found(file);
    const Certificate& own = issuer_.certificate();
    if (!found.issuer().matches(own.subject()) || found.envelope().verify(own.public_key()) == SignatureStatus::bad) {
      throw Error(Errc::io, "it is another CA's CRL, or a damaged one; give this CA another crlName or publishDir");
    }
    return std::optional(found);
  });
}

void Authority::publish(const std::string& url, ByteView content) const {
  if (config_.publish_dir.empty()) return;
  const Bytes there = published(url);
  if (equal(there, content)) return;
  own_crl_in(there, url);  // Another CA's must not be replaced.
  const Path file = published_file(url);
  make_folder(file.parent_path());
  write_file(file, content, Overwrite::allow);
}

std::uint64_t Authority::resign_sidecars() const {
  const SidecarSigner signer = current_issuer().sidecar_signer();
  const std::string signer_pem = signer.certificate.pem();
  std::uint64_t count = 0;
  for (store::Page page;;) {
    const std::vector<store::CertificateRecord> listed = records().list(std::nullopt, page);
    if (listed.empty()) break;
    page.after = listed.back().number;
    std::vector<std::string> texts(listed.size());
    parallel_for(listed.size(), core_count(), [&](std::size_t i) {
      if (listed[i].sidecar.empty()) return;
      in_context(cat("the sidecar of serial ", listed[i].serial), [&] {
        Sidecar sidecar = Sidecar::read(bytes_of(listed[i].sidecar));
        const auto hybrid = HybridExtensions::read(Certificate(listed[i].certificate).extensions());
        if (!hybrid || !sidecar.commits_to(hybrid->merkle_root)) throw Error(Errc::malformed, "it is damaged");
        if (sidecar.signer_pem != signer_pem) sidecar.sign(signer, now());
        texts[i] = sidecar.published();
      });
    });
    std::map<std::string, std::string> changed;
    for (std::size_t i = 0; i < listed.size(); ++i) {
      if (texts[i] != listed[i].sidecar) changed[listed[i].serial] = texts[i];
    }
    if (!changed.empty()) records().replace_sidecars(changed);
    count += changed.size();
    for (std::size_t i = 0; i < listed.size(); ++i) {
      if (!texts[i].empty())
        publish(sidecar_url(config_.base_url, SerialNumber::from_hex(listed[i].serial)), bytes_of(texts[i]));
    }
  }
  audit(event("resign", "", "", cat(count, " sidecars, by ", signer.certificate.label())));
  return count;
}

}  // namespace hybridpki::ca
