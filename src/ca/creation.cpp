// A new root, or a new intermediate whose parent's folder is at hand.
#include "ca/adoption.hpp"
#include "ca/folder_layout.hpp"
#include "ca/founding.hpp"
#include "ca/issuer_files.hpp"
#include "hybridpki/ca/listing.hpp"
#include "hybridpki/x509/name_syntax.hpp"

namespace hybridpki::ca {
namespace {

constexpr unsigned root_days = 7305;

Authority create_root_folder(const NewSecrets& secrets, const InitOptions& options) {
  in_context("the subject is not accepted", [&] { require_well_formed(options.subject); });
  const IssuerKeys keys = secrets.signers();
  Profile profile{.subject = options.subject,
                  .key = secrets.public_key(),
                  .validity = options.lifetime.validity(to_seconds(options.clock()), root_days, nullptr),
                  .role = Role::ca,
                  .path_length = options.constraints.path_length};
  if (!options.constraints.names.empty()) profile.more_extensions.push_back(options.constraints.names.extension());
  const bool has_pq_issuer = keys.alternative && is_post_quantum(keys.alternative->public_key().family());
  if (has_pq_issuer && profile.path_length && *profile.path_length < 2) {
    options.events.write(Severity::warning, cat("a companion's chain is one step longer, so with this path length ",
                                                *profile.path_length == 0 ? "this root" : "this root's intermediates",
                                                " can issue no companions or plain post-quantum certificates"));
  }
  return found_root(secrets, options, build_tbs(profile, nullptr, keys.classical->algorithm()), {});
}

/// Whether the parent, or a CA that it has certified, may have its CRL where this one's would go.
bool is_crl_url_taken(const Authority& parent, const NewSecrets& secrets, const Name& subject) {
  const Config config = secrets.config.in_folder(secrets.folder);
  const std::string url = config.crl_url();
  if (config.name == Config().name || url == parent.config().crl_url()) return true;
  if (!config.publish_dir.empty() && layout::is_present(config.publish_dir / "crl" / cat(config.name, ".crl")))
    return true;
  bool taken = false;
  for_each_event(parent.records(), {.limit = SIZE_MAX}, [&](const store::AuditEvent& event) {
    const bool same_subject = event.action == "issue" && event.detail == cat("'", subject.to_string(), "'");
    taken = taken || same_subject || (event.action == "crl-url" && event.detail == url);
  });
  return taken;
}

Authority create_intermediate_folder(NewSecrets& secrets, const InitOptions& options) {
  const Passphrase& parent_passphrase = options.parent_passphrase ? options.parent_passphrase : options.passphrase;
  const Authority parent = Folder(options.parent).open(parent_passphrase, options.clock);
  const bool has_plain_parent = !parent.issuer().keys().alternative &&
                                parent.issuer().certificate().public_key().family() != KeyFamily::composite;
  if (secrets.alt_key && has_plain_parent) {
    throw Error(Errc::refused,
                "the parent has one post-quantum key, and issues nothing hybrid; make this CA plain too, as with "
                "--key-alg ml-dsa-65");
  }
  if (secrets.config.crl_name.empty() && is_crl_url_taken(parent, secrets, options.subject)) {
    secrets.make_crl_name_unique();
  }
  const Order order{.subject = options.subject,
                    .key = secrets.public_key(),
                    .pq_keys = secrets.pq_keys(),
                    .options = {.form = secrets.alt_key ? std::optional(options.form) : std::nullopt,
                                .lifetime = options.lifetime,
                                .profile = intermediate_profile,
                                .constraints = options.constraints},
                    .possession = Possession::challenge};
  OutputFiles files(Overwrite::refuse);
  secrets.add_keys(files);
  parent.check(order);
  Founding founding(secrets.folder, secrets.config, secrets.signers(), order.key, options.signer_algorithm,
                    options.passphrase);

  const Issued issued = parent.fulfil(order);
  const SerialNumber serial = issued.certificate.serial();
  try {
    for (const std::string& warning : issued.warnings) options.events.write(Severity::warning, warning);
    parent.records().audit({parent.now(), "crl-url", "", serial.hex(), secrets.config.crl_url()});
    Handover handover = Handover::of(parent, issued);
    const std::vector<Certificate> path = path_from(issued.certificate, handover.certificates);
    const Standing standing{issued.certificate,
                            issued.sidecar,
                            {path.begin() + 1, path.end()},
                            parent.resources().cross_certificates,
                            handover.companion_path};
    Authority authority = founding.start(
        standing, {}, {.challenger = KemChallenger(secrets.challenge_secret), .clock = options.clock}, files);
    handover.crls.clear();  // Whoever has the parent's folder serves its CRL, and a copy here would go stale.
    add_issuer_files(handover, secrets.folder, authority.config(), files, options.events);
    secrets.add_settings(files);
    founding.commit(authority, files);
    return authority;
  } catch (const Error&) {
    // Only the disk can fail this late. No CA certificate stays valid without its folder.
    parent.revoke(serial, RevocationReason::cessation_of_operation);
    throw;
  }
}

}  // namespace

Authority found_root(const NewSecrets& secrets, const InitOptions& options, const Tbs& tbs,
                     const std::function<void(const Authority&, OutputFiles&)>& finish) {
  const IssuerKeys keys = secrets.signers();
  const std::string url = sidecar_url(options.config.base_url, SerialNumber::from_der(tbs.serial));
  const auto make_hybrid = [&] {
    const Signer& alternative = *keys.alternative;
    return HybridBuilder(tbs, {{alternative.public_key()}, options.form, url}, alternative.algorithm())
        .sign(alternative);
  };
  const PendingCertificate pending = keys.alternative ? make_hybrid() : PendingCertificate(tbs);
  const Certificate root = pending.sign(*keys.classical);

  OutputFiles files(Overwrite::refuse);
  secrets.add_keys(files);
  Founding founding(secrets.folder, secrets.config, keys, root.public_key(), options.signer_algorithm,
                    options.passphrase);
  Authority authority =
      founding.start({root}, pending.sidecar(),
                     {.challenger = KemChallenger(secrets.challenge_secret), .clock = options.clock}, files);
  if (finish) finish(authority, files);
  secrets.add_settings(files);
  founding.commit(authority, files);
  return authority;
}

Authority create_folder(const Path& folder, const InitOptions& options) {
  if (!options.existing.empty()) return adopt(folder, options);
  if (options.existing_crl) throw Error(Errc::invalid_argument, "only an existing CA has a CRL to carry on from");
  NewSecrets secrets(folder, options);
  return options.parent.empty() ? create_root_folder(secrets, options) : create_intermediate_folder(secrets, options);
}

}  // namespace hybridpki::ca
