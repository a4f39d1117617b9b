#pragma once

#include <openssl/bn.h>

#include "hybridpki/store/ca_store.hpp"

/// Serials and CRL numbers that do not fit an integer.
namespace hybridpki::store {

using BigNumber = openssl::Owner<BIGNUM, BN_free>;

inline BigNumber big_number(ByteView magnitude) {
  return BigNumber(openssl::check(BN_bin2bn(magnitude.data(), static_cast<int>(magnitude.size()), nullptr)));
}

/// Without leading zeros, and so empty for zero.
inline Bytes big_endian(const BigNumber& number) {
  Bytes out(static_cast<std::size_t>(BN_num_bytes(number.get())));
  BN_bn2bin(number.get(), out.data());
  return out;
}

inline bool is_less(ByteView a, ByteView b) { return BN_cmp(big_number(a).get(), big_number(b).get()) < 0; }

inline Bytes plus(ByteView base, std::uint64_t addend) {
  Bytes magnitude;
  append_big_endian(magnitude, addend, sizeof addend);
  const BigNumber sum = big_number(base);
  openssl::check(BN_add(sum.get(), sum.get(), big_number(magnitude).get()), "adding to a CRL number");
  return big_endian(sum);
}

/// The number that the CRL itself bears.
inline Bytes full_number(const StoredCrl& crl) { return plus(crl.number_base, crl.number); }

}  // namespace hybridpki::store
