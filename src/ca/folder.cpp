#include "hybridpki/ca/folder.hpp"

#include "ca/folder_layout.hpp"
#include "ca/founding.hpp"
#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/ca/mtc_folder.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::ca {
namespace {

using layout::owner_of;

Certificate installed_certificate(const Path& folder) {
  if (!layout::is_present(folder / layout::certificate) && layout::is_present(folder / layout::classical_csr)) {
    throw Error(Errc::io,
                cat(folder.string(), " has no certificate yet; have its parent issue one, and run 'ca install'"));
  }
  return load(folder / layout::certificate, Certificate::read);
}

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

std::shared_ptr<const MtcIssuer> mtc_issuer_in(const Folder& folder, const Passphrase& passphrase, const Clock& clock,
                                               const EventLog& events) {
  return MtcFolder::exists(folder) ? MtcFolder(folder).open(passphrase, clock, events) : nullptr;
}

/// Damage on that side must not keep a revocation from the CA's other CRLs.
std::shared_ptr<const MtcIssuer> mtc_issuer_if_readable(const Folder& folder, const Passphrase& passphrase) try {
  return mtc_issuer_in(folder, passphrase, system_time, {});
} catch (const Error&) {
  return nullptr;
}

}  // namespace

Folder::Folder(Path path, const std::string& database)
    : path_(std::move(path)),
      config_(load(path_ / layout::settings, Config::read).in_folder(path_)),
      certificate_(installed_certificate(path_)),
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
  return store::open_journalled_ca_store(location_, owner_of(certificate_.public_key()).id, path_ / layout::journal);
}

std::vector<Certificate> Folder::chain() const {
  return issuing_order(certificate_, layout::certificates_if_present(path_ / layout::issuers));
}

std::vector<Certificate> Folder::cross_certificates() const {
  return layout::certificates_if_present(path_ / layout::cross_certificates);
}

Authority Folder::open(const Passphrase& passphrase, Clock clock, EventLog events) const {
  const std::function<SidecarSigner()> signer =
      config_.alt_key.empty() ? nullptr : signer_in(path_ / layout::signer_key, passphrase);
  const std::vector<Certificate> all = chain();
  const KemChallenger challenger = load(path_ / layout::challenge_key, KemChallenger::read);
  std::shared_ptr<const MtcIssuer> mtc = mtc_issuer_in(*this, passphrase, clock, events);
  return {issuer(passphrase, signer ? std::optional(signer()) : std::nullopt),
          config_,
          {.records = open_records(),
           .issuers = {all.begin() + 1, all.end()},
           .challenger = challenger,
           .sidecar_signer = signer,
           .clock = std::move(clock),
           .events = std::move(events),
           .sidecar = layout::text_if_present(path_ / layout::sidecar),
           .cross_certificates = cross_certificates(),
           .issuer_files = path_ / layout::issuer_files,
           .folder = path_,
           .mtc = std::move(mtc)}};
}

Authority Folder::open_to_revoke(const Passphrase& passphrase) const {
  Config revoking = config_;
  revoking.policy = {.algorithms = {}};
  revoking.policy.possession = config_.policy.possession;  // It decides which keys a revocation bans.
  revoking.tls_trust.clear();
  revoking.providers.clear();
  revoking.acme.reset();
  revoking.profiles = {{intermediate_profile, CertificateProfile::built_in(intermediate_profile)}};
  revoking.profiles.begin()->second.policy = revoking.policy;
  return {issuer(passphrase, std::nullopt),
          revoking,
          {.records = open_records(),
           .sidecar = layout::text_if_present(path_ / layout::sidecar),
           .mtc = mtc_issuer_if_readable(*this, passphrase)}};
}

Issuer Folder::issuer(const Passphrase& passphrase, std::optional<SidecarSigner> signer) const {
  const IssuerKeys keys = open_keys(path_, config_, passphrase);
  // A classical certificate cannot show which alternative key verifiers were given.
  const Path given = path_ / layout::alt_public_key;
  const bool can_tell = keys.alternative && !form_of(certificate_.extensions()) && layout::is_present(given);
  if (can_tell && load(given, PublicKey::read) != keys.alternative->public_key()) {
    throw Error(Errc::invalid_argument, cat("the CA's alternative key does not match ", given.string()));
  }
  return {certificate_, keys, std::move(signer)};
}

Identity Folder::identity(const Passphrase& passphrase, Clock clock) const {
  return {config_, folder_files::open_key(path_, layout::token_key, passphrase), std::move(clock)};
}

bool Folder::is_sidecar_signer(const SerialNumber& serial) const try {
  return load(path_ / layout::signer_key, Certificate::read).serial() == serial;
} catch (const Error&) {
  return false;
}

std::uint64_t Folder::replace_signer(std::string_view algorithm, const Passphrase& passphrase) const {
  if (config_.alt_key.empty()) throw Error(Errc::invalid_argument, "a plain post-quantum CA has no sidecars");
  // The old signer's key is not read: it may be lost or damaged.
  const Authority authority = open_to_revoke(passphrase);
  auto made = folder_files::NewKey::obtain("", algorithm, layout::signer_key, passphrase);
  Sidecar::algorithm_for(made.key.public_key());  // Throws for a key that cannot sign.
  try {
    authority.import_certificate(load(path_ / layout::signer_certificate, Certificate::read));
  } catch (const Error&) {  // It can still be revoked from any sidecar that it signed.
  }
  const SidecarSigner signer =
      create_sidecar_signer(certificate_, *authority.issuer().keys().classical, made.key, config_.crl_url(), chain());
  authority.keep_signer(signer.certificate);
  made.file += signer.certificate.pem();
  write_file(path_ / made.location, bytes_of(made.file), Overwrite::allow, FileAccess::owner);
  return resign_sidecars(passphrase);
}

std::uint64_t Folder::resign_sidecars(const Passphrase& passphrase) const {
  const Authority authority = open(passphrase);
  const std::uint64_t count = authority.resign_sidecars();
  OutputFiles files(Overwrite::allow);
  files.add(path_ / layout::signer_certificate, authority.issuer().sidecar_signer().certificate.pem());
  if (const std::string own = authority.records().sidecar(certificate_.serial().hex()); !own.empty()) {
    files.add(path_ / layout::sidecar, own);
  }
  files.commit();
  return count;
}

std::uint64_t Folder::move_to(const std::string& database, const store::OnProgress& on_progress) {
  return move(location_, store::Location::parse(database), on_progress);
}

std::optional<std::uint64_t> Folder::move_in() {
  if (!location_.is_postgres() || own_database().is_postgres() || is_live(location_)) return std::nullopt;
  return move(own_database(), location_);
}

std::uint64_t Folder::move(const store::Location& from, const store::Location& to,
                           const store::OnProgress& on_progress) {
  // Identical services may all be told to move it as they start.
  const Path lock_path = path_ / layout::certificate;
  const FileDescriptor lock_file(::open(lock_path.c_str(), O_RDONLY | O_CLOEXEC), lock_path, "open");
  const FileLock lock(lock_file, lock_path, std::chrono::minutes(10));
  std::uint64_t rows = 0;
  // The logs go first, so that the move is complete once the records are. They stay if the records are to be refused.
  const bool is_taken = is_live(to) && is_live(from);
  if (MtcFolder::exists(*this) && !is_taken) rows = MtcFolder(*this).move_logs(from, to, on_progress);
  rows += folder_files::move_database(owner_of(certificate_.public_key()), from, to, on_progress);
  location_ = to;
  config_.database = folder_files::set_database(path_ / layout::settings, to);
  return rows;
}

}  // namespace hybridpki::ca
