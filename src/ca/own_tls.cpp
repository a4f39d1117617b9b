#include "hybridpki/ca/own_tls.hpp"

#include "ca/host_name.hpp"
#include "ca/status.hpp"
#include "hybridpki/base/sleep.hpp"
#include "hybridpki/ca/renewal.hpp"
#include "hybridpki/net/tls.hpp"

namespace hybridpki::ca {
namespace {

/// The keys of one way to have a TLS certificate.
struct TlsKeyChoice {
  const char* key;
  const char* pq_key = nullptr;
  const char* kem_key = nullptr;
  bool companion = false;
};

/// The best first. The CA's keys, constraints and policy decide which it can have.
constexpr std::array tls_key_choices{TlsKeyChoice{"ecdsa-p256", "ml-dsa-65", nullptr, true},
                                     TlsKeyChoice{"ecdsa-p256", "ml-dsa-65"},
                                     TlsKeyChoice{"ecdsa-p256", "ml-dsa-65", "ml-kem-768"},
                                     TlsKeyChoice{"ecdsa-p384", "ml-dsa-87", "ml-kem-1024"},
                                     TlsKeyChoice{"ecdsa-p256"},
                                     TlsKeyChoice{"ml-dsa-65"}};

std::vector<AltName> host_names(const std::vector<std::string>& texts) {
  std::vector<AltName> names;
  names.reserve(texts.size());
  for (const std::string& text : texts) names.push_back(host_name(text));
  return names;
}

std::optional<AltName> loopback_name(const std::string& listen) {
  if (listen.empty()) return std::nullopt;
  const std::string host = net::host_of(listen);
  const bool is_loopback = host == "127.0.0.1" || host == "::1" || host == "localhost";
  return is_loopback ? std::optional(host_name(host)) : std::nullopt;
}

Order own_tls_order(const Authority& authority, const std::vector<AltName>& names, const PublicKey& key) {
  constexpr const char* profile = "tls-server";
  const std::chrono::days allowed(authority.config().profile(profile).policy.value().max_days);
  Time end = authority.now() + std::min(OwnTls::lifetime, allowed);
  for (const Certificate& issuer : authority.chain()) end = std::min(end, issuer.validity().not_after);
  constexpr std::size_t longest_common_name = 64;  // RFC 5280 appendix A.1.
  const std::string& first = names.at(0).value;
  return {.subject = first.size() <= longest_common_name ? Name::parse(cat("CN=", first)) : Name(),
          .alt_names = names,
          .key = key,
          .options = {.lifetime = {.not_after = end}, .profile = profile},
          .possession = Possession::challenge,
          .renewable = false};
}

/// Empty if the CA would issue it.
std::string objection_to(const Authority& authority, const Order& order) {
  try {
    authority.check(order);
    return "";
  } catch (const Refusal& refusal) {
    return refusal.what();
  }
}

}  // namespace

OwnTls::OwnTls(Authority authority, const std::vector<std::string>& names, const std::string& listen)
    : authority_(std::move(authority)),
      names_(host_names(names)),
      loopback_(loopback_name(listen)),
      current_(issue()) {}

OwnTls::Identities OwnTls::issue() const {
  std::string first_objection;
  for (const TlsKeyChoice& choice : tls_key_choices) {
    const PrivateKey key = PrivateKey::generate(choice.key);
    Order order = own_tls_order(authority_, names_, key.public_key());
    order.options.companion = choice.companion;
    std::optional<PrivateKey> pq_key;
    if (choice.pq_key != nullptr) {
      pq_key = PrivateKey::generate(choice.pq_key);
      order.pq_keys = PqKeys{pq_key->public_key()};
      if (choice.kem_key != nullptr) order.pq_keys->kem = PrivateKey::generate(choice.kem_key).public_key();
    }
    if (const std::string objection = objection_to(authority_, order); !objection.empty()) {
      if (first_objection.empty()) first_objection = objection;
      continue;
    }
    if (loopback_ && std::find(names_.begin(), names_.end(), *loopback_) == names_.end()) {
      order.alt_names.push_back(*loopback_);
      if (!objection_to(authority_, order).empty()) order.alt_names.pop_back();
    }
    Issued issued = authority_.fulfil(order);
    issued.chain.insert(issued.chain.begin(), issued.certificate);
    Identities made{{issued.chain, key}, std::nullopt};
    if (issued.companion && pq_key) {
      issued.companion_chain.insert(issued.companion_chain.begin(), *issued.companion);
      made.companion = net::TlsIdentity{issued.companion_chain, *pq_key};
    }
    return made;
  }
  throw Error(Errc::refused, cat("the CA cannot issue its own TLS certificate: ", first_objection,
                                 "; change the profile tls-server, or give the service a certificate"));
}

bool OwnTls::renew_if_due(net::Server& server) {
  const Certificate& certificate = current_.identity.chain.front();
  const Validity& validity = certificate.validity();
  const std::vector<Certificate> issuers = authority_.chain();
  const bool can_gain_time = std::all_of(issuers.begin(), issuers.end(), [&](const Certificate& issuer) {
    return issuer.validity().not_after > validity.not_after;
  });
  const bool is_due = can_gain_time && authority_.now() >= renewal_time(validity);
  if (!is_due && !revocation_of(authority_.records(), certificate.serial())) return false;
  Identities next = issue();
  server.replace_tls(next.identity, next.companion);
  current_ = std::move(next);
  return true;
}

void OwnTls::keep_renewed(net::Server& server, const std::stop_token& stop) {
  while (sleep_unless_stopped(std::chrono::minutes(1), stop)) {
    try {
      renew_if_due(server);
    } catch (const std::exception& failure) {
      authority_.resources().events.write(Severity::error, cat("cannot renew the TLS certificate: ", failure.what()));
    }
  }
}

std::vector<std::string> tls_names_for(const std::string& url) {
  constexpr std::string_view scheme = "https://";
  if (!to_lower(url).starts_with(scheme)) return {};
  const std::string address = url.substr(scheme.size(), url.find('/', scheme.size()) - scheme.size());
  if (address.starts_with('[')) return {address.substr(1, address.find(']') - 1)};
  return {address.substr(0, address.find(':'))};
}

}  // namespace hybridpki::ca
