#include "log/crypto_mb.hpp"

#include <openssl/crypto.h>

#include <cstdlib>

#include "base/shared_library.hpp"
#include "hybridpki/crypto/signature.hpp"
#include "hybridpki/log/signature_kernel.hpp"

#ifdef HYBRIDPKI_CRYPTO_MB
#include <crypto_mb/cpu_features.h>
#include <crypto_mb/ec_nistp256.h>
#include <crypto_mb/ec_sm2.h>
#include <crypto_mb/version.h>
#endif

namespace hybridpki::log {
namespace crypto_mb {
namespace {

#ifdef HYBRIDPKI_CRYPTO_MB
/// Only the functions that take plain bytes. So it does not matter which libcrypto the library was given.
struct Library : SharedLibrary {
  explicit Library(const char* name) : SharedLibrary(name, "it with tools/setup.sh") {}

  HYBRIDPKI_IMPORT(mbx_get_cpu_features);
  HYBRIDPKI_IMPORT(mbx_is_crypto_mb_applicable);
  HYBRIDPKI_IMPORT(mbx_nistp256_ecdsa_sign_mb8);
  HYBRIDPKI_IMPORT(mbx_nistp256_ecdsa_verify_mb8);
  HYBRIDPKI_IMPORT(mbx_sm2_ecdsa_sign_mb8);
  HYBRIDPKI_IMPORT(mbx_sm2_ecdsa_verify_mb8);
};

const Library& library() {
  static const std::string name = cat("libcrypto_mb.so.", MBX_INTERFACE_VERSION_MAJOR);
  static const Library loaded(name.c_str());
  return loaded;
}

void require_library() {
  // Asked before the library is loaded, since any of its code may use these instructions.
  const bool suits = __builtin_cpu_supports("avx512ifma") &&
                     library().mbx_is_crypto_mb_applicable(library().mbx_get_cpu_features()) != 0;
  if (!suits) throw Error(Errc::unsupported, "crypto_mb needs a processor with AVX-512 IFMA");
}

/// The library takes each argument as an array with an item for each lane.
template <class Item, class Part>
auto each(Item& items, const Part& part) {
  Lanes<decltype(part(items[0]))> parts{};
  for (std::size_t lane = 0; lane < lanes; ++lane) parts[lane] = part(items[lane]);
  return parts;
}

template <class T>
Lanes<T> in_every_lane(T value) {
  Lanes<T> values{};
  values.fill(value);
  return values;
}

/// Copies of the inputs, with room after them. When lengths differ, the library's SM3 loads one block past the end of a
/// shorter message, and then ignores it.
struct Messages {
  static constexpr std::size_t block_size = 64;

  Messages(Curve curve, const Lanes<ByteView>& inputs) {
    std::size_t total = block_size;
    for (const ByteView input : inputs) {
      const bool fits = curve == Curve::sm2 ? takes_sm2_message(input.size()) : input.size() == sizeof(Digest);
      if (!fits) throw Error(Errc::invalid_argument, cat("crypto_mb cannot take an input of ", input.size(), " bytes"));
      total += input.size();
    }
    copies.resize(total);
    int8u* next = copies.data();
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      data[lane] = next;
      sizes[lane] = static_cast<int>(inputs[lane].size());
      next = std::copy(inputs[lane].begin(), inputs[lane].end(), next);
    }
  }

  Bytes copies;
  Lanes<const int8u*> data{};
  Lanes<int> sizes{};
  Lanes<const int8u*> ids = in_every_lane(bytes_of(standard_sm2_id).data());
  Lanes<int> id_sizes = in_every_lane(static_cast<int>(standard_sm2_id.size()));
};

/// Signing takes about 12 KiB of stack. The library clears its own variables there, but not those of its inversion,
/// which hold the nonces for P-256 and the key for SM2. AddressSanitizer would move the array off the stack.
[[gnu::noinline, gnu::no_sanitize_address]] void wipe_stack_below() {
  std::array<std::uint8_t, std::size_t{32} << 10> below;
  OPENSSL_cleanse(&below, sizeof below);
}

std::bitset<lanes> good_lanes(mbx_status status) {
  std::bitset<lanes> good;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    good[lane] = MBX_GET_STS(status, static_cast<int>(lane)) == MBX_STATUS_OK;
  }
  return good;
}
#else
[[noreturn]] void require_library() { throw Error(Errc::unsupported, "this build has no crypto_mb"); }
#endif

bool is_chosen() {
  constexpr const char* variable = "HYBRIDPKI_SIGNATURE_KERNEL";
  const char* value = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe): we never set variables.
  const std::string name = to_lower(value != nullptr ? value : "");
  if (name == "openssl") return false;
  if (!name.empty() && name != "crypto_mb") {
    throw Error(Errc::invalid_argument, cat(variable, " is '", value, "'; use openssl or crypto_mb"));
  }
  try {
    in_context(variable, require_library);
    return true;
  } catch (const Error&) {
    if (!name.empty()) throw;
    return false;
  }
}

}  // namespace

bool is_in_use() {
  static const bool chosen = is_chosen();
  return chosen;
}

#ifdef HYBRIDPKI_CRYPTO_MB
std::bitset<lanes> verify(Curve curve, const Lanes<Point>& keys, const Lanes<ByteView>& inputs,
                          const Lanes<Signature>& signatures) {
  const auto r = each(signatures, [](const Signature& signature) { return signature.r.data(); });
  const auto s = each(signatures, [](const Signature& signature) { return signature.s.data(); });
  const auto x = each(keys, [](const Point& key) { return key.x.data(); });
  const auto y = each(keys, [](const Point& key) { return key.y.data(); });
  const Messages messages(curve, inputs);
  if (curve == Curve::p256) {
    return good_lanes(library().mbx_nistp256_ecdsa_verify_mb8(r.data(), s.data(), messages.data.data(), x.data(),
                                                              y.data(), nullptr, nullptr));
  }
  return good_lanes(library().mbx_sm2_ecdsa_verify_mb8(r.data(), s.data(), messages.ids.data(),
                                                       messages.id_sizes.data(), messages.data.data(),
                                                       messages.sizes.data(), x.data(), y.data(), nullptr, nullptr));
}

Lanes<std::optional<Signature>> sign(Curve curve, const Point& public_key, const Words& private_key,
                                     const Lanes<ByteView>& inputs, const Lanes<Words>& nonces) {
  Lanes<Signature> made;
  auto r = each(made, [](Signature& signature) { return signature.r.data(); });
  auto s = each(made, [](Signature& signature) { return signature.s.data(); });
  const auto k = each(nonces, [](const Words& nonce) { return nonce.data(); });
  const auto d = in_every_lane(private_key.data());
  const auto x = in_every_lane(public_key.x.data());
  const auto y = in_every_lane(public_key.y.data());
  const Messages messages(curve, inputs);
  const std::bitset<lanes> good = good_lanes(
      curve == Curve::p256
          ? library().mbx_nistp256_ecdsa_sign_mb8(r.data(), s.data(), messages.data.data(), k.data(), d.data(), nullptr)
          : library().mbx_sm2_ecdsa_sign_mb8(r.data(), s.data(), messages.ids.data(), messages.id_sizes.data(),
                                             messages.data.data(), messages.sizes.data(), k.data(), d.data(), x.data(),
                                             y.data(), nullptr, nullptr));
  wipe_stack_below();
  Lanes<std::optional<Signature>> signatures;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    if (good[lane]) signatures[lane] = made[lane];
  }
  return signatures;
}
#else
std::bitset<lanes> verify(Curve /*curve*/, const Lanes<Point>& /*keys*/, const Lanes<ByteView>& /*inputs*/,
                          const Lanes<Signature>& /*signatures*/) {
  require_library();
}

Lanes<std::optional<Signature>> sign(Curve /*curve*/, const Point& /*public_key*/, const Words& /*private_key*/,
                                     const Lanes<ByteView>& /*inputs*/, const Lanes<Words>& /*nonces*/) {
  require_library();
}
#endif

}  // namespace crypto_mb

std::string_view signature_kernel() { return crypto_mb::is_in_use() ? "crypto_mb" : "openssl"; }

}  // namespace hybridpki::log
