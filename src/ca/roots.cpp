#include "hybridpki/ca/roots.hpp"

#include "ca/folder_layout.hpp"
#include "hybridpki/net/client.hpp"

namespace hybridpki::ca {
namespace {

/// Takes the line that `openssl x509 -fingerprint -sha256` prints, too.
std::string normal_fingerprint(std::string_view typed) {
  std::string digits = to_lower(trim(typed.substr(typed.rfind('=') + 1)));
  std::erase(digits, ':');
  if (digits.size() != 2 * Digest().size() || digits.find_first_not_of("0123456789abcdef") != std::string::npos) {
    throw Error(Errc::invalid_argument, cat("'", typed, "' is not a SHA-256 fingerprint, of 64 hexadecimal digits"));
  }
  return digits;
}

}  // namespace

std::vector<Certificate> roots_of(const Authority& authority) {
  std::vector<Certificate> roots{authority.chain().back()};
  const Path& folder = authority.resources().folder;
  if (folder.empty()) return roots;
  for (const char* file : {layout::pq_certificate, layout::pq_chain}) {
    for (const Certificate& found : layout::certificates_if_present(folder / file)) {
      if (found.is_self_signed() && std::find(roots.begin(), roots.end(), found) == roots.end()) roots.push_back(found);
    }
  }
  return roots;
}

std::string root_fingerprint(const Certificate& root) { return to_hex(sha256(root.der())); }

std::vector<Certificate> fetch_roots(const std::string& service_url, const std::vector<std::string>& fingerprints) {
  std::vector<std::string> wanted(fingerprints.size());
  std::transform(fingerprints.begin(), fingerprints.end(), wanted.begin(), normal_fingerprint);
  const std::string base = url::trimmed(service_url);
  const std::string address = base.ends_with(roots_path) ? base : cat(base, roots_path);
  const net::Response response = net::Client({.any_server = true}).get(address);
  return in_context(url::shown(address), [&] {
    if (response.status != 200) throw Error(Errc::unavailable, cat("HTTP status ", response.status));
    const std::vector<Certificate> served = Certificate::read_all(bytes_of(response.body));
    std::vector<Certificate> roots;
    for (const std::string& fingerprint : wanted) {
      const auto found = std::find_if(served.begin(), served.end(),
                                      [&](const Certificate& root) { return root_fingerprint(root) == fingerprint; });
      if (found == served.end()) {
        throw Error(Errc::refused, cat("no root there has the fingerprint ", fingerprint, "; check it and the URL"));
      }
      roots.push_back(*found);
    }
    return roots;
  });
}

}  // namespace hybridpki::ca
