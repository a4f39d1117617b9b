#include "hybridpki/mtc/ca_certificate.hpp"

#include <algorithm>

#include "draft_format.hpp"
#include "hybridpki/x509/profile.hpp"
#include "serial_integer.hpp"

namespace hybridpki::mtc {
namespace {

constexpr Oid prefix_urls_oid("1.3.6.1.4.1.64829.2.2");  // id-mtcTlogPrefixURLs
constexpr Oid log_hash_oid("2.16.840.1.101.3.4.2.1");    // id-sha256
// RFC 9925: id-alg-unsigned, and id-rdna-unsigned for an issuer that stands for nobody.
constexpr Oid unsigned_algorithm_oid("1.3.6.1.5.5.7.6.36");
constexpr Oid unsigned_issuer_oid("1.3.6.1.5.5.7.25.1");

[[noreturn]] void refuse_ca_certificate(std::string_view cause) {
  throw Error(Errc::malformed, cat("malformed Merkle Tree CA certificate: ", cause));
}

void require_sha256_log(der::Reader identifier) {
  const ByteView algorithm = identifier.read(der::oid).contents;
  if (log_hash_oid != algorithm) {
    throw Error(Errc::unsupported, cat("the CA's logs are hashed with ", oid_text(algorithm), ", not with SHA-256"));
  }
  // RFC 5754 section 2: the parameters are absent or NULL.
  if (!identifier.read_optional(der::null).contents.empty()) identifier.fail("a NULL is not empty");
  identifier.finish();
}

const SignatureAlgorithm& read_cosigner_algorithm(ByteView identifier) {
  if (const SignatureAlgorithm* known = identify_signature_algorithm(identifier)) return *known;
  throw unknown_algorithm(der::fields(identifier, "AlgorithmIdentifier").read(der::oid).contents);
}

std::uint64_t read_serial_bound(der::Reader& fields, const DraftFormat& format) {
  const std::optional<std::uint64_t> bound = serial_integer(fields.read(der::integer).whole);
  if (!bound || *bound < format.lowest_serial) {
    refuse_ca_certificate(cat("a bound on serial numbers is not from ", format.lowest_serial, " to 2^64 - 1"));
  }
  return *bound;
}

std::vector<std::string> read_prefix_urls(const Extensions& extensions) {
  std::vector<std::string> urls;
  const Extension* extension = extensions.find(prefix_urls_oid);
  if (extension == nullptr) return urls;
  der::Reader list = der::fields(extension->value(), "list of prefix URLs");
  do {
    if (urls.size() == max_prefix_urls) refuse_ca_certificate(cat("it has over ", max_prefix_urls, " prefix URLs"));
    const ByteView url = list.read(der::ia5_string).contents;
    const bool is_plain = std::all_of(url.begin(), url.end(), [](std::uint8_t c) { return c > ' ' && c <= '~'; });
    if (url.empty() || !is_plain) refuse_ca_certificate("a prefix URL is empty, or is not printable ASCII");
    urls.emplace_back(text_of(url));
  } while (!list.empty());
  return urls;
}

void require_ca_usage(const Extensions& extensions) {
  const std::optional<KeyUsage> usage = KeyUsage::read(extensions);
  if (!usage || !usage->has(KeyUsage::key_cert_sign)) refuse_ca_certificate("its key usage lacks keyCertSign");
  const std::optional<BasicConstraints> constraints = BasicConstraints::read(extensions);
  if (!constraints || !constraints->is_ca) refuse_ca_certificate("its basic constraints do not say that it is a CA");
}

// MTCCertificationAuthority
Extension merkle_tree_ca_extension(const CaParameters& parameters) {
  const DraftFormat& format = format_of(parameters.draft);
  const Bytes log_hash =
      format.ca_names_hash ? der::encode(der::sequence, {der::encode(der::oid, {log_hash_oid})}) : Bytes();
  return {format.ca_extension,
          der::encode(der::sequence,
                      {log_hash, parameters.cosigner.algorithm.identifier(),
                       der::encode_unsigned(parameters.min_serial), der::encode_unsigned(parameters.max_serial)}),
          Criticality::critical};
}

Extension prefix_urls_extension(const std::vector<std::string>& urls) {
  Bytes list;
  for (const std::string& url : urls) append(list, der::encode(der::ia5_string, {bytes_of(url)}));
  return {prefix_urls_oid, der::encode(der::sequence, {list})};
}

Bytes unsigned_issuer_name() {
  const Bytes attribute =
      der::encode(der::sequence, {der::encode(der::oid, {unsigned_issuer_oid}), der::encode(der::utf8_string, {})});
  return der::encode(der::sequence, {der::encode(der::set, {attribute})});
}

}  // namespace

std::optional<Draft> ca_draft_of(const Certificate& certificate) {
  for (const Extension& extension : certificate.extensions()) {
    for (const DraftFormat& format : draft_formats) {
      if (format.ca_extension == extension.id()) return format.draft;
    }
  }
  return std::nullopt;
}

CaParameters read_ca_certificate(const Certificate& certificate) {
  const std::optional<Draft> draft = ca_draft_of(certificate);
  if (!draft) throw Error(Errc::malformed, cat(certificate.label(), " is not a Merkle Tree CA"));
  const DraftFormat& format = format_of(*draft);
  const Extensions& extensions = certificate.extensions();
  for (const DraftFormat& other : draft_formats) {
    if (other.draft != *draft && extensions.has(other.ca_extension)) refuse_ca_certificate("it is of two drafts");
  }
  const Extension& extension = *extensions.find(format.ca_extension);
  if (!extension.critical()) refuse_ca_certificate("its Merkle Tree CA extension is not critical");
  std::optional<TrustAnchorId> id = TrustAnchorId::from_distinguished_name(certificate.tbs().subject, *draft);
  if (!id) refuse_ca_certificate(cat("its subject is not a CA ID of draft ", format.name));
  require_ca_usage(extensions);

  der::Reader fields = der::fields(extension.value(), "Merkle Tree CA extension");
  if (format.ca_names_hash) require_sha256_log(fields.enter(der::sequence));
  const SignatureAlgorithm& algorithm = read_cosigner_algorithm(fields.read(der::sequence).whole);
  CaParameters parameters{{std::move(*id), certificate.public_key(), algorithm}, *draft};
  parameters.min_serial = read_serial_bound(fields, format);
  parameters.max_serial = read_serial_bound(fields, format);
  fields.finish();
  parameters.prefix_urls = read_prefix_urls(extensions);
  return parameters;
}

Certificate make_ca_certificate(const CaParameters& parameters, const Validity& validity) {
  const CosignerKey& cosigner = parameters.cosigner;
  Profile profile{Name::from_der(cosigner.id.distinguished_name(parameters.draft)), cosigner.key, validity};
  profile.role = Role::ca;
  profile.key_id = to_bytes(cosigner.id.binary());
  profile.more_extensions.push_back(merkle_tree_ca_extension(parameters));
  if (!parameters.prefix_urls.empty()) profile.more_extensions.push_back(prefix_urls_extension(parameters.prefix_urls));
  Tbs tbs = build_tbs(profile, nullptr, {"unsigned", KeyFamily::other, unsigned_algorithm_oid});
  tbs.issuer = unsigned_issuer_name();
  Certificate certificate(SignedView{tbs.encode(), tbs.signature, {}}.encode());
  read_ca_certificate(certificate);
  return certificate;
}

}  // namespace hybridpki::mtc
