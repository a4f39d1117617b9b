#include "ca/founding.hpp"

#include "ca/folder_layout.hpp"
#include "ca/issuer_limits.hpp"
#include "hybridpki/hybrid/companion.hpp"
#include "hybridpki/x509/path.hpp"

namespace hybridpki::ca {
namespace {

using folder_files::NewKey;

Path unused_folder(Path folder) {
  folder_files::require_unused(folder,
                               {layout::settings, layout::certificate, "ca.db", layout::journal, layout::sidecar,
                                layout::issuers, layout::signer_certificate, layout::signer_key, layout::challenge_key},
                               "a CA");
  return folder;
}

std::optional<NewKey> alt_key_beside(const PublicKey& key, const InitOptions& options) {
  if (is_post_quantum(key.family())) {
    const bool wants_one = !options.alt_key.empty() || options.alt_algorithm != InitOptions().alt_algorithm;
    if (!wants_one) return std::nullopt;
    // A composite key has a classical half, so it can stand where a classical key does.
    if (key.family() != KeyFamily::composite) {
      throw Error(Errc::invalid_argument, cat("a CA whose key is ", key.name(), " has no alternative key"));
    }
  }
  NewKey alternative = NewKey::obtain(options.alt_key, options.alt_algorithm, "ca.alt.key", options.passphrase);
  require_sound_key(alternative.key.public_key(), "the CA's alternative");
  if (alternative.key.public_key() == key) throw Error(Errc::invalid_argument, "the CA's two keys are the same");
  if (shares_a_half(alternative.key.public_key(), key)) {
    throw Error(Errc::invalid_argument,
                "a half of the CA's composite key is also used in its other key; generate a new one");
  }
  return alternative;
}

/// RFC 5280 section 6.1.4, steps (k) and (l), which validation leaves out for the last certificate of a path.
void require_may_issue(const std::vector<Certificate>& chain) {
  const Certificate& own = chain.front();
  if (own.names_as_issuer(own)) return;
  if (!own.extensions().has(oid::basic_constraints)) {
    throw Error(Errc::refused, cat(own.label(), " lacks CA:TRUE, so clients would refuse all that it issues"));
  }
  if (remaining_path_length({chain.begin() + 1, chain.end()}) == 0U) {
    throw Error(Errc::refused, cat("the path length constraint of its issuers leaves no room for ", own.label(),
                                   ", so clients would refuse all that it issues"));
  }
}

}  // namespace

NewSecrets::NewSecrets(Path path, const InitOptions& options)
    : folder(unused_folder(std::move(path))),
      key(NewKey::obtain(options.key, options.key_algorithm, "ca.key", options.passphrase)),
      alt_key(alt_key_beside(key.key.public_key(), options)),
      token_key(NewKey::obtain("", "ecdsa-p256", layout::token_key, options.passphrase)),
      challenge_secret(random_bytes(KemChallenger::secret_size)),
      config(options.config) {
  require_sound_key(public_key(), "the CA's");
  signers();  // Throws for a key that cannot sign.
  config.key = key.location;
  config.alt_key = alt_key ? alt_key->location : "";
  const bool can_sign_hybrid = alt_key || public_key().family() == KeyFamily::composite;
  if (!can_sign_hybrid && config.policy.require_hybrid) {
    config.policy.require_hybrid = false;
    config.policy.schemes = {Protection::post_quantum};
  }
  if (!config.renewal) config.renewal = true;
  if (!config.rate_limits) config.rate_limits.emplace();
  Config::read(bytes_of(config.to_json()));
}

void NewSecrets::make_crl_name_unique() {
  config.crl_name = cat(config.name, "-", to_hex(ByteView(layout::owner_of(public_key()).id).first(4)));
}

void NewSecrets::add_keys(OutputFiles& files) const {
  make_folder(folder);
  for (const NewKey* secret : {&key, &token_key}) secret->add_to(files, folder);
  const SecretText digits = to_hex(challenge_secret);
  files.add(folder / layout::challenge_key, SecretText(cat(digits, "\n")), FileAccess::owner);
  if (!alt_key) return;
  alt_key->add_to(files, folder);
  const Path alt_public = folder / layout::alt_public_key;
  const std::string pem = alt_key->key.public_key().pem();
  if (layout::text_if_present(alt_public) != pem) files.add(alt_public, pem);
}

void NewSecrets::add_settings(OutputFiles& files) const {
  files.add(folder / layout::settings, config.to_json(), FileAccess::owner);  // They may hold a password.
}

void add_standing(const Standing& standing, const Path& folder, OutputFiles& files) {
  if (!standing.issuers.empty()) files.add(folder / layout::issuers, to_pem(standing.issuers));
  if (!standing.cross_certificates.empty()) {
    files.add(folder / layout::cross_certificates, to_pem(standing.cross_certificates));
  }
  if (!standing.pq_chain.empty()) {
    files.add(folder / layout::pq_certificate, standing.pq_chain.front().pem());
    files.add(folder / layout::pq_chain, to_pem(standing.pq_chain));
  }
  if (!standing.sidecar.empty()) files.add(folder / layout::sidecar, standing.sidecar);
  files.add(folder / layout::certificate, standing.certificate.pem());
}

Founding::Founding(Path folder, const Config& config, IssuerKeys keys, const PublicKey& key,
                   std::string_view signer_algorithm, const Passphrase& passphrase)
    : folder_(std::move(folder)),
      config_(config.in_folder(folder_)),
      keys_(std::move(keys)),
      location_(store::Location::parse(config.database, folder_)) {
  if (keys_.alternative) {
    signer_key_.emplace(NewKey::obtain("", signer_algorithm, layout::signer_key, passphrase));
    Sidecar::algorithm_for(signer_key_->key.public_key());  // Throws for a key that cannot sign.
  }
  const store::Owner owner = layout::owner_of(key);
  if (store::state_of(location_, owner) != store::State::absent) {
    throw Error(Errc::io, cat(location_.label(), " already holds a CA with this key"));
  }
  if (!config_.publish_dir.empty()) layout::make_writable_folder(config_.publish_dir / "crl");
  made_file_ = !location_.is_postgres() && !layout::is_present(location_.text());
  records_ = store::open_journalled_ca_store(location_, owner.id, folder_ / layout::journal, store::Open::create);
}

Founding::~Founding() {
  if (committed_) return;
  records_.reset();
  if (made_file_) ::unlink(location_.text().c_str());
  ::unlink((folder_ / layout::journal).c_str());
}

Authority Founding::start(Standing standing, std::optional<Sidecar> unsigned_sidecar, Resources resources,
                          OutputFiles& files) {
  const Certificate& certificate = standing.certificate;
  std::optional<SidecarSigner> signer;
  if (signer_key_) {
    signer =
        create_sidecar_signer(certificate, *keys_.classical, signer_key_->key, config_.crl_url(), standing.issuers);
    signer_key_->file += signer->certificate.pem();
    signer_key_->add_to(files, folder_);
    files.add(folder_ / layout::signer_certificate, signer->certificate.pem());
  }
  if (unsigned_sidecar) {
    unsigned_sidecar->sign(signer.value(), to_seconds(resources.clock()));
    standing.sidecar = unsigned_sidecar->published();
  }
  add_standing(standing, folder_, files);

  resources.records = records_;
  resources.issuers = standing.issuers;
  resources.sidecar = standing.sidecar;
  resources.cross_certificates = standing.cross_certificates;
  resources.issuer_files = folder_ / layout::issuer_files;
  resources.folder = folder_;
  Authority authority(Issuer(certificate, keys_, signer), config_, std::move(resources));
  if (certificate.is_self_signed() && keys_.alternative) {
    authority.keep({certificate, standing.sidecar}, {keys_.alternative->public_key()});
  } else if (certificate.is_self_signed()) {
    authority.import_certificate(certificate);
  }
  if (certificate.is_self_signed() && authority.has_pq_issuer()) {
    files.add(folder_ / layout::pq_certificate, create_pq_root(certificate, *keys_.alternative).pem());
  }
  if (signer) authority.keep_signer(signer->certificate);
  return authority;
}

void Founding::commit(const Authority& authority, OutputFiles& files) {
  if (!config_.publish_dir.empty()) authority.publish_crl();
  files.commit();
  committed_ = true;
}

IssuerKeys open_keys(const Path& folder, const Config& config, const Passphrase& passphrase) {
  const auto open = [&](const std::string& location) {
    return make_signer(folder_files::open_key(folder, location, passphrase));
  };
  return {open(config.key), config.alt_key.empty() ? nullptr : open(config.alt_key)};
}

void warn_of_classical_certificate(const Path& folder, const EventLog& events) {
  events.write(Severity::warning, cat("its certificate is classical, so until a hybrid parent issues it again, hybrid "
                                      "verifiers need --trust ",
                                      (folder / layout::certificate).string(), " --trust-alt-key ",
                                      (folder / layout::alt_public_key).string()));
}

std::vector<Certificate> path_from(const Certificate& first, std::vector<Certificate> pool) {
  std::stable_partition(pool.begin(), pool.end(), [](const Certificate& each) { return each.is_self_signed(); });
  return issuing_order(first, std::move(pool));
}

void require_usable_ca(const std::vector<Certificate>& chain, const PublicKey& key, Time now, const EventLog& events) {
  const Certificate& own = chain.front();
  if (own.public_key() != key) throw Error(Errc::invalid_argument, "the CA's key does not match its certificate");
  if (!own.is_ca()) throw Error(Errc::invalid_argument, cat(own.label(), " is not a CA's certificate"));
  require_sound_key(own.public_key(), "the CA's");
  const bool is_alone = chain.size() == 1;
  if (is_alone && !own.validity().contains(now)) {
    throw Error(Errc::refused, cat(own.label(), " has expired or is not yet valid"));
  }
  // Nobody checks a root's signature on itself, and many old ones are over MD5 or SHA-1.
  const PathResult path =
      PathValidator({chain.back()})
          .validate(own, chain, {.at = now, .understood = oid::hybrid_extensions, .lenient = is_alone});
  if (!path.ok()) throw Error(Errc::refused, cat("the CA's certificate is not valid: ", path.error));
  for (const std::string& warning : path.warnings) events.write(Severity::warning, warning);
  require_may_issue(chain);
  const std::optional<KeyUsage> usage = KeyUsage::read(own.extensions());
  if (usage && !usage->has(KeyUsage::crl_sign)) {
    events.write(Severity::warning, cat(own.label(), " lacks the key usage cRLSign, so clients will refuse its CRLs"));
  }
}

}  // namespace hybridpki::ca
