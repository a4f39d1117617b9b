#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "hybridpki/base/file.hpp"
#include "hybridpki/crypto/hash.hpp"

/// Where logs and CAs keep their state.
namespace hybridpki::store {

/// A SQLite file, a PostgreSQL database, or memory.
class Location {
 public:
  /// A postgresql:// or postgres:// URL, or else a file, perhaps after "sqlite:". A relative file starts at `folder`.
  /// No error quotes the text, which may hold a password.
  static Location parse(const std::string& text, const Path& folder = ".");
  /// Private to the store that is created there, and gone with it.
  static Location memory() { return Location(""); }

  /// Whether it is a PostgreSQL database.
  bool is_postgres() const { return !text_.empty() && !text_.starts_with('/'); }
  /// The absolute path or the URL, password included. Not for messages.
  const std::string& text() const { return text_; }
  /// For messages.
  std::string label() const;

 private:
  explicit Location(std::string text) : text_(std::move(text)) {}

  std::string text_;
};

/// What a store holds.
enum class Kind {
  log,  ///< A log's entries and tree.
  ca,   ///< A CA's records.
};

/// Whose state it is. A store opens only for its owner, and one PostgreSQL database can hold many, a schema each.
struct Owner {
  Kind kind;  ///< A log or a CA.
  Digest id;  ///< A hash of its public key.
};

/// Whether a store is expected to be there.
enum class Open {
  existing,  ///< Refuses a store that is missing, has moved, is another's or has a newer schema. Upgrades an older.
  create,    ///< Refuses one that exists.
};

/// Only a live store is opened or written. `incoming` and `moved` are the two ends of a move.
enum class State {
  absent,    ///< There is none.
  incoming,  ///< A copy that is not complete yet.
  live,      ///< In use.
  moved,     ///< Retired, after it was copied elsewhere.
};

/// Whether this owner has a store there, and in what state.
State state_of(const Location& location, const Owner& owner);

/// Is told how many items are done, and how many there are.
using OnProgress = std::function<void(std::uint64_t done, std::uint64_t total)>;

/// Copies every row while writers wait, reads the copy back to compare it, and retires the source, which then refuses
/// to be opened or written: there are never two live copies. If it is interrupted, running it again completes it.
/// Returns the number of rows.
std::uint64_t move_state(const Owner& owner, const Location& from, const Location& to,
                         const OnProgress& on_progress = {});

/// Copies a SQLite store, as it is at one moment, to a file with the same permissions. Writers go on meanwhile. The
/// file appears whole or not at all. Returns its size.
std::uint64_t back_up(const Location& location, const Path& file, Overwrite overwrite = Overwrite::refuse);

}  // namespace hybridpki::store
