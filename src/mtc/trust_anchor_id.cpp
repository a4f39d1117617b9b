#include "hybridpki/mtc/trust_anchor_id.hpp"

#include <limits>
#include <utility>

#include "draft_format.hpp"
#include "hybridpki/tlog/checkpoint.hpp"

namespace hybridpki::mtc {
namespace {

constexpr std::string_view note_name_prefix = "oid/1.3.6.1.4.1.";
constexpr auto relative_oid_tag = static_cast<der::Tag>(0x0d);

// Section 5.1: the arcs under a CA's ID.
constexpr std::uint64_t logs_arc = 0;
constexpr std::uint64_t landmarks_arc = 1;

void require_id_size(ByteView binary) {
  if (binary.empty() || binary.size() > TrustAnchorId::max_size) {
    throw Error(Errc::malformed,
                cat("a trust anchor ID has 1 to ", TrustAnchorId::max_size, " bytes, not ", binary.size()));
  }
}

}  // namespace

// X.690 section 8.20: seven bits to a byte, with the top bit set in all but the last.
void TrustAnchorId::extend(std::uint64_t number) {
  text_ += cat(text_.empty() ? "" : ".", number);
  for (int shift = 63; shift > 0; shift -= 7) {
    if (number >> shift != 0) binary_.push_back(static_cast<std::uint8_t>(number >> shift | 0x80));
  }
  binary_.push_back(static_cast<std::uint8_t>(number & 0x7f));
}

TrustAnchorId TrustAnchorId::parse(std::string_view text) {
  TrustAnchorId id;
  for (const std::string_view part : split(text, '.')) {
    const std::optional<std::uint64_t> number = tlog::parse_decimal(part);
    if (!number) {
      throw Error(Errc::malformed, cat("'", text, "' is not a trust anchor ID; write numbers with dots between them, ",
                                       "starting with a private enterprise number, such as 32473.1"));
    }
    id.extend(*number);
  }
  require_id_size(id.binary_);
  return id;
}

TrustAnchorId TrustAnchorId::from_binary(ByteView binary) {
  require_id_size(binary);
  TrustAnchorId id;
  std::uint64_t number = 0;
  for (const std::uint8_t byte : binary) {
    number = number << 7 | (byte & 0x7fU);
    if (byte < 0x80) id.extend(std::exchange(number, 0));
  }
  // Writing it again refuses padding, a number that is cut short, and one that overflowed.
  if (!equal(id.binary_, binary)) {
    throw Error(Errc::malformed, cat("the trust anchor ID ", to_hex(binary), " is not DER, or has too large a number"));
  }
  return id;
}

std::optional<TrustAnchorId> TrustAnchorId::from_distinguished_name(ByteView der, Draft draft) {
  try {
    der::Reader attribute = der::fields(der, "name").enter(der::set).enter(der::sequence);
    attribute.read(der::oid);
    const ByteView value = attribute.read().contents;
    TrustAnchorId id = format_of(draft).id_is_text ? parse(text_of(value)) : from_binary(value);
    if (!equal(id.distinguished_name(draft), der)) return std::nullopt;
    return id;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<TrustAnchorId> TrustAnchorId::from_note_name(std::string_view name) {
  if (!name.starts_with(note_name_prefix)) return std::nullopt;
  try {
    return parse(name.substr(note_name_prefix.size()));
  } catch (const Error&) {
    return std::nullopt;
  }
}

Bytes TrustAnchorId::distinguished_name(Draft draft) const {
  const DraftFormat& format = format_of(draft);
  const Bytes value =
      format.id_is_text ? der::encode(der::utf8_string, {bytes_of(text_)}) : der::encode(relative_oid_tag, {binary_});
  const Bytes attribute = der::encode(der::sequence, {der::encode(der::oid, {format.id_attribute}), value});
  return der::encode(der::sequence, {der::encode(der::set, {attribute})});
}

std::string TrustAnchorId::note_name() const { return cat(note_name_prefix, text_); }

TrustAnchorId TrustAnchorId::child(std::uint64_t number) const {
  TrustAnchorId id = *this;
  id.extend(number);
  return id;
}

std::optional<LogId> LogId::from_origin(std::string_view origin) {
  const std::string between = cat(".", logs_arc, ".");
  const std::size_t at = origin.rfind(between);
  if (at == std::string_view::npos) return std::nullopt;
  const std::uint64_t log_number = tlog::parse_decimal(origin.substr(at + between.size())).value_or(0);
  std::optional<TrustAnchorId> owner = TrustAnchorId::from_note_name(origin.substr(0, at));
  if (!owner || log_number == 0 || log_number > std::numeric_limits<std::uint16_t>::max()) return std::nullopt;
  return LogId{std::move(*owner), static_cast<std::uint16_t>(log_number)};
}

std::string LogId::origin() const { return ca.child(logs_arc).child(number).note_name(); }

TrustAnchorId LogId::landmark(std::uint64_t landmark_number) const {
  return ca.child(landmarks_arc).child(number).child(landmark_number);
}

}  // namespace hybridpki::mtc
