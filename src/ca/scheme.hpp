#pragma once

#include "hybridpki/ca/authority.hpp"
#include "hybridpki/hybrid/issuer.hpp"

namespace hybridpki::ca {

/// How a certificate is signed, and so how it is checked and what protects it.
class Scheme {
 public:
  virtual ~Scheme() = default;
  virtual Issued sign(const Profile& contents, Time now, const Logging& logging) const = 0;
};

/// The one signature that every X.509 certificate has, classical or post-quantum.
class SingleSignature final : public Scheme {
 public:
  explicit SingleSignature(Issuer issuer) : issuer_(std::move(issuer)) {}

  Issued sign(const Profile& contents, Time /*now*/, const Logging& logging) const override {
    return issuer_.issue_classical(contents, logging);
  }

 private:
  Issuer issuer_;
};

/// That, and a second by the CA's alternative key, in any of the three forms.
class AlternativeSignature final : public Scheme {
 public:
  AlternativeSignature(Issuer issuer, HybridProfile hybrid) : issuer_(std::move(issuer)), hybrid_(std::move(hybrid)) {}

  Issued sign(const Profile& contents, Time now, const Logging& logging) const override {
    return issuer_.issue(contents, hybrid_, now, logging);
  }

 private:
  Issuer issuer_;
  HybridProfile hybrid_;
};

/// No signature, but proof of an entry in the CA's own log, which picks the serial.
class MerkleTreeProof final : public Scheme {
 public:
  /// The authority must outlive it.
  MerkleTreeProof(const Authority& authority, const Order& order);

  Issued sign(const Profile& contents, Time now, const Logging& logging) const override;

 private:
  const Authority& authority_;
  log::OrderNote note_;
};

}  // namespace hybridpki::ca
