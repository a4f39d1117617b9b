// The subordinate's side of being certified from another machine.
#include "hybridpki/ca/offline.hpp"

#include "ca/folder_layout.hpp"
#include "ca/founding.hpp"
#include "ca/issuer_files.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/x509/name_syntax.hpp"

namespace hybridpki::ca {
namespace {

CaRequest ca_request(const Name& subject, const IssuerKeys& keys, Extensions requested) {
  const Csr csr = Csr::create(subject, {}, {}, *keys.classical, std::move(requested));
  if (!keys.alternative) return {csr};
  return {csr, create_pq_csr(csr, *keys.alternative, std::nullopt)};
}

bool is_same_ca(const Certificate& a, const Certificate& b) {
  return a.public_key() == b.public_key() && a.subject().matches(b.subject());
}

/// Empty if the pool has no certificate that another CA issued for `root`.
std::vector<Certificate> cross_path_for(const Certificate& root, const std::vector<Certificate>& pool) {
  const auto cross = std::find_if(pool.begin(), pool.end(), [&](const Certificate& each) {
    return root.is_self_signed() && !each.is_self_signed() && is_same_ca(each, root);
  });
  return cross == pool.end() ? std::vector<Certificate>() : path_from(*cross, pool);
}

/// Checks the whole path classically, and the alternative signature if the issuer's certificate has the key for it.
void require_valid_path(const std::vector<Certificate>& path, const Handover& handover, const InstallOptions& options) {
  const Time now = to_seconds(options.clock());
  const Certificate& own = path.front();
  require_usable_ca(path, own.public_key(), now, options.events);
  if (path.size() == 1) {
    throw Error(Errc::invalid_argument, cat("the certificate of its issuer, '", own.issuer().to_string(),
                                            "', is missing, or did not sign it; give that with --issuers"));
  }
  if (!form_of(own.extensions()) || !form_of(path[1].extensions())) return;
  VerifyOptions given{.at = now};
  for (const std::string& sidecar : handover.sidecars) given.sidecars.push_back(given_sidecar(sidecar));
  const Report report = Verifier(path[1]).verify(own, given);
  if (!report.ok()) throw Error(Errc::refused, cat("the certificate does not verify: ", report.error()));
}

/// Empty if the certificate has another form.
std::string sidecar_of(const Certificate& certificate, const Handover& handover) {
  if (form_of(certificate.extensions()) != Form::sidecar) return "";
  for (const std::string& sidecar : handover.sidecars) {
    if (Sidecar::read(bytes_of(sidecar)).is_for(certificate.serial())) return sidecar;
  }
  throw Error(Errc::invalid_argument, "the certificate has the sidecar form, but its sidecar is missing");
}

std::vector<Certificate> checked_pq_chain(const Handover& handover, const IssuerKeys& keys,
                                          const InstallOptions& options) {
  const std::vector<Certificate>& path = handover.companion_path;
  if (path.empty()) return {};
  const Certificate& own = handover.certificates.front();
  const bool is_companion =
      keys.alternative && path.front().serial() == own.serial() && path.front().subject() == pq_name_of(own.subject());
  if (!is_companion || path.size() < 2) {
    throw Error(Errc::invalid_argument,
                "the post-quantum certificate is not this certificate's companion, with its issuers");
  }
  require_usable_ca(path, keys.alternative->public_key(), to_seconds(options.clock()), options.events);
  return path;
}

Standing checked_standing(const Handover& handover, const IssuerKeys& keys, const InstallOptions& options) {
  const Certificate& own = handover.certificates.front();
  if (own.public_key() != keys.classical->public_key()) {
    throw Error(Errc::invalid_argument, cat("the certificate of ", own.label(), " is for another key than this CA's"));
  }
  const std::string sidecar = sidecar_of(own, handover);
  if (keys.alternative) require_own_alt_key(own, keys.alternative->public_key(), sidecar);
  const std::vector<Certificate> path = path_from(own, handover.certificates);
  require_valid_path(path, handover, options);
  return {own,
          sidecar,
          {path.begin() + 1, path.end()},
          cross_path_for(path.back(), handover.certificates),
          checked_pq_chain(handover, keys, options)};
}

Installed install_first(const Path& folder, const Handover& handover, const InstallOptions& options) {
  if (handover.certificates.empty()) throw Error(Errc::invalid_argument, "this CA needs its certificate first");
  const Config config = load(folder / layout::settings, Config::read);
  const IssuerKeys keys = open_keys(folder, config, options.passphrase);
  const Standing standing = checked_standing(handover, keys, options);
  OutputFiles files(Overwrite::allow);
  add_issuer_files(handover, folder, config.in_folder(folder), files, options.events);
  Founding founding(folder, config, keys, standing.certificate.public_key(), options.signer_algorithm,
                    options.passphrase);
  // The certificate is the last file to appear, so an installation that was cut short is not taken for a CA.
  founding.commit(founding.start(standing, {}, {.clock = options.clock}, files), files);
  if (keys.alternative && !form_of(standing.certificate.extensions()))
    warn_of_classical_certificate(folder, options.events);
  return Installed::first_certificate;
}

/// What the CA has issued must chain to its new certificate as it did to the old one.
void require_successor(const Certificate& next, const Certificate& last) {
  const auto require = [](bool good, const char* difference) {
    if (!good) throw Error(Errc::refused, cat("the new certificate cannot replace this CA's: ", difference));
  };
  require(equal(next.public_key().der(), last.public_key().der()), "it has another key, or encodes it differently");
  require(next.subject() == last.subject(), "its subject differs, if only in string types");
  require(key_id_of(next).id == key_id_of(last).id, "it has another key identifier");
  require(form_of(next.extensions()) || !form_of(last.extensions()), "it is classical, and this CA's is hybrid");
}

/// Returns the names of the files that went with the last certificate alone.
std::vector<const char*> add_new_certificate(const Folder& ca, const Path& folder, const Handover& handover,
                                             const InstallOptions& options, OutputFiles& files) {
  const Certificate& last = ca.certificate();
  const Standing standing = checked_standing(handover, open_keys(folder, ca.config(), options.passphrase), options);
  require_successor(standing.certificate, last);
  if (standing.certificate != last) files.add(folder / cat("ca.", last.serial().hex(), ".pem"), last.pem());
  add_standing(standing, folder, files);
  if (standing.certificate.validity().not_after > last.validity().not_after) {
    options.events.write(Severity::warning,
                         "the sidecar signer ends with the old certificate; run 'ca replace-signer'");
  }
  std::vector<const char*> outdated;
  if (standing.sidecar.empty()) outdated.push_back(layout::sidecar);
  // The CA makes its own when it next needs them.
  if (standing.pq_chain.empty()) outdated.insert(outdated.end(), {layout::pq_chain, layout::pq_certificate});
  const bool has_same_root = is_same_ca(standing.issuers.back(), ca.chain().back());
  if (standing.cross_certificates.empty() && !has_same_root) outdated.push_back(layout::cross_certificates);
  return outdated;
}

Installed install_more(const Path& folder, Handover handover, const InstallOptions& options) {
  const Folder ca(folder);
  std::vector<Certificate> known = ca.chain();
  OutputFiles files(Overwrite::allow);
  Installed done = Installed::issuer_files;
  std::vector<const char*> outdated;
  if (handover.certificates.empty()) {
    for (const Certificate& cross : ca.cross_certificates()) known.push_back(cross);
    handover.certificates = known;
    handover.companion_path = layout::certificates_if_present(folder / layout::pq_chain);
    for (const std::string& sidecar : handover.sidecars) {
      if (Sidecar::read(bytes_of(sidecar)).is_for(ca.certificate().serial()))
        files.add(folder / layout::sidecar, sidecar);
    }
  } else if (const std::vector<Certificate> cross = cross_path_for(known.back(), handover.certificates);
             !cross.empty() && cross.front() == handover.certificates.front()) {
    require_valid_path(cross, handover, options);
    require_successor(cross.front(), known.back());
    files.add(folder / layout::cross_certificates, to_pem(cross));
    done = Installed::cross_certificate;
  } else if (ca.certificate().is_self_signed()) {
    throw Error(Errc::invalid_argument, "this CA is a root, and that is no cross-certificate for its name and key");
  } else {
    outdated = add_new_certificate(ca, folder, handover, options, files);
    done = Installed::new_certificate;
  }
  add_issuer_files(handover, folder, ca.config(), files, options.events);
  files.commit();
  for (const char* name : outdated) ::unlink((folder / name).c_str());
  return done;
}

}  // namespace

void CaRequest::add_to(OutputFiles& files, const Path& folder) const {
  files.add(folder / layout::classical_csr, csr.pem());
  if (pq_csr) files.add(folder / layout::pq_csr, pq_csr->pem());
}

Config create_request(const Path& folder, const InitOptions& options) {
  if (options.subject.empty()) throw Error(Errc::invalid_argument, "a new CA needs a subject");
  in_context("the subject is not accepted", [&] { require_well_formed(options.subject); });
  NewSecrets secrets(folder, options);
  // Nothing here knows which URLs the parent's other CAs have.
  if (secrets.config.crl_name.empty()) secrets.make_crl_name_unique();
  Extensions requested;
  requested.add(BasicConstraints{true, options.constraints.path_length}.extension());
  requested.add(key_usage_of({.key = secrets.public_key(), .role = Role::ca}).extension());
  if (!options.constraints.names.empty()) requested.add(options.constraints.names.extension());
  const CaRequest request = ca_request(options.subject, secrets.signers(), std::move(requested));

  OutputFiles files(Overwrite::refuse);
  secrets.add_keys(files);
  request.add_to(files, folder);
  secrets.add_settings(files);
  files.commit();
  return secrets.config;
}

CaRequest request_again(const Authority& authority) {
  const Certificate& own = authority.issuer().certificate();
  Extensions requested;
  requested.add(key_id_of(own).extension());
  for (const Oid& id : {oid::basic_constraints, oid::key_usage, oid::extended_key_usage, oid::name_constraints,
                        oid::certificate_policies, oid::policy_constraints}) {
    if (const Extension* extension = own.extensions().find(id)) requested.add(*extension);
  }
  return ca_request(own.subject(), authority.issuer().keys(), std::move(requested));
}

Installed install(const Path& folder, const Handover& handover, const InstallOptions& options) {
  for (const Crl& crl : handover.crls) {
    const std::optional<Time> end = crl.next_update();
    if (!end || *end >= options.clock()) continue;
    options.events.write(Severity::warning, cat("the CRL from '", crl.issuer().to_string(), "' expired at ",
                                                format_time(*end), ", so clients will refuse it; bring a new one"));
  }
  return layout::is_present(folder / layout::certificate) ? install_more(folder, handover, options)
                                                          : install_first(folder, handover, options);
}

}  // namespace hybridpki::ca
