#include "hybridpki/mtc/entry.hpp"

#include "hybridpki/ct/wire.hpp"
#include "hybridpki/merkle/hasher.hpp"
#include "hybridpki/x509/standard_extensions.hpp"

namespace hybridpki::mtc {
namespace {

void require_entry_size(ByteView entry) {
  if (entry.size() > max_entry_size) {
    throw Error(Errc::malformed, cat("a log entry of ", entry.size(), " bytes is over the limit of ", max_entry_size));
  }
}

Bytes start_entry(ByteView extensions, EntryType type) {
  check_entry_extensions(extensions);
  Bytes entry;
  ct::wire::append_vector(entry, extensions, 2, ct::wire::Empty::allowed);
  append_big_endian(entry, static_cast<std::uint16_t>(type), 2);
  return entry;
}

Time read_logged_time(der::Reader& fields) {
  using Asn1Time = openssl::Owner<ASN1_TIME, ASN1_TIME_free>;
  return openssl::to_time(openssl::decode<Asn1Time>(d2i_ASN1_TIME, fields.read().whole, "a date").get());
}

LoggedCertificate decode_logged_certificate(ByteView contents) {
  der::Reader fields(contents, "log entry");
  LoggedCertificate logged;
  fields.read_optional(der::context(0));  // version
  logged.issuer = Name::from_der(fields.read(der::sequence).whole);
  der::Reader validity = fields.enter(der::sequence);
  logged.validity = {read_logged_time(validity), read_logged_time(validity)};
  validity.finish();
  logged.subject = Name::from_der(fields.read(der::sequence).whole);
  logged.key_algorithm = to_bytes(fields.read(der::sequence).whole);
  const ByteView key_hash = fields.read(der::octet_string).contents;
  if (key_hash.size() != sizeof(Digest)) fields.fail("the key's hash is not a SHA-256 one");
  logged.key_hash = to_digest(key_hash);
  for (const unsigned unique_id : {1U, 2U}) fields.read_optional(der::context_primitive(unique_id));
  logged.extensions = Extensions(fields.read_optional(der::context(3)).contents);
  fields.finish();
  return logged;
}

}  // namespace

Bytes null_entry() { return start_entry({}, EntryType::null); }

// Section 7.2's single pass. Every byte is copied as it came, so two encodings cannot share an entry.
Bytes certificate_entry(ByteView tbs, ByteView extensions) {
  Bytes entry = start_entry(extensions, EntryType::certificate);
  der::Reader fields = der::fields(tbs, "TBSCertificate");
  append(entry, fields.read_optional(der::context(0)).whole);  // version
  fields.read(der::integer);                                   // serialNumber
  fields.read(der::sequence);                                  // signature
  append(entry, fields.read(der::sequence).whole);             // issuer
  append(entry, fields.read(der::sequence).whole);             // validity
  append(entry, fields.read(der::sequence).whole);             // subject
  const ByteView key = fields.read(der::sequence).whole;
  append(entry, der::fields(key, "public key").read(der::sequence).whole);
  append(entry, der::encode(der::octet_string, {sha256(key)}));
  while (!fields.empty()) append(entry, fields.read().whole);
  require_entry_size(entry);
  return entry;
}

Digest entry_hash(ByteView entry) { return merkle::Hasher(HashAlgorithm::sha256).leaf(entry); }

void check_entry_extensions(ByteView extensions) {
  int previous = -1;
  for (ct::wire::Reader list(extensions, "log entry extension"); !list.empty();) {
    const int type = list.number<std::uint16_t>();
    list.vector(2, ct::wire::Empty::allowed);
    if (type <= previous) throw Error(Errc::malformed, "a log entry's extensions are repeated or out of order");
    previous = type;
  }
}

std::vector<AltName> LoggedCertificate::alt_names() const {
  const Extension* extension = extensions.find(oid::subject_alt_name);
  return extension != nullptr ? decode_alt_names(extension->value()) : std::vector<AltName>();
}

bool LoggedCertificate::is_ca() const {
  const std::optional<BasicConstraints> constraints = BasicConstraints::read(extensions);
  return constraints && constraints->is_ca;
}

Entry Entry::decode(ByteView entry) {
  require_entry_size(entry);
  ct::wire::Reader fields(entry, "log entry");
  Entry decoded;
  decoded.extensions = to_bytes(fields.vector(2, ct::wire::Empty::allowed));
  check_entry_extensions(decoded.extensions);
  decoded.type = static_cast<EntryType>(fields.number<std::uint16_t>());
  if (decoded.type == EntryType::null) fields.finish();
  if (decoded.type == EntryType::certificate) decoded.certificate = decode_logged_certificate(fields.rest());
  return decoded;
}

}  // namespace hybridpki::mtc
