#pragma once

#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

namespace oid {
/// RFC 5280 section 4.2.1.2.
inline constexpr Oid subject_key_id("2.5.29.14");
/// Section 4.2.1.3.
inline constexpr Oid key_usage("2.5.29.15");
/// Section 4.2.1.6.
inline constexpr Oid subject_alt_name("2.5.29.17");
/// Section 4.2.1.9.
inline constexpr Oid basic_constraints("2.5.29.19");
/// Section 5.2.3.
inline constexpr Oid crl_number("2.5.29.20");
/// Section 5.3.1.
inline constexpr Oid crl_reason("2.5.29.21");
/// Section 4.2.1.10.
inline constexpr Oid name_constraints("2.5.29.30");
/// Section 4.2.1.13.
inline constexpr Oid crl_distribution_points("2.5.29.31");
/// Section 4.2.1.4.
inline constexpr Oid certificate_policies("2.5.29.32");
/// Section 4.2.1.1.
inline constexpr Oid authority_key_id("2.5.29.35");
/// Section 4.2.1.11.
inline constexpr Oid policy_constraints("2.5.29.36");
/// Section 4.2.1.12.
inline constexpr Oid extended_key_usage("2.5.29.37");
/// Section 4.2.2.1.
inline constexpr Oid authority_info_access("1.3.6.1.5.5.7.1.1");
}  // namespace oid

/// What a client must do with an extension that it does not know.
enum class Criticality {
  non_critical,  ///< It may ignore it.
  critical,      ///< It must refuse the certificate.
};

/// Extension ::= SEQUENCE { extnID OBJECT IDENTIFIER, critical BOOLEAN DEFAULT FALSE, extnValue OCTET STRING }
class Extension {
 public:
  /// `id` is the contents of the OID, and `value` those of extnValue.
  Extension(ByteView id, ByteView value, Criticality criticality = Criticality::non_critical)
      : id_(to_bytes(id)), value_(to_bytes(value)) {
    if (criticality == Criticality::critical) flag_ = {der::boolean, 1, 0xff};
  }

  /// Reads the next one of a list.
  static Extension read(der::Reader& list) {
    der::Reader fields = list.enter(der::sequence);
    Extension extension(fields.read(der::oid).contents, {});
    extension.flag_ = to_bytes(fields.read_optional(der::boolean).whole);
    extension.set_value(fields.read(der::octet_string).contents);
    fields.finish();
    return extension;
  }

  /// The contents of its OID.
  ByteView id() const { return id_; }
  /// Whether a client must understand it.
  bool critical() const { return !flag_.empty() && flag_.back() != 0; }
  /// The contents of extnValue.
  ByteView value() const { return value_; }
  /// Replaces the contents of extnValue.
  void set_value(ByteView value) { value_ = to_bytes(value); }

  /// The bytes that were read, if nothing was changed.
  Bytes encode() const {
    Bytes out;
    append_to(out);
    return out;
  }

 private:
  friend class Extensions;

  std::size_t contents_size() const {
    return der::detail::encoded_size(id_.size()) + flag_.size() + der::detail::encoded_size(value_.size());
  }

  /// A post-quantum key or signature is copied once, and not for each level of nesting.
  void append_to(Bytes& out) const {
    der::detail::append_header(out, der::sequence, contents_size());
    der::detail::append_header(out, der::oid, id_.size());
    append(out, id_);
    append(out, flag_);
    der::detail::append_header(out, der::octet_string, value_.size());
    append(out, value_);
  }

  Bytes id_;
  Bytes flag_;  // As it came: some CAs write out the default.
  Bytes value_;
};

/// Extensions in their order.
class Extensions {
 public:
  static constexpr std::size_t max_count = 256;  ///< In one list.

  /// An empty list.
  Extensions() = default;

  /// From a DER SEQUENCE OF Extension. No bytes mean no extensions.
  explicit Extensions(ByteView der) {
    if (der.empty()) return;
    items_.reserve(usual_count);
    for (der::Reader list = der::fields(der, "extension list"); !list.empty();) {
      if (items_.size() == max_count) list.fail(cat("it has over ", max_count, " extensions"));
      items_.push_back(Extension::read(list));
    }
  }

  /// The first, for a range-based loop.
  auto begin() const { return items_.begin(); }
  /// Past the last.
  auto end() const { return items_.end(); }
  /// Whether there are none.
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

  /// Whether one has this OID.
  bool has(ByteView id) const { return find(id) != nullptr; }

  /// Throws if two have the same OID.
  void require_unique() const {
    for (const Extension& extension : items_) find(extension.id());
  }

  /// Appends one. Throws if its OID is already there.
  void add(Extension extension) {
    if (has(extension.id()))
      throw Error(Errc::invalid_argument, cat("extension ", oid_text(extension.id()), " is already there"));
    items_.push_back(std::move(extension));
  }

  /// Removes any with this OID.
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
    if (empty()) return {};
    std::size_t length = 0;
    for (const Extension& extension : items_) length += der::detail::encoded_size(extension.contents_size());
    Bytes out;
    out.reserve(der::detail::encoded_size(length));
    der::detail::append_header(out, der::sequence, length);
    for (const Extension& extension : items_) extension.append_to(out);
    return out;
  }

  /// The same, inside an explicit tag.
  Bytes encode(der::Tag tag) const { return empty() ? Bytes() : der::encode(tag, {encode()}); }

 private:
  static constexpr std::size_t usual_count = 12;

  std::vector<Extension> items_;
};

}  // namespace hybridpki
