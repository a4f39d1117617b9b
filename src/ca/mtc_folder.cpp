#include "hybridpki/ca/mtc_folder.hpp"

#include <set>

#include "ca/folder_layout.hpp"
#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/tlog/cosignature.hpp"
#include "store/folder_files.hpp"

namespace hybridpki::ca {
namespace {

MtcSettings mtc_settings_in(const Folder& ca) {
  if (MtcFolder::exists(ca)) return load(ca.path() / layout::mtc_settings, MtcSettings::read);
  throw Error(Errc::invalid_argument, cat(ca.path().string(), " issues no Merkle Tree Certificates; run 'mtc init'"));
}

store::Location log_database_beside(const store::Location& records, std::uint16_t number) {
  return records.is_postgres() ? records : store::Location::parse(MtcFolder::log_file_beside(records.text(), number));
}

SharedSigner open_mtc_key(const Path& folder, const Passphrase& passphrase) {
  return make_signer(folder_files::open_key(folder, layout::mtc_key, passphrase));
}

/// A log's serials do not depend on the CA's ID, so records from an earlier ID would be in its way.
std::uint16_t first_unused_log(store::CaStore& records, unsigned number) {
  for (; number <= UINT16_MAX; ++number) {
    const mtc::Position first{static_cast<std::uint16_t>(number), 0};
    if (!records.find(first.serial().hex())) return first.log;
  }
  throw Error(Errc::refused, "this CA has used every log number");
}

/// A CA's own policy allows no lone post-quantum key unless it says so. No token has this profile unless it names it.
void add_mtc_profile(const Path& settings) {
  Json document = parse_json(load(settings, decode_text));
  if (document["profiles"].contains(mtc_profile)) return;
  document["profiles"][mtc_profile] = {
      {"base", "tls-server"},
      {"mtc", true},
      {"policy", {{"requireHybrid", false}, {"schemes", Json::array({to_string(Protection::post_quantum)})}}}};
  const std::string text = json_file_text(document);
  Config::read(bytes_of(text)).validate();
  write_file(settings, bytes_of(text), Overwrite::allow, FileAccess::owner);
}

/// Empty unless mtc.json is behind: it was restored, or `start_next_log` was cut short.
std::string given_up_problem(const log::IssuanceOptions& options, std::uint16_t number) {
  if (!layout::is_present(options.freeze_file)) return "";
  return cat("issuance log ", number,
             " was given up for the next; set 'log' in mtc.json to that of the last mtc-N.head");
}

/// Keeps out another process that is making a log for this CA, or moving its database.
class MtcSetupLock {
 public:
  explicit MtcSetupLock(const Path& path)
      // NOLINTNEXTLINE(clang-analyzer-optin.cplusplus.UninitializedObject): FileLock does set its reference.
      : file_(::open(path.c_str(), O_RDONLY | O_CLOEXEC), path, "open"), lock_(file_, path, std::chrono::seconds(30)) {}

 private:
  FileDescriptor file_;
  FileLock lock_;
};

}  // namespace

// With one of them lost, the CA must not pass for one that has no log to back up.
bool MtcFolder::exists(const Folder& ca) {
  return layout::is_present(ca.path() / layout::mtc_settings) ||
         layout::is_present(ca.path() / layout::mtc_certificate);
}

// With a suffix, the log would go with "ca.db*" when the records are restored.
Path MtcFolder::log_file_beside(const Path& records, std::uint16_t number) {
  return records.parent_path() / cat("mtc-", number, ".", records.filename().string());
}

MtcFolder::MtcFolder(Folder ca, MtcSettings settings, Certificate certificate)
    : ca_(std::move(ca)),
      settings_(std::move(settings)),
      certificate_(std::move(certificate)),
      id_(mtc::read_ca_certificate(certificate_).cosigner.id) {}

MtcFolder::MtcFolder(Folder ca)
    : ca_(std::move(ca)),
      settings_(mtc_settings_in(ca_)),
      certificate_(load(ca_.path() / layout::mtc_certificate, Certificate::read)),
      id_(mtc::read_ca_certificate(certificate_).cosigner.id) {
  in_context((ca_.path() / layout::mtc_settings).string(), [&] {
    if (mtc::ca_draft_of(certificate_) != settings_.draft) {
      throw Error(Errc::invalid_argument,
                  cat("the draft is not that of ", layout::mtc_certificate, ", and cannot change"));
    }
    settings_.terms.validate(id_);
  });
}

MtcFolder MtcFolder::create(const Folder& ca, const mtc::TrustAnchorId& id, MtcSettings settings,
                            const Passphrase& passphrase, const Clock& clock) {
  const Path& folder = ca.path();
  const MtcSetupLock lock(folder / layout::certificate);
  if (exists(ca)) throw Error(Errc::io, cat(folder.string(), " already issues Merkle Tree Certificates"));
  settings.terms.validate(id);
  OutputFiles files(Overwrite::refuse);
  for (const char* name : {layout::mtc_key, layout::mtc_certificate, layout::mtc_verifier_key})
    files.check(folder / name);
  settings.terms.number = first_unused_log(*ca.open_records(), settings.terms.number);

  // One passphrase must open all the CA's keys.
  const SecretText secret = ask(passphrase);
  const Passphrase same = [&] { return std::string(secret); };
  folder_files::open_key(folder, layout::token_key, same);
  const auto made = folder_files::NewKey::obtain("", "ml-dsa-44", layout::mtc_key, same);
  const SharedSigner signer = make_signer(made.key);
  const Validity validity = Lifetime().validity(to_seconds(clock()), Policy::most_days, &ca.certificate());
  const mtc::CaParameters parameters{
      .cosigner = {id, signer->public_key()},
      .draft = settings.draft,
      .prefix_urls = {cat(url::trimmed(ca.config().base_url), "/", layout::mtc_prefix(id))}};
  MtcFolder created(ca, std::move(settings), mtc::make_ca_certificate(parameters, validity));

  made.add_to(files, folder);
  files.add(folder / layout::mtc_certificate, created.certificate_.pem());
  files.add(folder / layout::mtc_verifier_key, tlog::Cosigner(id.note_name(), signer).key().encode() + "\n");
  files.add(folder / layout::mtc_settings, bytes_of(created.settings_.to_json()), FileAccess::owner);
  created.create_log(signer, clock);
  try {
    add_mtc_profile(folder / layout::settings);
    files.commit();
  } catch (const Error&) {
    created.remove_new_log();
    throw;
  }
  return created;
}

void MtcFolder::start_next_log(const Passphrase& passphrase) {
  const MtcSetupLock lock(ca_.path() / layout::certificate);
  MtcFolder next(ca_);
  unsigned number = next.settings_.terms.number + 1U;
  // Such a log may have signed entries, if mtc.json is from before it.
  while (layout::is_present(ca_.path() / layout::mtc_head_file(number))) ++number;
  next.settings_.terms.number = first_unused_log(*ca_.open_records(), number);
  next.create_log(open_mtc_key(ca_.path(), passphrase), system_time);
  try {
    write_file(ca_.path() / layout::mtc_settings, bytes_of(next.settings_.to_json()), Overwrite::allow,
               FileAccess::owner);
  } catch (const Error&) {
    if (MtcFolder(ca_).settings_.terms.number != next.settings_.terms.number) next.remove_new_log();
    throw;
  }
  settings_ = next.settings_;
}

/// A crash before mtc.json names the new log leaves its store and head file. They are empty.
void MtcFolder::create_log(const SharedSigner& signer, const Clock& clock) const {
  const std::uint16_t number = settings_.terms.number;
  const Path head_file = options().head_file;
  OutputFiles(Overwrite::refuse).check(head_file);
  const auto store = store::open_log_store(log_database(number), owner_of(number).id, store::Open::create);
  const log::IssuanceLog first_head(certificate_, signer, store, {.number = number},
                                    {.head_file = head_file, .clock = clock});
}

void MtcFolder::remove_new_log() const {
  std::error_code ignored;
  std::filesystem::remove(options().head_file, ignored);
  const store::Location database = log_database(settings_.terms.number);
  if (!database.is_postgres()) std::filesystem::remove(database.text(), ignored);
}

std::string MtcFolder::log_url() const {
  return cat(url::trimmed(ca_.config().base_url), "/", layout::issuance_log_path(log_id()));
}

store::Owner MtcFolder::owner_of(std::uint16_t number) const {
  const std::string name = cat(mtc::LogId{id_, number}.origin(), " draft ", mtc::to_string(settings_.draft), "\n");
  return {store::Kind::log, hash(HashAlgorithm::sha256, {bytes_of(name), certificate_.public_key().der()})};
}

store::Location MtcFolder::log_database(std::uint16_t number) const {
  return log_database_beside(ca_.database(), number);
}

std::shared_ptr<store::LogStore> MtcFolder::open_store() const {
  return store::open_log_store(log_database(settings_.terms.number), owner_of(settings_.terms.number).id);
}

log::IssuanceOptions MtcFolder::options() const {
  const Path& published = ca_.config().publish_dir;
  const Path folder = std::filesystem::absolute(ca_.path());
  // Section 5.2: only the current log may grow. A running process, or a restored mtc.json, may not know of the next.
  return {.head_file = folder / layout::mtc_head_file(settings_.terms.number),
          .folder = published.empty() ? Path() : published / layout::issuance_log_path(log_id()),
          .freeze_file = folder / layout::mtc_head_file(settings_.terms.number + 1U)};
}

std::shared_ptr<const MtcIssuer> MtcFolder::open(const Passphrase& passphrase, const Clock& clock,
                                                 const EventLog& events) const {
  log::IssuanceOptions running = options();
  running.clock = clock;
  running.events = events;
  return std::make_shared<const MtcIssuer>(
      certificate_, settings_.terms,
      [folder = std::filesystem::absolute(ca_.path()), passphrase] { return open_mtc_key(folder, passphrase); },
      [self = *this, running](const SharedSigner& signer) {
        const std::string problem = given_up_problem(running, self.settings_.terms.number);
        if (!problem.empty()) throw log::Halt(problem);
        return std::make_unique<log::IssuanceLog>(self.certificate_, signer, self.open_store(), self.settings_.terms,
                                                  running);
      });
}

MtcReport MtcFolder::check(const store::OnProgress& on_progress) const { return check_against(options(), on_progress); }

bool MtcFolder::has_sound_log(const Passphrase& passphrase) const {
  const std::string problem = given_up_problem(options(), settings_.terms.number);
  if (!problem.empty()) throw Error(Errc::refused, problem);
  try {
    if (check().log.ok()) return true;
    if (!check_against({}, {}).log.ok()) return false;
  } catch (const Error& error) {
    if (error.code() == Errc::unavailable) throw;
    return false;
  }
  // The store is whole. Opening it shows whether it is behind the head file or the published checkpoint.
  const std::shared_ptr<const MtcIssuer> issuer = open(passphrase);
  issuer->signer();  // A wrong passphrase says nothing of the log.
  try {
    issuer->log();
    return true;
  } catch (const Error&) {
    return false;
  }
}

MtcReport MtcFolder::check_against(const log::IssuanceOptions& outside, const store::OnProgress& on_progress) const {
  constexpr std::size_t shown = 3;
  const std::shared_ptr<store::CaStore> records = ca_.open_records();
  MtcReport report;
  if (std::string problem = given_up_problem(options(), settings_.terms.number); !problem.empty()) {
    report.log.problems.push_back(std::move(problem));
    return report;
  }
  std::mutex mutex;
  std::set<std::string> lowest;  // The serials of one log have one length.
  const auto compare_with_record = [&](const log::LoggedOrder& order) {
    if (const std::optional<store::CertificateRecord> record = records->find(order.serial.hex())) {
      const auto body = [](const Bytes& der) { return SignedView::parse(der, "certificate").body; };
      if (equal(body(record->certificate), body(order.certificate))) return;
      throw Error(Errc::malformed, cat("the CA's record of serial ", record->serial, " is another certificate"));
    }
    const std::lock_guard lock(mutex);
    ++report.unrecorded;
    lowest.insert(order.serial.hex());
    if (lowest.size() > shown) lowest.erase(std::prev(lowest.end()));
  };
  report.log = log::check_issuance_log(*open_store(), certificate_, settings_.terms.number, outside,
                                       compare_with_record, on_progress);
  report.first_unrecorded.assign(lowest.begin(), lowest.end());
  return report;
}

std::vector<std::uint16_t> MtcFolder::stored_logs() const {
  std::vector<std::uint16_t> numbers;
  const std::uint16_t current = settings_.terms.number;
  // A restored mtc.json may not know of the last ones.
  for (unsigned next = 1; next <= current || layout::is_present(ca_.path() / layout::mtc_head_file(next)); ++next) {
    const auto number = static_cast<std::uint16_t>(next);
    if (number == current || store::state_of(log_database(number), owner_of(number)) != store::State::absent) {
      numbers.push_back(number);
    }
  }
  return numbers;
}

std::uint64_t MtcFolder::move_logs(const store::Location& from, const store::Location& to,
                                   const store::OnProgress& on_progress) const {
  MtcFolder source = *this;
  source.ca_ = Folder(ca_.path(), from.text());
  std::uint64_t rows = 0;
  for (const std::uint16_t number : source.stored_logs()) {
    rows += folder_files::move_database(owner_of(number), source.log_database(number), log_database_beside(to, number),
                                        on_progress);
  }
  return rows;
}

}  // namespace hybridpki::ca
