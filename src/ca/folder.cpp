#include "hybridpki/ca/folder.hpp"

namespace hybridpki::ca {
namespace {

struct FolderKey {
  PrivateKey key;
  std::string location;  ///< For ca.json.
  std::string file;      ///< Empty for a store URI.
};

FolderKey obtain_key(const std::string& existing, const std::string& algorithm, const std::string& name,
                     const Passphrase& passphrase) {
  if (existing.empty()) {
    const PrivateKey key = PrivateKey::generate(algorithm);
    return {key, name, key.pem(passphrase ? passphrase() : "")};
  }
  if (is_store_uri(existing)) return {PrivateKey::open(existing, passphrase), existing};
  return load(existing, [&](ByteView file) {
    return FolderKey{PrivateKey::read(file, passphrase), name, std::string(text_of(file))};
  });
}

/// A root's sidecar is signed afterwards, since its signer cannot exist before the root does.
std::pair<Certificate, std::optional<Sidecar>> self_sign(const Profile& profile, const IssuerKeys& keys,
                                                         const InitOptions& options) {
  const HybridBuilder builder(
      build_tbs(profile, nullptr, keys.classical->algorithm()),
      {{keys.alternative->public_key()}, options.form, sidecar_url(options.config.base_url, profile.serial)},
      keys.alternative->algorithm());
  const PendingCertificate pending = builder.sign(*keys.alternative);
  return {pending.sign(*keys.classical), pending.sidecar()};
}

Config resolved(Config config, const Path& folder) {
  if (!config.publish_dir.empty()) config.publish_dir = folder / config.publish_dir;
  for (std::string* key : {&config.key, &config.alt_key}) {
    if (!is_store_uri(*key)) *key = (std::filesystem::absolute(folder) / *key).string();
  }
  return config;
}

}  // namespace

Authority create_folder(const Path& folder, const InitOptions& options) {
  Config config = options.config;
  config.validate();
  for (const char* name : {"ca.json", "ca.pem", "ca.db"}) {
    if (::access((folder / name).c_str(), F_OK) == 0)
      throw Error(Errc::io, cat(folder.string(), " already holds a CA; choose another folder"));
  }
  const FolderKey key = obtain_key(options.key, options.key_algorithm, "ca.key", options.passphrase);
  const FolderKey alt_key = obtain_key(options.alt_key, options.alt_algorithm, "ca.alt.key", options.passphrase);
  const FolderKey signer_key = obtain_key("", options.signer_algorithm, "signer.key", options.passphrase);
  if (is_post_quantum(key.key.public_key().family())) {
    throw Error(Errc::invalid_argument, cat("the CA's classical key cannot be ", key.key.public_key().name()));
  }
  Sidecar::algorithm_for(signer_key.key.public_key());  // Throws for a key that cannot sign, before the parent issues.
  config.key = key.location;
  config.alt_key = alt_key.location;
  const IssuerKeys keys{make_signer(key.key), make_signer(alt_key.key)};
  const PqKeys pq_keys{alt_key.key.public_key()};

  const std::optional<Authority> parent =
      options.parent.empty() ? std::nullopt : std::optional(open_folder(options.parent, options.passphrase));
  const Profile profile{.subject = options.subject,
                        .key = key.key.public_key(),
                        .validity = options.lifetime.validity(options.now, parent ? 3652 : 7305,
                                                              parent ? &parent->issuer().certificate() : nullptr),
                        .role = Role::ca};
  std::optional<Sidecar> root_sidecar;
  Issued own = [&] {
    if (parent) return parent->issue(profile, pq_keys, {.form = options.form, .now = options.now});
    auto root = self_sign(profile, keys, options);
    root_sidecar = std::move(root.second);
    return Issued{root.first};
  }();
  const SidecarSigner signer = create_sidecar_signer(own.certificate, *keys.classical, signer_key.key);
  if (root_sidecar) {
    root_sidecar->sign(signer, options.now);
    own.sidecar = root_sidecar->published();
  }

  make_folder(folder);
  OutputFiles files(Overwrite::refuse);
  for (const FolderKey* secret : {&key, &alt_key, &signer_key}) {
    if (!secret->file.empty()) files.add(folder / secret->location, secret->file, FileAccess::owner);
  }
  files.add(folder / "ca.pem", own.certificate.pem());
  files.add(folder / "signer.pem", signer.certificate.pem());
  if (!own.sidecar.empty()) files.add(folder / "ca.sidecar", own.sidecar);
  // A store URI may hold a PIN.
  files.add(folder / "ca.json", config.to_json(),
            key.file.empty() || alt_key.file.empty() ? FileAccess::owner : FileAccess::everyone);
  // The folder counts as a CA once ca.json is there, so that comes last.
  Authority authority(Issuer(own.certificate, keys, signer), resolved(config, folder),
                      store::create_sqlite_ca_store(folder / "ca.db"));
  if (!parent) authority.keep(own, pq_keys);
  files.commit();
  return authority;
}

Authority open_folder(const Path& folder, const Passphrase& passphrase) {
  const Config config = read_config(folder);
  const Issuer issuer(
      load(folder / "ca.pem", Certificate::read),
      {make_signer(PrivateKey::open(config.key, passphrase)),
       make_signer(PrivateKey::open(config.alt_key, passphrase))},
      make_sidecar_signer(load(folder / "signer.pem", Certificate::read),
                          PrivateKey::open(std::filesystem::absolute(folder / "signer.key"), passphrase)));
  return {issuer, config, open_records(folder)};
}

Config read_config(const Path& folder) { return resolved(load(folder / "ca.json", Config::read), folder); }

std::shared_ptr<store::CaStore> open_records(const Path& folder) {
  return store::open_sqlite_ca_store(folder / "ca.db");
}

}  // namespace hybridpki::ca
