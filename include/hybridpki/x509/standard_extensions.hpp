#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/x509/extension.hpp"
#include "hybridpki/x509/name.hpp"
#include "hybridpki/x509/network.hpp"

// The certificate extensions of RFC 5280 section 4.2, as values. `read` is empty where the extension is absent.
namespace hybridpki {

namespace oid {
/// A TLS server.
inline constexpr Oid server_auth("1.3.6.1.5.5.7.3.1");
/// A TLS client.
inline constexpr Oid client_auth("1.3.6.1.5.5.7.3.2");
/// Signing programs.
inline constexpr Oid code_signing("1.3.6.1.5.5.7.3.3");
/// S/MIME.
inline constexpr Oid email_protection("1.3.6.1.5.5.7.3.4");
/// RFC 3161 time stamps.
inline constexpr Oid time_stamping("1.3.6.1.5.5.7.3.8");
/// Signing OCSP responses.
inline constexpr Oid ocsp_signing("1.3.6.1.5.5.7.3.9");
/// RFC 5055. Sidecar signers have it.
inline constexpr Oid scvp_server("1.3.6.1.5.5.7.3.15");
/// anyExtendedKeyUsage.
inline constexpr Oid any_purpose("2.5.29.37.0");
}  // namespace oid

/// Section 4.2.1.2.
struct SubjectKeyId {
  Bytes id;  ///< The identifier, often a hash of the key.

  /// Empty if the list lacks this extension. Throws if it is malformed.
  static std::optional<SubjectKeyId> read(const Extensions& extensions) {
    const Extension* found = extensions.find(oid::subject_key_id);
    if (found == nullptr) return std::nullopt;
    return SubjectKeyId{to_bytes(der::contents(found->value(), der::octet_string, "subject key identifier"))};
  }

  /// As it goes into a certificate.
  Extension extension() const { return {oid::subject_key_id, der::encode(der::octet_string, {id})}; }

  /// Section 4.2.1.1: what the certificates and CRLs signed with this key carry.
  Extension as_authority() const {
    return {oid::authority_key_id, der::encode(der::sequence, {der::encode(der::context_primitive(0), {id})})};
  }
};

/// Section 4.2.1.3.
class KeyUsage {
 public:
  /// The usages, numbered as their bits are.
  enum Bit : std::uint8_t {
    digital_signature,  ///< Signing anything but certificates and CRLs.
    non_repudiation,    ///< Signing as a commitment to the content.
    key_encipherment,   ///< Encrypting or encapsulating keys.
    data_encipherment,  ///< Encrypting data directly.
    key_agreement,      ///< Agreeing on keys.
    key_cert_sign,      ///< Signing certificates.
    crl_sign,           ///< Signing CRLs.
    encipher_only,      ///< Key agreement, only to encrypt.
    decipher_only,      ///< Key agreement, only to decrypt.
  };

  /// In the order of `Bit`.
  static constexpr std::array<std::string_view, 9> bit_names{"digitalSignature", "nonRepudiation", "keyEncipherment",
                                                             "dataEncipherment", "keyAgreement",   "keyCertSign",
                                                             "cRLSign",          "encipherOnly",   "decipherOnly"};

  /// With these bits set.
  KeyUsage(std::initializer_list<Bit> bits = {}) {
    for (const Bit bit : bits) add(bit);
  }

  /// Empty if the list lacks this extension. Throws if it is malformed.
  static std::optional<KeyUsage> read(const Extensions& extensions) {
    const Extension* found = extensions.find(oid::key_usage);
    if (found == nullptr) return std::nullopt;
    // The first byte counts the unused bits.
    const ByteView contents = der::contents(found->value(), der::bit_string, "key usage");
    KeyUsage usage;
    for (std::size_t bit = 0; bit < bit_names.size() && 1 + bit / 8 < contents.size(); ++bit) {
      if ((contents[1 + bit / 8] & (0x80U >> bit % 8)) != 0) usage.add(static_cast<Bit>(bit));
    }
    return usage;
  }

  /// Sets a bit.
  void add(Bit bit) { bits_ |= 1U << bit; }
  /// Whether a bit is set.
  bool has(Bit bit) const { return (bits_ >> bit & 1U) != 0; }
  /// Whether none is.
  bool empty() const { return bits_ == 0; }
  /// The bits that `other` lacks.
  KeyUsage without(const KeyUsage& other) const {
    KeyUsage rest;
    rest.bits_ = bits_ & ~other.bits_;
    return rest;
  }

  /// Those that are set, as RFC 5280 spells them.
  std::vector<std::string_view> names() const {
    std::vector<std::string_view> set;
    for (std::size_t bit = 0; bit < bit_names.size(); ++bit) {
      if (has(static_cast<Bit>(bit))) set.push_back(bit_names.at(bit));
    }
    return set;
  }

  /// X.690 section 11.2.2: the string ends at its last one.
  Extension extension() const {
    Bytes contents{0};
    for (std::size_t bit = 0; bit < bit_names.size(); ++bit) {
      if (!has(static_cast<Bit>(bit))) continue;
      contents.resize(2 + bit / 8);
      contents.back() |= static_cast<std::uint8_t>(0x80U >> bit % 8);
      contents.front() = static_cast<std::uint8_t>(7 - bit % 8);
    }
    return {oid::key_usage, der::encode(der::bit_string, {contents}), Criticality::critical};
  }

  /// Compares every member.
  friend bool operator==(const KeyUsage&, const KeyUsage&) = default;

 private:
  unsigned bits_ = 0;
};

/// Section 4.2.1.4.
struct CertificatePolicies {
  /// One policy.
  struct Item {
    Oid id;                          ///< Its OID.
    std::string practice_statement;  ///< A URL, unless it is empty.
  };

  std::vector<Item> items;  ///< In the order in which they are written.

  /// As it goes into a certificate.
  Extension extension() const {
    constexpr Oid cps_qualifier("1.3.6.1.5.5.7.2.1");
    Bytes list;
    for (const auto& [id, url] : items) {
      const Bytes qualifier = der::encode(
          der::sequence, {der::encode(der::oid, {cps_qualifier}), der::encode(der::ia5_string, {bytes_of(url)})});
      const Bytes qualifiers = url.empty() ? Bytes() : der::encode(der::sequence, {qualifier});
      append(list, der::encode(der::sequence, {der::encode(der::oid, {id}), qualifiers}));
    }
    return {oid::certificate_policies, der::encode(der::sequence, {list})};
  }
};

/// Section 4.2.1.9.
struct BasicConstraints {
  bool is_ca = false;                   ///< Whether the key may sign certificates.
  std::optional<unsigned> path_length;  ///< How many more CAs may follow.

  /// Empty if the list lacks this extension. Throws if it is malformed.
  static std::optional<BasicConstraints> read(const Extensions& extensions) {
    const Extension* found = extensions.find(oid::basic_constraints);
    if (found == nullptr) return std::nullopt;
    der::Reader fields = der::fields(found->value(), "basic constraints");
    const ByteView flag = fields.read_optional(der::boolean).contents;
    const ByteView length = fields.read_optional(der::integer).contents;
    fields.finish();
    BasicConstraints out{!flag.empty() && flag[0] != 0};
    if (length.empty()) return out;
    if (length.size() > sizeof(unsigned) || length[0] >= 0x80) fields.fail("the path length is out of range");
    unsigned value = 0;
    for (const std::uint8_t byte : length) value = value << 8 | byte;
    out.path_length = value;
    return out;
  }

  /// As it goes into a certificate: critical.
  Extension extension() const {
    Bytes fields;
    if (is_ca) fields = der::encode(der::boolean, {Bytes{0xff}});
    if (is_ca && path_length) append(fields, der::encode_unsigned(*path_length));
    return {oid::basic_constraints, der::encode(der::sequence, {fields}), Criticality::critical};
  }
};

/// Section 4.2.1.10. Each subtree is the DER of a GeneralName.
struct NameConstraints {
  std::vector<Bytes> permitted;  ///< A name must be within one of those of its kind, if there are any.
  std::vector<Bytes> excluded;   ///< A name must be within none of these.

  /// Takes a domain, an address range in CIDR notation, or "DNS:", "IP:", "email:", "URI:" or "DN:" and a value.
  static Bytes parse_subtree(std::string_view text) {
    const std::string lower = to_lower(text);
    if (lower.starts_with("dn:")) return der::encode(der::context(4), {Name::parse(text.substr(3)).der()});
    const bool is_range = !parse_ip_address(lower.substr(0, lower.find('/'))).empty();
    AltName name = AltName::split_prefix(text).value_or(
        AltName{is_range ? AltName::Kind::ip : AltName::guess_kind(text), std::string(text)});
    if (name.kind == AltName::Kind::ip) {
      const Network network = Network::parse(name.value);
      return der::encode(static_cast<der::Tag>(name.kind), {network.address, network.mask});
    }
    if (name.kind == AltName::Kind::email && name.value.starts_with('@')) name.value.erase(0, 1);
    const std::string domain = name.value.substr(name.value.starts_with('.') ? 1 : 0);
    const bool is_domain = is_dns_name(domain) && !domain.starts_with('*') && name.kind != AltName::Kind::upn;
    if (!is_domain && !(name.kind == AltName::Kind::email && name.well_formed())) {
      throw Error(Errc::invalid_argument, cat("'", text,
                                              "' is not a name constraint; write it like example.com, which covers "
                                              "the names below it too, 10.0.0.0/8, email:example.com or DN:O=Example"));
    }
    return name.encode();
  }

  /// Empty if the list lacks this extension. Throws if it is malformed.
  static std::optional<NameConstraints> read(const Extensions& extensions) {
    const Extension* found = extensions.find(oid::name_constraints);
    if (found == nullptr) return std::nullopt;
    der::Reader fields = der::fields(found->value(), "name constraints");
    const auto subtrees = [&](unsigned tag) {
      std::vector<Bytes> bases;
      for (der::Reader list(fields.read_optional(der::context(tag)).contents, "name constraints"); !list.empty();) {
        bases.push_back(to_bytes(list.enter(der::sequence).read().whole));
      }
      return bases;
    };
    NameConstraints out{subtrees(0), subtrees(1)};
    fields.finish();
    return out;
  }

  /// Whether it limits nothing.
  bool empty() const { return permitted.empty() && excluded.empty(); }

  /// As it goes into a certificate.
  Extension extension() const {
    const auto subtrees = [](unsigned tag, const std::vector<Bytes>& bases) {
      Bytes list;
      for (const Bytes& base : bases) append(list, der::encode(der::sequence, {base}));
      return list.empty() ? list : der::encode(der::context(tag), {list});
    };
    return {oid::name_constraints, der::encode(der::sequence, {subtrees(0, permitted), subtrees(1, excluded)}),
            Criticality::critical};
  }

  /// Compares every member.
  friend bool operator==(const NameConstraints&, const NameConstraints&) = default;
};

/// Section 4.2.1.12.
struct ExtendedKeyUsage {
  /// The purposes that have names here.
  static constexpr auto known = std::to_array<std::pair<std::string_view, Oid>>({
      {"serverAuth", oid::server_auth},
      {"clientAuth", oid::client_auth},
      {"codeSigning", oid::code_signing},
      {"emailProtection", oid::email_protection},
      {"timeStamping", oid::time_stamping},
      {"OCSPSigning", oid::ocsp_signing},
      {"smartcardLogon", Oid("1.3.6.1.4.1.311.20.2.2")},
  });

  std::vector<Oid> purposes;  ///< What the key may be used for.

  /// One of the `known` names in any case, or a dotted OID.
  static Oid parse_purpose(std::string_view text) {
    std::vector<std::string_view> names;
    for (const auto& [name, id] : known) {
      if (to_lower(name) == to_lower(text)) return id;
      names.push_back(name);
    }
    if (text.find('.') != std::string_view::npos) return Oid::parse(text);
    throw Error(Errc::invalid_argument, cat("unknown purpose '", text, "'; use an OID, or ", join(names, ", ")));
  }

  /// Its name in `known`, or else its dotted OID.
  static std::string name_of(const Oid& purpose) {
    for (const auto& [name, id] : known) {
      if (id == purpose) return std::string(name);
    }
    return oid_text(purpose);
  }

  /// Empty if the list lacks this extension. Throws if it is malformed.
  static std::optional<ExtendedKeyUsage> read(const Extensions& extensions) {
    const Extension* found = extensions.find(oid::extended_key_usage);
    if (found == nullptr) return std::nullopt;
    ExtendedKeyUsage out;
    for (der::Reader list = der::fields(found->value(), "extended key usage"); !list.empty();) {
      out.purposes.push_back(Oid::from_contents(list.read(der::oid).contents));
    }
    return out;
  }

  /// Whether this very purpose is listed.
  bool has(const Oid& purpose) const { return std::find(purposes.begin(), purposes.end(), purpose) != purposes.end(); }

  /// As it goes into a certificate.
  Extension extension() const {
    Bytes list;
    for (const Oid& purpose : purposes) append(list, der::encode(der::oid, {purpose}));
    // RFC 3161 section 2.3.
    const bool stamps_time = purposes == std::vector{oid::time_stamping};
    return {oid::extended_key_usage, der::encode(der::sequence, {list}),
            stamps_time ? Criticality::critical : Criticality::non_critical};
  }
};

/// Section 4.2.1.13, for one CRL that covers every reason.
struct CrlDistributionPoint {
  std::string url;  ///< Where the CRL is.

  /// As it goes into a certificate.
  Extension extension() const {
    const Bytes full_name = der::encode(der::context(0), {AltName{AltName::Kind::uri, url}.encode()});
    const Bytes point = der::encode(der::sequence, {der::encode(der::context(0), {full_name})});
    return {oid::crl_distribution_points, der::encode(der::sequence, {point})};
  }
};

/// Section 4.2.2.1.
struct AuthorityInfoAccess {
  std::vector<std::string> ocsp_urls;    ///< Where its status can be asked.
  std::vector<std::string> issuer_urls;  ///< Where its issuer's certificate is.

  /// Whether there is no URL.
  bool empty() const { return ocsp_urls.empty() && issuer_urls.empty(); }

  /// As it goes into a certificate.
  Extension extension() const {
    Bytes list;
    const auto add = [&](const Oid& method, const std::vector<std::string>& urls) {
      for (const std::string& url : urls) {
        const Bytes location = AltName{AltName::Kind::uri, url}.encode();
        append(list, der::encode(der::sequence, {der::encode(der::oid, {method}), location}));
      }
    };
    add(Oid("1.3.6.1.5.5.7.48.1"), ocsp_urls);
    add(Oid("1.3.6.1.5.5.7.48.2"), issuer_urls);
    return {oid::authority_info_access, der::encode(der::sequence, {list})};
  }
};

}  // namespace hybridpki
