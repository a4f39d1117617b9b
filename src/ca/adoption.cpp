// Bringing along a CA that other software has run, so that none of its clients notices.
#include "ca/adoption.hpp"

#include "ca/folder_layout.hpp"

namespace hybridpki::ca {
namespace {

void require_only_adoption_options(const InitOptions& options) {
  if (options.key.empty()) throw Error(Errc::invalid_argument, "an existing CA needs its key too");
  const bool describes_another = !options.subject.empty() || !options.parent.empty() || !options.constraints.empty();
  if (describes_another || options.lifetime.days || options.lifetime.not_after) {
    throw Error(Errc::invalid_argument,
                "an existing CA keeps its subject, issuer, constraints and validity; leave those options out");
  }
}

/// The certificate for this key, and then its issuers. Of several for the key, a self-signed one comes first.
std::vector<Certificate> chain_of_key(std::vector<Certificate> pool, const PublicKey& key) {
  std::stable_partition(pool.begin(), pool.end(), [](const Certificate& each) { return each.is_self_signed(); });
  const auto own =
      std::find_if(pool.begin(), pool.end(), [&](const Certificate& each) { return each.public_key() == key; });
  if (own == pool.end()) throw Error(Errc::invalid_argument, "the CA's key does not match its certificate");
  return issuing_order(*own, pool);
}

/// Such as an invalidity date or a hold instruction (RFC 5280 section 5.3).
bool has_more_than_reasons(const Crl& crl) {
  const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(crl.handle());
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    const int reasons = X509_REVOKED_get_ext_by_NID(entry, NID_crl_reason, -1) >= 0 ? 1 : 0;
    if (X509_REVOKED_get_ext_count(entry) > reasons) return true;
  }
  return false;
}

/// Anything less, and a certificate that the CA has revoked might be missing from its next CRL.
void require_whole_own_crl(const Crl& crl, const Certificate& ca, Time now, const EventLog& events) {
  if (!crl.issuer().matches(ca.subject()) || crl.envelope().verify(ca.public_key()) == SignatureStatus::bad) {
    throw Error(Errc::refused, cat("the CRL is not signed by ", ca.label()));
  }
  if (!crl.is_complete()) {
    throw Error(Errc::refused, "the CRL is a delta, or covers only part of what the CA issued; give a complete one");
  }
  if (const std::optional<Time> end = crl.next_update(); end && *end < now) {
    events.write(Severity::warning, cat("the old CRL expired at ", format_time(*end),
                                        ", so it may lack revocations; give a later one to 'ca import --crl'"));
  }
  if (has_more_than_reasons(crl)) {
    events.write(Severity::warning,
                 "only each entry's serial, date and reason carry on, so keep the old CRL for its other details, such "
                 "as invalidity dates");
  }
}

/// The old root under a new serial, since two certificates must not share one (RFC 5280 section 4.1.2.2). The name,
/// key, key identifier, validity and every constraint keep their bytes.
Tbs twin_of(const Certificate& root, const SignatureAlgorithm& algorithm) {
  Tbs tbs = root.tbs();
  tbs.version = Tbs::version3();
  tbs.serial = to_bytes(SerialNumber::random().der());
  tbs.signature = algorithm.identifier();
  tbs.issuer = tbs.subject;
  tbs.extensions.remove(oid::authority_key_id);  // It may name the old serial, and a root needs none.
  if (!tbs.extensions.has(oid::basic_constraints)) tbs.extensions.add(BasicConstraints{true}.extension());
  if (!tbs.extensions.has(oid::subject_key_id)) tbs.extensions.add(key_id_of(root).extension());
  return tbs;
}

/// An intermediate cannot change its own certificate, and a hybrid or post-quantum root need not.
Authority found_unchanged(NewSecrets& secrets, const InitOptions& options, const std::vector<Certificate>& chain) {
  const Certificate& own = chain.front();
  const std::optional<Form> form = form_of(own.extensions());
  if (form == Form::sidecar) {
    throw Error(Errc::unsupported, "a CA in sidecar form has a folder already, which holds its sidecar; copy that");
  }
  if (secrets.alt_key) require_own_alt_key(own, secrets.alt_key->key.public_key());
  if (!own.is_self_signed() && secrets.config.crl_name.empty() && secrets.config.name == Config().name) {
    secrets.make_crl_name_unique();
  }
  OutputFiles files(Overwrite::refuse);
  secrets.add_keys(files);
  Founding founding(secrets.folder, secrets.config, secrets.signers(), own.public_key(), options.signer_algorithm,
                    options.passphrase);
  Authority authority =
      founding.start({own, "", {chain.begin() + 1, chain.end()}}, {},
                     {.challenger = KemChallenger(secrets.challenge_secret), .clock = options.clock}, files);
  if (options.existing_crl) authority.continue_crl(*options.existing_crl);
  secrets.add_settings(files);
  founding.commit(authority, files);
  if (!form && secrets.alt_key) warn_of_classical_certificate(secrets.folder, options.events);
  if (!chain.back().is_self_signed() && chain.size() == 1) {
    options.events.write(Severity::warning,
                         "its issuers were not given, so servers get a chain that ends with this CA");
  }
  return authority;
}

}  // namespace

void import_crl(const Authority& authority, const Crl& old, const EventLog& warnings) {
  require_whole_own_crl(old, authority.issuer().certificate(), authority.now(), warnings);
  authority.continue_crl(old);
  authority.publish_crl();
}

bool names_another_issuer_serial(const Certificate& certificate, const Certificate& issuer) {
  const ASN1_INTEGER* named = X509_get0_authority_serial(certificate.handle());
  return named != nullptr && ASN1_INTEGER_cmp(named, X509_get0_serialNumber(issuer.handle())) != 0;
}

Authority adopt(const Path& folder, const InitOptions& options) {
  require_only_adoption_options(options);
  NewSecrets secrets(folder, options);
  const std::vector<Certificate> chain = chain_of_key(options.existing, secrets.public_key());
  const Certificate& old = chain.front();
  require_usable_ca(chain, secrets.public_key(), to_seconds(options.clock()), options.events);
  if (options.existing_crl)
    require_whole_own_crl(*options.existing_crl, old, to_seconds(options.clock()), options.events);

  const auto finish_root = [&](const Authority& authority, OutputFiles& files) {
    authority.import_certificate(old);
    files.add(folder / layout::adopted_root, old.pem());
    if (options.existing_crl) authority.continue_crl(*options.existing_crl);
  };
  const bool is_classical_root = old.is_self_signed() && secrets.alt_key && !form_of(old.extensions());
  Authority authority =
      is_classical_root
          ? found_root(secrets, options, twin_of(old, secrets.signers().classical->algorithm()), finish_root)
          : found_unchanged(secrets, options, chain);
  if (!options.existing_crl) {
    options.events.write(Severity::warning,
                         "no CRL was given, so whatever this CA revoked before is missing from its new CRLs; give one "
                         "to 'ca import --crl'");
  }
  options.events.write(Severity::warning,
                       "the certificates that it issued before name its old CRL URL, which must stay fed: put the "
                       "output of 'crl --der' there before each CRL expires, and after each revocation");
  return authority;
}

}  // namespace hybridpki::ca
