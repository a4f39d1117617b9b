#pragma once

#include <openssl/evp.h>

#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/der.hpp"
#include "hybridpki/base/openssl.hpp"
#include "hybridpki/base/secret.hpp"

namespace hybridpki {

/// Wiped when it ends, since it may be a private key.
struct PemBlock {
  std::string label;       ///< Empty when the input was DER or bare Base64.
  Bytes der;               ///< The decoded contents.
  std::string dek_info{};  ///< That header's value, in a traditional encrypted key. `der` is then the ciphertext.

  ~PemBlock() { wipe(der); }
};

/// What a PEM block or a piece of DER holds.
enum class ObjectKind {
  certificate,  ///< An X.509 certificate.
  pkcs7,        ///< A PKCS#7 bundle.
  request,      ///< A PKCS#10 request.
  crl,          ///< A revocation list.
  public_key,   ///< A public key.
  private_key,  ///< A private key, encrypted or not.
  unknown,      ///< None of these.
  pkcs12,       ///< A PKCS#12 file.
};

/// 64 columns, LF line ends and a final LF.
inline std::string to_pem(std::string_view label, ByteView der) {
  std::string out = cat("-----BEGIN ", label, "-----\n");
  out.reserve(2 * out.size() + der.size() * 65 / 48 + 4);
  const std::string digits = to_base64(der);
  for (std::size_t at = 0; at < digits.size(); at += 64) out.append(digits, at, 64) += '\n';
  out += cat("-----END ", label, "-----\n");
  return out;
}

namespace detail {

/// Tells PKCS#7 and PKCS#12 by their first bytes. Unlike other objects, they are often written in BER.
inline ObjectKind container_kind(ByteView input) {
  if (input.size() < 2 || input[0] != der::sequence) return ObjectKind::unknown;
  const std::size_t header = 2 + (input[1] > 0x80 ? input[1] & 0x7fU : 0);
  const std::string_view contents = text_of(input.subspan(std::min(header, input.size())));
  if (contents.starts_with(static_cast<char>(der::oid))) return ObjectKind::pkcs7;
  // RFC 7292 section 4: PFX ::= SEQUENCE { version INTEGER {v3(3)}, authSafe ContentInfo, … }
  return contents.starts_with("\x02\x01\x03\x30") ? ObjectKind::pkcs12 : ObjectKind::unknown;
}

/// The SEQUENCE at the start of `input`, or nothing.
inline ByteView first_object(ByteView input) {
  if (const std::optional<der::Element> element = der::peek(input)) {
    return element->tag == der::sequence ? element->whole : ByteView();
  }
  if (container_kind(input) == ObjectKind::unknown) return {};
  const std::uint8_t* end = input.data();
  const openssl::Owner<ASN1_TYPE, ASN1_TYPE_free> ber(d2i_ASN1_TYPE(nullptr, &end, static_cast<long>(input.size())));
  ERR_clear_error();
  return ber ? ByteView(input.data(), end) : ByteView();
}

/// Empty unless `input` is one or more whole SEQUENCEs, perhaps with a line end after them.
inline std::vector<PemBlock> der_blocks(ByteView input) {
  std::vector<PemBlock> blocks;
  while (!trim(text_of(input)).empty()) {
    const ByteView object = first_object(input);
    if (object.empty()) return {};
    blocks.push_back({"", to_bytes(object)});
    input = input.subspan(object.size());
  }
  return blocks;
}

/// OpenSSL decodes whatever may be a private key. Our own decoder is tuned for public data, and leaves copies behind.
inline Bytes from_secret_base64(std::string_view text) {
  SecretText digits = std::string(text);
  std::erase_if(digits, [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; });
  const std::size_t padding = digits.size() - std::min(digits.find('='), digits.size());
  const bool well_padded = padding <= 2 && digits.ends_with(std::string(padding, '='));
  if (digits.size() % 4 != 0) throw Error(Errc::malformed, "not Base64: its length is not a multiple of four");
  SecretBytes out = Bytes(digits.size() / 4 * 3);
  const int size = EVP_DecodeBlock(out.data(), bytes_of(digits).data(), static_cast<int>(digits.size()));
  // OpenSSL passes over some foreign characters at either end, and its result is then short.
  const bool whole = size >= 0 && static_cast<std::size_t>(size) + padding >= out.size();
  if (!well_padded || !whole) throw Error(Errc::malformed, "not Base64: it has a foreign character");
  out.resize(out.size() - padding);
  return std::exchange<Bytes>(out, {});
}

inline PemBlock pem_block(const std::string& label, std::string_view body) {
  const bool is_public =
      label.ends_with("CERTIFICATE") || label.ends_with("REQUEST") || label.ends_with("CRL") || label == "PUBLIC KEY";
  if (is_public) return {label, from_wrapped_base64(body)};
  constexpr std::string_view header = "DEK-Info:";
  const std::size_t at = body.find(header);
  if (at == std::string_view::npos) return {label, from_secret_base64(body)};
  body.remove_prefix(at + header.size());
  const std::size_t line_end = std::min(body.find_first_of("\r\n"), body.size());
  return {label, from_secret_base64(body.substr(line_end)), std::string(trim(body.substr(0, line_end)))};
}

inline std::vector<PemBlock> pem_blocks(std::string_view text) {
  constexpr std::string_view begin = "-----BEGIN ";
  constexpr std::string_view dashes = "-----";
  std::vector<PemBlock> blocks;
  for (std::size_t at = text.find(begin); at != std::string_view::npos; at = text.find(begin)) {
    text.remove_prefix(at + begin.size());
    const std::string label(text.substr(0, std::min<std::size_t>(text.find(dashes), 64)));
    const std::size_t body = label.size() + dashes.size();
    const std::size_t end = text.find(cat("-----END ", label, dashes), body);
    if (end == std::string_view::npos) throw Error(Errc::malformed, "a PEM block has no END line; is it cut short?");
    blocks.push_back(
        in_context(cat("the ", label, " block"), [&] { return pem_block(label, text.substr(body, end - body)); }));
    text.remove_prefix(end);
  }
  return blocks;
}

/// Text that was pasted from a web page or mail has no-break spaces where it had spaces.
inline SecretText with_plain_spaces(SecretText text) {
  constexpr std::string_view no_break_space = "\xc2\xa0";
  for (std::size_t at = text.find(no_break_space); at != std::string::npos; at = text.find(no_break_space, at)) {
    text.replace(at, no_break_space.size(), "  ");
  }
  return text;
}

/// Names the binary files that `der_blocks` cannot read. PEM found inside one would be some field of another object.
inline void refuse_other_binary(ByteView file) {
  const bool jks = text_of(file).starts_with("\xfe\xed\xfe\xed");
  if (jks || text_of(file).starts_with("\xce\xce\xce\xce")) {
    throw Error(Errc::unsupported, cat("Java's ", jks ? "JKS" : "JCEKS", " key stores are not supported; convert it ",
                                       "with 'keytool -importkeystore -deststoretype pkcs12'"));
  }
  const bool long_sequence = file.size() > 1 && file[0] == der::sequence && file[1] >= 0x80 && file[1] <= 0x84;
  if (!long_sequence) return;
  if (file[1] == 0x80 && container_kind(file) == ObjectKind::unknown) {
    throw Error(Errc::malformed,
                "it is BER of indefinite length, which only PKCS#7 and PKCS#12 may be; save it as DER");
  }
  throw Error(Errc::malformed, "the DER is cut short, damaged or followed by other bytes");
}

/// Base64 of DER, or of a whole PEM file, as Kubernetes and many secret stores keep it.
inline std::vector<PemBlock> base64_blocks(std::string_view text) {
  const SecretBytes decoded = in_context("it is neither PEM nor DER", [&] { return from_secret_base64(text); });
  std::vector<PemBlock> blocks = der_blocks(decoded);
  if (!blocks.empty()) return blocks;
  refuse_other_binary(decoded);
  return pem_blocks(with_plain_spaces(decode_text(decoded)));
}

}  // namespace detail

/// Every object in a file, however it was saved: DER, PEM with any line ends, indentation and text around it, or Base64
/// of either, in UTF-8 or UTF-16. PKCS#7 and PKCS#12 may be BER. Never empty.
inline std::vector<PemBlock> read_blocks(ByteView file) {
  std::vector<PemBlock> blocks = detail::der_blocks(file);
  if (!blocks.empty()) return blocks;
  detail::refuse_other_binary(file);
  const SecretText text = detail::with_plain_spaces(decode_text(file));
  if (trim(text).empty()) throw Error(Errc::malformed, "it is empty");
  blocks = detail::pem_blocks(text);
  if (!blocks.empty()) return blocks;
  if (text.find_first_not_of(cat(detail::base64_alphabet, "= \t\r\n")) == std::string::npos) {
    blocks = detail::base64_blocks(text);
  }
  if (blocks.empty()) throw Error(Errc::malformed, "it is neither PEM nor DER");
  return blocks;
}

/// With its article, for messages.
constexpr std::string_view describe(ObjectKind kind) {
  switch (kind) {
    case ObjectKind::certificate: return "a certificate";
    case ObjectKind::pkcs7: return "a PKCS#7 bundle";
    case ObjectKind::request: return "a certificate request";
    case ObjectKind::crl: return "a CRL";
    case ObjectKind::public_key: return "a public key";
    case ObjectKind::private_key: return "a private key";
    case ObjectKind::pkcs12: return "a PKCS#12 file";
    case ObjectKind::unknown: break;
  }
  return "an unknown kind of object";
}

/// Goes by the label, or else by the tags of the first fields. It does not validate the object.
inline ObjectKind kind_of(const PemBlock& block) {
  const std::string& label = block.label;
  if (label.ends_with("PRIVATE KEY")) return ObjectKind::private_key;
  if (label.ends_with("CERTIFICATE REQUEST")) return ObjectKind::request;
  if (label == "PUBLIC KEY") return ObjectKind::public_key;
  if (label == "X509 CRL") return ObjectKind::crl;
  if (label.ends_with("PARAMETERS")) return ObjectKind::unknown;
  // Windows labels PKCS#7 bundles CERTIFICATE.
  if (const ObjectKind kind = detail::container_kind(block.der); kind != ObjectKind::unknown) return kind;
  if (label.ends_with("CERTIFICATE")) return ObjectKind::certificate;

  const auto children = [](ByteView input) {
    std::vector<der::Element> found(6);
    ByteView rest = der::peek(input).value_or(der::Element{}).contents;
    for (der::Element& child : found) {
      child = der::peek(rest).value_or(der::Element{});
      rest = rest.subspan(child.whole.size());
    }
    return found;
  };
  const std::vector<der::Element> outer = children(block.der);
  if (outer[0].tag == der::integer || outer[1].tag == der::octet_string) return ObjectKind::private_key;
  if (outer[1].tag == der::bit_string) return ObjectKind::public_key;
  if (outer[2].tag != der::bit_string) return ObjectKind::unknown;
  const std::vector<der::Element> body = children(outer[0].whole);
  const auto is_time = [&](std::size_t i) {
    return body[i].tag == der::utc_time || body[i].tag == der::generalized_time;
  };
  if (is_time(2) || is_time(3)) return ObjectKind::crl;
  return body[5].tag == der::sequence ? ObjectKind::certificate : ObjectKind::request;
}

/// The error for a file that holds the wrong thing. It names both kinds.
inline Error wrong_kind(ObjectKind expected, ObjectKind found) {
  return {Errc::malformed, cat("expected ", describe(expected), ", but this is ", describe(found),
                               "; give the file that holds ", describe(expected))};
}

/// The objects of one kind in a file. If there are none, the error says what the file holds instead.
inline std::vector<Bytes> objects_of(ObjectKind kind, std::vector<PemBlock> blocks) {
  std::vector<Bytes> objects;
  for (PemBlock& block : blocks) {
    if (kind_of(block) == kind) objects.push_back(std::move(block.der));
  }
  if (objects.empty()) throw wrong_kind(kind, blocks.empty() ? ObjectKind::unknown : kind_of(blocks.front()));
  return objects;
}

/// The only object of one kind in a file.
inline Bytes read_object(ObjectKind kind, ByteView file) {
  std::vector<Bytes> objects = objects_of(kind, read_blocks(file));
  if (objects.size() > 1) {
    throw Error(Errc::malformed, cat("expected ", describe(kind), ", but found ", objects.size(), "; give only one"));
  }
  return std::move(objects.front());
}

}  // namespace hybridpki
