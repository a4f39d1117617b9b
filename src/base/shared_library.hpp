#pragma once

#include <dlfcn.h>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// A library that is loaded when first needed, and never unloaded. libcurl and libpq bring dozens of others with them,
/// which would double the start-up time of commands that use neither.
class SharedLibrary {
 public:
  SharedLibrary(const char* name, std::string_view package) : name_(name), handle_(::dlopen(name, RTLD_NOW)) {
    if (handle_ == nullptr) throw Error(Errc::unsupported, cat("cannot load ", name, "; install ", package));
  }

  template <class Pointer>
  Pointer function(const char* symbol) const {
    void* address = ::dlsym(handle_, symbol);
    if (address == nullptr) throw Error(Errc::unsupported, cat(name_, " is too old: it lacks ", symbol));
    return reinterpret_cast<Pointer>(address);
  }

 private:
  const char* name_;
  void* handle_;
};

}  // namespace hybridpki

/// Declares a member that points to the library's function of the same name, in a struct derived from SharedLibrary.
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name.
#define HYBRIDPKI_IMPORT(name) decltype(&::name) name = function<decltype(&::name)>(#name)
