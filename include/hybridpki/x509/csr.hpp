#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/x509/profile.hpp"

namespace hybridpki {

namespace oid {
/// The attribute that holds requested extensions: RFC 2985 section 5.4.2.
inline constexpr Oid extension_request("1.2.840.113549.1.9.14");
/// Microsoft's older attribute for the same.
inline constexpr Oid microsoft_extension_request("1.3.6.1.4.1.311.2.1.14");
}  // namespace oid

/// An Attribute of a request: RFC 2986 section 4.1.
struct CsrAttribute {
  Bytes type;    ///< The contents of the OID.
  Bytes values;  ///< DER elements, one after another. Normally there is one.
};

/// A PKCS#10 request. Constant and cheap to copy. Parsing does not check its signature.
class Csr {
 public:
  static constexpr std::size_t max_size = std::size_t{512} << 10;  ///< In bytes of DER.
  static constexpr std::size_t max_attributes = 64;                ///< In one request.

  /// From DER alone. Throws if it is malformed.
  explicit Csr(ByteView der) : data_(parse(der)) {}

  /// From a file in any form that `read_blocks` takes.
  static Csr read(ByteView file) { return Csr(read_object(ObjectKind::request, file)); }

  /// A request for the signer's key, signed by it.
  static Csr create(const Name& subject, const std::vector<AltName>& alt_names, std::vector<CsrAttribute> attributes,
                    const Signer& signer, Extensions requested = {}) {
    if (!alt_names.empty()) requested.add({oid::subject_alt_name, encode_alt_names(alt_names)});
    if (!requested.empty()) attributes.push_back({to_bytes(oid::extension_request), requested.encode()});
    std::vector<Bytes> encoded;
    encoded.reserve(attributes.size());
    for (const auto& [type, values] : attributes) {
      encoded.push_back(der::encode(der::sequence, {der::encode(der::oid, {type}), der::encode(der::set, {values})}));
    }
    // DER orders a SET OF.
    std::sort(encoded.begin(), encoded.end(), [](ByteView a, ByteView b) { return text_of(a) < text_of(b); });
    Bytes set;
    for (const Bytes& attribute : encoded) append(set, attribute);
    const PublicKey key = in_standard_form(signer.public_key());
    const Bytes body = der::encode(
        der::sequence, {der::encode_unsigned(0), subject.der(), key.der(), der::encode(der::context(0), {set})});
    return Csr(sign_body(body, signer));
  }

  /// The DER, valid as long as this object.
  ByteView der() const { return *data_->der; }
  /// One PEM block.
  std::string pem() const { return to_pem("CERTIFICATE REQUEST", der()); }
  /// What is signed, the algorithm and the signature.
  const SignedView& envelope() const { return data_->envelope; }
  /// Whom it names.
  const Name& subject() const { return data_->subject; }
  /// The key that is to be certified.
  const PublicKey& public_key() const { return data_->public_key; }

  /// Whether its own key signed it.
  SignatureStatus check_signature() const { return envelope().verify(public_key()); }

  /// The single value of an attribute, pointing into this request. Throws if there are several.
  std::optional<der::Element> attribute(ByteView type) const {
    std::optional<der::Element> found;
    for (const Attribute& candidate : data_->attributes) {
      if (!equal(candidate.type, type)) continue;
      der::Reader values(candidate.values, "request attribute");
      const der::Element value = values.read();
      if (found || !values.empty()) values.fail(cat(oid_text(type), " has more than one value"));
      found = value;
    }
    return found;
  }

  /// RFC 2985 section 5.4.2. Where Microsoft's older attribute names the same extension, the standard one counts.
  Extensions requested_extensions() const {
    Extensions requested = extensions_in(oid::extension_request);
    for (const Extension& extension : extensions_in(oid::microsoft_extension_request)) {
      if (!requested.has(extension.id())) requested.add(extension);
    }
    return requested;
  }

  /// The alternative names that it asks for.
  std::vector<AltName> alt_names() const {
    const Extensions requested = requested_extensions();
    const Extension* names = requested.find(oid::subject_alt_name);
    return names != nullptr ? decode_alt_names(names->value()) : std::vector<AltName>();
  }

 private:
  struct Attribute {
    ByteView type;
    ByteView values;
  };

  struct Data {
    std::unique_ptr<const Bytes> der;
    SignedView envelope;
    Name subject;
    PublicKey public_key;
    std::vector<Attribute> attributes;
  };

  /// Some tools write one attribute for each extension.
  Extensions extensions_in(const Oid& type) const {
    Bytes list;
    for (const Attribute& candidate : data_->attributes) {
      if (type == candidate.type) append(list, der::contents(candidate.values, der::sequence, "extension request"));
    }
    return Extensions(der::encode(der::sequence, {list}));
  }

  static std::shared_ptr<const Data> parse(ByteView input) {
    if (input.size() > max_size)
      throw Error(Errc::malformed, cat("the request is over the limit of ", max_size, " bytes"));
    constexpr std::string_view what = "certificate request";
    auto der = std::make_unique<const Bytes>(to_bytes(input));
    const SignedView envelope = SignedView::parse(*der, what);
    // CertificationRequestInfo ::= SEQUENCE { version INTEGER (0), subject Name, subjectPKInfo SubjectPublicKeyInfo,
    //                                         attributes [0] IMPLICIT SET OF Attribute }
    der::Reader fields = der::fields(envelope.body, what);
    if (const ByteView version = fields.read(der::integer).contents; !equal(version, Bytes{0})) {
      const ByteView shown = version.first(std::min<std::size_t>(version.size(), 4));
      fields.fail(cat("its version field is 0x", to_hex(shown), ", where PKCS#10 has 0"));
    }
    Name subject = Name::from_der(fields.read(der::sequence).whole);
    PublicKey key(fields.read(der::sequence).whole);
    std::vector<Attribute> attributes;
    // Old tools leave the attributes out.
    for (der::Reader list(fields.read_optional(der::context(0)).contents, what); !list.empty();) {
      if (attributes.size() == max_attributes) list.fail(cat("it has over ", max_attributes, " attributes"));
      // Attribute ::= SEQUENCE { type OBJECT IDENTIFIER, values SET OF ANY }. CFCA's tools leave out the SET.
      der::Reader attribute = list.enter(der::sequence);
      const ByteView type = attribute.read(der::oid).contents;
      const der::Element values = attribute.read();
      attribute.finish();
      attributes.push_back({type, values.tag == der::set ? values.contents : values.whole});
    }
    fields.finish();
    return std::make_shared<const Data>(
        Data{std::move(der), envelope, std::move(subject), std::move(key), std::move(attributes)});
  }

  std::shared_ptr<const Data> data_;
};

}  // namespace hybridpki
