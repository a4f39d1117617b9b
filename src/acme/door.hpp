#pragma once

#include <atomic>

#include "acme/jws.hpp"
#include "acme/nonces.hpp"
#include "acme/tasks.hpp"
#include "hybridpki/acme/validation.hpp"
#include "hybridpki/base/memo.hpp"
#include "hybridpki/ca/authority.hpp"

namespace hybridpki::acme {

/// What all requests to one CA's ACME server share.
struct Door {
  Door(ca::Authority ca, std::shared_ptr<store::AcmeStore> acme_state)
      : authority(std::move(ca)),
        state(std::move(acme_state)),
        nonces(state->nonce_key()),
        validator(in_context("the ACME settings", [&] {
          return Validator({settings().resolver, settings().http_port, settings().tls_port, settings().networks});
        })) {}

  const ca::AcmeSettings& settings() const { return authority.config().acme.value(); }
  Time now() const { return authority.now(); }
  TimeMs exact_time() const { return authority.resources().clock(); }

  void tell_operator(Severity severity, std::string_view message) const {
    authority.resources().events.write(severity, cat(authority.config().name, " acme: ", message));
  }

  const ca::Authority authority;
  const std::shared_ptr<store::AcmeStore> state;
  const Nonces nonces;
  const Validator validator;
  Memo<std::string, SigningKey> account_keys{1024};  ///< By thumbprint.
  std::atomic<std::uint64_t> orders_issued = 0;
  std::atomic<std::uint64_t> challenges_met = 0;
  std::atomic<std::uint64_t> challenges_failed = 0;
  Tasks validations;  ///< Last, since they use all the rest.
};

/// Returns what `look` finds.
template <class Look>
auto look_up(store::AcmeStore& state, const Look& look) {
  std::invoke_result_t<Look, store::AcmeReader&> found{};
  state.read([&](store::AcmeReader& reader) { found = look(reader); });
  return found;
}

/// For an account or order. It starts with the time, so that later ones sort higher.
inline std::string new_id(TimeMs now) {
  Bytes id;
  append_big_endian(id, static_cast<std::uint64_t>(now.time_since_epoch().count()), 6);
  append(id, random_bytes(10));
  return to_hex(id);
}

}  // namespace hybridpki::acme
