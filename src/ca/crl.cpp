// An authority's CRL: when it is renewed, and how it carries on from an earlier one.
#include "hybridpki/hybrid/crl.hpp"

#include "ca/twin_crl.hpp"
#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/ca/authority.hpp"
#include "hybridpki/store/ledger.hpp"
#include "store/big_number.hpp"

namespace hybridpki::ca {
namespace {

bool is_in_first_half(const store::StoredCrl& crl, Time at) {
  return crl.this_update <= at && at < crl.this_update + (crl.next_update - crl.this_update) / 2;
}

bool lasts(const store::StoredCrl& crl, std::chrono::hours life) {
  const std::chrono::seconds span = crl.next_update - crl.this_update;
  return life <= span && span <= life + clock_allowance;
}

/// Never before a revocation that the CRL lists, nor before the last CRL, unless the clock has gone back.
Time next_crl_start(const store::StoredCrl& last, const std::vector<Revocation>& revoked, Time at) {
  Time start = std::clamp(last.this_update, at - clock_allowance, at);
  for (const Revocation& entry : revoked) start = std::clamp(entry.time, start, at);
  return start;
}

store::StoredCrl sign_next_crl(const Issuer& issuer, const store::StoredCrl& last, std::vector<Revocation> revoked,
                               Time at, std::chrono::hours life) {
  store::StoredCrl next{.number = last.number + 1,
                        .revocations = revoked.size(),
                        .this_update = next_crl_start(last, revoked, at),
                        .next_update = at + life,
                        .number_base = last.number_base};
  const IssuerKeys& keys = issuer.keys();
  TbsCrl tbs = build_tbs_crl({next.number, next.this_update, next.next_update, std::move(revoked)},
                             issuer.certificate(), keys.classical->algorithm());
  tbs.extensions.replace(oid::crl_number, der::encode_unsigned(store::full_number(next)));
  if (keys.alternative) add_alt_signature(tbs, *keys.alternative);
  next.der = sign_body(tbs.encode(), *keys.classical);
  return next;
}

/// Without the entries that only end a hold (RFC 5280 5.3.1).
std::vector<Revocation> standing_entries(const Crl& crl) {
  std::vector<Revocation> entries = crl.revoked();
  std::erase_if(entries, [](const Revocation& entry) { return entry.reason == RevocationReason::remove_from_crl; });
  return entries;
}

/// RFC 5280 5.2.3 allows 20 octets, of which the first bit is the sign.
void require_room_after(ByteView crl_number) {
  constexpr int most_bits = 20 * 8 - 1;
  constexpr std::uint64_t crls_to_come = std::uint64_t{1} << 32;
  if (BN_num_bits(store::big_number(store::plus(crl_number, crls_to_come)).get()) > most_bits) {
    throw Error(Errc::unsupported,
                "the old CRL's number leaves no room for higher ones within the 20 octets that RFC 5280 allows");
  }
}

}  // namespace

store::StoredCrl Authority::crl_renewed_unless(const std::function<bool(const store::StoredCrl&)>& will_do) const {
  // Whoever loses the race to store a CRL looks at the winner's.
  for (;;) {
    store::StoredCrl stored = records().crl();
    const Time at = now();
    const bool lacks_nothing = stored.revocations == records().revocation_count();
    if (lacks_nothing && is_in_first_half(stored, at) && will_do(stored)) return stored;
    store::StoredCrl next =
        sign_next_crl(issuer_, stored, records().revocations(), at, std::chrono::hours(config_.crl_hours));
    if (records().replace_crl(next)) return next;
  }
}

store::StoredCrl Authority::renewed_crl() const {
  return crl_renewed_unless([](const store::StoredCrl& /*stored*/) { return true; });
}

store::StoredCrl Authority::crl() const {
  try {
    return renewed_crl();
  } catch (const Error&) {
    store::StoredCrl stored = records().crl();
    const Time at = now();
    const bool is_current = stored.this_update <= at && at < stored.next_update;
    if (!is_current || stored.revocations != records().revocation_count()) throw;
    return stored;
  }
}

store::StoredCrl Authority::publish_crl() const {
  continue_published_crl();
  // Only here does a changed life count. Processes whose settings differ would otherwise take turns at each request.
  store::StoredCrl current = crl_renewed_unless(
      [&](const store::StoredCrl& stored) { return lasts(stored, std::chrono::hours(config_.crl_hours)); });
  if (config_.publish_dir.empty()) return current;

  // Under the lock, no process can put its CRL in the place of a later one.
  const Path folder = published_file(config_.crl_url()).parent_path();
  make_folder(folder);
  const FileDescriptor lock_file(::open(folder.c_str(), O_RDONLY | O_CLOEXEC), folder, "open");
  const FileLock lock(lock_file, folder, std::chrono::seconds(10));
  if (records().crl().number != current.number) current = renewed_crl();
  publish(config_.crl_url(), current.der);
  publish_pq_crl(current);
  if (resources_.mtc && can_sign(*resources_.mtc, resources_.events)) {
    publish_twin(Crl(current.der), crl_signer_of(*resources_.mtc), published_file(mtc_crl_url_of(config_.crl_url())));
  }
  return current;
}

void Authority::continue_published_crl() const {
  // The file is read first. A CRL is stored before it is published, so only lost records can be behind it.
  const Bytes file = published(config_.crl_url());
  if (file.empty()) return;
  const store::StoredCrl stored = records().crl();
  const std::optional<Crl> found = file == stored.der ? std::nullopt : own_crl_in(file, config_.crl_url());
  if (!found) return;

  store::Ledger listed;
  store::Ledger known;
  for (const Revocation& entry : standing_entries(*found)) listed.add(entry);
  for (const Revocation& entry : records().revocations()) known.add(entry);
  const bool is_older = store::is_less(found->number().value_or(Bytes()), store::full_number(stored));
  if (!is_older || !listed.beyond(known).empty()) continue_crl(*found);
}

void Authority::continue_crl(const Crl& old) const {
  auto* merger = dynamic_cast<store::RevocationMerger*>(&records());
  if (merger == nullptr) {
    throw Error(Errc::unsupported, "a store that is no RevocationMerger cannot carry on from a CRL that it lacks");
  }
  const Bytes number = old.number().value_or(Bytes{0});
  require_room_after(number);
  const std::vector<Revocation> entries = standing_entries(old);
  const store::AuditEvent continuing =
      event("continue-crl", "", "", cat("number 0x", to_hex(number), ", with ", entries.size(), " entries"));
  if (merger->merge(entries, store::EarlierCrl{number, old.this_update()}, continuing)) announce(continuing);
}

}  // namespace hybridpki::ca
