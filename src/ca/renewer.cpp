#include "hybridpki/ca/renewer.hpp"

#include "hybridpki/base/file_set.hpp"
#include "hybridpki/log/hook.hpp"

namespace hybridpki::ca {
namespace {

/// It is swapped in with the certificate, so that no kill can lose the command.
constexpr const char* command_pending = ".exec-pending";

/// From zero to `most`.
std::chrono::milliseconds random_wait(std::chrono::milliseconds most) {
  const Bytes random = random_bytes(2);
  return most * (random[0] << 8 | random[1]) / 0xffff;
}

HolderKeys keys_of(const Certificate& certificate, const RenewOptions& options, const FileSet& files) {
  const auto location = [&](const std::string& given, const char* suffix) {
    return given.empty() ? files.path(suffix).string() : given;
  };
  HolderKeys keys{make_signer(PrivateKey::open(location(options.key, ".key"), options.passphrase))};
  if (in_standard_form(keys.key->public_key()) != certificate.public_key()) {
    throw Error(Errc::invalid_argument,
                cat(without_pin(location(options.key, ".key")), " is not the key of ", files.path(".pem").string()));
  }
  if (!form_of(certificate.extensions()) || is_post_quantum(certificate.public_key().family())) return keys;
  keys.pq = make_signer(PrivateKey::open(location(options.pq_key, ".pq.key"), options.passphrase));
  if (!options.kem_key.empty() || files.has(".kem.key")) {
    keys.kem = PrivateKey::open(location(options.kem_key, ".kem.key"), options.passphrase);
  }
  return keys;
}

/// Adds them to the files, with new CSRs in place of any that are for the old keys.
HolderKeys add_new_keys(const Certificate& certificate, const HolderKeys& old, const Passphrase& passphrase,
                        FileSet& files) {
  const auto generate_like = [&](const PublicKey& key, const char* suffix) {
    PrivateKey made = PrivateKey::generate(key.name());
    files.add(suffix, SecretText(made.pem(ask(passphrase))), FileAccess::owner);
    return made;
  };
  HolderKeys keys{make_signer(generate_like(old.key->public_key(), ".key"))};
  if (old.pq) keys.pq = make_signer(generate_like(old.pq->public_key(), ".pq.key"));
  if (old.kem) keys.kem = generate_like(old.kem->public_key(), ".kem.key");

  const Renewal requests = Renewal::of(certificate, keys);
  const bool has_two = requests.pq_csr && files.has(".pq.csr");
  if (has_two) files.add(".pq.csr", requests.pq_csr->pem());
  if (files.has(".csr")) {
    const bool nested = requests.pq_csr && !has_two;
    files.add(".csr", (nested ? nest({requests.csr, *requests.pq_csr}, *keys.key) : requests.csr).pem());
  }
  return keys;
}

/// What the new certificate does not come with is removed, since it would be the old one's.
void add_delivery(const Delivery& delivery, FileSet& files) {
  const auto put = [&](const char* suffix, const std::string& text) {
    if (text.empty()) return files.remove(suffix);
    files.add(suffix, text);
  };
  const Issued& issued = delivery.issued;
  const std::vector<Certificate>& path = delivery.report.chain();
  put(".pem", issued.certificate.pem());
  put(".sidecar", issued.sidecar);
  put(".fullchain.pem", issued.certificate.pem() + to_pem(issued.chain));
  put(".pq.pem", issued.companion ? issued.companion->pem() : "");
  put(".pq.fullchain.pem", issued.companion ? issued.companion->pem() + to_pem(issued.companion_chain) : "");
  if (path.size() > 2) put(".chain.pem", to_pem({path.begin() + 1, path.end() - 1}));
}

/// So that a revocation or a wrong set-up shows long before the certificate is due. A CA that is down is no failure
/// yet.
RenewOutcome checked_while_not_due(const Certificate& certificate, const HolderKeys& keys, const Client& service) {
  try {
    service.require_renewable(certificate, keys);
    return {certificate};
  } catch (const Error& error) {
    const auto* refusal = dynamic_cast<const Refusal*>(&error);
    if (refusal != nullptr && refusal->reason() == Reason::not_renewable) throw;
    return {certificate, {}, {cat("it is not due, and the CA did not say whether it can be renewed: ", error.what())}};
  }
}

RenewOutcome replace_if_due(const RenewOptions& options, const Client& service, const Verifier& verifier,
                            const VerifyOptions& checks) {
  FileSet files(options.prefix);
  const Certificate certificate = load(files.path(".pem"), Certificate::read);
  const HolderKeys current = keys_of(certificate, options, files);
  if (!options.force && to_seconds(options.clock()) < renewal_time(certificate.validity())) {
    return checked_while_not_due(certificate, current, service);
  }

  for (const char* suffix : {".pem", ".sidecar", ".chain.pem", ".fullchain.pem", ".pq.pem", ".pq.fullchain.pem"}) {
    files.check(suffix);
  }
  const HolderKeys next = options.rekey ? add_new_keys(certificate, current, options.passphrase, files) : current;
  const Delivery delivery = [&] {
    try {
      return service.renew(certificate, current, next, verifier, checks);
    } catch (const Refusal& refusal) {
      if (refusal.reason() != Reason::unusable_pq_key || next.kem) throw;
      throw Refusal(refusal.reason(), refusal.field(),
                    cat(refusal.what(), "; restore ", files.path(".kem.key").string(), ", or give --kem-key"));
    }
  }();
  add_delivery(delivery, files);
  if (!options.command.empty()) files.add(command_pending, "");
  RenewOutcome outcome{delivery.issued.certificate, files.commit(), delivery.issued.warnings};
  std::erase(outcome.files, files.path(command_pending));
  return outcome;
}

void run_pending_command(const RenewOptions& options) {
  const std::string marker = cat(options.prefix.string(), command_pending);
  if (options.command.empty() || ::access(marker.c_str(), F_OK) != 0) return;
  in_context("the certificate is renewed, but the command failed, and the next run will try it again", [&] {
    log::Hook{"/bin/sh", {"-c", options.command}, std::chrono::minutes(5)}.run("");
  });
  if (::unlink(marker.c_str()) != 0 && errno != ENOENT) fail_io(marker, "remove");
}

}  // namespace

RenewOutcome renew_files(const RenewOptions& options, const Client& service, const Verifier& verifier,
                         const VerifyOptions& checks) {
  if (options.rekey && !cat(options.key, options.pq_key, options.kem_key).empty()) {
    throw Error(Errc::invalid_argument, "only keys in P.key, P.pq.key and P.kem.key can be replaced with new ones");
  }
  RenewOutcome outcome = replace_if_due(options, service, verifier, checks);
  run_pending_command(options);
  return outcome;
}

std::chrono::milliseconds RenewalPace::after_success(const Validity& validity, Time now) {
  using std::chrono::milliseconds;
  failures_ = 0;
  const Time due = renewal_time(validity);
  const milliseconds spare = std::max<milliseconds>(validity.not_after - std::max(due, now), std::chrono::seconds(1));
  const milliseconds wait = now < due ? milliseconds(due - now) : spare * 2 / 3;
  constexpr std::chrono::minutes half_hour{30};
  return std::min<milliseconds>(wait + random_wait(spare / 10), half_hour + random_wait(half_hour));
}

std::chrono::milliseconds RenewalPace::after_failure() {
  const std::chrono::milliseconds most =
      std::min<std::chrono::seconds>(std::chrono::seconds(5) * (1 << failures_), std::chrono::minutes(15));
  failures_ = std::min(failures_ + 1, 8U);
  return most / 2 + random_wait(most / 2);
}

}  // namespace hybridpki::ca
