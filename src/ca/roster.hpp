#pragma once

#include <atomic>
#include <deque>
#include <thread>

#include "hybridpki/base/sleep.hpp"
#include "hybridpki/ca/service.hpp"

namespace hybridpki::ca {

/// The CAs of one service, and how they are doing. While it exists, a thread renews their CRLs.
class Roster {
 public:
  struct Member : ServedCa {
    explicit Member(ServedCa ca) : ServedCa(std::move(ca)) {}
    std::atomic<std::uint64_t> issued = 0;
    std::atomic<std::uint64_t> refused = 0;
  };

  explicit Roster(std::vector<ServedCa> cas) {
    if (cas.empty()) throw Error(Errc::invalid_argument, "a service needs a CA");
    for (ServedCa& ca : cas) {
      require_names_of_its_own(ca.authority.config());
      publish_first_crl(ca.authority);
      cas_.emplace_back(std::move(ca));
    }
    renewer_ = std::jthread([this](const std::stop_token& stop) {
      while (sleep_unless_stopped(std::chrono::minutes(1), stop)) {
        renew_crls();
        record_refusals_left_out();
      }
      record_refusals_left_out();
    });
  }

  /// There is at least one.
  auto begin() { return cas_.begin(); }
  auto end() { return cas_.end(); }

  Member& named(const std::string& name) {
    if (Member* ca = find(name)) return *ca;
    throw Refusal(Reason::unknown_ca, field::ca_name, "this service has no CA of that name");
  }

  std::string health() const {
    for (const Member& ca : cas_) {
      const Authority& authority = ca.authority;
      if (!authority.issuer().certificate().validity().contains(authority.now())) {
        return cat("the certificate of ", authority.config().name, " has expired or is not yet valid");
      }
      if (!can_write(authority)) return cat("the records of ", authority.config().name, " cannot be written");
      authority.renewed_crl();
      const bool is_log_down = authority.resources().mtc && !can_commit(authority.mtc_issuer());
      if (is_log_down) return cat("the issuance log of ", authority.config().name, " cannot be written");
    }
    return "";
  }

  void report(net::Metrics& out) const {
    for (const Member& ca : cas_) {
      const std::string label = cat("ca=\"", ca.authority.config().name, "\"");
      out.counter("ca_issued_total", "Certificates that this process issued.", ca.issued.load(), label);
      out.counter("ca_refused_total", "Applications that this process refused.", ca.refused.load(), label);
      out.gauge("ca_not_after_seconds", "When the CA's certificate expires.",
                ca.authority.issuer().certificate().validity().not_after.time_since_epoch().count(), label);
      std::optional<Time> crl_end;
      try {
        crl_end = ca.authority.records().crl().next_update;
        out.gauge("ca_crl_next_update_seconds", "When the stored CRL expires.", crl_end->time_since_epoch().count(),
                  label);
      } catch (const Error&) {  // The next gauge reports it.
      }
      out.gauge("ca_store_up", "Whether the records can be read and written.",
                crl_end && can_write(ca.authority) ? 1 : 0, label);
    }
  }

 private:
  void require_names_of_its_own(const Config& config) {
    if (find(config.name) != nullptr) {
      throw Error(Errc::invalid_argument,
                  cat("two CAs are named ", config.name,
                      "; change the name in one's ca.json, and if its crlName is empty, put the old name there"));
    }
    const auto crl_file = [](const Config& of) { return of.crl_url().substr(of.crl_url().rfind('/') + 1); };
    for (const Member& other : cas_) {
      if (crl_file(other.authority.config()) != crl_file(config)) continue;
      throw Error(Errc::invalid_argument, cat("two CAs have the CRL ", crl_file(config), "; serve them apart"));
    }
  }

  /// The cause may name a file or a server, so it goes to the operator and not to whoever asked.
  static bool can_write(const Authority& authority) {
    try {
      if (auto* probe = dynamic_cast<store::WriteProbe*>(&authority.records())) probe->require_writable();
      return true;
    } catch (const Error& error) {
      authority.resources().events.write(Severity::error, cat("cannot write the records: ", error.what()));
      return false;
    }
  }

  /// The thread that publishes its landmarks tells the operator why not.
  static bool can_commit(const MtcIssuer& issuer) try {
    return issuer.log().status().problem.empty();
  } catch (const Error&) {
    return false;
  }

  /// Records that cannot be written do not keep a service from starting, if they hold a CRL that it can serve.
  static void publish_first_crl(const Authority& authority) {
    try {
      authority.publish_crl();
    } catch (const Error&) {
      if (can_write(authority)) throw;
      authority.crl();
    }
  }

  Member* find(const std::string& name) {
    const auto found =
        std::find_if(cas_.begin(), cas_.end(), [&](const Member& ca) { return ca.authority.config().name == name; });
    return found == cas_.end() ? nullptr : &*found;
  }

  void renew_crls() const {
    for (const Member& ca : cas_) {
      try {
        ca.authority.publish_crl();
      } catch (const std::exception& failure) {
        ca.authority.resources().events.write(Severity::error, cat("cannot renew a CRL: ", failure.what()));
      }
    }
  }

  void record_refusals_left_out() const {
    for (const Member& ca : cas_) {
      try {
        ca.authority.record_refusals_left_out();
      } catch (const std::exception& failure) {
        ca.authority.resources().events.write(Severity::error, cat("cannot record refusals: ", failure.what()));
      }
    }
  }

  std::deque<Member> cas_;
  std::jthread renewer_;
};

}  // namespace hybridpki::ca
