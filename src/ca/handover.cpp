// What passes from a parent to the CA that it has certified, and its files.
#include <set>

#include "ca/folder_layout.hpp"
#include "ca/issuer_files.hpp"
#include "hybridpki/x509/certificate_file.hpp"

namespace hybridpki::ca {
namespace {

std::string issuer_sidecar_file(const std::string& prefix, std::size_t number) {
  return cat(prefix, ".issuer-", number, ".sidecar");
}

}  // namespace

Handover Handover::of(const Authority& parent, const Issued& issued) {
  const Resources& resources = parent.resources();
  const bool is_plain = !issued.certificate.names_as_issuer(parent.issuer().certificate());
  std::vector<Certificate> above = is_plain ? parent.pq_chain() : parent.chain();
  above.insert(above.end(), resources.cross_certificates.begin(), resources.cross_certificates.end());
  Handover out{{issued.certificate}, {issued.sidecar, resources.sidecar}};
  out.certificates.insert(out.certificates.end(), above.begin(), above.end());
  if (issued.companion) {
    out.companion_path = parent.pq_chain();
    out.companion_path.insert(out.companion_path.begin(), *issued.companion);
    above.insert(above.end(), out.companion_path.begin() + 1, out.companion_path.end());
  }
  if (resources.records) out.crls.emplace_back(parent.publish_crl().der);
  if (resources.records && (issued.companion || is_plain)) out.crls.push_back(parent.pq_crl());
  const std::vector<std::string> urls = urls_named_by(above);
  for (const std::string& url : std::set(urls.begin(), urls.end())) {
    const std::string name = url.substr(url.rfind('/') + 1);
    std::string sidecar = issuer_file(resources, "sidecar", name);
    if (sidecar != resources.sidecar) out.sidecars.push_back(std::move(sidecar));
    if (const std::string crl = issuer_file(resources, "crl", name); !crl.empty()) out.crls.emplace_back(bytes_of(crl));
  }
  std::erase(out.sidecars, "");
  return out;
}

Handover Handover::read(const std::string& prefix) {
  const bool is_file = std::filesystem::is_regular_file(prefix) && !layout::is_present(prefix + ".pem");
  const std::string stem = is_file ? Path(prefix).replace_extension().string() : prefix;
  Handover out{load(is_file ? prefix : prefix + ".pem", Certificate::read_chain)};
  for (const Certificate& issuer : layout::certificates_if_present(stem + ".fullchain.pem")) {
    if (issuer != out.certificates.front()) out.certificates.push_back(issuer);
  }
  out.companion_path = layout::certificates_if_present(stem + ".pq.fullchain.pem");
  out.sidecars.push_back(layout::text_if_present(stem + ".sidecar"));
  for (std::size_t number = 1; number <= max_bundle_size; ++number) {
    out.sidecars.push_back(layout::text_if_present(issuer_sidecar_file(stem, number)));
  }
  std::erase(out.sidecars, "");
  if (layout::is_present(stem + ".crl")) out.crls = load(stem + ".crl", Crl::read_all);
  return out;
}

void Handover::check_files(const OutputFiles& files, const std::string& prefix) {
  for (const std::string& file : {prefix + ".fullchain.pem", prefix + ".pq.pem", prefix + ".pq.fullchain.pem",
                                  prefix + ".crl", issuer_sidecar_file(prefix, 1)}) {
    files.check(file);
  }
}

void Handover::add_to(OutputFiles& files, const std::string& prefix) const {
  files.add(prefix + ".fullchain.pem", to_pem(certificates));
  if (!companion_path.empty()) files.add(prefix + ".pq.fullchain.pem", to_pem(companion_path));
  std::size_t number = 0;
  for (const std::string& sidecar : sidecars) {
    if (Sidecar::read(bytes_of(sidecar)).is_for(certificates.at(0).serial())) continue;
    files.add(issuer_sidecar_file(prefix, ++number), sidecar);
  }
  std::string pem;
  for (const Crl& crl : crls) pem += crl.pem();
  if (!pem.empty()) files.add(prefix + ".crl", pem);
}

}  // namespace hybridpki::ca
