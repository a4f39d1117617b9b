// What a CA reads from a request before it signs, and the patterns and profiles that it judges it by.
#include "fuzz/targets.hpp"
#include "hybridpki/ca/profile.hpp"
#include "hybridpki/crypto/key_quality.hpp"
#include "hybridpki/crypto/signer.hpp"
#include "hybridpki/x509/name_syntax.hpp"
#include "hybridpki/x509/standard_extensions.hpp"

namespace hybridpki::fuzz {
namespace {

template <class Typed>
void reread_extension(const Oid& id, ByteView value) {
  const auto read = [](const Extension& extension) {
    Extensions list;
    list.add(extension);
    return Typed::read(list).value().extension();
  };
  const Extension written = read({id, to_bytes(value)});
  invariant(equal(read(written).value(), written.value()));
}

void read_standard_extension(ByteView input) {
  if (input.empty()) return;
  const ByteView value = input.subspan(1);
  switch (input[0] % 5) {
    case 0: return reread_extension<KeyUsage>(oid::key_usage, value);
    case 1: return reread_extension<BasicConstraints>(oid::basic_constraints, value);
    case 2: return reread_extension<NameConstraints>(oid::name_constraints, value);
    case 3: return reread_extension<ExtendedKeyUsage>(oid::extended_key_usage, value);
    default: return reread_extension<SubjectKeyId>(oid::subject_key_id, value);
  }
}

std::vector<Bytes> standard_extension_seeds() {
  std::vector<std::string> values;
  for (const Extension& extension :
       {KeyUsage{KeyUsage::decipher_only}.extension(), BasicConstraints{true, 1}.extension(),
        NameConstraints{{NameConstraints::parse_subtree("example.com")}}.extension(),
        ExtendedKeyUsage{{oid::server_auth}}.extension(), SubjectKeyId{{1}}.extension()}) {
    values.emplace_back(text_of(extension.value()));
  }
  return numbered(values);
}

void read_issuing_rule(ByteView input) {
  if (input.empty()) return;
  const std::string text(text_of(input.subspan(1)));
  switch (input[0] % 5) {
    case 0: NameConstraints::parse_subtree(text); break;
    case 1: ca::NamePatterns({text}).allows(text, "ann"); break;
    case 2: Network::parse(text); break;
    case 3: invariant(AltName::parse(text).well_formed()); break;
    default: {
      const Json document = parse_json(text);
      ca::CertificateProfile::read(JsonView(document), "own", {}).validate();
    }
  }
}

std::vector<Bytes> issuing_rule_seeds() {
  return numbered({"DN:O=Example", "*.{applicant}.example.com", "2001:db8::/32", "https://u@[::1]:1/%20#a",
                   R"({"base": "email", "keyUsage": ["keyAgreement"], "certificatePolicies": ["2.999"]})"});
}

std::vector<Target> issuing_targets() {
  return {{"standard_extension", read_standard_extension, standard_extension_seeds},
          {"issuing_rule", read_issuing_rule, issuing_rule_seeds},
          {"subject_syntax", [](ByteView input) { require_well_formed(Name::from_der(input)); },
           [] { return std::vector<Bytes>{to_bytes(Name::parse("/C=CN/O=示例/CN=a").der())}; }},
          {"key_quality", [](ByteView input) { key_flaw(in_standard_form(PublicKey(to_bytes(input)))); },
           [] {
             std::vector<Bytes> keys;
             for (const char* name : {"rsa-2048", "ecdsa-p256", "sm2", "ed25519", "ml-kem-512"}) {
               keys.push_back(to_bytes(PrivateKey::generate(name).public_key().der()));
             }
             return keys;
           }}};
}

const Registration issuing_registration(issuing_targets);

}  // namespace
}  // namespace hybridpki::fuzz
