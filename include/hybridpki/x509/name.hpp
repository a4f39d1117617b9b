#pragma once

#include <openssl/x509.h>

#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/oid.hpp"

namespace hybridpki {

/// One part of a name, such as CN=example.com.
struct NameAttribute {
  std::string type;   ///< OpenSSL's short name, such as CN, or a dotted OID.
  std::string value;  ///< UTF-8.
};

namespace detail {

/// Splits at each `separator` that is neither escaped nor in quotes.
inline std::vector<std::string_view> split_name(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  std::size_t start = 0;
  bool quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\\') {
      if (++at == text.size()) throw Error(Errc::malformed, "it ends in a backslash");
    } else if (text[at] == '"') {
      quoted = !quoted;
    } else if (text[at] == separator && !quoted) {
      parts.push_back(text.substr(start, at - start));
      start = at + 1;
    }
  }
  if (quoted) throw Error(Errc::malformed, "a quote is not closed; write a literal one as \\\"");
  parts.push_back(text.substr(start));
  return parts;
}

/// Undoes RFC 4514 escapes and quotes, and drops the spaces around the value that they do not protect.
inline std::string unescape_name_value(std::string_view text) {
  constexpr std::string_view hex_digits = "0123456789abcdefABCDEF";
  std::string out;
  std::size_t kept = 0;
  bool quoted = false;
  for (std::size_t at = std::min(text.find_first_not_of(' '), text.size()); at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') {
      quoted = !quoted;
    } else if (c != '\\') {
      out += c;
    } else if (const auto pair = text.substr(++at, 2);
               pair.size() == 2 && pair.find_first_not_of(hex_digits) == std::string_view::npos) {
      out += text_of(from_hex(pair));
      ++at;
    } else {
      out += pair.substr(0, 1);
    }
    if (c != ' ' || quoted) kept = out.size();
  }
  return out.substr(0, kept);
}

inline std::string name_attribute_type(std::string_view typed) {
  const std::string lower = to_lower(trim(typed));
  if (lower == "e" || lower == "email") return "emailAddress";
  if (lower == "s") return "ST";
  for (const char* known : {"CN", "C", "O", "OU", "L", "ST", "DC", "UID", "SN", "GN", "emailAddress", "serialNumber",
                            "street", "title", "postalCode"}) {
    if (lower == to_lower(known)) return known;
  }
  return std::string(trim(typed));
}

}  // namespace detail

/// A distinguished name, kept and compared as the bytes it came in.
class Name {
 public:
  /// The empty name.
  Name() = default;

  /// Checks that OpenSSL can read it.
  static Name from_der(ByteView der) {
    Name name(der);
    name.decoded_ = name.decoded();
    return name;
  }

  /// "/C=CN/CN=x" lists the parts in encoding order, as OpenSSL does. "CN=x, C=CN" lists them in reverse, as RFC 4514
  /// does, so those two are one name. "+" joins the values of one RDN; a backslash escapes the next character.
  static Name parse(std::string_view text) {
    if (text.find_first_not_of(" /") == std::string_view::npos) return {};
    return in_context(cat("the name '", text, "'"), [&] {
      text.remove_prefix(text.find_first_not_of(' '));
      const bool slashes = text.starts_with('/');
      std::vector<std::string_view> rdns = detail::split_name(text.substr(slashes ? 1 : 0), slashes ? '/' : ',');
      if (!slashes) std::reverse(rdns.begin(), rdns.end());
      if (slashes && rdns.back().empty()) rdns.pop_back();
      const Decoded name(openssl::check(X509_NAME_new()));
      for (const std::string_view rdn : rdns) add_rdn(name.get(), rdn);
      return Name(openssl::encode(i2d_X509_NAME, name.get()));
    });
  }

  /// The DER, valid as long as this object.
  ByteView der() const { return der_; }
  /// Whether it has no attribute.
  bool empty() const { return der_.size() == 2; }

  /// RFC 4514, in UTF-8, with control characters escaped.
  std::string to_string() const {
    return openssl::capture([&](BIO* out) {
      if (X509_NAME_print_ex(out, decoded().get(), 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB) < 0) {
        openssl::fail(Errc::malformed, "cannot print a name");
      }
    });
  }

  /// In encoding order.
  std::vector<NameAttribute> attributes() const {
    const Shared name = decoded();
    std::vector<NameAttribute> out;
    for (int i = 0; i < X509_NAME_entry_count(name.get()); ++i) {
      const X509_NAME_ENTRY* entry = X509_NAME_get_entry(name.get(), i);
      const ASN1_OBJECT* type = X509_NAME_ENTRY_get_object(entry);
      const int nid = OBJ_obj2nid(type);
      std::uint8_t* raw = nullptr;
      const int size = ASN1_STRING_to_UTF8(&raw, X509_NAME_ENTRY_get_data(entry));
      const openssl::Memory<std::uint8_t> value(raw);
      if (size < 0) openssl::fail(Errc::malformed, "a name has a value that is not text");
      out.push_back({nid != NID_undef ? OBJ_nid2sn(nid) : oid_text({OBJ_get0_data(type), OBJ_length(type)}),
                     std::string(raw, raw + size)});
    }
    return out;
  }

  /// As path building compares names: whatever their case, spacing and string types.
  bool matches(const Name& other) const { return X509_NAME_cmp(decoded().get(), other.decoded().get()) == 0; }

  /// Byte for byte, which is stricter than RFC 5280's matching.
  friend bool operator==(const Name& a, const Name& b) { return a.der_ == b.der_; }

 private:
  friend class Certificate;
  using Decoded = openssl::Owner<X509_NAME, X509_NAME_free>;
  using Shared = std::shared_ptr<const X509_NAME>;

  explicit Name(ByteView der, Shared known = {}) : der_(to_bytes(der)), decoded_(std::move(known)) {}

  Shared decoded() const {
    if (decoded_) return decoded_;
    return openssl::decode<Decoded>(d2i_X509_NAME, der_, "a name");
  }

  static void add_rdn(X509_NAME* name, std::string_view rdn) {
    int placement = 0;  // 0 starts an RDN; -1 joins the last one.
    for (const std::string_view pair : detail::split_name(rdn, '+')) {
      const std::size_t equals = pair.find('=');
      if (equals == std::string_view::npos) {
        throw Error(Errc::malformed,
                    cat("'", trim(pair), "' is not TYPE=value; write names like 'CN=host, O=Acme\\, Inc.'"));
      }
      const std::string type = detail::name_attribute_type(pair.substr(0, equals));
      const std::string value = detail::unescape_name_value(pair.substr(equals + 1));
      if (value.empty()) throw Error(Errc::malformed, cat(type, " has no value"));
      if (X509_NAME_add_entry_by_txt(name, type.c_str(), MBSTRING_UTF8, bytes_of(value).data(),
                                     static_cast<int>(value.size()), -1, placement) != 1) {
        openssl::fail(Errc::malformed, cat("cannot use ", type, "=", value));
      }
      placement = -1;
    }
  }

  Bytes der_{der::sequence, 0};
  Shared decoded_;  ///< Kept if it was at hand, since decoding is slow.
};

namespace detail {

/// For people: `to_string`, but "Merkle Tree CA 32473.1" for such a CA's name, which RFC 4514 writes in hexadecimal.
/// The folder mtc/ defines it.
std::string readable(const Name& name);

}  // namespace detail

}  // namespace hybridpki
