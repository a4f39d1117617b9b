#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "hybridpki/base/memo.hpp"
#include "hybridpki/crypto/hash.hpp"

namespace hybridpki::detail {

/// Remembers signatures that were good, so that none is verified twice. It must be told only what cannot change: that
/// these bytes were signed by this key. Whether the key is trusted, and whether the time is right, is for the caller to
/// ask each time. Copies share what is remembered, and are safe between threads.
class SignatureMemory {
 public:
  /// Remembers nothing.
  SignatureMemory() = default;
  explicit SignatureMemory(std::size_t capacity)
      : good_(capacity > 0 ? std::make_shared<Memo<Digest, bool>>(capacity, WhenFull::forget_one) : nullptr) {}

  bool is_on() const { return good_ != nullptr; }

  /// Names a check, by its kind and the digests of all that its outcome depends on.
  static Digest name_of(std::string_view kind, const std::vector<Digest>& inputs) {
    Bytes text;
    text.reserve(kind.size() + 1 + inputs.size() * sizeof(Digest));
    append(text, bytes_of(kind));
    text.push_back(0);
    for (const Digest& input : inputs) append(text, input);
    return sha256(text);
  }

  bool has_passed(const Digest& check) const { return is_on() && good_->find(check).has_value(); }

  void note_passed(const Digest& check) const {
    if (is_on()) good_->put(check, true);
  }

  /// What `verify` returns. It is not called if it has returned true for the same kind and inputs.
  template <class Verify>
  bool passes(std::string_view kind, const std::vector<Digest>& inputs, const Verify& verify) const {
    const Digest check = name_of(kind, inputs);
    if (has_passed(check)) return true;
    if (!verify()) return false;
    note_passed(check);
    return true;
  }

 private:
  std::shared_ptr<Memo<Digest, bool>> good_;
};

}  // namespace hybridpki::detail
