#pragma once

#include <set>
#include <string>
#include <vector>

#include "hybridpki/crypto/key_store.hpp"
#include "hybridpki/crypto/pkcs12.hpp"
#include "hybridpki/x509/crl.hpp"

// Certificates and CRLs from the places that an operator names. `Certificate::read_all` does not open PKCS#12, since it
// also reads what strangers send, and deriving a key is slow by design.
namespace hybridpki {

inline constexpr std::size_t max_certificate_files = 10'000;  ///< The most files that are read from one folder.

namespace detail {

inline std::vector<Certificate> certificates_in(const std::vector<PemBlock>& blocks, const Passphrase& passphrase) {
  std::vector<PemBlock> opened;
  for (const PemBlock& block : blocks) {
    if (kind_of(block) != ObjectKind::pkcs12) {
      opened.push_back(block);
      continue;
    }
    for (Bytes& der : Pkcs12Reader(block.der, passphrase).certificates())
      opened.push_back({"CERTIFICATE", std::move(der)});
  }
  return Certificate::from_blocks(opened);
}

/// By its extension in any case, or a name such as 5ed36f99.0 that `openssl rehash` gives.
inline bool is_certificate_name(const Path& file) {
  const std::string extension = to_lower(file.extension().string());
  for (const std::string_view known : {".pem", ".crt", ".cer", ".cert", ".der", ".p7b", ".p7c"}) {
    if (extension == known) return true;
  }
  const bool numbered = extension.size() > 1 && parse_integer<unsigned>(extension.substr(1));
  return numbered && file.stem().string().size() == 8;
}

/// Likewise. `openssl rehash` gives a CRL a name such as 5ed36f99.r0.
inline bool is_crl_name(const Path& file) {
  const std::string extension = to_lower(file.extension().string());
  const bool numbered = extension.starts_with(".r") && parse_integer<unsigned>(extension.substr(2));
  return numbered || extension == ".crl" || is_certificate_name(file);
}

inline std::set<Path> files_in_folder(const Path& folder, bool (*is_wanted)(const Path&)) {
  std::set<Path> files;
  std::error_code error;
  for (const auto& item : std::filesystem::directory_iterator(folder, error)) {
    std::error_code broken_link;
    if (is_wanted(item.path()) && item.is_regular_file(broken_link)) files.insert(item.path());
    if (files.size() > max_certificate_files) {
      throw Error(Errc::malformed, cat(folder.string(), " has over ", max_certificate_files, " files to read"));
    }
  }
  if (error) throw Error(Errc::io, cat(folder.string(), ": cannot read the folder: ", error.message()));
  return files;
}

/// A file that holds only keys, requests or CRLs is passed over. One that cannot be read is an error.
inline std::vector<Certificate> certificates_in_folder(const Path& folder, const Passphrase& passphrase) {
  const auto may_hold_certificates = [](const PemBlock& block) {
    const ObjectKind kind = kind_of(block);
    return kind == ObjectKind::certificate || kind == ObjectKind::pkcs7 || kind == ObjectKind::pkcs12;
  };
  const auto read = [&](ByteView file) {
    const std::vector<PemBlock> blocks = read_blocks(file);
    return std::any_of(blocks.begin(), blocks.end(), may_hold_certificates) ? certificates_in(blocks, passphrase)
                                                                            : std::vector<Certificate>();
  };
  std::vector<Certificate> found;
  std::set<std::string_view> seen;
  for (const Path& file : files_in_folder(folder, is_certificate_name)) {
    for (const Certificate& certificate : load(file, read)) {
      if (seen.insert(text_of(certificate.der())).second) found.push_back(certificate);
    }
  }
  if (found.empty()) {
    throw Error(Errc::invalid_argument,
                cat(folder.string(), " has no certificate in a .pem, .crt, .cer, .der or .p7b file"));
  }
  return found;
}

inline std::vector<Certificate> certificates_in_store(const std::string& uri, const Passphrase& passphrase) {
  KeyStore store(uri, passphrase);
  std::vector<Certificate> found;
  for (Bytes der = store.next_certificate(); !der.empty(); der = store.next_certificate()) found.emplace_back(der);
  if (found.empty()) store.fail_missing("certificate");
  return found;
}

}  // namespace detail

/// As `Certificate::read_all`, and PKCS#12 too.
inline std::vector<Certificate> read_certificates(ByteView file, const Passphrase& passphrase = {}) {
  return detail::certificates_in(read_blocks(file), passphrase);
}

/// Every certificate in a file of any form, in the files of a folder, or at an OpenSSL store URI. Never empty.
/// `end_entity_first` puts a chain in order.
inline std::vector<Certificate> open_certificates(const std::string& location, const Passphrase& passphrase = {}) {
  const std::optional<Path> path = is_store_uri(location) ? detail::path_in_file_uri(location) : Path(location);
  if (!path) {
    return in_context(detail::uri_label(location), [&] { return detail::certificates_in_store(location, passphrase); });
  }
  std::error_code ignored;
  if (std::filesystem::is_directory(*path, ignored)) return detail::certificates_in_folder(*path, passphrase);
  return load(*path, [&](ByteView file) { return read_certificates(file, passphrase); });
}

/// Every CRL in a file, or in the files of a folder. Never empty. A file in the folder that cannot be read is an error.
inline std::vector<Crl> open_crls(const Path& location) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(location, ignored)) return load(location, Crl::read_all);
  std::vector<Crl> found;
  for (const Path& file : detail::files_in_folder(location, detail::is_crl_name)) {
    const std::vector<Crl> some = load(file, [](ByteView bytes) { return Crl::among(read_blocks(bytes)); });
    found.insert(found.end(), some.begin(), some.end());
  }
  if (found.empty()) {
    throw Error(Errc::invalid_argument, cat(location.string(), " has no CRL in a .crl, .pem, .der or .p7b file"));
  }
  return found;
}

}  // namespace hybridpki
