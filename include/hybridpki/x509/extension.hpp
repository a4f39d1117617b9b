#pragma once

#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

namespace oid {
inline constexpr Oid subject_key_id("2.5.29.14");
inline constexpr Oid key_usage("2.5.29.15");
inline constexpr Oid subject_alt_name("2.5.29.17");
inline constexpr Oid basic_constraints("2.5.29.19");
inline constexpr Oid crl_number("2.5.29.20");
inline constexpr Oid crl_reason("2.5.29.21");
inline constexpr Oid name_constraints("2.5.29.30");
inline constexpr Oid crl_distribution_points("2.5.29.31");
inline constexpr Oid certificate_policies("2.5.29.32");
inline constexpr Oid authority_key_id("2.5.29.35");
inline constexpr Oid policy_constraints("2.5.29.36");
inline constexpr Oid extended_key_usage("2.5.29.37");
inline constexpr Oid authority_info_access("1.3.6.1.5.5.7.1.1");
}  // namespace oid

enum class Criticality { non_critical, critical };

/// Extension ::= SEQUENCE { extnID OBJECT IDENTIFIER, critical BOOLEAN DEFAULT FALSE, extnValue OCTET STRING }
class Extension {
 public:
  Extension(ByteView id, ByteView value, Criticality criticality = Criticality::non_critical)
      : id_(to_bytes(id)), value_(to_bytes(value)) {
    if (criticality == Criticality::critical) flag_ = {der::boolean, 1, 0xff};
  }

  static Extension read(der::Reader& list) {
    der::Reader fields = list.enter(der::sequence);
    Extension extension(fields.read(der::oid).contents, {});
    extension.flag_ = to_bytes(fields.read_optional(der::boolean).whole);
    extension.set_value(fields.read(der::octet_string).contents);
    fields.finish();
    return extension;
  }

  ByteView id() const { return id_; }
  bool critical() const { return !flag_.empty() && flag_.back() != 0; }
  /// The contents of extnValue.
  ByteView value() const { return value_; }
  void set_value(ByteView value) { value_ = to_bytes(value); }

  /// The bytes that were read, if nothing was changed.
  Bytes encode() const {
    return der::encode(der::sequence, {der::encode(der::oid, {id_}), flag_, der::encode(der::octet_string, {value_})});
  }

 private:
  Bytes id_;
  Bytes flag_;  // As it came: some CAs write out the default.
  Bytes value_;
};

/// Extensions in their order.
class Extensions {
 public:
  static constexpr std::size_t max_count = 256;

  Extensions() = default;

  /// From a DER SEQUENCE OF Extension. No bytes mean no extensions.
  explicit Extensions(ByteView der) {
    if (der.empty()) return;
    for (der::Reader list = der::fields(der, "extension list"); !list.empty();) {
      if (items_.size() == max_count) list.fail(cat("it has over ", max_count, " extensions"));
      items_.push_back(Extension::read(list));
    }
  }

  auto begin() const { return items_.begin(); }
  auto end() const { return items_.end(); }
  bool empty() const { return items_.empty(); }

  /// Null if absent. Throws if repeated.
  const Extension* find(ByteView id) const {
    const Extension* found = nullptr;
    for (const Extension& extension : items_) {
      if (!equal(extension.id(), id)) continue;
      if (found != nullptr) throw Error(Errc::malformed, cat("extension ", oid_text(id), " is repeated"));
      found = &extension;
    }
    return found;
  }

  bool has(ByteView id) const { return find(id) != nullptr; }

  void require_unique() const {
    for (const Extension& extension : items_) find(extension.id());
  }

  void add(Extension extension) {
    if (has(extension.id()))
      throw Error(Errc::invalid_argument, cat("extension ", oid_text(extension.id()), " is already there"));
    items_.push_back(std::move(extension));
  }

  void remove(ByteView id) {
    std::erase_if(items_, [&](const Extension& extension) { return equal(extension.id(), id); });
  }

  /// Changes a value where it stands.
  void replace(ByteView id, ByteView value) {
    const Extension* found = find(id);
    if (found == nullptr) throw Error(Errc::malformed, cat("extension ", oid_text(id), " is missing"));
    items_[static_cast<std::size_t>(found - items_.data())].set_value(value);
  }

  /// The DER SEQUENCE, or no bytes for no extensions, since that SEQUENCE may not be empty.
  Bytes encode() const {
    Bytes list;
    for (const Extension& extension : items_) append(list, extension.encode());
    return empty() ? list : der::encode(der::sequence, {list});
  }

  /// The same, inside an explicit tag.
  Bytes encode(der::Tag tag) const { return empty() ? Bytes() : der::encode(tag, {encode()}); }

 private:
  std::vector<Extension> items_;
};

}  // namespace hybridpki
