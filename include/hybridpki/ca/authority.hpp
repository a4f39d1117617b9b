#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "hybridpki/ca/config.hpp"
#include "hybridpki/hybrid/issuer.hpp"
#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/store/ca_store.hpp"

namespace hybridpki::ca {

/// With neither, a default applies, cut short where the issuer expires. A stated end past the issuer's is refused.
struct Lifetime {
  std::optional<unsigned> days;
  std::optional<Time> not_after;

  /// Starts five minutes before `now`, for clients whose clocks are slow. `issuer` is null for a root.
  Validity validity(Time now, unsigned default_days, const Certificate* issuer) const;
};

struct IssueOptions {
  std::optional<Form> form;
  Lifetime lifetime;
  KeyBinding key_binding = KeyBinding::bound;
  Time now = to_seconds(system_time());
};

/// The issuing path of a CA: check, sign, record, publish. Threads can share it.
class Authority {
 public:
  /// Without a store nothing is recorded, which suits CA software that keeps its own records.
  Authority(Issuer issuer, Config config, std::shared_ptr<store::CaStore> records = nullptr);

  const Issuer& issuer() const { return issuer_; }
  const Config& config() const { return config_; }

  /// Issues to an applicant. Only the subject, keys and alternative names are taken from the requests.
  Issued issue(const DualCsr& csrs, const IssueOptions& options = {}) const;

  /// Issues what the CA's operator has decided on, such as another CA's certificate. No request is checked.
  Issued issue(Profile profile, const PqKeys& keys, const IssueOptions& options) const;

  /// Records and publishes a certificate that this CA's keys signed elsewhere.
  void keep(const Issued& issued, const PqKeys& keys, const DualCsr* csrs = nullptr) const;

 private:
  Issued sign(Profile profile, const PqKeys& keys, const IssueOptions& options) const;

  Issuer issuer_;
  Config config_;
  std::shared_ptr<store::CaStore> records_;
};

}  // namespace hybridpki::ca
