#pragma once

#include <openssl/store.h>
#include <openssl/ui.h>

#include <exception>
#include <optional>
#include <string>

#include "hybridpki/base/file.hpp"
#include "hybridpki/crypto/passphrase.hpp"
#include "hybridpki/crypto/public_key.hpp"

namespace hybridpki {

/// True for "pkcs11:…", "file:…" and the like, unless a file has that very name.
inline bool is_store_uri(std::string_view location) {
  const std::size_t colon = location.find(':');
  std::error_code ignored;
  return colon != std::string_view::npos && colon > 1 && colon < location.find('/') &&
         !std::filesystem::exists(location, ignored);
}

namespace detail {

inline std::string scheme_of(std::string_view uri) { return to_lower(uri.substr(0, uri.find(':'))); }

/// How messages refer to a URI, the rest of which may hold a PIN.
inline std::string uri_label(std::string_view uri) { return cat("the ", scheme_of(uri), " URI"); }

/// The path in file:/P, file:///P or file://localhost/P (RFC 8089). As in OpenSSL, it is not percent-decoded.
inline std::optional<Path> path_in_file_uri(std::string_view uri) {
  for (const std::string_view prefix : {"file://localhost/", "file:///", "file:/"}) {
    if (to_lower(uri.substr(0, prefix.size())) == prefix) return Path(uri.substr(prefix.size() - 1));
  }
  return std::nullopt;
}

/// One pass over an OpenSSL store.
class KeyStore {
 public:
  static constexpr int max_objects = 10'000;

  /// The passphrase also serves as a token's PIN. Without one, the provider may ask at the terminal.
  KeyStore(const std::string& uri, Passphrase passphrase)
      : uri_without_pin_(without_pkcs11_attributes(uri, "pin-")),
        uri_gives_pin_(uri_without_pin_ != uri),
        passphrase_(std::move(passphrase)) {
    ERR_clear_error();
    store_.reset(OSSL_STORE_open(uri.c_str(), ui_.get(), this, nullptr, nullptr));
    if (!store_) fail_to_open(scheme_of(uri));
  }

  /// Over bytes in clear, which must outlive it.
  explicit KeyStore(ByteView der) : input_(openssl::check(BIO_new_mem_buf(der.data(), static_cast<int>(der.size())))) {
    store_.reset(openssl::check(
        OSSL_STORE_attach(input_.get(), "file", nullptr, nullptr, ui_.get(), this, nullptr, nullptr, nullptr)));
  }

  KeyStore(const KeyStore&) = delete;
  KeyStore& operator=(const KeyStore&) = delete;
  ~KeyStore() {
    store_.reset();
    ERR_clear_error();
  }

  /// Null if there is no more.
  openssl::Key next_key() {
    const Item item = next(OSSL_STORE_INFO_PKEY);
    return openssl::Key(item ? OSSL_STORE_INFO_get1_PKEY(item.get()) : nullptr);
  }

  /// In DER. Empty if there is no more.
  Bytes next_certificate() {
    const Item item = next(OSSL_STORE_INFO_CERT);
    return item ? openssl::encode(i2d_X509, OSSL_STORE_INFO_get0_CERT(item.get())) : Bytes();
  }

  /// Says why no such object was found.
  [[noreturn]] void fail_missing(std::string_view what) const {
    if (prompt_failure_) std::rethrow_exception(prompt_failure_);
    if ((asked_ || uri_gives_pin_) && still_wants_pin()) {
      throw Error(Errc::invalid_argument, passphrase_ || uri_gives_pin_
                                              ? "the PIN is wrong, or the token is locked"
                                              : "the token needs its PIN; give it as the passphrase, or by pin-source");
    }
    throw Error(Errc::io,
                cat("no ", what, " was found", reason_in_brackets(), "; check the names of the token and the object"));
  }

 private:
  using Item = openssl::Owner<OSSL_STORE_INFO, OSSL_STORE_INFO_free>;

  static int answer(char* buffer, int capacity, int /*writing*/, void* data) {
    KeyStore& store = *static_cast<KeyStore*>(data);
    store.asked_ = true;
    // After a refusal pkcs11-provider asks at the terminal. After an empty answer it gives up without a login.
    if (!store.passphrase_ && ::isatty(STDIN_FILENO) == 1) return -1;
    try {
      return static_cast<int>(ask(store.passphrase_).copy(buffer, static_cast<std::size_t>(capacity)));
    } catch (...) {
      store.prompt_failure_ = std::current_exception();
      return 0;
    }
  }

  /// OSSL_STORE_load gives null for an object that it cannot decode, as well as at the end.
  Item next(int type) {
    // A token needs no login to show its certificates.
    if (objects_ == 0) OSSL_STORE_expect(store_.get(), type);
    while (OSSL_STORE_eof(store_.get()) == 0 && objects_++ < max_objects) {
      Item item(OSSL_STORE_load(store_.get()));
      if (item && OSSL_STORE_INFO_get_type(item.get()) == type) return item;
      note_errors();
      // Going on after a failed login would use up the attempts that a token allows.
      if (!item && (asked_ || uri_gives_pin_)) break;
    }
    return nullptr;
  }

  /// pkcs11-provider does not report a failed login. But a login lasts, so the provider asks again only after one.
  bool still_wants_pin() const {
    KeyStore probe(uri_without_pin_, [] { return std::string(); });
    probe.next_key();
    return probe.asked_;
  }

  [[noreturn]] void fail_to_open(const std::string& scheme) {
    note_errors();
    const openssl::Owner<OSSL_STORE_LOADER, OSSL_STORE_LOADER_free> loader(
        OSSL_STORE_LOADER_fetch(nullptr, scheme.c_str(), nullptr));
    ERR_clear_error();
    const bool token = scheme == "pkcs11";
    if (loader) {
      throw Error(Errc::io, cat("cannot open the key store", reason_in_brackets(),
                                token ? "; check the URI, and the provider's pkcs11-module-path" : ""));
    }
    throw Error(Errc::io,
                cat("no OpenSSL provider for such URIs is loaded; install ", token ? "pkcs11-provider" : "one",
                    ", and activate it in the file that OPENSSL_CONF names"));
  }

  /// Keeps the first reason.
  void note_errors() {
    const char* reason = ERR_reason_error_string(ERR_peek_error());
    if (reason_.empty() && reason != nullptr) reason_ = reason;
    ERR_clear_error();
  }

  std::string reason_in_brackets() const { return reason_.empty() ? "" : cat(" (", reason_, ")"); }

  std::string uri_without_pin_;
  bool uri_gives_pin_ = false;
  Passphrase passphrase_;
  bool asked_ = false;
  std::exception_ptr prompt_failure_;
  std::string reason_;
  int objects_ = 0;
  openssl::Owner<UI_METHOD, UI_destroy_method> ui_{openssl::check(UI_UTIL_wrap_read_pem_callback(answer, 0))};
  openssl::Bio input_;
  openssl::Owner<OSSL_STORE_CTX, OSSL_STORE_close> store_;
};

}  // namespace detail
}  // namespace hybridpki
