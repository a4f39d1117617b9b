#include "net/tls_roots.hpp"

#include <openssl/pem.h>

namespace hybridpki::net {
namespace {

/// Whether libcurl will find a certificate in this text, and nothing that it cannot read. It calls the same function.
bool holds_readable_roots(ByteView pem) {
  const openssl::Bio input(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
  STACK_OF(X509_INFO)* items = input ? PEM_X509_INFO_read_bio(input.get(), nullptr, nullptr, nullptr) : nullptr;
  bool found = false;
  for (int i = 0; i < sk_X509_INFO_num(items); ++i) found = found || sk_X509_INFO_value(items, i)->x509 != nullptr;
  sk_X509_INFO_pop_free(items, X509_INFO_free);
  ERR_clear_error();
  return found;
}

/// Roots that cannot be read are only not trusted. libcurl would fail, even where other roots suffice.
/// There is no result if the file could not be read, which may pass without a change to it.
std::optional<std::string> readable_roots_in(const std::string& file) {
  if (file.empty()) return "";
  try {
    const Bytes pem = read_file(Path(".") / file);  // "-" is not standard input here.
    return holds_readable_roots(pem) ? std::string(text_of(pem)) : "";
  } catch (const Error& error) {
    if (error.code() == Errc::io) return std::nullopt;
    return "";
  }
}

}  // namespace

std::shared_ptr<const std::string> TlsRoots::with_file(const std::string& file) {
  std::error_code absent;
  const FileVersion current{file, std::filesystem::last_write_time(file, absent),
                            std::filesystem::file_size(file, absent)};
  const std::lock_guard lock(mutex_);
  if (version_ != current) {
    const std::optional<std::string> roots = readable_roots_in(file);
    pem_ = std::make_shared<const std::string>(anchors_ + roots.value_or(""));
    version_ = roots ? std::optional(current) : std::nullopt;
  }
  return pem_;
}

}  // namespace hybridpki::net
