#include "hybridpki/ca/folder.hpp"

#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/base/memo.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::ca {
namespace {

using folder_files::NewKey;

constexpr unsigned root_days = 7305;

store::Owner owner_of(const PublicKey& key) { return {store::Kind::ca, sha256(key.der())}; }

/// A root's sidecar is signed afterwards, since its signer cannot exist before the root does.
std::pair<Certificate, std::optional<Sidecar>> self_sign(const IssuerKeys& keys, const InitOptions& options) {
  const Profile profile{.subject = options.subject,
                        .key = keys.classical->public_key(),
                        .validity = options.lifetime.validity(to_seconds(options.clock()), root_days, nullptr),
                        .role = Role::ca};
  const HybridBuilder builder(
      build_tbs(profile, nullptr, keys.classical->algorithm()),
      {{keys.alternative->public_key()}, options.form, sidecar_url(options.config.base_url, profile.serial)},
      keys.alternative->algorithm());
  const PendingCertificate pending = builder.sign(*keys.alternative);
  return {pending.sign(*keys.classical), pending.sidecar()};
}

/// signer.key holds the certificate too, so that one rename replaces both.
std::function<SidecarSigner()> signer_in(const Path& file, const Passphrase& passphrase) {
  using Stamp = std::tuple<ino_t, time_t, long>;
  return [file = std::filesystem::absolute(file), passphrase, known = std::make_shared<Memo<Stamp, SidecarSigner>>(1)] {
    struct stat status {};
    if (::stat(file.c_str(), &status) != 0) fail_io(file, "read");
    return known->get({status.st_ino, status.st_mtim.tv_sec, status.st_mtim.tv_nsec}, [&] {
      return load(file, [&](ByteView bytes) {
        return make_sidecar_signer(Certificate::read(bytes), PrivateKey::read(bytes, passphrase));
      });
    });
  };
}

}  // namespace

Authority create_folder(const Path& folder, const InitOptions& options) {
  folder_files::require_unused(folder,
                               {"ca.json", "ca.pem", "ca.db", "ca.journal", "ca.sidecar", "issuers.pem", "signer.pem",
                                "signer.key", "challenge.key"},
                               "a CA");
  const Passphrase& passphrase = options.passphrase;
  const NewKey key = NewKey::obtain(options.key, options.key_algorithm, "ca.key", passphrase);
  const NewKey alt_key = NewKey::obtain(options.alt_key, options.alt_algorithm, "ca.alt.key", passphrase);
  const NewKey token_key = NewKey::obtain("", "ecdsa-p256", "token.key", passphrase);
  NewKey signer_key = NewKey::obtain("", options.signer_algorithm, "signer.key", passphrase);
  if (is_post_quantum(key.key.public_key().family())) {
    throw Error(Errc::invalid_argument, cat("the CA's classical key cannot be ", key.key.public_key().name()));
  }
  const IssuerKeys keys{make_signer(key.key), make_signer(alt_key.key)};
  const PublicKey& alt_public = alt_key.key.public_key();
  Config config = options.config;
  config.key = key.location;
  config.alt_key = alt_key.location;
  const store::Owner owner = owner_of(key.key.public_key());

  // What can fail does so before the parent issues anything.
  const std::optional<Authority> parent =
      options.parent.empty() ? std::nullopt : std::optional(Folder(options.parent).open(passphrase, options.clock));
  // CAs under one base URL must not share a distribution point, whatever they are called.
  if (parent && config.crl_name.empty() &&
      (config.name == Config().name || config.crl_url() == parent->config().crl_url())) {
    config.crl_name = cat(config.name, "-", to_hex(ByteView(owner.id).first(4)));
  }
  const std::string settings = config.to_json();
  const store::Location location = store::Location::parse(Config::read(bytes_of(settings)).database, folder);
  if (store::state_of(location, owner) != store::State::absent)
    throw Error(Errc::io, cat(location.label(), " already holds a CA with this key"));
  Sidecar::algorithm_for(signer_key.key.public_key());
  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  for (const NewKey& secret : {key, alt_key, token_key}) secret.add_to(files, folder);

  std::optional<Sidecar> root_sidecar;
  Issued own = [&] {
    if (parent)
      return parent->issue_ca(options.subject, key.key.public_key(), alt_public, options.form, options.lifetime);
    auto root = self_sign(keys, options);
    root_sidecar = std::move(root.second);
    return Issued{root.first};
  }();
  const SidecarSigner signer = create_sidecar_signer(own.certificate, *keys.classical, signer_key.key);
  signer_key.file += signer.certificate.pem();
  if (root_sidecar) {
    root_sidecar->sign(signer, to_seconds(options.clock()));
    own.sidecar = root_sidecar->published();
  }

  signer_key.add_to(files, folder);
  const Bytes challenge_secret = random_bytes(KemChallenger::secret_size);
  files.add(folder / "challenge.key", cat(to_hex(challenge_secret), "\n"), FileAccess::owner);
  files.add(folder / "ca.pem", own.certificate.pem());
  files.add(folder / "signer.pem", signer.certificate.pem());
  if (parent) files.add(folder / "issuers.pem", to_pem(parent->chain()));
  if (!own.sidecar.empty()) files.add(folder / "ca.sidecar", own.sidecar);
  // It may hold a PIN or a password. The folder counts as a CA once it is there, so it comes last.
  files.add(folder / "ca.json", settings, FileAccess::owner);
  const bool new_file = !location.is_postgres() && ::access(location.text().c_str(), F_OK) != 0;
  try {
    Authority authority(
        Issuer(own.certificate, keys, signer), config.in_folder(folder),
        {store::open_journalled_ca_store(location, owner.id, folder / "ca.journal", store::Open::create),
         parent ? parent->chain() : std::vector<Certificate>(),
         KemChallenger(challenge_secret),
         {},
         options.clock});
    if (!parent) authority.keep(own, {alt_public});
    if (!config.publish_dir.empty()) authority.publish_crl();
    files.commit();
    return authority;
  } catch (const Error&) {
    if (new_file) ::unlink(location.text().c_str());
    ::unlink((folder / "ca.journal").c_str());
    throw;
  }
}

Folder::Folder(Path path, const std::string& database)
    : path_(std::move(path)),
      config_(load(path_ / "ca.json", Config::read).in_folder(path_)),
      certificate_(load(path_ / "ca.pem", Certificate::read)),
      location_(database.empty() ? own_database() : store::Location::parse(database)) {}

bool Folder::is_live(const store::Location& location) const {
  return store::state_of(location, owner_of(certificate_.public_key())) == store::State::live;
}

std::optional<store::Location> Folder::bypassed_database() const {
  const store::Location own = own_database();
  std::error_code not_both_files;
  if (own.is_postgres() || std::filesystem::equivalent(own.text(), location_.text(), not_both_files))
    return std::nullopt;
  return is_live(own) ? std::optional(own) : std::nullopt;
}

std::shared_ptr<store::CaStore> Folder::open_records() const {
  return store::open_journalled_ca_store(location_, owner_of(certificate_.public_key()).id, path_ / "ca.journal");
}

Authority Folder::open(const Passphrase& passphrase, Clock clock, EventLog events) const {
  const std::function<SidecarSigner()> signer = signer_in(path_ / "signer.key", passphrase);
  const Issuer issuer(certificate_, keys(passphrase), signer());
  std::vector<Certificate> issuers;
  if (!certificate_.is_self_signed()) {
    issuers = issuing_order(certificate_, load(path_ / "issuers.pem", Certificate::read_all));
    issuers.erase(issuers.begin());
  }
  const KemChallenger challenger =
      load(path_ / "challenge.key", [](ByteView file) { return KemChallenger(from_hex(trim(decode_text(file)))); });
  return {
      issuer, config_, {open_records(), std::move(issuers), challenger, signer, std::move(clock), std::move(events)}};
}

Authority Folder::open_to_revoke(const Passphrase& passphrase) const {
  Config revoking = config_;
  revoking.policy = {.algorithms = {}};
  revoking.policy.possession = config_.policy.possession;  // It decides which keys a revocation bans.
  revoking.tls_trust.clear();
  return {Issuer(certificate_, keys(passphrase)), revoking, {open_records()}};
}

IssuerKeys Folder::keys(const Passphrase& passphrase) const {
  return {make_signer(folder_files::open_key(path_, config_.key, passphrase)),
          make_signer(folder_files::open_key(path_, config_.alt_key, passphrase))};
}

Identity Folder::identity(const Passphrase& passphrase, Clock clock) const {
  return {config_, folder_files::open_key(path_, "token.key", passphrase), std::move(clock)};
}

std::uint64_t Folder::replace_signer(std::string_view algorithm, const Passphrase& passphrase) const {
  // The old signer is not read: it may be lost or damaged.
  const KeySigner ca_key(folder_files::open_key(path_, config_.key, passphrase));
  if (ca_key.public_key() != certificate_.public_key())
    throw Error(Errc::invalid_argument, "the CA's key does not match its certificate");
  const NewKey made = NewKey::obtain("", algorithm, "signer.key", passphrase);
  const SidecarSigner signer = create_sidecar_signer(certificate_, ca_key, made.key);
  write_file(path_ / made.location, bytes_of(made.file + signer.certificate.pem()), Overwrite::allow,
             FileAccess::owner);
  return resign_sidecars(passphrase);
}

std::uint64_t Folder::resign_sidecars(const Passphrase& passphrase) const {
  const Authority authority = open(passphrase);
  const std::uint64_t count = authority.resign_sidecars();
  OutputFiles files(Overwrite::allow);
  files.add(path_ / "signer.pem", authority.issuer().sidecar_signer().certificate.pem());
  if (const std::string own = authority.records().sidecar(certificate_.serial().hex()); !own.empty()) {
    files.add(path_ / "ca.sidecar", own);
  }
  files.commit();
  return count;
}

std::uint64_t Folder::move_to(const std::string& database) { return move(location_, store::Location::parse(database)); }

std::optional<std::uint64_t> Folder::move_in() {
  if (!location_.is_postgres() || own_database().is_postgres() || is_live(location_)) return std::nullopt;
  return move(own_database(), location_);
}

std::uint64_t Folder::move(const store::Location& from, const store::Location& to) {
  // Identical services may all be told to move it as they start.
  const Path lock_path = path_ / "ca.pem";
  const FileDescriptor lock_file(::open(lock_path.c_str(), O_RDONLY | O_CLOEXEC), lock_path, "open");
  const FileLock lock(lock_file, lock_path, std::chrono::minutes(10));
  const std::uint64_t rows = folder_files::move_database(owner_of(certificate_.public_key()), from, to);
  location_ = to;
  config_.database = folder_files::set_database(path_ / "ca.json", to);
  return rows;
}

}  // namespace hybridpki::ca
