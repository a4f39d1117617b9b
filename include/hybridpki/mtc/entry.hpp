#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "hybridpki/x509/certificate.hpp"

/// @file
/// The entries of an issuance log: MTCLogEntry, in section 5.2.1. They are the same in both drafts.

namespace hybridpki::mtc {

inline constexpr std::size_t max_entry_size = 65535;  ///< In bytes.

/// What an entry holds. Later drafts may add numbers.
enum class EntryType : std::uint16_t {
  null = 0,         ///< Nothing.
  certificate = 1,  ///< `tbs_cert_entry`.
};

/// An entry that certifies nothing.
Bytes null_entry();

/// The entry for the DER of a TBSCertificate. It leaves out the serial number and the signature algorithm, so it can be
/// made before its index is known. `extensions` are the entry's own, as in `Proof`.
/// Throws `Errc::malformed` if it would be over `max_entry_size`.
Bytes certificate_entry(ByteView tbs, ByteView extensions = {});

/// An entry's hash as a leaf of the tree.
Digest entry_hash(ByteView entry);

/// Throws `Errc::malformed` unless these are the contents of a list of entry extensions, in ascending order of type.
void check_entry_extensions(ByteView extensions);

/// What a log says of a certificate: TBSCertificateLogEntry.
struct LoggedCertificate {
  Name issuer;            ///< The CA's ID, as a name.
  Validity validity;      ///< When it may be used.
  Name subject;           ///< Often empty.
  Bytes key_algorithm;    ///< The DER of the key's AlgorithmIdentifier.
  Digest key_hash{};      ///< The SHA-256 of the SubjectPublicKeyInfo.
  Extensions extensions;  ///< The certificate's.

  /// Its subjectAltName. Empty if it has none.
  std::vector<AltName> alt_names() const;
  /// Whether it may issue others, which no log would show. Monitors should report these.
  bool is_ca() const;
};

/// An entry as a monitor reads it.
struct Entry {
  Bytes extensions;                              ///< The contents of the entry's own list. None is defined yet.
  EntryType type = EntryType::null;              ///< May be a number that is not named here.
  std::optional<LoggedCertificate> certificate;  ///< Set if the type is `certificate`.

  /// Throws `Errc::malformed`. The contents of an unknown type are not read.
  static Entry decode(ByteView entry);
};

}  // namespace hybridpki::mtc
