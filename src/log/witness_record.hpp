#pragma once

#include "hybridpki/log/witness.hpp"
#include "log/lock_file.hpp"

namespace hybridpki::log {

inline constexpr std::uint64_t witness_format_version = 1;
inline constexpr std::chrono::seconds witness_lock_patience(10);

/// What stands for a log in a witness's paths: tlog-witness, "Monitor Retrieval Mechanism".
inline std::string origin_hash(std::string_view origin) { return to_hex(sha256(bytes_of(origin))); }

/// What a witness has committed itself to for one log. All of these are consistent with each other.
struct WitnessState {
  std::optional<tlog::Note> cosigned;  ///< The last checkpoint that it cosigned.
  /// Those that a mirror has taken and not cosigned, and that are no smaller than `cosigned`. The largest is last.
  std::vector<tlog::Note> pending;

  /// The one that the next must extend.
  std::optional<tlog::Note> largest() const { return pending.empty() ? cosigned : pending.back(); }
};

/// The file with that state. It exists from when the log is added, so that a lost one is never taken for a log that is
/// new.
class WitnessRecord {
 public:
  WitnessRecord(const Path& witness_folder, std::string_view origin, WitnessRole role)
      : origin_(origin), role_(role), path_(witness_folder / "checkpoints" / cat(origin_hash(origin), ".json")) {}

  /// Held from a `read` to the `replace` that rests on it.
  LockFile lock() const { return {Path(path_).replace_extension("lock"), witness_lock_patience}; }

  /// One that is there stays as it is.
  void create() const;
  WitnessState read() const;
  /// The same, and it is durable even if its writer has not synced it yet, or was killed first.
  WitnessState read_durable() const;
  void replace(const WitnessState& state) const { write(state, Overwrite::allow); }

 private:
  void write(const WitnessState& state, Overwrite overwrite) const;

  std::string origin_;
  WitnessRole role_;
  Path path_;
};

}  // namespace hybridpki::log
