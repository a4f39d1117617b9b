#include "c/log_client.hpp"
#include "hybridpki/ct/json.hpp"
#include "hybridpki/hybrid/describe.hpp"

namespace hybridpki::c {
namespace {

/// The end entity of a bundle, then its issuers in order.
std::vector<Certificate> read_ordered_chain(ByteView file) {
  const std::vector<Certificate> bundle = Certificate::read_chain(file);
  return issuing_order(bundle.front(), {bundle.begin() + 1, bundle.end()});
}

Json describe_statuses(const std::vector<ct::CheckedSct>& scts) {
  Json list = Json::array();
  for (const ct::CheckedSct& found : scts) {
    Json& item = list.emplace_back(describe(found.sct));
    item["origin"] = to_string(found.origin);
    item["status"] = to_string(found.status);
  }
  return list;
}

}  // namespace
}  // namespace hybridpki::c

using namespace hybridpki;

hybridpki_error* hybridpki_sct_submit(const char* url, hybridpki_bytes log_key, hybridpki_bytes chain,
                                      const hybridpki_option* options, hybridpki_buffer** sct) {
  return c::making(sct, [&] {
    const c::Options given(options, {"tls-trust", "timeout"});
    const ct::LogKey key = c::read_argument(log_key, "log_key", ct::LogKey::read);
    const log::Client client = c::log_client(c::required_text(url, "url"), key, given);
    return c::buffer_of(client.submit(c::read_argument(chain, "chain", c::read_ordered_chain)).encode());
  });
}

hybridpki_error* hybridpki_sct_list(const hybridpki_bytes* scts, size_t count, hybridpki_buffer** sct_list) {
  return c::making(sct_list, [&] {
    std::vector<ct::Sct> list;
    for (const ByteView file : c::views_of(scts, count, "scts")) list.push_back(ct::read_sct(file));
    return c::buffer_of(ct::encode_sct_list(list));
  });
}

hybridpki_error* hybridpki_sct_verify(hybridpki_bytes chain, const hybridpki_option* options, hybridpki_buffer** json) {
  if (json != nullptr) *json = nullptr;
  return c::guarded([&] {
    const c::Options given(options, {"ct-log-key", "ct-log-list", "sct-list", "ocsp-response", "at", "min-scts"});
    const std::vector<Certificate> path = c::read_argument(chain, "chain", c::read_ordered_chain);
    const Certificate* issuer = path.size() > 1 ? &path[1] : nullptr;
    const Time at = given.parse("at", parse_time).value_or(to_seconds(system_time()));
    const std::size_t needed = given.number("min-scts").value_or(1);
    const std::vector<ct::CheckedSct> scts =
        ct::check_scts(path.front(), issuer, given.delivered_scts(), given.trusted_logs(), at);
    if (json != nullptr) *json = new hybridpki_buffer{dump_json(c::describe_statuses(scts))};
    if (const std::size_t logs = ct::count_logs(scts); logs < needed) {
      throw c::NotVerified(to_string(Cause::too_few_scts),
                           cat("logs with a valid SCT: ", logs, ", of ", needed, " needed"));
    }
  });
}
