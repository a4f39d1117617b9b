#include "hybridpki/ca/service.hpp"

namespace hybridpki::ca {

net::Handler sidecar_handler(const Config& config, std::shared_ptr<store::CaStore> records) {
  const std::string base = config.base_url.substr(0, config.base_url.find_last_not_of('/') + 1);
  const std::size_t path_start = std::min(base.find('/', std::string_view("https://").size()), base.size());
  return [prefix = base.substr(path_start) + "/sidecar/",
          records = std::move(records)](const net::Request& request) -> net::Response {
    constexpr std::string_view suffix = ".json";
    if (request.method != "GET") return {405, "only GET and HEAD are served\n", {{"Allow", "GET, HEAD"}}};
    const std::string path = request.target.substr(0, request.target.find('?'));
    if (path.starts_with(prefix) && path.ends_with(suffix)) {
      const auto record = records->find(path.substr(prefix.size(), path.size() - prefix.size() - suffix.size()));
      if (record && !record->sidecar.empty()) return {200, record->sidecar};
    }
    return {404, "no such sidecar\n"};
  };
}

}  // namespace hybridpki::ca
