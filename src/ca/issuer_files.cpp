#include "ca/issuer_files.hpp"

#include <set>

#include "ca/folder_layout.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/hybrid/crl.hpp"
#include "store/big_number.hpp"

namespace hybridpki::ca {
namespace {

bool is_plain_file_name(std::string_view name) {
  return !name.empty() && name.size() <= 255 && name.front() != '.' && detail::has_only_alphanumerics_and("-_.", name);
}

std::string last_segment(std::string_view url) { return std::string(url.substr(url.rfind('/') + 1)); }

/// Without the fragment. Empty unless the certificate has the sidecar form.
std::string sidecar_url_of(const Certificate& certificate) {
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  return hybrid ? hybrid->sidecar_url.substr(0, hybrid->sidecar_url.find('#')) : "";
}

std::string url_of_sidecar(const std::string& text, const std::vector<Certificate>& certificates) {
  const Sidecar sidecar = Sidecar::read(bytes_of(text));
  if (!sidecar.is_signed_by(Certificate::read(bytes_of(sidecar.signer_pem)).public_key())) {
    throw Error(Errc::refused, cat("the signature on the sidecar of serial ", sidecar.serial, " does not verify"));
  }
  for (const Certificate& certificate : certificates) {
    const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
    if (hybrid && sidecar.commits_to(hybrid->merkle_root)) return sidecar_url_of(certificate);
  }
  throw Error(Errc::refused, cat("the sidecar of serial ", sidecar.serial, " is not of this CA or its issuers"));
}

bool has_signed(const Certificate& issuer, const Crl& crl) {
  if (!crl.issuer().matches(issuer.subject()) || crl.envelope().verify(issuer.public_key()) == SignatureStatus::bad) {
    return false;
  }
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(issuer.extensions());
  return !hybrid || !hybrid->keys || has_alt_signature_of(crl, hybrid->keys->signature);
}

/// Empty if the certificate that it covers names none that could be served here.
std::string url_of_crl(const Crl& crl, const std::vector<Certificate>& certificates) {
  const auto signed_it = [&](const Certificate& issuer) {
    return issuer.serial() != certificates.front().serial() && has_signed(issuer, crl);
  };
  if (std::none_of(certificates.begin() + 1, certificates.end(), signed_it)) {
    const auto has_its_twin = [&](const Certificate& issuer) {
      return pq_name_of(issuer.subject()).matches(crl.issuer());
    };
    const auto has_its_name = [&](const Certificate& issuer) { return issuer.subject().matches(crl.issuer()); };
    if (std::any_of(certificates.begin() + 1, certificates.end(), has_its_twin) &&
        std::none_of(certificates.begin(), certificates.end(), has_its_name)) {
      throw Error(Errc::refused, cat("the CRL from '", crl.issuer().to_string(),
                                     "' is for a post-quantum certificate that this CA lacks; install it with the "
                                     "P.pq.fullchain.pem that 'issue' wrote, or leave that CRL out"));
    }
    throw Error(Errc::refused,
                cat("the CRL from '", crl.issuer().to_string(), "' is not signed by an issuer of this CA"));
  }
  if (!crl.is_complete()) throw Error(Errc::refused, "the CRL is a delta or a partial one; give a complete one");
  for (const Certificate& certificate : certificates) {
    if (!crl.is_for(certificate) || certificate.is_self_signed()) continue;
    for (const std::string& url : certificate.crl_urls()) {
      if (url.ends_with(".crl") && is_plain_file_name(last_segment(url))) return url;
    }
  }
  return "";
}

bool revokes(const Crl& crl, const Certificate& certificate) {
  const std::optional<Revocation> entry = crl.entry_for(certificate);
  return entry ? entry->reason != RevocationReason::remove_from_crl : twin_entry_for(certificate, crl).has_value();
}

bool is_older_crl(const Crl& crl, const Crl& other) {
  return crl.this_update() < other.this_update() ||
         store::is_less(crl.number().value_or(Bytes()), other.number().value_or(Bytes()));
}

Time signer_start(const std::string& sidecar) {
  return Certificate::read(bytes_of(Sidecar::read(bytes_of(sidecar)).signer_pem)).validity().not_before;
}

void require_no_older(const Crl& crl, const Path& file) {
  if (!layout::is_present(file)) return;
  const Crl there = load(file, Crl::read_all).front();
  if (!there.issuer().matches(crl.issuer())) throw Error(Errc::io, cat(file.string(), " is another CA's CRL"));
  if (is_older_crl(crl, there)) {
    throw Error(Errc::refused, cat("the CRL is older than ", file.string(), ", and could undo a revocation"));
  }
}

std::vector<Path> places_for(const std::string& url, std::string_view kind, const Path& folder, const Config& config) {
  const Path relative = Path(kind) / last_segment(url);
  if (!is_plain_file_name(last_segment(url))) return {};
  std::vector<Path> places{folder / layout::issuer_files / relative};
  const bool is_published_here = url == cat(url::trimmed(config.base_url), "/", relative.string());
  if (is_published_here && !config.publish_dir.empty()) places.push_back(config.publish_dir / relative);
  return places;
}

void add_unless_there(OutputFiles& files, const Path& file, std::string_view content) {
  if (layout::text_if_present(file) == content) return;
  make_folder(file.parent_path());
  files.add(file, content);
}

/// Each client reads only one of an issuer's two CRLs, so one that stays behind hides revocations, and then expires.
void warn_of_twin_left_behind(const Crl& crl, const std::vector<Crl>& given,
                              const std::vector<Certificate>& certificates, const Path& folder, const Config& config,
                              const EventLog& events) {
  for (const Certificate& certificate : certificates) {
    if (certificate.is_self_signed() || !are_twin_names(certificate.issuer(), crl.issuer())) continue;
    std::vector<Crl> known = given;
    for (const std::string& url : certificate.crl_urls()) {
      const std::vector<Path> places = places_for(url, "crl", folder, config);
      if (places.empty() || !layout::is_present(places.front())) continue;
      known.push_back(load(places.front(), Crl::read_all).front());
    }
    const auto is_level = [&](const Crl& twin) {
      return twin.is_for(certificate) &&
             !store::is_less(twin.number().value_or(Bytes()), crl.number().value_or(Bytes()));
    };
    if (std::any_of(known.begin(), known.end(), is_level)) return;
    events.write(Severity::warning, cat("the CRL from '", certificate.issuer().to_string(),
                                        "' is now behind its twin, and its clients miss what is new; install the "
                                        "issuer's 'crl' and 'crl --pq' together"));
    return;
  }
}

}  // namespace

void add_issuer_files(const Handover& handover, const Path& folder, const Config& config, OutputFiles& files,
                      const EventLog& events) {
  std::vector<Certificate> all = handover.certificates;
  all.insert(all.end(), handover.companion_path.begin(), handover.companion_path.end());
  for (const std::string& sidecar : handover.sidecars) {
    for (const Path& file : places_for(url_of_sidecar(sidecar, all), "sidecar", folder, config)) {
      add_unless_there(files, file, sidecar);
    }
  }
  for (const Crl& crl : handover.crls) {
    const std::string url = url_of_crl(crl, all);
    if (url.empty()) {
      events.write(Severity::warning, cat("the CRL from '", crl.issuer().to_string(),
                                          "' is not served, since no certificate here names a URL for it"));
    }
    for (const Certificate& certificate : handover.certificates) {
      if (revokes(crl, certificate)) events.write(Severity::warning, cat("the CRL revokes ", certificate.label()));
    }
    warn_of_twin_left_behind(crl, handover.crls, all, folder, config, events);
    for (const Path& file : places_for(url, "crl", folder, config)) {
      require_no_older(crl, file);
      add_unless_there(files, file, text_of(crl.der()));
    }
  }
}

std::string issuer_file(const Resources& resources, std::string_view kind, std::string_view name) {
  if (resources.issuer_files.empty() || !is_plain_file_name(name)) return "";
  return layout::text_if_present(resources.issuer_files / kind / name);
}

const std::string& newer_issuer_file(std::string_view kind, const std::string& one, const std::string& other) {
  if (one.empty()) return other;
  if (other.empty() || one == other) return one;
  if (kind == "sidecar") return signer_start(one) < signer_start(other) ? other : one;
  return is_older_crl(Crl::read_all(bytes_of(one)).front(), Crl::read_all(bytes_of(other)).front()) ? other : one;
}

void InstalledCrls::require_none_revoked(const std::vector<Certificate>& chain, const Resources& resources) const {
  if (resources.issuer_files.empty()) return;
  std::set<std::string> names;
  for (const Certificate& certificate : chain) {
    for (const std::string& url : certificate.crl_urls())
      names.insert({last_segment(url), last_segment(pq_crl_url_of(url))});
  }
  for (const std::string& name : names) {
    const Path file = resources.issuer_files / "crl" / name;
    struct stat status {};
    if (!is_plain_file_name(name) || ::stat(file.c_str(), &status) != 0) continue;
    const Crl crl = crls_.get({status.st_ino, status.st_mtim.tv_sec, status.st_mtim.tv_nsec},
                              [&] { return load(file, Crl::read_all).front(); });
    for (const Certificate& certificate : chain) {
      if (!revokes(crl, certificate)) continue;
      throw Error(Errc::refused, cat(certificate.label(), " is revoked by ", file.string(),
                                     ", so clients would refuse what this CA issues; it needs a new certificate"));
    }
  }
}

std::vector<std::string> urls_named_by(const std::vector<Certificate>& certificates) {
  std::vector<std::string> urls;
  for (const Certificate& certificate : certificates) {
    for (std::string& url : certificate.crl_urls()) urls.push_back(std::move(url));
    if (std::string url = sidecar_url_of(certificate); !url.empty()) urls.push_back(std::move(url));
  }
  return urls;
}

}  // namespace hybridpki::ca
