#include <mutex>
#include <shared_mutex>

#include "c/options.hpp"
#include "c/verifier.hpp"
#include "hybridpki/testing.hpp"

struct hybridpki_test_pki {
  hybridpki::TestPki pki;
  hybridpki::Verifier verifier{pki.trust()};
  std::string root = pki.root().pem();
  std::string pq_root = pki.issuer().keys().alternative ? pki.pq_root().pem() : "";
  std::string log_key = pki.trust().logs.front().key.public_key().pem();
  mutable std::shared_mutex revoking{};  ///< Guards its list of revocations.
};

namespace hybridpki::c {
namespace {

Step parse_step(const std::string& name) {
  std::vector<std::string_view> names;
  for (int number = 0; number <= static_cast<int>(last_step); ++number) {
    const auto step = static_cast<Step>(number);
    if (names.emplace_back(to_string(step)) == name) return step;
  }
  throw Error(Errc::invalid_argument, cat("unknown step '", name, "'; use one of ", join(names, ", ")));
}

TlsFault parse_tls_fault(const std::string& name) {
  if (name == "no-companion") return TlsFault::no_companion;
  if (name == "expired") return TlsFault::expired;
  if (name == "revoked") return TlsFault::revoked;
  if (name == "other-alt-key") return TlsFault::other_alt_key;
  if (name == "classical-link") return TlsFault::classical_link;
  throw Error(Errc::invalid_argument,
              cat("unknown fault '", name, "'; use no-companion, expired, revoked, other-alt-key or classical-link"));
}

hybridpki_bundle bundle_of(const TestTlsEnd& end) {
  hybridpki_bundle bundle;
  bundle.parts[HYBRIDPKI_CERTIFICATE] = end.hybrid.chain.front().pem();
  bundle.parts[HYBRIDPKI_PRIVATE_KEY] = end.hybrid.key.pem();
  if (!end.companion) return bundle;
  const std::vector<Certificate>& chain = end.companion->chain;
  bundle.parts[HYBRIDPKI_COMPANION] = chain.front().pem();
  bundle.parts[HYBRIDPKI_COMPANION_CHAIN] = to_pem(std::vector(chain.begin() + 1, chain.end()));
  bundle.parts[HYBRIDPKI_PQ_PRIVATE_KEY] = end.companion->key.pem();
  return bundle;
}

hybridpki_bundle bundle_of(const TestSubject& subject) {
  hybridpki_bundle bundle;
  bundle.parts[HYBRIDPKI_CERTIFICATE] = subject.certificate.pem();
  bundle.parts[HYBRIDPKI_SIDECAR] = std::string(subject.sidecar);
  bundle.parts[HYBRIDPKI_PRIVATE_KEY] = subject.key.pem();
  bundle.parts[HYBRIDPKI_PQ_PRIVATE_KEY] = subject.pq_key.pem();
  bundle.parts[HYBRIDPKI_KEM_PRIVATE_KEY] = subject.kem_key.pem();
  return bundle;
}

}  // namespace
}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_test_pki_new(const hybridpki_option* options, hybridpki_test_pki** pki) {
  return c::making(pki, [&] {
    const c::Options given(options, {"at", "composite"});
    const Time now = given.parse("at", parse_time).value_or(TestPki::usual_time);
    const std::optional<std::string> algorithm = given.text("composite");
    return hybridpki_test_pki{algorithm ? TestPki::composite(*algorithm, now) : TestPki(now)};
  });
}

hybridpki_bytes hybridpki_test_pki_root(const hybridpki_test_pki* pki) {
  return c::lend(pki, &hybridpki_test_pki::root);
}

hybridpki_bytes hybridpki_test_pki_pq_root(const hybridpki_test_pki* pki) {
  return c::lend(pki, &hybridpki_test_pki::pq_root);
}

hybridpki_bytes hybridpki_test_pki_log_key(const hybridpki_test_pki* pki) {
  return c::lend(pki, &hybridpki_test_pki::log_key);
}

hybridpki_error* hybridpki_test_pki_issue(const hybridpki_test_pki* pki, const char* host,
                                          const hybridpki_option* options, hybridpki_bundle** subject) {
  return c::making(subject, [&] {
    const c::Options given(options, {"form"});
    const Form form = given.parse("form", parse_form).value_or(Form::sidecar);
    return c::bundle_of(c::required(pki, "pki").pki.issue(c::required_text(host, "host"), form));
  });
}

hybridpki_error* hybridpki_test_pki_broken(hybridpki_test_pki* pki, const char* step, hybridpki_bundle** subject) {
  return c::making(subject, [&] {
    const std::lock_guard lock(c::required(pki, "pki").revoking);
    return c::bundle_of(pki->pki.broken(c::parse_step(c::required_text(step, "step"))));
  });
}

hybridpki_error* hybridpki_test_pki_tls_end(hybridpki_test_pki* pki, const char* host, const hybridpki_option* options,
                                            hybridpki_bundle** end) {
  return c::making(end, [&] {
    const std::optional<TlsFault> fault = c::Options(options, {"fault"}).parse("fault", c::parse_tls_fault);
    const std::string name = c::required_text(host, "host");
    const std::lock_guard lock(c::required(pki, "pki").revoking);
    return c::bundle_of(fault ? pki->pki.broken_tls_end(*fault, name) : pki->pki.tls_end(name));
  });
}

hybridpki_error* hybridpki_test_pki_revoke(hybridpki_test_pki* pki, hybridpki_bytes certificate) {
  return c::guarded([&] {
    const std::lock_guard lock(c::required(pki, "pki").revoking);
    pki->pki.revoke(c::read_argument(certificate, "certificate", Certificate::read));
  });
}

hybridpki_error* hybridpki_test_pki_crl(const hybridpki_test_pki* pki, const hybridpki_option* options,
                                        hybridpki_buffer** crl) {
  return c::making(crl, [&] {
    const bool pq = c::Options(options, {"pq"}).flag("pq");
    const std::shared_lock lock(c::required(pki, "pki").revoking);
    return hybridpki_buffer{(pq ? pki->pki.pq_crl() : pki->pki.crl()).pem()};
  });
}

hybridpki_error* hybridpki_test_pki_verify(const hybridpki_test_pki* pki, hybridpki_bytes certificate,
                                           const hybridpki_option* options, hybridpki_report** report) {
  if (report != nullptr) *report = nullptr;
  return c::guarded([&] {
    const std::shared_lock lock(c::required(pki, "pki").revoking);
    c::verify(pki->verifier, pki->pki.options(), certificate, options, report);
  });
}

void hybridpki_test_pki_free(hybridpki_test_pki* pki) { delete pki; }
