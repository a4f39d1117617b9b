#include "log/issuance_rows.hpp"

#include "hybridpki/mtc/entry.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint8_t row_note_version = 1;
constexpr std::size_t applicant_width = 3;

void append_seconds(Bytes& note, Time time) {
  append_big_endian(note, static_cast<std::uint64_t>(time.time_since_epoch().count()), 8);
}

Time read_seconds(ct::wire::Reader& note) {
  const auto seconds = note.number<std::uint64_t>();
  if (std::cmp_greater(seconds, latest_time.time_since_epoch().count())) {
    throw Error(Errc::malformed, "an entry's stored note has a time after the year 9999");
  }
  return Time(std::chrono::seconds(static_cast<std::int64_t>(seconds)));
}

ct::wire::Reader note_of_row(const store::StoredEntry& row) {
  ct::wire::Reader note(row.precertificate, "stored note of an entry");
  if (const unsigned version = note.number<std::uint8_t>(); version != row_note_version) {
    throw Error(Errc::unsupported, cat("an entry's note is stored in form ", version, "; use a newer hybridpki"));
  }
  return note;
}

}  // namespace

store::LogBatch::Item order_row(const Tbs& tbs, Time time, const OrderNote& order) {
  const std::string& once_key = order.once_key;
  const Bytes body = tbs.encode();
  Bytes note{row_note_version};
  append_seconds(note, time);
  ct::wire::append_vector(note, bytes_of(order.applicant), applicant_width, ct::wire::Empty::allowed);
  Bytes entry = mtc::certificate_entry(body);
  const Digest identity = once_key.empty() ? mtc::entry_hash(entry) : once_identity(once_key);
  ct::wire::append_vector(note, once_key.empty() ? ByteView() : ByteView(identity), 1, ct::wire::Empty::allowed);
  const std::string renewed_from = order.renewed_from ? order.renewed_from->hex() : "";
  ct::wire::append_vector(note, bytes_of(renewed_from), 1, ct::wire::Empty::allowed);
  append(note, body);
  return {{std::move(entry), std::move(note)}, {}, identity};
}

Digest once_identity(std::string_view once_key) { return sha256(bytes_of(cat("order ", once_key))); }

store::LogBatch::Item landmark_row(const StoredLandmark& stored) {
  Bytes note{row_note_version};
  append_big_endian(note, stored.landmark.number, 8);
  append_seconds(note, stored.allocated);
  append_seconds(note, stored.landmark.expiry);
  append_big_endian(note, stored.accounted, 8);
  return {{mtc::null_entry(), std::move(note)}, {}, landmark_identity(stored.landmark.number)};
}

Digest landmark_identity(std::uint64_t number) { return sha256(bytes_of(cat("landmark ", number))); }

bool is_landmark_row(const store::StoredEntry& row) { return row.leaf == mtc::null_entry(); }

Digest identity_in_order_row(const store::StoredEntry& row) {
  ct::wire::Reader note = note_of_row(row);
  read_seconds(note);
  note.vector(applicant_width, ct::wire::Empty::allowed);
  ct::wire::Reader once(note.vector(1, ct::wire::Empty::allowed), "stored key of an order");
  if (once.empty()) return mtc::entry_hash(row.leaf);
  const Digest identity = once.digest();
  once.finish();
  return identity;
}

LoggedOrder order_in_row(const store::StoredEntry& row, const mtc::Position& position, mtc::Draft draft) {
  ct::wire::Reader note = note_of_row(row);
  const Time time = read_seconds(note);
  const ByteView applicant = note.vector(applicant_width, ct::wire::Empty::allowed);
  note.vector(1, ct::wire::Empty::allowed);
  const std::string_view renewed_from = text_of(note.vector(1, ct::wire::Empty::allowed));
  const ByteView body = note.rest();
  if (mtc::certificate_entry(body) != row.leaf) {
    throw Error(Errc::malformed, "an entry is not the one that its stored certificate gives");
  }
  const mtc::Proof alone{{position.index, position.index + 1}};
  return {position.serial(), time, std::string(text_of(applicant)),
          mtc::assemble(Tbs::parse(body), draft, position, alone),
          renewed_from.empty() ? std::nullopt : std::optional(SerialNumber::from_hex(renewed_from))};
}

StoredLandmark landmark_in_row(const store::StoredEntry& row, std::uint64_t index) {
  ct::wire::Reader note = note_of_row(row);
  StoredLandmark stored{{.number = note.number<std::uint64_t>(), .size = index + 1}};
  stored.allocated = read_seconds(note);
  stored.landmark.expiry = read_seconds(note);
  stored.accounted = note.number<std::uint64_t>();
  note.finish();
  if (stored.accounted > index) throw Error(Errc::malformed, "a landmark accounts for entries after itself");
  return stored;
}

}  // namespace hybridpki::log
