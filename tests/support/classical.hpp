#pragma once

#include "hybridpki/ct/precertificate.hpp"
#include "hybridpki/net/server.hpp"
#include "hybridpki/x509/profile.hpp"

namespace hybridpki::test {

inline Validity around_now() {
  const Time present = to_seconds(system_time());
  return {present - std::chrono::hours(1), present + std::chrono::hours(24)};
}

/// Makes many distinct certificates quickly, to fill logs with.
struct ClassicalCa {
  explicit ClassicalCa(std::string_view algorithm = "ecdsa-p256", const ClassicalCa* parent = nullptr,
                       std::vector<Oid> purposes = {})
      : signer(make_signer(PrivateKey::generate(algorithm))),
        certificate(issue_classical({.subject = Name::parse(cat("CN=CA ", to_hex(random_bytes(4)))),
                                     .key = signer->public_key(),
                                     .validity = parent != nullptr ? parent->certificate.validity() : around_now(),
                                     .role = Role::ca,
                                     .purposes = std::move(purposes)},
                                    parent != nullptr ? &parent->certificate : nullptr,
                                    parent != nullptr ? *parent->signer : *signer)) {}

  Profile profile(const std::string& host = "www.example.com") const {
    return {Name::parse(cat("CN=", host)), subject_key.public_key(), certificate.validity(), {AltName::parse(host)}};
  }

  Certificate sign(const Profile& contents) const { return issue_classical(contents, &certificate, *signer); }
  Certificate leaf(const std::string& host = "www.example.com") const { return sign(profile(host)); }

  Certificate precertificate(const std::string& host = "www.example.com", ct::Suite arc = ct::Suite::sm) const {
    Profile contents = profile(host);
    contents.more_extensions = {ct::poison_extension(arc)};
    return sign(contents);
  }

  net::TlsIdentity tls_identity(const std::string& host = "127.0.0.1") const { return {{leaf(host)}, subject_key}; }

  SharedSigner signer;
  Certificate certificate;
  PrivateKey subject_key = PrivateKey::generate("ecdsa-p256");
};

inline std::vector<Bytes> ders(const std::vector<Certificate>& chain) {
  std::vector<Bytes> out;
  out.reserve(chain.size());
  for (const Certificate& certificate : chain) out.push_back(to_bytes(certificate.der()));
  return out;
}

}  // namespace hybridpki::test
