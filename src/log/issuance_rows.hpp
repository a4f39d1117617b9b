#pragma once

#include "hybridpki/log/issuance_log.hpp"

/// The rows of an issuance log. Where a CT log keeps an entry's precertificate, this one keeps a private note:
///     uint8 version = 1;
///     select (entry.type) {
///       case tbs_cert_entry: uint64 time; opaque applicant<0..2^24-1>; opaque once<0..32>;
///                            opaque renewed_from<0..255>; opaque tbs_certificate[rest];
///       case null_entry:     uint64 number; uint64 time; uint64 expiry; uint64 accounted;
///     }
/// So a landmark is a null entry, the last of its tree. The lock, the head file and the backups that guard the tree
/// then guard the landmarks too.
namespace hybridpki::log {

struct StoredLandmark {
  mtc::Landmark landmark;
  Time allocated;
  std::uint64_t accounted = 0;  ///< The CA had gone over this many entries.
};

/// Its identity is `once_identity` of the key, which is also its `once`. Without a key it is its leaf hash.
store::LogBatch::Item order_row(const Tbs& tbs, Time time, const OrderNote& order);
Digest once_identity(std::string_view once_key);
store::LogBatch::Item landmark_row(const StoredLandmark& stored);
/// What a landmark's row is found by.
Digest landmark_identity(std::uint64_t number);

bool is_landmark_row(const store::StoredEntry& row);
/// These three throw `Errc::malformed` for a damaged row.
Digest identity_in_order_row(const store::StoredEntry& row);
LoggedOrder order_in_row(const store::StoredEntry& row, const mtc::Position& position, mtc::Draft draft);
StoredLandmark landmark_in_row(const store::StoredEntry& row, std::uint64_t index);

}  // namespace hybridpki::log
