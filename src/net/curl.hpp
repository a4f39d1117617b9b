#pragma once

#include <curl/curl.h>

#include <memory>
#include <vector>

#include "base/shared_library.hpp"

// curl.h wraps these in macros that only count the arguments.
#undef curl_easy_setopt
#undef curl_easy_getinfo

namespace hybridpki::net {

struct Curl : SharedLibrary {
  Curl() : SharedLibrary("libcurl.so.4", "libcurl4") {
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw Error(Errc::unsupported, "cannot start libcurl");
  }

  HYBRIDPKI_IMPORT(curl_global_init);
  HYBRIDPKI_IMPORT(curl_free);
  HYBRIDPKI_IMPORT(curl_getdate);
  HYBRIDPKI_IMPORT(curl_easy_init);
  HYBRIDPKI_IMPORT(curl_easy_cleanup);
  HYBRIDPKI_IMPORT(curl_easy_reset);
  HYBRIDPKI_IMPORT(curl_easy_setopt);
  HYBRIDPKI_IMPORT(curl_easy_perform);
  HYBRIDPKI_IMPORT(curl_easy_getinfo);
  HYBRIDPKI_IMPORT(curl_easy_nextheader);
  HYBRIDPKI_IMPORT(curl_easy_strerror);
  HYBRIDPKI_IMPORT(curl_slist_append);
  HYBRIDPKI_IMPORT(curl_slist_free_all);
  HYBRIDPKI_IMPORT(curl_url);
  HYBRIDPKI_IMPORT(curl_url_cleanup);
  HYBRIDPKI_IMPORT(curl_url_set);
  HYBRIDPKI_IMPORT(curl_url_get);
};

inline const Curl& curl() {
  static const Curl library;
  return library;
}

template <class T>
using CurlOwner = std::unique_ptr<T, void (*)(T*)>;

inline CurlOwner<curl_slist> curl_list(const std::vector<std::string>& lines) {
  CurlOwner<curl_slist> list(nullptr, curl().curl_slist_free_all);
  for (const std::string& line : lines) {
    curl_slist* head = curl().curl_slist_append(list.get(), line.c_str());
    if (head == nullptr) throw std::bad_alloc();
    if (!list) list.reset(head);
  }
  return list;
}

template <class Value>
void set_option(CURL* handle, CURLoption option, Value value) {
  if (handle == nullptr || curl().curl_easy_setopt(handle, option, value) != CURLE_OK) {
    throw Error(Errc::unsupported, "HTTP needs libcurl 7.85 or later, built with OpenSSL");
  }
}

}  // namespace hybridpki::net
