#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/der.hpp"

namespace hybridpki {

struct PemBlock {
  std::string label;  ///< Empty when the input was DER or bare Base64.
  Bytes der;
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

/// Empty unless `input` is one or more whole SEQUENCEs, perhaps with a line end after them.
inline std::vector<PemBlock> der_blocks(ByteView input) {
  std::vector<PemBlock> blocks;
  while (!trim(text_of(input)).empty()) {
    const std::optional<der::Element> element = der::peek(input);
    if (!element || element->tag != der::sequence) return {};
    blocks.push_back({"", to_bytes(element->whole)});
    input = input.subspan(element->whole.size());
  }
  return blocks;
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
    blocks.push_back({label, in_context(cat("the ", label, " block"),
                                        [&] { return from_wrapped_base64(text.substr(body, end - body)); })});
    text.remove_prefix(end);
  }
  return blocks;
}

/// Text that was pasted from a web page or mail has no-break spaces where it had spaces.
inline std::string with_plain_spaces(std::string text) {
  constexpr std::string_view no_break_space = "\xc2\xa0";
  for (std::size_t at = text.find(no_break_space); at != std::string::npos; at = text.find(no_break_space, at)) {
    text.replace(at, no_break_space.size(), "  ");
  }
  return text;
}

}  // namespace detail

/// Every DER object in a file, however it was saved: DER, bare Base64, or PEM with any line ends, indentation and text
/// around it, in UTF-8 or UTF-16. Never empty.
inline std::vector<PemBlock> read_blocks(ByteView file) {
  std::vector<PemBlock> blocks = detail::der_blocks(file);
  if (!blocks.empty()) return blocks;
  // A long-form SEQUENCE header is not text. PEM found inside such a file would be some field of a damaged object.
  if (file.size() > 1 && file[0] == der::sequence && file[1] >= 0x80 && file[1] <= 0x84) {
    throw Error(Errc::malformed, "the DER is cut short, damaged or followed by other bytes");
  }
  const std::string text = detail::with_plain_spaces(decode_text(file));
  if (trim(text).empty()) throw Error(Errc::malformed, "it is empty");
  blocks = detail::pem_blocks(text);
  if (!blocks.empty()) return blocks;
  if (text.find_first_not_of(cat(detail::base64_alphabet, "= \t\r\n")) == std::string::npos) {
    blocks = detail::der_blocks(in_context("it is neither PEM nor DER", [&] { return from_wrapped_base64(text); }));
  }
  if (blocks.empty()) throw Error(Errc::malformed, "it is neither PEM nor DER");
  return blocks;
}

enum class ObjectKind { certificate, pkcs7, request, crl, public_key, private_key, unknown };

/// With its article, for messages.
constexpr std::string_view describe(ObjectKind kind) {
  switch (kind) {
    case ObjectKind::certificate: return "a certificate";
    case ObjectKind::pkcs7: return "a PKCS#7 bundle";
    case ObjectKind::request: return "a certificate request";
    case ObjectKind::crl: return "a CRL";
    case ObjectKind::public_key: return "a public key";
    case ObjectKind::private_key: return "a private key";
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
  // Windows labels PKCS#7 bundles CERTIFICATE.
  if (outer[0].tag == der::oid) return ObjectKind::pkcs7;
  if (label.ends_with("CERTIFICATE")) return ObjectKind::certificate;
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

/// The objects of one kind in a file. If there are none, the error says what the file holds instead.
inline std::vector<Bytes> objects_of(ObjectKind kind, std::vector<PemBlock> blocks) {
  std::vector<Bytes> objects;
  for (PemBlock& block : blocks) {
    if (kind_of(block) == kind) objects.push_back(std::move(block.der));
  }
  if (objects.empty()) {
    const ObjectKind found = blocks.empty() ? ObjectKind::unknown : kind_of(blocks.front());
    throw Error(Errc::malformed, cat("expected ", describe(kind), ", but this is ", describe(found),
                                     "; give the file that holds ", describe(kind)));
  }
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
